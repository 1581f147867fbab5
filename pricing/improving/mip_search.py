"""For a master with many variables of the user's own: HiGHS, with all its heuristics, on neighbourhoods of a MIP.

The MIP is over arcs where the networks are flows, and otherwise over the known columns.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.highs import Mip, short_search
from pricing.heuristics import programs
from pricing.heuristics.choosing import Kind, choose_kind
from pricing.improving.technique import SolveContext, Technique
from pricing.parameters import TOLERANCES
from pricing.problem.master import Domain
from pricing.solve_input import Offer
from pricing.statistics import Statistics


class MipSearch(Technique):
    """A neighbourhood frees the integer variables of least reduced cost, or those that rows link to a random one."""

    name, before_the_root = "mip_search", True

    def __init__(self, context: SolveContext) -> None:
        self._context, self._draw = context, context.given.parameters.random()
        self._settings, self._flows = context.given.parameters.neighbourhoods, programs.are_flows(context.given.problem)
        self._kinds = {name: Kind(1.0) for name in ("cheap", "linked")}
        self._failures = 0

    @property
    def weight(self) -> float:
        """If the master is all the user's own, it gets twice the work of the tree, and half of that after failures."""
        share = self._context.given.parameters.scheduling.share
        return self._context.given.problem.own_share * (1 + 0.5 ** (self._failures / 2)) / share

    @property
    def least_turn(self) -> float | None:
        """Without a solution, its first turn does not wait."""
        return -INF if self._context.record.best is None and not self._failures else None

    def applies(self) -> bool:
        context = self._context
        has_columns = context.record.certificate if self._flows else len(context.pool.columns)
        return bool(context.given.problem.own_share and has_columns and context.record.duals is not None)

    def step(self, offer: Offer, watch: Watch) -> None:
        record, problem, (program, excess) = self._context.record, self._context.given.problem, self._program(watch)
        mip, start, before = program.mip, program.write(record.best) if record.best else None, record.statistics.work
        name = "cheap" if start is None or not mip.integer.any() else choose_kind(self._kinds, self._draw)
        lower, upper = mip.domain[2:]
        reduced = np.append(excess, problem.master.costs - problem.master.matrix @ record.duals)
        # Without a solution, a variable is held at the bound to which its reduced cost pushes it.
        held = np.where(reduced < 0, upper, lower) if start is None else start
        nearness = (
            np.abs(reduced)
            * (held == np.where(reduced < 0, upper, lower))
            * self._draw.exponential(size=len(held)) ** 0.5
        )
        whole = np.flatnonzero(mip.integer)
        if name == "linked":
            nearness = self._distances(
                mip, self._draw.choice(whole, p=(odds := (held[whole] != 0) + 1e-9) / odds.sum())
            )
        nearness[np.abs(held) == INF] = 0.0
        # A size is a multiple of the number of those that the LP leaves free.
        count = int(self._kinds[name].size * (1 + np.sum(np.abs(reduced[whole]) <= TOLERANCES.margin)))
        reach = np.partition(nearness[whole], count)[count] if count < len(whole) else INF
        x, has_ended = _solved(
            mip, mip.integer & (nearness > reach + TOLERANCES.margin), held, start is not None, watch, record.statistics
        )
        improved = x is not None and problem.value(found := program.read(x)) <= record.cutoff and offer(found)
        self._failures = 0 if improved else self._failures + 1
        work, overrun = record.statistics.work - before, self._settings.overrun
        room = overrun if has_ended else 1 / overrun
        if name == "cheap" and not has_ended:
            # HiGHS's cuts and heuristics need many cheap variables, so that kind grows with the solve.
            room = overrun * record.scheduler.spent[self.name] / work / 2
        self._kinds[name].learn(improved, work, room, self._settings)
        record.report("plain MIP", None)

    def _program(self, watch: Watch) -> tuple[programs.Program, Floats]:
        """Also returns the reduced cost of each arc or column in it."""
        context, record, problem = self._context, self._context.record, self._context.with_lazy_rows()
        used = list(record.best.paths if record.best else ())
        if self._flows and record.certificate:
            size = context.given.parameters.improving.greatest_size
            program = programs.over_arcs(problem, context.oracle, record.certificate, INF, size, watch, used)[0]
            return program, program.excess
        routes = list(dict.fromkeys([*context.pool.columns.routes, *used]))
        excess = context.reduced_costs(context.given.problem.columns(routes))
        return programs.over_paths(problem, routes), excess.clip(0)

    def _distances(self, mip: Mip, seed: int) -> Floats:
        """Of the variables from one, through the rows. Half of the time, long rows count as far."""
        entries, (count, rows) = mip.matrix.tocoo(), mip.matrix.shape
        sizes = np.bincount(entries.col) ** self._draw.choice([0.0, 2.0])
        lengths = self._draw.exponential(size=entries.nnz) * sizes[entries.col]
        ends = entries.row.astype(np.int32), (count + entries.col).astype(np.int32)
        return np.minimum(dijkstra(sparse.csr_array((lengths, ends), (count + rows,) * 2), False, seed)[:count], 1e300)


def _solved(
    mip: Mip, fixed: Ints, x: Floats, is_feasible: bool, watch: Watch, statistics: Statistics
) -> tuple[Floats | None, bool]:
    """With the marked variables fixed at `x`. Also tells whether the search came to its end."""
    (lhs, rhs, lower, upper), free, x = mip.domain, np.flatnonzero(~fixed), x.copy()
    used = mip.matrix.T @ np.where(fixed, x, 0.0)
    part = Mip(
        mip.matrix[free], mip.costs[free], Domain(lhs - used, rhs - used, lower[free], upper[free]), mip.integer[free]
    )
    found, has_ended = short_search(part, watch, 0.0, statistics, x[free] if is_feasible else None)
    if found is None:
        return None, has_ended
    x[free] = found
    return x, has_ended
