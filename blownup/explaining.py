"""What rules say about one given path."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from blownup.digraph import Digraph
from blownup.native.intrinsics import INF
from blownup.plain import Plain
from blownup.rules.binding import bind
from blownup.rules.forward import DEAD, STATE, STATUS
from blownup.rules.rule import Limit, Quantity, Resources, Rules, Total, as_resources
from blownup.rules.soft import Soft
from blownup.rules.steps import Steps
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


class _Walk:
    def __init__(self, graph: Graph, nodes: Sequence[Hashable], edges: Sequence[Edge]) -> None:
        self.nodes, self.digraph = nodes, Digraph(graph, nodes[0], nodes[-1], only=edges)
        self.arcs = self.digraph.arcs_along(edges) or []

    def under(self, rules: Rules) -> tuple[Plain, list[Any]]:
        plain = Plain(bind(rules, self.digraph, relaxed=False))
        return plain, plain.prefixes(self.arcs)

    def values(self, rules: Rules) -> list[float]:
        plain, prefixes = self.under(rules)
        return [plain.value(prefix) for prefix in prefixes]

    def fault(self, rule: Limit | Quantity) -> str | None:
        plain, prefixes = self.under(Resources(None, [rule]))
        values = [plain.value(prefix) for prefix in prefixes]
        if values[-1] < INF:
            return None
        if isinstance(rule, Limit):
            return f"{rule!r} is broken: it comes to {self.values(rule.quantity)[-1]:.12g}"
        if isinstance(rule, Steps):
            dead = next((index for index, prefix in enumerate(prefixes) if prefix[STATUS] == DEAD), None)
            where = "infeasible at the end" if dead is None else f"infeasible {self._place(dead)}"
            return f"{rule!r} is {where}, in the state {rule.state_of(prefixes[-1][STATE:])!r}"
        if getattr(rule, "_counts_breaches", False):
            dead = next((index for index, prefix in enumerate(prefixes) if prefix[STATUS] == DEAD), None)
            return f"{rule!r} is broken {'at the end' if dead is None else self._place(dead)}"
        lasting = max((index + 1 for index, value in enumerate(values) if value < INF), default=0)
        return f"{rule!r} is infeasible {self._place(lasting)}"

    def _place(self, index: int) -> str:
        return (
            f"after arc {index}, from {self.nodes[index - 1]!r} to {self.nodes[index]!r}" if index else "at the start"
        )


def values_along(graph: Graph, nodes: Sequence[Hashable], edges: Sequence[Edge], quantity: Rules) -> list[float]:
    return _Walk(graph, nodes, edges).values(quantity)


def explain(rules: Rules | Limit, graph: Graph, path: Any) -> Explanation:
    bare = isinstance(rules, Limit) or getattr(rules, "_counts_breaches", False)
    resources, walk = Resources(None, [rules]) if bare else as_resources(rules), _Walk(graph, *_read(graph, path))  # type: ignore[arg-type, list-item]
    costs: dict[str, float] = {}
    for part in _summands(resources.cost, 1.0) if resources.cost is not None else ():
        costs[repr(part)] = costs.get(repr(part), 0.0) + walk.values(part)[-1]
    in_cost = resources.cost._parts() if resources.cost is not None else ()
    restricting = [part for part in in_cost if part._restricts and not hasattr(part, "_counts_breaches")]
    faults = [fault for rule in (*restricting, *resources.limits) if (fault := walk.fault(rule))]
    cost = walk.values(resources)[-1]
    return Explanation(cost, costs, faults or ["the cost is infinite"] * (cost == INF))


def _summands(cost: Quantity, rate: float) -> Iterator[Quantity]:
    if isinstance(cost, Total) and not isinstance(cost, Soft):
        for own, part in cost.parts:
            yield from _summands(part, rate * own)
    else:
        yield cost if rate == 1 else rate * cost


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
