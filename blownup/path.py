"""A path as users see it."""

from collections.abc import Hashable
from dataclasses import dataclass

from blownup.explaining import Walk
from blownup.rules.rule import Rules, as_resources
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
        rules = as_resources(quantity)
        return Walk(graph, self.nodes, self.edges).values(rules.cost, rules.limits)
