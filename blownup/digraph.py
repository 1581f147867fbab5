"""Reads a user's graph: its topology, and the attributes of its arcs and vertices."""

import copy
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from blownup.edge_names import EdgeNames
from blownup.native.intrinsics import Floats, Ints
from blownup.native.kernel import expect_arcs
from blownup.sources import Graph, Missing, as_column, numbered, source_of
from blownup.topology import Edge, Topology, between

# A name, a function of (tail, head, data), or an array with an entry for each edge.
Attribute = Hashable | Callable[[Any, Any, Mapping[str, Any]], Any] | np.ndarray | list[Any]
NodeAttribute = Hashable | Mapping[Any, float] | np.ndarray
DURATION_HINT = "write a duration as a number in one unit, such as duration / np.timedelta64(1, 'm')"


class Digraph(Topology):
    """The user's graph is read, never changed. With `only`, other edges are left out."""

    def __init__(
        self, graph: Graph, origin: Hashable, destination: Hashable, only: Iterable[Edge] | None = None
    ) -> None:
        self.source = source = source_of(graph, origin, only)
        for role, node in ("origin", origin), ("destination", destination):
            if node not in source.number:
                raise ValueError(f"the {role} {node!r} is not a node of the graph")
        expect_arcs(len(source.tail))
        ends = source.number[origin], source.number[destination]
        # The same arrays without the user's graph: what a solve keeps, and what can be pickled.
        self.topology, self._places = between(source.nodes, source.tail, source.head, source.keys, *ends)
        # If the arcs are copies: the graph that was read, and the arc of it that each one copies.
        self.copies: tuple[Digraph, Ints] | None = None
        super().__init__(**vars(self.topology))

    def repeating(self, topology: Topology, arcs: Ints) -> "Digraph":
        """A graph whose arcs are copies of these arcs of ours, with their attributes."""
        other = copy.copy(self)
        vars(other).clear()
        original, own = self.copies or (self, np.arange(self.arc_count))
        vars(other).update(vars(topology), source=self.source, topology=topology, copies=(original, own[arcs]))
        return other

    @cached_property
    def names(self) -> EdgeNames:
        source, pruned = self.source, np.ones(len(self.source.tail), bool)
        pruned[self.copies[0]._places[self.copies[1]] if self.copies else self._places] = False
        parts = tuple(part[pruned] for part in (source.tail, source.head, source.keys)[: 2 + bool(len(source.keys))])
        return EdgeNames(self.topology, source.directed, source.edge_form, source.nodes, parts)

    def values(self, attribute: Attribute, *default: Any) -> Any:
        """An attribute of each arc, as a list or an array. Without a default, every arc must have it."""
        if self.copies:
            return as_column(self.copies[0].values(attribute, *default))[self.copies[1]]
        if callable(attribute):
            return [self._call(attribute, *pair) for pair in zip(self.edges, self.source.data(self._places))]
        if is_array(attribute):
            array, (positions, length) = as_column(self.source.aligned(attribute, named(attribute))), self.positions()
            if len(array) != length:
                raise ValueError(f"{named(attribute)} has {len(array)} entries, but the graph has {length} edges")
            return array[positions]
        try:
            return self.source.column(attribute, self._places, default)
        except Missing as missing:
            raise ValueError(f"the arc {self.edge(missing.args[0])!r} has no attribute {attribute!r}") from None

    def positions(self) -> tuple[Ints, int]:
        """Where an array with an entry for each of the user's edges has our arcs, and how long it is."""
        return self.source.positions(self._places)

    @staticmethod
    def _call(function: Callable[..., Any], edge: Edge, data: Mapping[Any, Any]) -> Any:
        try:
            return function(edge[0], edge[1], data)
        except Exception as error:
            error.add_note(f"while reading the arc {edge!r}")
            raise

    def numbers(self, attribute: Attribute, *default: float) -> Floats:
        if self.copies:
            return self.copies[0].numbers(attribute, *default)[self.copies[1]]
        return checked(self.values(attribute, *default), attribute, self.arc_name, finite=True)

    def arc_name(self, arc: int) -> str:
        return f"the arc {self.edge(arc)!r}"

    def numbers_or_none(self, attribute: Attribute) -> Floats:
        """0 where an arc has no value."""
        symbols, different = self.symbols(attribute)

        def owner(symbol: int) -> str:
            return f"the arc {self.edge(int(np.argmax(symbols == symbol)))!r}"

        return np.append(checked(different, attribute, owner, finite=True), 0.0)[symbols]

    def symbols(self, attribute: Attribute) -> tuple[Ints, list[Any]]:
        """Each arc's value as an index into the list of different values; -1 where an arc has none."""
        if self.copies:
            symbols, different = self.copies[0].symbols(attribute)
            return symbols[self.copies[1]], different
        self.require(attribute)
        return numbered(self.values(attribute, None))

    def require(self, attribute: Attribute) -> None:
        """Some arcs may lack it, but not all: that would be a misspelling."""
        if not (callable(attribute) or is_array(attribute) or self.source.has(attribute)):
            raise ValueError(f"no arc has the attribute {attribute!r}")

    def marked(self, edges: Any) -> Ints:
        """A mask over the arcs, from a collection of edges or from an attribute that is true on some."""
        if isinstance(edges, Iterable) and not isinstance(edges, str):
            edges = edges if is_array(edges) else list(edges)
            if all(isinstance(edge, tuple | list) for edge in edges):
                mask = np.zeros(self.arc_count, bool)
                mask[[arc for edge in edges for arc in self.names.arcs(edge)]] = True
                return mask
        self.require(edges)
        return self.numbers(edges, 0) != 0

    def vertex_numbers(self, attribute: NodeAttribute, default: float) -> Floats:
        values = self.vertex_values(attribute, default)
        return checked(values, attribute, self.vertex_name, finite=default == 0)

    def vertex_name(self, vertex: int) -> str:
        return f"the node {self.nodes[vertex]!r}"

    def vertex_values(self, attribute: NodeAttribute, default: Any) -> list[Any]:
        """An attribute of each vertex. Some may lack it, but not all."""
        if hasattr(attribute, "items"):
            by_node = dict(attribute.items())
        elif is_array(attribute):
            by_node = dict(self.source.node_array(attribute, named(attribute)))
        elif not (by_node := dict(self.source.node_attribute(attribute))):  # type: ignore[arg-type]
            raise ValueError(f"no node has the attribute {named(attribute)}")
        if by_node and not self.source.knows_any(by_node):
            raise ValueError(
                f"{named(attribute)} has values for {next(iter(by_node))!r} and others, which are no nodes"
            )
        return [by_node.get(node, default) for node in self.nodes]


