"""What rules say about one given path."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from blownup.digraph import Digraph
from blownup.native.intrinsics import INF, Floats
from blownup.plain import Plain
from blownup.rules.factoring import algebra_of
from blownup.rules.product import Product
from blownup.sources import Graph, source_of
from blownup.topology import Edge


@dataclass(frozen=True)
class Explanation:
    cost: float  # infinite if the path is illegal
    costs: dict[str, float]  # of each part of the cost
    faults: list[str]  # a sentence for each broken rule

    @property
    def legal(self) -> bool:
        return not self.faults

    def __str__(self) -> str:
        parts = [f"  {name} costs {cost:.12g}" for name, cost in self.costs.items() if cost < INF]
        verdict = f"legal, cost {self.cost:.12g}" if self.legal else "illegal"
        return "\n".join([verdict, *(f"  {fault}" for fault in self.faults), *parts])


class Walk:
    """One path, under any of the rules. Each rule words its own fault."""

    def __init__(self, graph: Graph, nodes: Sequence[Hashable], edges: Sequence[Edge]) -> None:
        self.nodes, self.digraph = nodes, Digraph(graph, nodes[0], nodes[-1], only=edges)
        self.arcs = self.digraph.arcs_along(edges) or []

    def prefixes(self, rule: Any) -> list[Floats]:
        """Under this rule alone, as a limit."""
        return self._under(None, [rule]).prefixes(self.arcs)

    def values(self, cost: Any, limits: Sequence[Any] = ()) -> list[float]:
        plain = self._under(cost, limits)
        return [plain.value(prefix) for prefix in plain.prefixes(self.arcs)]

    def place(self, index: int) -> str:
        return (
            f"after arc {index}, from {self.nodes[index - 1]!r} to {self.nodes[index]!r}" if index else "at the start"
        )

    def _under(self, cost: Any, limits: Sequence[Any]) -> Plain:
        return Plain(algebra_of(cost, limits, Product(self.digraph, {}, relaxed=False, checks=None)))


def explain(cost: Any, limits: Sequence[Any], graph: Graph, path: Any) -> Explanation:
    walk, costs = Walk(graph, *_read(graph, path)), dict[str, float]()
    for part in cost._summands(1.0) if cost is not None else ():
        costs[repr(part)] = costs.get(repr(part), 0.0) + walk.values(part)[-1]
    in_cost = cost._parts() if cost is not None else ()
    restricting = [part for part in in_cost if part._restricts and not part._counts_breaches]
    faults = [rule._fault(walk) for rule in (*restricting, *limits) if walk.values(None, [rule])[-1] == INF]
    total = walk.values(cost, limits)[-1]
    return Explanation(total, costs, faults or ["the cost is infinite"] * (total == INF))


def _read(graph: Graph, path: Any) -> tuple[Sequence[Hashable], Sequence[Edge]]:
    """The nodes and the edges of a path that is given by either."""
    if hasattr(path, "edges") and path.edges is not None:
        return path.nodes, path.edges
    steps = list(path) if hasattr(path, "__iter__") else []
    if not steps:
        raise ValueError(f"give a path as a Path, a list of nodes or a list of edges, not {path!r}")
    source = source_of(graph, None, None)
    if steps[0] not in source.number:
        edges = [source.existing(edge) for edge in steps]
        for before, after in pairwise(edges):
            if before[1] != after[0]:
                raise ValueError(f"the edges are no path: {after!r} does not follow {before!r}")
        return [edges[0][0], *(edge[1] for edge in edges)], edges
    choices = [source.edges_between(*pair) for pair in pairwise(steps)]
    for (tail, head), edges in zip(pairwise(steps), choices):
        if len(edges) != 1:
            advice = "; give the path as a list of edges" * bool(edges)
            raise ValueError(f"there are {len(edges) or 'no'} edges from {tail!r} to {head!r}{advice}")
    return steps, [edges[0] for edges in choices]
