"""Chooses the stretches of days to plan again, guided by the whole month's duals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from master.crew.pairing import Pairing
from master.crew.problem import Problem
from master.crew.timetable import Leg

STEP = 720  # minutes between the beginnings of windows


@dataclass(frozen=True)
class Window:
    begin: int
    end: int

    def holds(self, flown: Leg | Pairing) -> bool:
        return self.begin <= flown.departs and flown.arrives <= self.end


class Windows:
    """The gap is the sum of the reduced costs of the plan's columns, so the duals tell where it lies."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        legs = problem.flyable
        self._first, self._last = legs[0].departs, max(leg.arrives for leg in legs)
        self._length = min(problem.rules.max_span, 4 * 1440) + 1440
        self._tried: list[int] = []

    def widen(self) -> bool:
        """False if a window would no longer be a small part of the whole."""
        self._length += 2 * 1440
        self._tried.clear()
        return self._length <= max(0.45 * (self._last - self._first), 9 * 1440) and self._length < 14 * 1440

    def best(self, pairings: Sequence[Pairing], duals: Mapping[str, float], least: float, count: int) -> list[Window]:
        """Windows apart from each other and from those that were tried, with the most to gain: at least `least`."""
        problem = self.problem
        bonus = dict.fromkeys(problem.earlier.pairings, problem.earlier.change_cost) if problem.earlier else {}
        excess = [
            (
                pairing.departs,
                pairing.arrives,
                problem.pairing_cost(pairing)
                - sum(duals.get(name, 0.0) for name in problem.operated(pairing))
                - bonus.get(pairing, 0.0),
            )
            for pairing in pairings
        ]
        uncovered = problem.uncovered(pairings)
        excess += [(leg.departs, leg.arrives, problem.rules.uncovered_cost - duals[leg.name]) for leg in uncovered]
        departs, arrives, amounts = np.array(excess).reshape(-1, 3).T
        begins = range(self._first, max(int(self._last - self._length), self._first) + STEP + 1, STEP)
        gains = {begin: amounts[(begin <= departs) & (arrives <= begin + self._length)].sum() for begin in begins}
        chosen: list[int] = []
        for begin in sorted(gains, key=gains.__getitem__, reverse=True):
            fresh = all(abs(begin - tried) >= self._length / 3 for tried in self._tried)
            free = len(chosen) < count and all(abs(begin - other) >= self._length for other in chosen)
            if gains[begin] > least and fresh and free:
                chosen.append(begin)
        self._tried += chosen
        return [Window(begin, int(begin + self._length)) for begin in chosen]
