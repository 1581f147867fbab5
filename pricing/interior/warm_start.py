"""The warm start. Nothing that it finds is trusted: SCIP checks its solution, and exact pricing its bound."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.lowering import certify
from pricing.generation.oracle import Oracle
from pricing.heuristics.dive import Dive
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Columns
from pricing.record import Record

log = logging.getLogger("pricing")
_blas = cache(ThreadpoolController)


@dataclass(frozen=True)
class WarmStart:
    oracle: Oracle
    parameters: Parameters
    record: Record
    offer: Callable[[Assignment], bool]
    watch: Watch

    def run(self, known: Columns, diving: bool) -> Columns:
        """Returns the columns for SCIP's LP. Bounds and duals go to the record, and solutions to `offer`."""
        parameters, problem = self.parameters, self.oracle.problem
        # The smaller the gap that the solve is after, the more exactly each LP is solved.
        gap = max(parameters.gap, (1e-3 if diving else 1e-4) if parameters.node_limit == 0 else 0.0)
        lp_tolerance, dive_tolerance = float(np.clip(gap / 30, 1e-8, 1e-3)), float(np.clip(gap / 25, 1e-4, 1e-3))
        relaxation = InteriorRelaxation(self.oracle, known, parameters.warm_start, self.watch, self.record.report)
        share = min(parameters.diving.share * dive_tolerance / 1e-4, 0.15)  # a looser aim allows bolder steps
        dive, handed = Dive(problem, relaxation, replace(parameters.diving, share=share), self.watch), None
        try:
            # One thread, because more would add in another order, and results must not depend on their number.
            with _blas().limit(limits=1, user_api="blas"):
                relaxation.begin()
                handed = self._relax(relaxation, lp_tolerance, diving)
                relaxation.set_tolerance(dive_tolerance)
                if diving and (solution := dive.run()):
                    self.offer(solution)
        except (GaveUp, np.linalg.LinAlgError) as cause:
            log.info("The warm start steps aside: %s. SCIP goes on with its columns.", cause)
        except Stopped:
            if diving and (solution := dive.salvage()):
                self.offer(solution)
            raise
        return relaxation.iterate.columns if handed is None else handed

    def _relax(self, relaxation: InteriorRelaxation, tolerance: float, diving: bool) -> Columns:
        """Narrow searches can miss much, so the LP counts as converged only once the bound has come close to it."""
        settings, record, watch, rows = self.parameters.warm_start, self.record, self.watch, self.oracle.problem.rows
        deadline = watch.elapsed + settings.share_of_time * watch.remaining if diving else INF
        aim = max(20 * tolerance, 5e-8)
        for attempt in range(1, settings.most_attempts + 1):
            relaxation.converge(tolerance, settings.most_rounds, lambda: watch.elapsed > deadline)
            handed, value = relaxation.likely_basic(settings.columns_handed_over * rows + 50), relaxation.iterate.value
            record.note_duals(relaxation.iterate.duals)
            record.note_useful(handed.routes)
            certificate, met = certify(self.oracle, relaxation.steady_duals(3 * tolerance * (tolerance > 1e-6)), watch)
            if certificate:
                record.certify(certificate)
            record.report("warm start", value)
            loss = value - record.lp_bound
            close = loss == INF or loss <= aim * abs(value) + 1e-5 * rows
            if close or watch.elapsed > deadline or attempt == settings.most_attempts:
                break
            relaxation.add(met, expected_gain=loss)
            tolerance /= 2
        return handed
