"""The warm start. Nothing that it finds is trusted: SCIP checks its solution, and exact pricing its bound."""

import logging
from collections.abc import Callable

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.columns import Columns
from pricing.generation.linear_master import LinearMaster
from pricing.generation.oracle import Oracle
from pricing.interior.dive import Assignment, Dive
from pricing.interior.dual_bound import dual_bound
from pricing.interior.relaxation import GaveUp, Relaxation

log = logging.getLogger("pricing")
MOST_ROUNDS, MOST_ATTEMPTS = 400, 4
HANDED_OVER = 2.0  # columns for each row
LP_SHARE = 0.4  # of the time limit, after which the dive begins whatever the state of the LP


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

    def run(self, gap: float, diving: bool) -> None:
        """`gap` is the one that the solve is after: the smaller, the more exactly each LP is solved."""
        relaxation = Relaxation(self.master, self.oracle, self.columns, self.watch)
        dive = Dive(relaxation)
        try:
            relaxation.begin()
            self._relax(relaxation, min(max(gap / 30, 1e-8), 1e-3), diving)
            if diving:
                self.solution = dive.run(min(max(gap / 25, 1e-4), 1e-3), lambda: self.report("dive", relaxation.value))
        except (GaveUp, np.linalg.LinAlgError) as error:
            log.info("The warm start gave up (%r); SCIP goes on alone.", error)
            self.columns = self.columns if self.duals is not None else relaxation.columns
        except Stopped:
            self.solution = dive.salvage() if diving else None
            raise

    def _relax(self, relaxation: Relaxation, tolerance: float, diving: bool) -> None:
        """Narrow searches can miss much, so the LP counts as converged only once the bound has come close to it."""

        def after_round() -> bool:
            self.report("warm start", relaxation.value)
            return self._late() and diving

        aim = max(20 * tolerance, 5e-8)
        for _ in range(MOST_ATTEMPTS):
            relaxation.converge(tolerance, MOST_ROUNDS, after_round)
            merit = relaxation.x / np.maximum(relaxation.columns.reduced_costs(relaxation.duals), 1e-6)
            handed = np.argsort(-merit, kind="stable")[: int(HANDED_OVER * self.master.priced) + 50]
            self.columns, self.duals = relaxation.columns.take(handed), relaxation.duals.copy()
            found: list[Columns] = []
            y = relaxation.steady_duals(3 * tolerance if tolerance > 1e-6 else 0.0)
            bound = dual_bound(self.master, self.oracle, y, self.watch, found)
            self.bound = max(self.bound, bound)
            loss = relaxation.value - self.bound
            if after_round() or bound == -INF or loss <= aim * abs(relaxation.value) + 1e-5 * self.master.priced:
                break
            met, known = Columns.joined(found), set(relaxation.columns.routes)
            first = {route: index for index, route in enumerate(met.routes) if route not in known}
            relaxation.add(met.take(list(first.values())))
            relaxation.promise, tolerance = loss, tolerance / 2
        relaxation.keep(np.flatnonzero(~np.isnan(relaxation.x)))

    def _late(self) -> bool:
        return self.watch.elapsed - self._began > LP_SHARE * self._allowed
