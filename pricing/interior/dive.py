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
from pricing.generation.oracle import Restrictions
from pricing.interior.highs import integer_point
from pricing.interior.relaxation import Relaxation

SURE = 0.85  # a column above this is fixed
SHARE = 0.02  # of the open rows, which each step closes at least
LAST_ROWS = 60  # left to the MIP
TOLERANCE, ROUNDS = 2e-5, 6  # of the column generation after each step


@dataclass(frozen=True)
class Assignment:
    """A solution of the master."""

    columns: Columns
    values: Floats
    own: Floats  # the user's variables


def dive(relaxation: Relaxation, report: Callable[[], bool]) -> Assignment | None:
    """It uses up the relaxation. When `report` returns True, what remains is rounded without pricing."""
    master, networks = relaxation.master, relaxation.oracle.networks
    monotone, integer = relaxation.monotone, np.array([network.integer for network in networks])
    parts, amounts = [Columns.none(master.priced)], [np.zeros(0)]
    hurried = False
    while relaxation.open.sum() > LAST_ROWS:
        whole = integer[[route.network for route in relaxation.columns.routes]]
        chosen, values = _choose(relaxation, whole, monotone, 0.25 if hurried else SHARE)
        if not len(chosen):
            break
        parts.append(relaxation.columns.take(chosen))
        amounts.append(values)
        _fix(relaxation, chosen, values, monotone)
        if relaxation.open.any():
            relaxation.converge(TOLERANCE * (30 if hurried else 1), 1 if hurried else ROUNDS, report)
        hurried = hurried or report()
    fixed = Columns.joined(parts)
    return complete(master, networks, fixed, np.concatenate(amounts), _likely(relaxation), relaxation.watch)


def _likely(relaxation: Relaxation) -> Columns:
    order = np.argsort(relaxation.columns.reduced_costs(relaxation.duals), kind="stable")
    return relaxation.columns.take(order[: 10 * int(relaxation.open.sum()) + 100])


def _choose(relaxation: Relaxation, whole: Ints, monotone: Ints, share: float) -> tuple[Ints, Floats]:
    """The columns to fix and their amounts: the sure ones, then the largest that fit beside them."""
    x, matrix = relaxation.x, relaxation.columns.matrix
    order = np.flatnonzero(whole & (x > 0.02))
    order = order[np.argsort(-x[order], kind="stable")]
    room = np.where(monotone, relaxation.rhs, INF)
    wanted, covered = share * relaxation.open.sum(), 0
    chosen, amounts, damage = [], [], 0.0
    for column in order.tolist():
        if x[column] < SURE and covered >= wanted:
            break
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        rows, amount = matrix.indices[entries], max(np.floor(x[column] + 1 - SURE), 1.0)
        if len(rows) and np.all(amount * matrix.data[entries] <= room[rows] + 1e-9):
            room[rows] -= amount * matrix.data[entries]
            chosen.append(column)
            amounts.append(amount)
            covered += len(rows)
            damage += max(amount - x[column], 0.0)
    relaxation.promise = 0.3 * damage * relaxation.scale
    return np.array(chosen, np.int64), np.array(amounts)


def _fix(relaxation: Relaxation, chosen: Ints, amounts: Floats, monotone: Ints) -> None:
    """Take the columns out of the right-hand sides. A row that they fill up closes, with all that enters it."""
    master, priced = relaxation.master, relaxation.master.priced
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
