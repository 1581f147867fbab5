"""A NetworkX graph as arrays, cut down to the vertices that lie between the origin and the destination."""

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from blownup.native.intrinsics import Floats, Ints
from blownup.native.kernel import Kernel

Edge = tuple[Hashable, ...]
Attribute = Hashable | Callable[[Any, Any, Mapping[str, Any]], Any]


class Adjacency(NamedTuple):
    """Arcs are numbered by tail. Without cycles, vertices are numbered in topological order."""

    first_out: Ints
    first_in: Ints
    in_arc: Ints
    tail: Ints
    head: Ints
    origin: int
    destination: int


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


def _reached(tail: Ints, head: Ints, count: int, root: int) -> Ints:
    first, arcs = _grouped(tail, count)
    cursor, stack, order = np.full((3, count), -1, np.int64)
    return order[: _finishing_order(first, head[arcs], root, cursor, stack, order)]


class Digraph:
    """The user's graph is read, never changed. An undirected edge becomes two arcs."""

    def __init__(self, graph: nx.Graph, origin: Hashable, destination: Hashable) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"the graph must be a NetworkX graph, not {type(graph).__name__}")
        for role, node in ("origin", origin), ("destination", destination):
            if node not in graph:
                raise ValueError(f"the {role} {node!r} is not a node of the graph")
        self.graph = graph
        nodes = list(graph)
        number = {node: index for index, node in enumerate(nodes)}
        tail, head, keys, data = _edge_lists(graph, number)

        # Walking back from the destination lists tails before heads; walking on from the origin filters them.
        order = _reached(head, tail, len(nodes), number[destination])
        order = order[np.isin(order, _reached(tail, head, len(nodes), number[origin]), kind="table")]
        self.connected = len(order) > 0
        if not self.connected:
            order, tail, head = np.array([number[origin], number[destination]]), tail[:0], head[:0]
        vertex = np.full(len(nodes), -1, np.int64)
        vertex[order] = np.arange(len(order))
        kept = np.flatnonzero((vertex[tail] >= 0) & (vertex[head] >= 0))
        first_out, by_tail = _grouped(vertex[tail[kept]], len(order))
        kept = kept[by_tail]
        tail, head = vertex[tail[kept]], vertex[head[kept]]
        ends = int(vertex[number[origin]]), int(vertex[number[destination]])

        self.adjacency = Adjacency(first_out, *_grouped(head, len(order)), tail, head, *ends)
        self.acyclic = bool(np.all(tail < head))
        self.nodes = [nodes[index] for index in order.tolist()]
        self.data = list(map(data.__getitem__, kept.tolist()))
        self._keys = keys and list(map(keys.__getitem__, kept.tolist()))

    @property
    def vertex_count(self) -> int:
        return len(self.nodes)

    @property
    def arc_count(self) -> int:
        return len(self.data)

    def edge(self, arc: int) -> Edge:
        """`(tail, head)` in the user's names, and the key too in a multigraph."""
        ends = self.nodes[self.adjacency.tail[arc]], self.nodes[self.adjacency.head[arc]]
        return (*ends, self._keys[arc]) if self._keys else ends

    @cached_property
    def edges(self) -> list[Edge]:
        ends = [[self.nodes[vertex] for vertex in end.tolist()] for end in (self.adjacency.tail, self.adjacency.head)]
        return list(zip(*ends, self._keys) if self._keys else zip(*ends))

    @cached_property
    def arc_of(self) -> dict[Edge, int]:
        return {edge: arc for arc, edge in enumerate(self.edges)}

    def arcs_named(self, edge: Edge) -> list[int]:
        """The arcs of a user's edge: none if it is on no path, two if it is undirected."""
        size = 3 if self.graph.is_multigraph() else 2
        if not isinstance(edge, tuple) or len(edge) != size or not self.graph.has_edge(*edge):
            raise ValueError(f"{edge!r} is not an edge of the graph; name one as (tail, head{', key' * (size - 2)})")
        names = {edge} if self.graph.is_directed() else {edge, (edge[1], edge[0], *edge[2:])}
        return [self.arc_of[name] for name in names if name in self.arc_of]

    def nodes_along(self, arcs: Sequence[int], start: int | None = None) -> list[Hashable]:
        first = self.nodes[self.adjacency.origin if start is None else start]
        return [first, *(self.nodes[vertex] for vertex in self.adjacency.head[list(arcs)].tolist())]

    def values(self, attribute: Attribute, default: Any = None) -> list[Any]:
        """An attribute of each arc, given by name or as a function of `(tail, head, data)`."""
        if callable(attribute):
            return [self._call(attribute, arc, edge) for arc, edge in enumerate(self.edges)]
        if default is not None:
            return [data.get(attribute, default) for data in self.data]
        try:
            return list(map(itemgetter(attribute), self.data))
        except KeyError:
            arc = next(arc for arc, data in enumerate(self.data) if attribute not in data)
            raise ValueError(f"the arc {self.edge(arc)!r} has no attribute {attribute!r}") from None

    def _call(self, function: Callable[..., Any], arc: int, edge: Edge) -> Any:
        try:
            return function(edge[0], edge[1], self.data[arc])
        except Exception as error:
            error.add_note(f"while reading the arc {edge!r}")
            raise

    def numbers(self, attribute: Attribute, default: float | None = None) -> Floats:
        values = self.values(attribute, default)
        return checked(values, attribute, lambda arc: f"the arc {self.edge(arc)!r}", finite=True)

    def vertex_numbers(self, name: Hashable, default: float) -> Floats:
        """An attribute of each vertex. Some may lack it, but not all: that would be a misspelling."""
        data = self.graph.nodes
        if not any(name in values for values in data.values()):
            raise ValueError(f"no node has the attribute {name!r}")
        values = [data[node].get(name, default) for node in self.nodes]
        return checked(values, name, lambda vertex: f"the node {self.nodes[vertex]!r}", finite=default == 0)


def _edge_lists(graph: nx.Graph, number: dict[Hashable, int]) -> tuple[Ints, Ints, list[Hashable], list[Any]]:
    """Iterators in C do the looping: on an easy problem this is most of the time."""
    nodes, neighbours = zip(*graph.adjacency())
    tail = np.repeat(np.fromiter(map(number.__getitem__, nodes), np.int64), np.fromiter(map(len, neighbours), np.int64))
    head = np.fromiter(map(number.__getitem__, chain.from_iterable(neighbours)), np.int64, len(tail))
    data = list(chain.from_iterable(map(methodcaller("values"), neighbours)))
    if not graph.is_multigraph():
        return tail, head, [], data
    parallel, keys = np.fromiter(map(len, data), np.int64, len(data)), list(chain.from_iterable(data))
    data = list(chain.from_iterable(map(methodcaller("values"), data)))
    return np.repeat(tail, parallel), np.repeat(head, parallel), keys, data


def checked(values: list[Any], attribute: Attribute, owner: Callable[[int], str], finite: bool) -> Floats:
    """The values as floats, or an error that names the owner of the first that is no number."""
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    if array.ndim == 1 and array.dtype.kind in "biuf":
        array = array.astype(np.float64)
        if np.all(np.isfinite(array) if finite else array == array):
            return array
    for index, value in enumerate(values):
        number = isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)
        if not number or value != value or (finite and abs(value) == np.inf):
            name = getattr(attribute, "__name__", attribute)
            kind = "finite number" if finite else "number"
            raise ValueError(f"{owner(index)} has {name!r} = {value!r}, which is not a {kind}")
    return np.array(values, np.float64)
