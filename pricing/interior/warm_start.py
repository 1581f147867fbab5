"""The warm start as a whole. Nothing that it finds is trusted: SCIP checks its solution, and exact pricing its bound."""

import logging
from collections.abc import Callable

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation.columns import Columns
from pricing.generation.linear_master import LinearMaster
from pricing.generation.oracle import Oracle
from pricing.interior.dive import Assignment, dive
from pricing.interior.dual_bound import dual_bound
from pricing.interior.relaxation import GaveUp, Relaxation

log = logging.getLogger("pricing")
MOST_ROUNDS = 400
HANDED_OVER = 2.0  # columns for each row
# Shares of the time limit after which the LP, and then the dive, make haste.
LP_SHARE, DIVE_SHARE = 0.4, 0.75


class WarmStart:
    """After `run`, or a Stopped from it, the attributes hold whatever was reached."""

    def __init__(
        self, master: LinearMaster, oracle: Oracle, known: Columns, watch: Watch, report: Callable[[str, float], None]
    ) -> None:
        self.master, self.oracle, self.watch, self.report = master, oracle, watch, report
        self.columns = known
        self.bound = -INF
        self.duals: Floats | None = None
        self.solution: Assignment | None = None
        self._allowed, self._began = watch.remaining, watch.elapsed

    def run(self, tolerance: float, diving: bool) -> None:
        relaxation = Relaxation(self.master, self.oracle, self.columns, self.watch)
        try:
            relaxation.begin()
            self._relax(relaxation, tolerance)
            if diving:
                self.solution = dive(relaxation, lambda: self._report("dive", relaxation, DIVE_SHARE))
        except (GaveUp, np.linalg.LinAlgError) as error:
            log.info("The warm start gave up (%r); SCIP goes on alone.", error)

    def _relax(self, relaxation: Relaxation, tolerance: float) -> None:
        milestone = 0.02

        def after_round() -> bool:
            # Bounds on the way, in case we are stopped. They take many rounds of pricing, so only while those are cheap.
            nonlocal milestone
            size = abs(relaxation.value)
            if relaxation.promise < milestone * size and relaxation.open.sum() > 200000 and not relaxation.pressed:
                milestone = relaxation.promise / size / 30
                self._prove(relaxation)
            return self._report("warm start", relaxation, LP_SHARE)

        relaxation.converge(tolerance, MOST_ROUNDS, after_round)
        order = np.argsort(-relaxation.x / np.maximum(relaxation.columns.reduced_costs(relaxation.duals), 1e-6), kind="stable")
        self.columns = relaxation.columns.take(order[: int(HANDED_OVER * self.master.priced) + 50])
        self.duals = relaxation.duals.copy()
        self._prove(relaxation)

    def _prove(self, relaxation: Relaxation) -> None:
        self.bound = max(self.bound, dual_bound(self.master, self.oracle, relaxation.y, self.watch))

    def _report(self, phase: str, relaxation: Relaxation, share: float) -> bool:
        self.report(phase, relaxation.value)
        return self.watch.elapsed - self._began > share * self._allowed
