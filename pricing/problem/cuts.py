"""Rows that are found during a solve: the user's, over arcs, and subset-row cuts, which no arc can express."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import Floats, Ints
from pricing.problem.columns import Assignment, Paths, Route
from pricing.search.marks import NO_MARKS, WORD, Marks, count_hits, packed
from pricing.search.memory import Visits

ArcEntries = tuple[tuple[int, int, float], ...]  # Each is a network, an arc and its coefficient.


class ArcRow(NamedTuple):
    entries: ArcEntries
    lhs: float
    rhs: float
    own: tuple[tuple[int, float], ...] = ()  # Each is a variable of the user's and its coefficient.
    name: str = ""  # Only the user's rows have one.
    scale: float = 1.0  # The user's row is so many times this one.

    def terms(self, point: Assignment) -> list[float]:
        flows = point.flows
        of_arcs = [value * flows.get((network, arc), 0.0) for network, arc, value in self.entries]
        return of_arcs + [value * point.own.item(index) for index, value in self.own]

    def activity(self, point: Assignment) -> float:
        return math.fsum(self.terms(point))


class SubsetRow(NamedTuple):
    """Of three tasks, at most one path of a solution serves two (Jepsen, Petersen, Spoorendonk and Pisinger 2008).

    A path counts only if all tasks that it serves in between are in the `memory` (Pecin and others 2017).
    """

    tasks: tuple[int, ...]
    memory: frozenset[int]  # it includes the three


Charges = Mapping[SubsetRow, float]  # what a path pays each time that it counts: minus the cut's dual


def marks_of(visits: Visits | None, cuts: Sequence[SubsetRow], penalties: Floats) -> Marks:
    if visits is None or not cuts:
        return NO_MARKS
    served, flips, keeps = _by_kind(visits, cuts)
    penalty = np.pad(penalties, (0, WORD * flips.shape[1] - len(cuts)))
    return Marks(visits.kind, flips, keeps, (served // 2) @ penalties, penalty, 0, flips.shape[1])


def coefficients(visits: Sequence[Visits | None], cuts: Sequence[SubsetRow], routes: Sequence[Route]) -> Ints:
    """A line for each path. `visits` has the tasks of each network."""
    counts, numbers = np.zeros((len(routes), len(cuts)), np.int16), np.array([route.network for route in routes])
    tables = {}
    for number in np.unique(numbers).tolist() if cuts else ():
        if (own := visits[number]) is None:
            continue
        if own not in tables:
            served, flips, keeps = _by_kind(own, cuts)
            tables[own] = served // 2, NO_MARKS._replace(kind=own.kind, flips=flips, keeps=keeps, words=flips.shape[1])
        (pairs, marks), places = tables[own], np.flatnonzero(numbers == number)
        paths = Paths.of([routes[place].arcs for place in places.tolist()])
        counts[places] = count_hits(marks, *paths)[:, : len(cuts)]
        if pairs.any():  # one arc serves two of the tasks
            counts[places] += own.kinds_by_path(*paths) @ pairs
    return counts


@lru_cache(maxsize=4096)
def _as_array(tasks: frozenset[int]) -> Ints:
    return np.fromiter(tasks, np.int64)


def _by_kind(visits: Visits, cuts: Sequence[SubsetRow]) -> tuple[Ints, Ints, Ints]:
    """For each kind of arc and each cut: how many of its tasks the arc serves, and the bits that it flips and keeps."""
    tasks, memories = np.zeros((2, visits.sets.shape[1], len(cuts)), np.int16)
    remembered = list(map(_as_array, (cut.memory for cut in cuts)))
    tasks[np.array([cut.tasks for cut in cuts]).T, np.arange(len(cuts))] = 1
    memories[np.concatenate(remembered), np.repeat(np.arange(len(cuts)), list(map(len, remembered)))] = 1
    served, keeps = visits.sets @ tasks, visits.sets @ memories > 0
    keeps[0] = True
    return served, packed(served % 2 == 1), packed(keeps)
