"""Paths as columns of a master, and solutions made of them."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blownup.algebra import stretches
from blownup.native.intrinsics import Floats, Ints


@cache
def _numbers(bits: int) -> Ints:
    """Routes share these objects. With their own they would take four times the memory."""
    return np.arange(1 << bits).astype(object)


class Route(NamedTuple):
    """A path by the numbers of its network and arcs. It keeps its meaning in every part of a problem."""

    network: int
    arcs: tuple[int, ...]


class Paths(NamedTuple):
    """Paths of one network as kernels take them: path i has the arcs `arcs[first[i]:first[i + 1]]`."""

    first: Ints
    arcs: Ints

    @staticmethod
    def of(paths: Sequence[Sequence[int]]) -> "Paths":
        return Paths(np.cumsum([0, *map(len, paths)]), np.fromiter(chain.from_iterable(paths), np.int64))

    def take(self, indices: Ints) -> "Paths":
        first, places = stretches(self.first, indices)
        return Paths(first, self.arcs[places])

    def plus(self, more: "Paths") -> "Paths":
        return Paths(np.append(self.first, self.first[-1] + more.first[1:]), np.append(self.arcs, more.arcs))

    def tuples(self) -> list[tuple[int, ...]]:
        first, arcs = self.first.tolist(), _numbers(int(self.arcs.max(initial=0)).bit_length())[self.arcs].tolist()
        return [tuple(arcs[begin:end]) for begin, end in zip(first, first[1:])]

    def totals(self, by_arc: Floats) -> Floats:
        count = len(self.first) - 1
        return np.bincount(np.repeat(np.arange(count), np.diff(self.first)), by_arc[self.arcs], count).astype(float)


class Lines(NamedTuple):
    """A sparse matrix, line by line, without the checks that make SciPy's slow to create."""

    first: Ints
    rows: Ints
    values: Floats

    @staticmethod
    def of(matrix: sparse.csr_array) -> "Lines":
        return Lines(np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int64), matrix.data)

    @staticmethod
    def joined(parts: Sequence["Lines"]) -> "Lines":
        first = np.cumsum(np.concatenate([[0], *(np.diff(part.first) for part in parts)]))
        return Lines(first, np.concatenate([p.rows for p in parts]), np.concatenate([p.values for p in parts]))

    def take(self, indices: Ints) -> "Lines":
        first, places = stretches(self.first, indices)
        return Lines(first, self.rows[places], self.values[places])

    def matrix(self, rows: int) -> sparse.csr_array:
        return sparse.csr_array((self.values, self.rows, self.first), (len(self.first) - 1, rows))


@dataclass(frozen=True)
class Columns:
    routes: list[Route]
    costs: Floats
    matrix: sparse.csr_array  # one line for each column

    @staticmethod
    def none(rows: int) -> "Columns":
        return Columns([], np.zeros(0), sparse.csr_array((0, rows)))

    @staticmethod
    def joined(parts: Sequence["Columns"]) -> "Columns":
        if len(parts) == 1:
            return parts[0]
        matrix = Lines.joined([Lines.of(part.matrix) for part in parts]).matrix(parts[0].matrix.shape[1])
        routes = [route for part in parts for route in part.routes]
        return Columns(routes, np.concatenate([part.costs for part in parts]), matrix)

    def __len__(self) -> int:
        return len(self.routes)

    def take(self, indices: Ints | Sequence[int]) -> "Columns":
        chosen = np.asarray(indices, np.int64)
        matrix = Lines.of(self.matrix).take(chosen).matrix(self.matrix.shape[1])
        return Columns([self.routes[index] for index in chosen.tolist()], self.costs[chosen], matrix)

    def without(self, known: Container[Route]) -> "Columns":
        """Each of the others once."""
        new = {route: index for index, route in enumerate(self.routes) if route not in known}
        return self if len(new) == len(self) else self.take(list(new.values()))

    def best(self, duals: Floats, count: int) -> "Columns":
        """So many of least reduced cost."""
        return self.take(np.argsort(self.reduced_costs(duals), kind="stable")[:count])

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.costs - self.matrix @ duals


class OtherColumn(NamedTuple):
    """A variable that another pricer has added."""

    name: str
    cost: float
    value: float


@dataclass(frozen=True)
class Assignment:
    """A solution of the master, or of its LP."""

    paths: dict[Route, float]
    own: Floats  # the user's variables
    others: tuple[OtherColumn, ...] = ()

    @cached_property
    def flows(self) -> dict[tuple[int, int], float]:
        """On each arc that is used, by its network and its number."""
        flows: dict[tuple[int, int], float] = {}
        for (network, arcs), amount in self.paths.items():
            for arc in arcs:
                flows[network, arc] = flows.get((network, arc), 0.0) + amount
        return flows

    def above(self, least: float) -> "Assignment":
        """Without the traces of paths that an interior point has."""
        return replace(self, paths={route: amount for route, amount in self.paths.items() if amount > least})
