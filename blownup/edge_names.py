"""The one reading of a user's name for an edge, wherever one is given."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from blownup.native.intrinsics import Ints
from blownup.topology import Edge, Topology


@dataclass(frozen=True, eq=False)
class EdgeNames:
    """It knows the graph as that was read, also the edges that lie on no path and so have no arc."""

    topology: Topology
    directed: bool
    form: str  # How an edge is named, for messages.
    nodes: Sequence[Hashable]
    pruned: tuple[Ints, ...]  # The tails and heads of those edges as places in `nodes`, and their keys if any.

    @cached_property
    def pruned_edges(self) -> set[Edge]:
        ends = [[self.nodes[place] for place in end.tolist()] for end in self.pruned[:2]]
        return set(zip(*ends, *(keys.tolist() for keys in self.pruned[2:])))

    @cached_property
    def node_set(self) -> set[Hashable]:
        return set(self.nodes)

    def has(self, edge: Any) -> bool:
        try:
            return isinstance(edge, tuple) and (edge in self.topology.arcs_of or edge in self.pruned_edges)
        except TypeError:  # It holds something that cannot be hashed.
            return False

    def refusal(self, edge: Any) -> ValueError:
        return ValueError(f"{edge!r} is not an edge of the graph; name one as {self.form}")

    def checked(self, edge: Any) -> Edge:
        """A list or an array may stand for the tuple."""
        edge = tuple(edge) if isinstance(edge, list) or getattr(edge, "ndim", 0) == 1 else edge
        if not self.has(edge):
            raise self.refusal(edge)
        return edge

    def arcs(self, edge: Any) -> list[int]:
        """None if it lies on no path. An undirected edge has arcs in both directions."""
        edge = self.checked(edge)
        names = dict.fromkeys([edge] if self.directed else [edge, _reversed(edge)])
        return [arc for name in names for arc in self.topology.arcs_of.get(name, ())]

    def by_arc(self, by_edge: Mapping[Edge, float]) -> dict[int, float]:
        """Where an undirected edge is named both ways round, each name counts for its own direction."""
        values = {} if self.directed else {arc: value for edge, value in by_edge.items() for arc in self.arcs(edge)}
        own = self.topology.arcs_of
        return values | {arc: value for edge, value in by_edge.items() for arc in own.get(self.checked(edge), ())}

    def along(self, edges: Iterable[Any]) -> list[Edge]:
        """The edges of a path, with the undirected ones turned the way that it goes."""
        turned, node = [], self.topology.nodes[self.topology.adjacency.origin]
        for edge in map(self.checked, edges):
            turned.append(edge if self.directed or edge[0] == node else _reversed(edge))
            node = turned[-1][1]
        return turned


def _reversed(edge: Edge) -> Edge:
    return edge[1], edge[0], *edge[2:]
