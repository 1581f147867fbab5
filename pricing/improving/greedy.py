"""The greedy heuristic: before the first LP, from an LP's solution, and from a solution that lazy rows reject."""

from collections.abc import Mapping

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.heuristics.completion import complete
from pricing.heuristics.greedy import fill_greedily
from pricing.heuristics.rounding import rounded_up
from pricing.improving.technique import SolveContext, Technique
from pricing.parameters import GREEDY
from pricing.problem.columns import Columns, Route
from pricing.problem.parts import remainder
from pricing.solve_input import Offer


class Greedy(Technique):
    name, before_the_root = "greedy", True

    def __init__(self, context: SolveContext) -> None:
        self._context, self._draw = context, context.given.parameters.random()
        self._last_turn = self._ended_at = 0.0  # Both are in work.

    @property
    def weight(self) -> float:
        """Lazy rows reject what the other techniques find, so then it gets as much work as the tree."""
        return 1 / self._context.given.parameters.scheduling.share if self._context.record.lazy_rows else 1.0

    @property
    def least_turn(self) -> float:
        """Without a solution, it does not wait."""
        record, settings = self._context.record, self._context.given.parameters.warm_start
        if not record.has_paths and (record.rejected or record.statistics.work > settings.simplex_work):
            return -INF
        return max(self._last_turn, self._context.given.parameters.scheduling.least_turn)

    @property
    def is_stale(self) -> bool:
        """Its result changes slowly with the LP, so it runs at most once each time that the work has doubled."""
        return self._context.record.statistics.work > 2 * self._ended_at

    def applies(self) -> bool:
        return self._context.record.rejected is not None or (self._context.lp is not None and self.is_stale)

    def step(self, offer: Offer, watch: Watch) -> None:
        """It keeps what fits of the LP's solution, or of one that lazy rows have rejected, and fills that up."""
        context, record, settings = self._context, self._context.record, self._context.given.parameters.diving
        problem, point, duals = context.with_lazy_rows(), record.rejected, record.duals
        if point is None and context.lp:
            point, duals = context.lp()
        assert point is not None
        values = {route: amount for route, amount in point.paths.items() if amount > settings.visible}
        fixed = rounded_up(problem, values, remainder(problem, {}), INF, settings, self._draw)
        scale = abs(problem.activity(values)[1]) / max(int((problem.asking | problem.tasks).sum()), len(values), 1)
        duals = np.zeros(0) if duals is None else duals[: context.given.problem.rows]
        self.fill(fixed, duals, GREEDY.slight_prize * (scale or 1.0), offer, watch)

    def fill(self, fixed: Mapping[Route, float], duals: Floats, prize: float, offer: Offer, watch: Watch) -> Columns:
        """Returns the columns that it met."""
        context, record, oracle, problem = (
            self._context,
            self._context.record,
            self._context.oracle,
            self._context.with_lazy_rows(),
        )
        before, record.rejected = record.statistics.work, None
        with oracle.assuming(problem):
            paths, met = fill_greedily(
                oracle, fixed, np.pad(duals, (0, problem.rows - len(duals))), prize, watch, context.show_life
            )
        if (found := complete(problem, paths, watch, record.statistics)) is None:
            context.unfinished = paths
        elif problem.value(found) <= record.cutoff:
            offer(found)
        self._last_turn, self._ended_at = record.statistics.work - before, record.statistics.work
        return met if problem is oracle.problem else oracle.problem.columns(met.routes)
