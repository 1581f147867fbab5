"""One network of a master: its graph, its rules, and what its arcs contribute to the rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from blownup.algebra import Algebra
from blownup.distances import shortest_tree
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import Kernel, helper
from blownup.topology import Edge, Topology
from pricing.problem.columns import Lines, Paths
from pricing.search.memory import Memory, Visits
from pricing.search.query import Options


@dataclass(frozen=True, eq=False)
class Network:
    name: Hashable
    topology: Topology
    algebra: Algebra
    options: Options
    coefficients: sparse.csr_array  # a line for each arc; networks may share it
    per_path: sparse.csr_array  # one line, which each path has once
    profits: Floats
    integer: bool
    cost_rate: float = 1.0  # what a unit of the rules' cost or of profit weighs in the objective
    open_arcs: Ints | None = None  # the only ones that new paths may use; None for all
    once: Visits | None = None  # the sets of nodes that the user lets a path visit only once
    memory: Memory | None = None  # of tasks. It rules out only paths that no solution can use.

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.coefficients)

    @cached_property
    def constants(self) -> Lines:
        return Lines.of(self.per_path)

    @property
    def rows_entered(self) -> Ints:
        """By the open arcs, or by every path. A row may stand here many times."""
        lines = self.lines if self.open_arcs is None else self.lines.take(self.open_arcs)
        return np.append(lines.rows, self.constants.rows)

    @cached_property
    def is_open(self) -> Ints:
        mask = np.zeros(self.topology.arc_count, bool)
        mask[slice(None) if self.open_arcs is None else self.open_arcs] = True
        return mask

    @property
    def usable(self) -> bool:
        """False if there is certainly no path."""
        return self.topology.connected and (self.open_arcs is None or len(self.open_arcs) > 0 or self.may_stay)

    @property
    def may_stay(self) -> bool:
        """Whether the path without arcs is one."""
        return self.topology.adjacency.origin == self.topology.adjacency.destination

    def least_total(self, by_arc: Floats) -> float:
        """Along any path, whatever the rules. It is minus infinity where a cycle lowers it."""
        if not self.topology.connected:
            return INF
        tree = shortest_tree(self.topology, by_arc)
        return -INF if tree is None else float(tree.distance[self.topology.adjacency.origin])

    def without(self, closed: Ints) -> "Network":
        """Close the marked arcs, and with them those that no longer lie on a path."""
        if not (closed & self.is_open).any():
            return self
        return replace(self, open_arcs=np.sort(self.topology.restricted(np.flatnonzero(self.is_open & ~closed))[1]))

    def lines_of(self, paths: Paths) -> Lines:
        """The coefficients of paths, which count each visit."""
        first = self.lines.first
        most = int((first[paths.arcs + 1] - first[paths.arcs]).sum() + len(self.constants.rows) * len(paths.first))
        out = Lines(np.zeros(len(paths.first), np.int64), np.empty(most, np.int64), np.empty(most))
        count = _add_up(paths, self.lines, self.constants, np.full(self.coefficients.shape[1], -1), out)
        return Lines(out.first, out.rows[:count], out.values[:count])

    def allows(self, paths: Paths) -> bool:
        return self.checked_costs(paths) is not None

    def checked_costs(self, paths: Paths) -> Floats | None:
        """Under the rules. None unless all lead from the origin to the destination on open arcs, and obey them."""
        (first, arcs), graph, lengths = paths, self.topology.adjacency, np.diff(paths.first)
        if first[0] or first[-1] != len(arcs) or np.any(lengths < 1 - self.may_stay):
            return None
        if np.any((arcs < 0) | (arcs >= len(graph.tail))) or not self.is_open[arcs].all():
            return None
        before = np.roll(graph.head[arcs], 1)
        before[first[:-1][lengths > 0]] = graph.origin
        if np.any(graph.tail[arcs] != before) or np.any(
            graph.head[arcs[first[1:][lengths > 0] - 1]] != graph.destination
        ):
            return None
        costs = self.algebra.costs(*paths)
        return costs if np.all(costs < INF) and not (self.once and self.once.repeated_by(*paths).any()) else None

    def costs_of(self, paths: Paths) -> Floats:
        """Computed afresh from the rules, so that no rounding of prices is in them."""
        return self.cost_rate * (self.algebra.costs(*paths) - paths.totals(self.profits))

    def arcs_along(self, edges: list[Edge]) -> tuple[int, ...]:
        """Refuses edges that are no feasible path."""
        topology = self.topology
        for edge in edges:
            if edge not in topology.arcs_of:
                raise ValueError(f"the edge {edge!r} lies on no open path from the origin to the destination")
        ends = topology.nodes[topology.adjacency.origin], topology.nodes[topology.adjacency.destination]
        for before, after in pairwise([(None, ends[0]), *edges, (ends[1], None)]):
            if before[1] != after[0]:
                raise ValueError(f"the edges are no path from {ends[0]!r} to {ends[1]!r}: it breaks at {before[1]!r}")
        arcs = topology.arcs_along(edges)
        if arcs is None or self.algebra.cost(arcs) == INF:
            raise ValueError(
                f"the path through {[ends[0], *(edge[1] for edge in edges)]!r} breaks the rules of the network "
                f"{self.name!r}; rules.explain(graph, path) says why"
            )
        if self.once and self.once.repeated_by(*Paths.of([arcs]))[0]:
            raise ValueError(f"the path through {[ends[0], *(edge[1] for edge in edges)]!r} is not elementary")
        if not self.is_open[arcs].all():
            raise ValueError(f"the edge {edges[int(np.argmin(self.is_open[arcs]))]!r} is closed")
        return tuple(arcs)


@helper
def _add_line(lines: Lines, line: int, place_of_row: Ints, out: Lines, begin: int, count: int) -> int:
    for entry in range(lines.first[line], lines.first[line + 1]):
        row = lines.rows[entry]
        if place_of_row[row] < begin:
            place_of_row[row], out.rows[count], out.values[count] = count, row, 0.0
            count += 1
        out.values[place_of_row[row]] += lines.values[entry]
    return count


@Kernel
def _add_up(paths: Paths, lines: Lines, constants: Lines, place_of_row: Ints, out: Lines) -> int:
    """Sum each path's lines, and the constants once. Returns how many entries it wrote."""
    count = 0
    for path in range(len(paths.first) - 1):
        for position in range(paths.first[path], paths.first[path + 1]):
            count = _add_line(lines, paths.arcs[position], place_of_row, out, out.first[path], count)
        count = _add_line(constants, 0, place_of_row, out, out.first[path], count)
        out.first[path + 1] = count
    return count