def is_array(attribute: Any) -> bool:
    return isinstance(attribute, list) or (hasattr(attribute, "__array__") and np.ndim(attribute) > 0)


def named(attribute: Any) -> str:
    """How messages speak of an attribute."""
    if is_array(attribute) or isinstance(attribute, Mapping):
        name = getattr(attribute, "name", None)
        return f"the given {'array' if is_array(attribute) else 'mapping'}" if name is None else repr(name)
    return repr(getattr(attribute, "__name__", attribute))


def named_both(attribute: Any, vertex: Any) -> str:
    """The same for an attribute of edges and one of nodes, of which either may be None."""
    return ", ".join([named(attribute)] * (attribute is not None) + [f"vertex={named(vertex)}"] * (vertex is not None))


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


def checked(values: Any, attribute: Any, owner: Callable[[int], str], finite: bool) -> Floats:
    """The values as floats, or an error that names the owner of the first that is no number."""
    try:
        array = np.array(values.tolist() if isinstance(values, np.ndarray) and values.dtype.kind == "O" else values)
    except ValueError:
        array = np.array(None)
    if array.ndim == 1 and array.dtype.kind in "biuf":
        array = array.astype(np.float64)
        if np.all(np.isfinite(array) if finite else array == array):
            return array
    for index, value in enumerate(values):
        if not is_number(value) or value != value or (finite and abs(value) == np.inf):
            value = value.item() if isinstance(value, np.floating | np.str_) else value
            kind = "finite number" if finite else "number"
            hint = f"; {DURATION_HINT}" * ("timedelta" in type(value).__name__.lower())
            raise ValueError(f"{owner(index)} has {named(attribute)} = {value!r}, which is not a {kind}{hint}")
    return np.array(values, np.float64)
