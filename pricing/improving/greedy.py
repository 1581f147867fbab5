"""The greedy heuristic: before the first LP, and from the LP's solution until the root's dive has ended."""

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
    def least_turn(self) -> float:
        return max(self._last_turn, self._context.given.parameters.scheduling.least_turn)

    def applies(self) -> bool:
        """Its result changes slowly with the LP. Once there are dives, they do better."""
        context, record = self._context, self._context.record
        is_needed = record.best is None or not context.root_is_solved
        return context.lp is not None and is_needed and record.statistics.work > 2 * self._ended_at

    def step(self, offer: Offer, watch: Watch) -> None:
        context, problem, settings = self._context, self._context.oracle.problem, self._context.given.parameters.diving
        assert context.lp is not None
        point, duals = context.lp()
        values = {route: amount for route, amount in point.paths.items() if amount > settings.visible}
        fixed = rounded_up(problem, values, remainder(problem, {}), INF, settings, self._draw)
        scale = abs(problem.activity(values)[1]) / max(int((problem.asking | problem.tasks).sum()), 1)
        duals = np.pad(duals, (0, problem.rows - len(duals)))
        self.fill(fixed, duals, GREEDY.slight_prize * (scale or 1.0), offer, watch)

    def fill(self, fixed: Mapping[Route, float], duals: Floats, prize: float, offer: Offer, watch: Watch) -> Columns:
        """Returns the columns that it met."""
        context, record, problem = self._context, self._context.record, self._context.oracle.problem
        before = record.statistics.work
        paths, met = fill_greedily(context.oracle, fixed, duals, prize, watch, context.show_life)
        if (found := complete(problem, paths, watch, record.statistics)) is None:
            context.unfinished = paths
        elif problem.value(found) <= record.cutoff:
            offer(found)
        self._last_turn, self._ended_at = record.statistics.work - before, record.statistics.work
        return met
