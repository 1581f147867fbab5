"""Chooses among the candidates for branching, by pseudo-costs and by strong branching."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from blownup.native.intrinsics import Floats
from pricing.branching.candidates import Candidate, OnFlow, Split
from pricing.parameters import TOLERANCES
from pricing.problem.node import Node


class Selector:
    """A pseudo-cost is the mean rise of the LP's value, for each unit by which a child moves a candidate's value."""

    def __init__(self) -> None:
        self._rises: dict[Hashable, Floats] = {}  # for down and for up: their sum, and their number
        self._overall = np.full((2, 2), 1e-9)

    def learn(self, candidate: Candidate, up: int, rise: float) -> None:
        lesson = max(rise, 0.0) / _distances(candidate)[up], 1.0
        self._rises.setdefault(candidate.key, np.zeros((2, 2)))[up] += lesson
        self._overall[up] += lesson

    def select(self, candidates: Sequence[Candidate], probe: Callable[[Node], float], probes: int) -> Candidate | None:
        """`probe` gives the rise in a child. It is tried on up to `probes` of the best candidates of unknown worth."""
        ranked = sorted(candidates, key=self._score, reverse=True)
        best, most = None, -1.0
        for candidate in ranked:
            if isinstance(candidate, Split) and not candidate.children():
                continue
            if best is None and not probes:
                return candidate
            score = self._score(candidate)
            is_unknown = self._rises.get(candidate.key, np.zeros((2, 2)))[:, 1].min() < 2
            if isinstance(candidate, Split | OnFlow) and is_unknown:
                rises = [probe(child) for child in candidate.children() or ()]
                for up, rise in enumerate(rises):
                    self.learn(candidate, up, rise)
                score = self._product(np.array(rises))
            if score > most:
                best, most = candidate, score
            probes -= 1
            if not probes:
                break
        return best

    def _score(self, candidate: Candidate) -> float:
        known = self._rises.get(candidate.key, self._overall)
        known = np.where(known[:, 1:] > 0, known, self._overall)
        distances = _distances(candidate)
        return self._product(distances * known[:, 0] / known[:, 1]) * (1 + TOLERANCES.trace * distances.min())

    def _product(self, rises: Floats) -> float:
        least = TOLERANCES.trace * self._overall[:, 0].sum() / self._overall[:, 1].sum() + 1e-12
        return float(np.maximum(rises, least).prod())


def _distances(candidate: Candidate) -> Floats:
    return np.maximum([candidate.value % 1, 1 - candidate.value % 1], 1e-6)
