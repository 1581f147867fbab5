"""Raises the bound while exact pricing at the LP's own duals is out of reach."""

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Request
from pricing.generation.proving import admissible, way_back
from pricing.improving.technique import SolveContext, Technique
from pricing.solve_input import Offer


class Bounding(Technique):
    """It prices exactly on the way from plain duals to the LP's. The nearer to plain duals, the shorter the search."""

    name, before_the_root, least_turn = "lagrangian_bound", True, 0.0

    def __init__(self, context: SolveContext) -> None:
        self._context = context
        self._reached, self._step = 0.0, 0.0  # Both are shares of that way.

    def applies(self) -> bool:
        """It runs once for a first bound, and again once a search has been given up."""
        context, record = self._context, self._context.record
        is_needed = context.oracle.has_given_up and record.duals is not None if self._step else record.bound == -INF
        return is_needed and record.lp_optimum is None and not context.oracle.problem.added_rows

    def step(self, offer: Offer, watch: Watch) -> None:
        oracle, record, problem = self._context.oracle, self._context.record, self._context.oracle.problem
        duals, share = np.zeros(problem.rows) if record.duals is None else record.duals, self._reached + self._step
        duals = admissible(problem, problem.master.domain, duals + (1 - share) * way_back(problem, duals, INF))
        turn = max(record.scheduler.spent[self.name], oracle.parameters.scheduling.least_turn)
        request = Request(widths=oracle.exact[-1:] if share else (oracle.narrow[0], oracle.exact[-1]))
        before, self._step = record.bound, self._step or 1.0
        try:
            record.certify(oracle.price(duals, watch.with_work_limit(turn), request).certificate, problem)
        except Stopped as stop:
            if stop.status != "work_limit":
                raise
        if record.bound > before:
            self._reached = share
        self._step = min(self._step, 1 - self._reached) / (1 if record.bound > before and share else 2)
        self._step = min(self._step, (1 - self._reached) / 2)
