"""Sets that a path may visit once, and the ng-relaxation of that (Baldacci, Mingozzi and Roberti 2011).

An ng-path may return to a set only after it has passed an arc that does not remember that set.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Ints
from pricing.search.marks import WORD, Marks, count_hits, packed

_MOST_CELLS = 10_000_000  # kinds times sets, in a memory of everything


@dataclass(frozen=True, eq=False)
class Visits:
    """Arcs that visit the same sets are of one kind. Those of kind 0 visit none."""

    kind: Ints
    sets: sparse.csr_array  # a line for each kind: how often it visits each set

    @staticmethod
    def of(by_arc: sparse.csr_array) -> "Visits":
        by_arc = sparse.csr_array(sparse.vstack([sparse.csr_array((1, by_arc.shape[1])), by_arc]), dtype=np.int16)
        by_arc.sum_duplicates()
        lengths, kind = np.diff(by_arc.indptr), np.zeros(by_arc.shape[0], np.int64)
        entries = 1 + 2 * by_arc.indices.astype(np.int64) + (by_arc.data > 1)
        for place in range(lengths.max()):
            entry = np.where(lengths > place, entries[np.minimum(by_arc.indptr[:-1] + place, len(entries) - 1)], 0)
            kind = np.unique(kind * (2 * by_arc.shape[1] + 1) + entry, return_inverse=True)[1]
        return Visits(kind[1:], by_arc[np.unique(kind, return_index=True)[1]])

    def kinds_by_path(self, first: Ints, arcs: Ints) -> sparse.csr_array:
        """How many arcs of each kind each path `arcs[first[i]:first[i + 1]]` has."""
        shape = len(first) - 1, self.sets.shape[0]
        return sparse.csr_array((np.ones(len(arcs), np.int64), self.kind[arcs], first), shape)

    def on(self, arcs: Ints | None) -> "Visits":
        """For a graph of these arcs."""
        return self if arcs is None else replace(self, kind=self.kind[arcs])

    def repeated_by(self, first: Ints, arcs: Ints) -> Ints:
        """Marks the paths that visit a set twice."""
        visits = self.kinds_by_path(first, arcs) @ self.sets
        return np.diff(np.append(0, np.cumsum(visits.data > 1))[visits.indptr]) > 0

    def along(self, path: Iterable[int]) -> list[list[int]]:
        """The sets that each arc visits."""
        return [self._lists[kind] for kind in self.kind[list(path)].tolist()]

    @cached_property
    def _lists(self) -> list[list[int]]:
        return [own.tolist() for own in np.split(self.sets.indices, self.sets.indptr[1:-1])]


@dataclass(frozen=True, eq=False)
class Memory:
    visits: Visits
    known: tuple[int, ...]  # the sets that are remembered anywhere; each has a bit
    remembered: frozenset[tuple[int, int]] | None  # pairs of a kind and a set; None for all

    @staticmethod
    def empty(visits: Visits) -> "Memory":
        return Memory(visits, (), frozenset())

    @cached_property
    def complete(self) -> "Memory | None":
        """Under it every path is elementary. None if it would be too large."""
        sets = np.unique(self.visits.sets.indices)
        fits = len(sets) * self.visits.sets.shape[0] <= _MOST_CELLS
        return Memory(self.visits, tuple(sets.tolist()), None) if fits else None

    @cached_property
    def marks(self) -> Marks:
        sets = self.visits.sets
        flips = (sets[:, list(self.known)] > 0).toarray()
        keeps = flips | (self.remembered is None)
        keeps[0], bit = True, {known: place for place, known in enumerate(self.known)}
        for kind, known in self.remembered or ():
            keeps[kind, bit[known]] = True
        charge = np.where((sets > 1).sum(axis=1) > 0, INF, 0.0)
        words = -(-len(self.known) // WORD)
        return Marks(self.visits.kind, packed(flips), packed(keeps), charge, np.full(WORD * words, INF), words, words)

    def forbids(self, first: Ints, arcs: Ints) -> Ints:
        """Marks the paths that are no ng-paths."""
        barred = np.append(0, np.cumsum(self.marks.charge[self.visits.kind[arcs]] == INF))
        return count_hits(self.marks, first, arcs).any(axis=1) | (np.diff(barred[first]) > 0)

    def overlooks(self, path: Ints) -> bool:
        """Whether it allows this path although it repeats a visit."""
        first = np.array([0, len(path)])
        return bool(self.visits.repeated_by(first, path)[0] and not self.forbids(first, path)[0])

    def plus(self, pairs: Iterable[tuple[int, int]]) -> "Memory":
        assert self.remembered is not None
        pairs = sorted(set(pairs) - self.remembered)
        known = tuple(dict.fromkeys([*self.known, *(known for _, known in pairs)]))
        return Memory(self.visits, known, self.remembered.union(pairs)) if pairs else self

    def against(self, paths: Iterable[Iterable[int]], room: float = INF) -> "Memory":
        """Grown to forbid the cycles of these paths, the shortest first, while no kind remembers more than `room`."""
        assert self.remembered is not None
        cycles, pairs = [], set(self.remembered)
        for path in map(list, paths):
            kinds, last = self.visits.kind[path].tolist(), dict[int, int]()
            for position, sets in enumerate(self.visits.along(path)):
                cycles += [(own, kinds[last[own] + 1 : position + 1]) for own in sets if own in last]
                last |= dict.fromkeys(sets, position)
        load = np.bincount([kind for kind, _ in pairs], minlength=self.visits.sets.shape[0])
        for own, kinds in sorted(cycles, key=lambda cycle: len(cycle[1])):
            lacking = [kind for kind in set(kinds) if kind and (kind, own) not in pairs]
            if np.all(load[lacking] < room):
                load[lacking] += 1
                pairs.update((kind, own) for kind in lacking)
        return self.plus(pairs)
