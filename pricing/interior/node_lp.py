"""A node's LP on interior points. Where columns are long, the simplex's duals need ten times as many rounds."""

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation import bound as bounds
from pricing.generation.oracle import Oracle
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import TOLERANCES, WarmStart
from pricing.problem.columns import Columns
from pricing.problem.master import Domain
from pricing.problem.node import Node


class NodeLp:
    """Its columns and duals are only hints. Its bound comes from a certificate."""

    def __init__(self, oracle: Oracle, settings: WarmStart, node: Node, domain: Domain, watch: Watch) -> None:
        self._oracle, self._settings, self._node, self._domain, self._watch = oracle, settings, node, domain, watch
        self.bound, self.duals, self.columns = -INF, np.zeros(0), Columns.none(oracle.problem.rows)

    def solve(self, known: Columns, guess: Floats, gap: float, cutoff: float) -> None:
        """The node must allow the `known` columns. A bound of `cutoff` is enough; `gap` is what the solve has left."""
        problem, settings, self.duals = self._oracle.problem, self._settings, guess
        known = known.take(np.argsort(known.reduced_costs(guess), kind="stable")[: 4 * problem.rows])
        relaxation = InteriorRelaxation(self._oracle, known, settings, self._watch, lambda *_: None)
        try:
            with ONE_BLAS_THREAD, self._oracle.ledger.turn("interior_point"):
                relaxation.begin_below(self._node, self._domain, guess, gap)
                self._converge(relaxation, gap, cutoff)
        except (GaveUp, np.linalg.LinAlgError):
            pass  # SCIP goes on with the columns so far
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
        self.columns = relaxation.likely_basic()

    def _converge(self, relaxation: InteriorRelaxation, gap: float, cutoff: float) -> None:
        problem, settings = self._oracle.problem, self._settings
        prover, size = Prover(self._oracle, self._node, self._domain), 1 + abs(cutoff)
        # Where costs are whole, the LP need only be known up to the next whole number.
        tolerance = float(np.clip(gap / size / settings.precision * problem.whole_objective, 1e-8, 1e-5))
        for _ in range(settings.most_attempts):
            relaxation.converge(tolerance, settings.most_rounds)
            certificate, met = prover.certify(relaxation.steady_duals(3 * tolerance), self._watch)
            if certificate is None:
                return
            if (bound := bounds.lower_bound(problem, self._domain, certificate)) > self.bound:
                self.bound, self.duals = bound, certificate.duals
            value = relaxation.iterate.value
            close = value - self.bound <= TOLERANCES.lp_gap / 2 * abs(value - problem.master.offset)
            if close or prover.shrinkage or bounds.rounded(problem, self.bound) >= min(relaxation.value, cutoff):
                return
            relaxation.add(met, expected_gain=value - bound if bound > -INF else 0.0)
            tolerance = max(tolerance / 4, 1e-9)
