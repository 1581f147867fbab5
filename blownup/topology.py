"""A graph as arrays, cut down to the vertices that lie between the origin and the destination."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import Ints
from blownup.native.kernel import Kernel

Edge = tuple[Hashable, ...]
NO_KEYS = np.zeros(0, object)


class Adjacency(NamedTuple):
    """Arcs are numbered by tail. Without cycles, vertices are numbered in topological order."""

    first_out: Ints
    first_in: Ints
    in_arc: Ints
    tail: Ints
    head: Ints
    origin: int
    destination: int


@dataclass(frozen=True, eq=False)
class Topology:
    adjacency: Adjacency
    nodes: list[Hashable]  # the user's name of each vertex; where rules are unrolled, several vertices share one
    keys: Ints  # the user's key of each arc in a multigraph; otherwise empty
    connected: bool  # False if no path leads from the origin to the destination

    @cached_property
    def acyclic(self) -> bool:
        return bool(np.all(self.adjacency.tail < self.adjacency.head))

    @property
    def vertex_count(self) -> int:
        return len(self.nodes)

    @property
    def arc_count(self) -> int:
        return len(self.adjacency.tail)

    def edge(self, arc: int) -> Edge:
        """`(tail, head)` in the user's names, and the key too in a multigraph."""
        ends = self.nodes[self.adjacency.tail[arc]], self.nodes[self.adjacency.head[arc]]
        return (*ends, self.keys.item(arc)) if len(self.keys) else ends

    @cached_property
    def edges(self) -> list[Edge]:
        ends = [[self.nodes[vertex] for vertex in end.tolist()] for end in (self.adjacency.tail, self.adjacency.head)]
        return list(zip(*ends, self.keys.tolist()) if len(self.keys) else zip(*ends))

    @cached_property
    def arcs_of(self) -> dict[Edge, list[int]]:
        arcs: dict[Edge, list[int]] = {}
        for arc, edge in enumerate(self.edges):
            arcs.setdefault(edge, []).append(arc)
        return arcs

    def arcs_along(self, edges: Sequence[Edge]) -> list[int] | None:
        """The arcs of a path from the origin, or None if there is no such path."""
        graph, arcs, vertex = self.adjacency, [], self.adjacency.origin
        for edge in edges:
            arc = next((arc for arc in self.arcs_of.get(edge, ()) if graph.tail[arc] == vertex), None)
            if arc is None:
                return None
            arcs.append(arc)
            vertex = graph.head[arc]
        return arcs

    def nodes_along(self, arcs: Sequence[int], start: int | None = None) -> list[Hashable]:
        first = self.nodes[self.adjacency.origin if start is None else start]
        return [first, *(self.nodes[vertex] for vertex in self.adjacency.head[list(arcs)].tolist())]

    def restricted(self, arcs: Ints) -> tuple["Topology", Ints]:
        """The graph of these arcs alone, and for each of its arcs the number that it has here."""
        graph, keys = self.adjacency, self.keys[arcs] if len(self.keys) else NO_KEYS
        part, kept = between(self.nodes, graph.tail[arcs], graph.head[arcs], keys, graph.origin, graph.destination)
        return part, arcs[kept]


def between(
    nodes: Sequence[Hashable], tail: Ints, head: Ints, keys: Ints, origin: int, destination: int
) -> tuple[Topology, Ints]:
    """The part of a graph that lies on a path, and for each of its arcs the index in `tail` and `head`."""
    # Walking back from the destination lists tails before heads; walking on from the origin filters them.
    order = reached(head, tail, len(nodes), destination)
    order = order[np.bincount(reached(tail, head, len(nodes), origin), minlength=len(nodes))[order] > 0]
    connected = len(order) > 0
    if not connected:
        order, tail, head = np.array([origin, destination]), tail[:0], head[:0]
    vertex = np.full(len(nodes), -1, np.int64)
    vertex[order] = np.arange(len(order))
    kept = np.flatnonzero((vertex[tail] >= 0) & (vertex[head] >= 0))
    first_out, by_tail = _grouped(vertex[tail[kept]], len(order))
    kept = kept[by_tail]
    tail, head = vertex[tail[kept]], vertex[head[kept]]
    ends = int(vertex[origin]), int(vertex[destination])
    adjacency = Adjacency(first_out, *_grouped(head, len(order)), tail, head, *ends)
    keys = keys[kept] if len(keys) else NO_KEYS
    return Topology(adjacency, [nodes[index] for index in order.tolist()], keys, connected), kept


def reached(tail: Ints, head: Ints, count: int, root: int) -> Ints:
    """The vertices that `root` reaches, in depth-first postorder."""
    first, arcs = _grouped(tail, count)
    cursor, stack, order = np.full((3, count), -1, np.int64)
    return order[: _finishing_order(first, head[arcs], root, cursor, stack, order)]


@Kernel
def _finishing_order(first: Ints, neighbour: Ints, root: int, cursor: Ints, stack: Ints, order: Ints) -> int:
    """Write the vertices that `root` reaches in depth-first postorder, and count them. `cursor` starts at -1."""
    count, depth = 0, 0
    stack[0], cursor[root] = root, first[root]
    while depth >= 0:
        vertex = stack[depth]
        if cursor[vertex] == first[vertex + 1]:
            order[count] = vertex
            count += 1
            depth -= 1
            continue
        other = neighbour[cursor[vertex]]
        cursor[vertex] += 1
        if cursor[other] < 0:
            depth += 1
            stack[depth], cursor[other] = other, first[other]
    return count


def _grouped(ends: Ints, count: int) -> tuple[Ints, Ints]:
    first = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(ends, minlength=count), out=first[1:])
    return first, np.argsort(ends.astype(np.uint16) if count < 1 << 16 else ends, kind="stable")  # a radix sort
