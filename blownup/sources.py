"""The two forms in which users give a graph: NetworkX, and a table with a row for each arc."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, count
from operator import itemgetter, methodcaller
from typing import Any

import networkx as nx
import numpy as np

from blownup.alignment import aligned, by_node, is_labelled
from blownup.native.intrinsics import Ints
from blownup.topology import NO_KEYS, Edge

Graph = Any  # a NetworkX graph, a data frame, or a mapping from names to arrays
_END_COLUMNS = ("tail", "head"), ("source", "target")


class Missing(Exception):
    """An arc lacks an attribute. `args[0]` says which of the arcs that were asked for."""


def source_of(graph: Graph, origin: Hashable, only: Iterable[Edge] | None) -> "Graphed | Tabled":
    if isinstance(graph, nx.Graph):
        return Graphed(graph, origin, only)
    if isinstance(graph, Mapping) or hasattr(graph, "columns"):
        return Tabled(graph, only)
    raise TypeError(
        f"the graph must be a NetworkX graph, a data frame or a dictionary of arrays, not {type(graph).__name__}"
    )


class Graphed:
    """An undirected edge becomes two arcs. An arc's place is its index in `tail` and `head`."""

    def __init__(self, graph: nx.Graph, origin: Hashable, only: Iterable[Edge] | None) -> None:
        self._graph = self._part = graph
        self.directed, self.keyed = graph.is_directed(), graph.is_multigraph()
        self.edge_form = "(tail, head, key)" if self.keyed else "(tail, head)"
        if only is not None:
            self._part = graph.__class__()
            self._part.add_node(origin)
            self._part.add_edges_from((*edge, graph.edges[self.existing(edge)]) for edge in only)
        self.nodes = list(self._part)
        self.number = {node: index for index, node in enumerate(self.nodes)}
        self.tail, self.head, self.keys, self._data = _edge_lists(self._part, self.number)

    def existing(self, edge: Edge) -> Edge:
        size = 2 + self.keyed
        if not isinstance(edge, tuple) or len(edge) != size or not self._graph.has_edge(*edge):
            raise ValueError(f"{edge!r} is not an edge of the graph; name one as {self.edge_form}")
        return edge

    def edges_between(self, tail: Hashable, head: Hashable) -> list[Edge]:
        if not self._graph.has_edge(tail, head):
            return []
        return [(tail, head, key) for key in self._graph[tail][head]] if self.keyed else [(tail, head)]

    def knows_any(self, nodes: Iterable[Hashable]) -> bool:
        return any(node in self._graph for node in nodes)

    def has(self, name: Any) -> bool:
        return any(name in data for *_, data in self._graph.edges(data=True))

    def has_on_nodes(self, name: Any) -> bool:
        return any(name in data for data in self._graph.nodes.values())

    def data(self, places: Ints) -> list[Mapping[Any, Any]]:
        return list(map(self._data.__getitem__, places.tolist()))

    def column(self, name: Any, places: Ints, default: tuple[Any, ...]) -> Sequence[Any]:
        data = self.data(places)
        try:
            return list(map(methodcaller("get", name, *default) if default else itemgetter(name), data))
        except KeyError:
            raise Missing(next(index for index, own in enumerate(data) if name not in own)) from None

    def positions(self, places: Ints) -> tuple[Ints, int]:
        """Where an array in the order of `graph.edges` has these arcs, and how long it must be."""
        if not self.directed:
            raise ValueError("an array cannot serve as an attribute of an undirected graph; put it on the edges")
        if self._part is self._graph:
            return places, len(self.tail)
        position = {edge: index for index, edge in enumerate(self._graph.edges)}
        return np.array([position[edge] for edge in self._part.edges], np.int64)[places], len(position)

    def aligned(self, values: Any, name: str) -> Any:
        return aligned(values, None, lambda: self._graph.edges, name)

    def node_array(self, values: Any, name: str) -> Mapping[Hashable, Any]:
        return by_node(values, self._graph, True, name)

    def node_attribute(self, name: Hashable) -> Mapping[Hashable, Any]:
        return {node: data[name] for node, data in self._graph.nodes.items() if name in data}


def _edge_lists(graph: nx.Graph, number: dict[Hashable, int]) -> tuple[Ints, Ints, Ints, list[Any]]:
    """Iterators in C do the looping: on an easy problem this is most of the time."""
    nodes, neighbours = zip(*graph.adjacency()) if len(graph) else ((), ())
    tail = np.repeat(np.fromiter(map(number.__getitem__, nodes), np.int64), np.fromiter(map(len, neighbours), np.int64))
    head = np.fromiter(map(number.__getitem__, chain.from_iterable(neighbours)), np.int64, len(tail))
    data = list(chain.from_iterable(map(methodcaller("values"), neighbours)))
    if not graph.is_multigraph():
        return tail, head, NO_KEYS, data
    parallel, keys = np.fromiter(map(len, data), np.int64, len(data)), np.fromiter(chain.from_iterable(data), object)
    data = list(chain.from_iterable(map(methodcaller("values"), data)))
    return np.repeat(tail, parallel), np.repeat(head, parallel), keys, data


