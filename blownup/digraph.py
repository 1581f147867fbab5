"""Reads a NetworkX graph: its topology, and the attributes of its arcs and vertices."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from operator import itemgetter, methodcaller
from typing import Any

import networkx as nx
import numpy as np

from blownup.native.intrinsics import Floats, Ints
from blownup.topology import Edge, Topology, between

Attribute = Hashable | Callable[[Any, Any, Mapping[str, Any]], Any]
DURATION_HINT = "write a duration as a number in one unit, such as duration / np.timedelta64(1, 'm')"


class Digraph(Topology):
    """The user's graph is read, never changed. An undirected edge becomes two arcs. With `only`, other edges are
    left out.
    """

    def __init__(
        self, graph: nx.Graph, origin: Hashable, destination: Hashable, only: Iterable[Edge] | None = None
    ) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"the graph must be a NetworkX graph, not {type(graph).__name__}")
        for role, node in ("origin", origin), ("destination", destination):
            if node not in graph:
                raise ValueError(f"the {role} {node!r} is not a node of the graph")
        self.graph = part = graph
        if only is not None:
            part = graph.__class__()
            part.add_node(origin)
            part.add_edges_from((*edge, graph.edges[self._existing(edge)]) for edge in only)
        nodes = list(part)
        number = {node: index for index, node in enumerate(nodes)}
        tail, head, keys, data = _edge_lists(part, number)
        # The same arrays without the user's graph: what a solve keeps, and what can be pickled.
        self.topology, kept = between(nodes, tail, head, keys, number[origin], number[destination])
        super().__init__(**vars(self.topology))
        self.data = list(map(data.__getitem__, kept.tolist()))

    def arcs_named(self, edge: Edge) -> list[int]:
        """The arcs of a user's edge: none if it is on no path, two if it is undirected."""
        self._existing(edge)
        names = {edge} if self.graph.is_directed() else {edge, (edge[1], edge[0], *edge[2:])}
        return [self.arc_of[name] for name in names if name in self.arc_of]

    def _existing(self, edge: Edge) -> Edge:
        size = 3 if self.graph.is_multigraph() else 2
        if not isinstance(edge, tuple) or len(edge) != size or not self.graph.has_edge(*edge):
            raise ValueError(f"{edge!r} is not an edge of the graph; name one as (tail, head{', key' * (size - 2)})")
        return edge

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


def is_number(value: object) -> bool:
    """NumPy's durations pass for integers, but would lose their unit."""
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex | np.timedelta64)


def floats(values: Any) -> Floats:
    """As `np.array(values, float)`, but it raises a ValueError where that would drop a unit of time."""
    array = np.asarray(values)
    timed = np.timedelta64 | np.datetime64
    if array.dtype.kind in "mM" or (array.dtype.kind == "O" and any(isinstance(one, timed) for one in array.flat)):
        raise ValueError(f"{values!r} holds a time; {DURATION_HINT}")
    return np.array(array, float)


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
        if not is_number(value) or value != value or (finite and abs(value) == np.inf):
            name = getattr(attribute, "__name__", attribute)
            kind = "finite number" if finite else "number"
            hint = f"; {DURATION_HINT}" * ("timedelta" in type(value).__name__.lower())
            raise ValueError(f"{owner(index)} has {name!r} = {value!r}, which is not a {kind}{hint}")
    return np.array(values, np.float64)
