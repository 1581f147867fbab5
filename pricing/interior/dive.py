"""From the interior LP to an integer solution: fix columns, price again, and finish with a small MIP."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.columns import Columns
from pricing.generation.linear_master import LinearMaster
from pricing.generation.network import Network
from pricing.generation.oracle import NARROW, Restrictions
from pricing.interior.highs import integer_point
from pricing.interior.relaxation import Relaxation

SURE = 0.85  # a column above this is fixed
SHARE = 0.04  # of the open rows, which each step closes at least; more where the tolerance is wider
LAST_ROWS = 60  # left to the MIP
ROUNDS = 3  # of column generation after each step


@dataclass(frozen=True)
class Assignment:
    """A solution of the master."""

    columns: Columns
    values: Floats
    own: Floats  # the user's variables


class Dive:
    """It uses up the relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.networks = relaxation, relaxation.oracle.networks
        self._fixed, self._amounts = [Columns.none(relaxation.master.priced)], [np.zeros(0)]

    def run(self, tolerance: float, report: Callable[[], None]) -> Assignment | None:
        relaxation, watch = self.relaxation, self.relaxation.watch
        relaxation.widths, share = NARROW, (usual := min(SHARE * max(tolerance / 1e-4, 1.0), 0.15))
        while relaxation.open.sum() > LAST_ROWS:
            before = watch.elapsed
            if not self._step(share):
                break
            if relaxation.open.any():
                relaxation.converge(tolerance, ROUNDS, report)
            # Steps get cheaper with the square of the open rows, so those to come take 1 / (2 share) of this one.
            share = min(max(usual, (watch.elapsed - before) / (1.2 * watch.remaining + 1e-9)), 0.4)
        return self._complete(_likely(relaxation), watch)

    def salvage(self) -> Assignment | None:
        """After a stop: round the LP as it stands, and leave the rest to the user's variables."""
        self._step(INF, least=0.0)
        return self._complete(self._fixed[0], Watch(0.5))

    def _step(self, share: float, least: float = 0.02) -> bool:
        relaxation = self.relaxation
        whole = np.array([self.networks[route.network].integer for route in relaxation.columns.routes], bool)
        chosen, amounts = _choose(relaxation, whole & (np.nan_to_num(relaxation.x) >= least), share)
        if len(chosen):
            self._fixed.append(relaxation.columns.take(chosen))
            self._amounts.append(amounts)
            _fix(relaxation, chosen, amounts)
        return len(chosen) > 0

    def _complete(self, free: Columns, watch: Watch) -> Assignment | None:
        fixed, amounts = Columns.joined(self._fixed), np.concatenate(self._amounts)
        return complete(self.relaxation.master, self.networks, fixed, amounts, free, watch)


def _likely(relaxation: Relaxation) -> Columns:
    order = np.argsort(relaxation.columns.reduced_costs(relaxation.duals), kind="stable")
    return relaxation.columns.take(order[: 10 * int(relaxation.open.sum()) + 100])


def _choose(relaxation: Relaxation, eligible: Ints, share: float) -> tuple[Ints, Floats]:
    """The columns to fix and their amounts: the sure ones, then the largest that fit beside them."""
    x, matrix = np.nan_to_num(relaxation.x), relaxation.columns.matrix
    order = np.flatnonzero(eligible)
    order = order[np.argsort(-x[order], kind="stable")]
    room = np.where(relaxation.monotone, relaxation.rhs, INF)
    wanted, covered = share * relaxation.open.sum(), 0
    chosen, amounts, damage = [], [], 0.0
    for column in order.tolist():
        if x[column] < SURE and covered >= wanted:
            break
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        rows, amount = matrix.indices[entries], max(np.floor(x[column] + 1 - SURE), 1.0)
        needed = x[column] > 0.02 or np.any(room[rows] < INF)
        if len(rows) and needed and np.all(amount * matrix.data[entries] <= room[rows] + 1e-9):
            room[rows] -= amount * matrix.data[entries]
            chosen.append(column)
            amounts.append(amount)
            covered += len(rows)
            damage += max(amount - x[column], 0.0)
    relaxation.promise = 0.3 * damage * relaxation.scale
    return np.array(chosen, np.int64), np.array(amounts)


def _fix(relaxation: Relaxation, chosen: Ints, amounts: Floats) -> None:
    """Take the columns out of the right-hand sides. A row that they fill up closes, with all that enters it."""
    master, priced, monotone = relaxation.master, relaxation.master.priced, relaxation.monotone
    used = relaxation.columns.matrix[chosen].T @ amounts
    relaxation.lhs[:priced] -= used
    relaxation.rhs[:priced] -= used
    relaxation.fixed_cost += float(relaxation.columns.costs[chosen] @ amounts)
    relaxation.x[chosen] = np.maximum(relaxation.x[chosen] - amounts, 0.0)
    full = monotone & (relaxation.rhs <= 1e-9)
    relaxation.open &= ~full & ~(monotone & (relaxation.lhs <= 1e-9) & (relaxation.rhs == INF))
    relaxation.y[~relaxation.open] = 0.0
    shut = abs(master.matrix) @ full > 0
    relaxation.upper[shut] = relaxation.own[shut] = relaxation.lower[shut]
    relaxation.keep(np.flatnonzero(relaxation.columns.matrix @ full[:priced] == 0))
    disabled = {}
    for network in relaxation.oracle.networks:
        blocked = network.coefficients @ full[:priced] > 0
        disabled[network.number] = blocked[:-1] | blocked[-1]
    relaxation.restrictions = Restrictions(disabled=disabled)


def complete(
    master: LinearMaster, networks: list[Network], fixed: Columns, amounts: Floats, free: Columns, watch: Watch
) -> Assignment | None:
    """The best way to add free columns and the user's variables to the fixed ones."""
    used = np.zeros(len(master.lhs))
    used[: master.priced] = fixed.matrix.T @ amounts
    paths = sparse.csr_array((free.matrix.data, free.matrix.indices, free.matrix.indptr), (len(free), len(used)))
    lower = np.concatenate([np.zeros(len(free)), master.lower])
    upper = np.concatenate([np.full(len(free), INF), master.upper])
    integer = np.array([networks[route.network].integer for route in free.routes] + master.integer.tolist(), bool)
    matrix, costs = sparse.vstack([paths, master.matrix], format="csr"), np.concatenate([free.costs, master.costs])
    x = integer_point(matrix, costs, (lower, upper, master.lhs - used, master.rhs - used), integer, watch)
    if x is None:
        return None
    taken = np.flatnonzero(x[: len(free)] > 1e-9)
    return Assignment(Columns.joined([fixed, free.take(taken)]), np.concatenate([amounts, x[taken]]), x[len(free) :])
