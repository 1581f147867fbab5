"""The one loop of column generation on interior points, for the root, the rounds of cuts and slow nodes."""

from collections.abc import Callable
from typing import Protocol

from blownup.native.intrinsics import INF
from pricing.generation.certificate import Certificate
from pricing.generation.proving import Prover
from pricing.interior.relaxation import InteriorRelaxation
from pricing.parameters import LIMITS


class Target(Protocol):
    """The bound that a caller is after."""

    @property
    def bound(self) -> float:
        """The best one that is proven."""

    def take(self, certificate: Certificate) -> None:
        """Draw a bound from a proof."""

    def is_met(self, relaxation: InteriorRelaxation, proofs: int) -> bool:
        """Whether the bound is near enough to the LP's value, after so many proofs."""


def generate_columns(
    relaxation: InteriorRelaxation,
    prover: Prover,
    target: Target,
    tolerance: float,
    is_late: Callable[[], bool] = lambda: False,
) -> None:
    """Converge with narrow searches, prove a bound with exact ones, and go on with the columns that those have met.

    Narrow searches can miss much, so the LP counts as solved only once the bound has come close to it.
    """
    relaxation.take = target.take
    for proofs in range(relaxation.settings.most_attempts):
        relaxation.converge(tolerance, LIMITS.rounds_of_an_attempt, is_late)
        if target.is_met(relaxation, proofs):
            return
        was_at_its_limit = prover.is_at_its_limit
        to_beat = target.bound if relaxation.is_large_scale else -INF
        certificate, met = prover.certify(relaxation.steady_duals(), to_beat)
        if certificate:
            target.take(certificate)
        loss = relaxation.iterate.value - target.bound
        if loss == INF or was_at_its_limit or is_late() or target.is_met(relaxation, proofs + 1):
            return
        if proofs + 1 < relaxation.settings.most_attempts:
            relaxation.add(met, expected_gain=loss)
            tolerance = max(tolerance / 2, 1e-9)
