"""Chooses among the candidates for branching."""

from collections.abc import Sequence

from pricing.branching.candidates import Candidate
from pricing.branching.rules import RULES, Situation


def select(at: Situation, variables: Sequence[Candidate]) -> Candidate | None:
    """The user's variables come first. None if all is whole within rounding."""
    candidates = variables or next(filter(None, (list(rule(at)) for rule in RULES)), [])
    return min(candidates, key=lambda candidate: abs(candidate.value % 1 - 0.5), default=None)