class Tabled:
    """Arcs may be parallel, so an edge is `(tail, head, key)`. The key is the number of its row."""

    directed = keyed = True
    edge_form = "(tail, head, the number of its row)"

    def __init__(self, table: Any, only: Iterable[Edge] | None) -> None:
        self._table, self._names = table, list(table.keys() if isinstance(table, Mapping) else table.columns)
        self._columns: dict[Hashable, Any] = {}
        ends = next((pair for pair in _END_COLUMNS if all(name in self._names for name in pair)), None)
        if ends is None:
            raise ValueError(
                f"a table of arcs needs the columns 'tail' and 'head', or 'source' and 'target'; it has {self._names}"
            )
        self._count = _length(table[ends[0]], ends[0])
        for name in self._names:
            if (length := _length(table[name], name)) != self._count:
                raise ValueError(f"the column {name!r} has {length} entries, but {ends[0]!r} has {self._count}")
        self._index = table[ends[0]].index if is_labelled(table[ends[0]]) else None
        self._ends = [self._column(name) for name in ends]
        self.keys = np.arange(self._count)
        if only is not None:
            self.keys = np.unique(np.array([self.existing(edge)[2] for edge in only], np.int64))
        numbers, self.nodes = numbered(_joined(*(end[self.keys] for end in self._ends)))
        if (numbers < 0).any():
            end, row = divmod(int(np.argmax(numbers < 0)), len(self.keys))
            raise ValueError(f"row {self.keys[row]} of the arcs has no {ends[end]!r}")
        self.tail, self.head = numbers.reshape(2, -1)
        self.number = {node: index for index, node in enumerate(self.nodes)}

    def existing(self, edge: Edge) -> Edge:
        row = edge[2] if isinstance(edge, tuple) and len(edge) == 3 else None
        known = isinstance(row, int | np.integer) and 0 <= row < self._count
        if not known or edge[:2] != tuple(end.item(row) for end in self._ends):
            raise ValueError(f"{edge!r} is not an edge of the graph; name one as {self.edge_form}")
        return edge

    def edges_between(self, tail: Hashable, head: Hashable) -> list[Edge]:
        rows = (self.tail == self.number.get(tail, -1)) & (self.head == self.number.get(head, -1))
        return [(tail, head, key) for key in self.keys[rows].tolist()]

    def knows_any(self, nodes: Iterable[Hashable]) -> bool:
        return len(self.keys) < self._count or not self.number.keys().isdisjoint(nodes)

    def has(self, name: Any) -> bool:
        return name in self._names

    def has_on_nodes(self, name: Any) -> bool:
        return False

    def data(self, places: Ints) -> list[Mapping[Any, Any]]:
        return [self._rows[row] for row in self.keys[places].tolist()]

    def column(self, name: Any, places: Ints, default: tuple[Any, ...]) -> Any:
        """An empty cell, which is None or NaN, counts as missing where there is a default."""
        if name not in self._names:
            if len(places) and not default:
                raise ValueError(f"the arcs have no column {name!r}; they have {self._names}")
            return list(default) * len(places)
        values = self._column(name)[self.keys[places]]
        if default and values.ndim == 1 and values.dtype.kind in "fO" and (empty := are_empty(values)).any():
            values = values.astype(object)
            values[empty] = default[0]
        return values

    def positions(self, places: Ints) -> tuple[Ints, int]:
        return self.keys[places], self._count

    def aligned(self, values: Any, name: str) -> Any:
        return aligned(values, self._index, lambda: zip(*(end.tolist() for end in self._ends), count()), name)

    def node_array(self, values: Any, name: str) -> Mapping[Hashable, Any]:
        """A table cannot show the nodes that have no arc."""
        return by_node(values, self.nodes, False, name)

    def node_attribute(self, name: Hashable) -> Mapping[Hashable, Any]:
        raise ValueError(f"a table of arcs has no node attribute {name!r}; give {{node: value}} in place of the name")

    def _column(self, name: Hashable) -> Any:
        if name not in self._columns:
            self._columns[name] = as_column(self.aligned(self._table[name], f"the column {name!r}"))
        return self._columns[name]

    @cached_property
    def _rows(self) -> list[Mapping[Any, Any]]:
        columns = [self._column(name) for name in self._names]
        cells = (list(column) if column.dtype.kind in "mM" else column.tolist() for column in columns)
        return [dict(zip(self._names, row)) for row in zip(*cells)]


def _length(column: Any, name: Hashable) -> int:
    if isinstance(column, str | Mapping | set) or not hasattr(column, "__len__"):
        raise TypeError(f"the column {name!r} must be a list or an array with an entry for each arc, not {column!r}")
    return len(column)


def _joined(first: Any, second: Any) -> Any:
    """NumPy would turn numbers into text if the other array holds text."""
    return np.concatenate([first, second], dtype=None if first.dtype.kind == second.dtype.kind else object)


def as_column(values: Any) -> Any:
    """A list keeps its entries as they are, also where they are tuples or of mixed types."""
    if hasattr(values, "__array__"):
        return np.asarray(values)
    types = set(map(type, values))
    return np.array(values) if types in ({int}, {float}, {bool}) else np.fromiter(values, object, len(values))


def are_empty(values: Any) -> Ints:
    """Marks the cells that hold None, NaN or pandas' NA."""
    if values.dtype.kind != "O":
        return values != values
    cells = values.tolist()
    if not any(issubclass(kind, float) or kind.__name__ == "NAType" for kind in set(map(type, cells))):
        return np.array([cell is None for cell in cells], bool)
    return np.array([_is_empty(cell) for cell in cells], bool)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


def numbered(values: Any) -> tuple[Ints, list[Any]]:
    """A number for each value, -1 for an empty one, and the different values in the order of their numbers."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuU":
        different, numbers = np.unique(values, return_inverse=True)
        return numbers.astype(np.int64), different.tolist()
    values = values.tolist() if isinstance(values, np.ndarray) else values
    number = dict.fromkeys(values, -1)
    kept = [value for value in number if not _is_empty(value)]
    number.update(zip(kept, range(len(kept))))
    return np.fromiter(map(number.__getitem__, values), np.int64, len(values)), kept
