"""A path as users see it."""

from collections.abc import Hashable
from dataclasses import dataclass

from blownup.explaining import values_along
from blownup.rules.rule import Rules
from blownup.sources import Graph
from blownup.topology import Edge


@dataclass(frozen=True)
class Path:
    """Edges are `(tail, head)`, or `(tail, head, key)` in a multigraph or a table of arcs."""

    nodes: tuple[Hashable, ...]
    edges: tuple[Edge, ...]
    cost: float

    def along(self, graph: Graph, quantity: Rules) -> list[float]:
        """The value of a quantity on arrival at each node, such as the load so far or the time."""
        return values_along(graph, self.nodes, self.edges, quantity)
