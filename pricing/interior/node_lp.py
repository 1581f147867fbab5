"""A node's LP on interior points. Where columns are long, the simplex's duals need ten times as many rounds."""

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation import bound as bounds
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.interior.column_generation import generate_columns
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Columns
from pricing.problem.master import Domain
from pricing.problem.node import Node


class NodeLp:
    """Its columns and duals are only hints. Its bound comes from a certificate, and one of `cutoff` is enough."""

    def __init__(self, oracle: Oracle, node: Node, domain: Domain, cutoff: float) -> None:
        self._oracle, self._node, self._domain, self._cutoff = oracle, node, domain, cutoff
        self.bound, self.duals = -INF, np.zeros(0)

    def solve(self, known: Columns, guess: Floats, gap: float, watch: Watch) -> Columns:
        """Returns columns for SCIP. The node must allow the `known` ones, and `gap` is what the solve has left."""
        oracle, settings, self.duals = self._oracle, self._oracle.parameters.warm_start, guess
        known = known.best(guess, settings.columns_kept * oracle.problem.rows // 2)
        relaxation = InteriorRelaxation(oracle, known, watch, lambda *_: None)
        # Where costs are whole, the LP need only be known up to the next whole number.
        tolerance = gap / (1 + abs(self._cutoff)) / settings.precision**2 * oracle.problem.whole_objective
        try:
            with ONE_BLAS_THREAD, oracle.ledger.turn("interior_point"):
                relaxation.begin_below(self._node, self._domain, guess, gap)
                prover = Prover(oracle, watch, self._node, self._domain)
                generate_columns(relaxation, prover, self, float(np.clip(tolerance, 1e-8, 1e-5)))
        except (GaveUp, np.linalg.LinAlgError):
            pass  # SCIP goes on with the columns so far.
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
        return relaxation.likely_basic()

    def take(self, certificate: Certificate) -> None:
        if (bound := bounds.lower_bound(self._oracle.problem, self._domain, certificate)) > self.bound:
            self.bound, self.duals = bound, certificate.duals

    def is_met(self, relaxation: InteriorRelaxation, proofs: int) -> bool:
        problem, value = self._oracle.problem, relaxation.iterate.value
        is_close = value - self.bound <= TOLERANCES.lp_gap / 2 * abs(value - problem.master.offset)
        return is_close or bounds.rounded(problem, self.bound) >= min(relaxation.value, self._cutoff)
