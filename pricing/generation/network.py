"""One network of a master: its search, and what its arcs contribute to the rows."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse

from blownup.digraph import Edge
from blownup.native.intrinsics import INF, Floats, Ints
from pricing.generation.columns import Columns, Route
from pricing.search.engine import Engine


@dataclass(eq=False)
class Network:
    number: int
    name: Hashable
    engine: Engine
    coefficients: sparse.csr_array  # a line for each arc, and a last one for the constants of a path
    profits: Floats
    integer: bool
    max_paths: float = INF
    task_of: Ints = field(init=False)  # for each arc a row that at most one path can use, or -1

    def fit(self, rows: int, packing: Ints) -> None:
        """Adapt to the master's final rows. `packing` marks those that one use of an arc fills up."""
        self.coefficients.resize((self.coefficients.shape[0], rows))
        entries = self.coefficients[:-1].tocoo()
        self.task_of = np.full(self.engine.digraph.arc_count, -1, np.int64)
        if self.integer:
            usable = packing[entries.col]
            self.task_of[entries.row[usable][::-1]] = entries.col[usable][::-1]

    def prices(self, duals: Floats, costed: bool) -> tuple[Floats, float]:
        """What each arc, and a path as such, adds to a reduced cost."""
        prices = -(self.coefficients @ duals)
        return prices[:-1] - self.profits if costed else prices[:-1], float(prices[-1])

    def matrix(self, first: Ints, arcs: Ints) -> sparse.csr_array:
        """The coefficients of paths, which count each visit."""
        count, constants = len(first) - 1, self.coefficients.shape[0] - 1
        steps = np.insert(arcs, first[1:], constants)
        uses = sparse.csr_array((np.ones(len(steps)), steps, first + np.arange(count + 1)), (count, constants + 1))
        return uses @ self.coefficients

    def costs(self, first: Ints, arcs: Ints) -> Floats:
        """Computed afresh from the rules, so that no rounding of prices is in them."""
        paths = len(first) - 1
        profits = np.bincount(np.repeat(np.arange(paths), np.diff(first)), self.profits[arcs], paths)
        return self.engine.algebra.costs(first, arcs) - profits

    def columns(self, paths: list[tuple[int, ...]]) -> Columns:
        first = np.cumsum([0, *map(len, paths)])
        arcs = np.array([arc for path in paths for arc in path], np.int64)
        return Columns([Route(self.number, path) for path in paths], self.costs(first, arcs), self.matrix(first, arcs))

    def route_along(self, edges: list[Edge]) -> Route:
        """Refuses edges that are no feasible path."""
        digraph = self.engine.digraph
        for edge in edges:
            if not digraph.arcs_named(edge) or edge not in digraph.arc_of:
                raise ValueError(f"the edge {edge!r} is on no path from the origin to the destination")
        ends = digraph.nodes[digraph.adjacency.origin], digraph.nodes[digraph.adjacency.destination]
        for before, after in pairwise([(None, ends[0]), *edges, (ends[1], None)]):
            if before[1] != after[0]:
                raise ValueError(f"the edges are no path from {ends[0]!r} to {ends[1]!r}: it breaks at {before[1]!r}")
        arcs = tuple(digraph.arc_of[edge] for edge in edges)
        if self.engine.algebra.cost(arcs) == INF:
            raise ValueError(f"the path through {digraph.nodes_along(arcs)!r} breaks the rules")
        return Route(self.number, arcs)

    def tasks(self, route: Route) -> list[int]:
        return [task for task in self.task_of[list(route.arcs)].tolist() if task >= 0]
