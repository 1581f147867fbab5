"""Tries on sampled paths what a search relies on. If any of it is false, optima are wrong with no error."""

import random
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np

from blownup.digraph import Digraph
from blownup.distances import shortest_tree
from blownup.errors import AxiomError
from blownup.native.intrinsics import INF, Floats
from blownup.path import Path
from blownup.plain import Plain
from blownup.rules.binding import bind
from blownup.rules.monoid import Monoid
from blownup.rules.operations import ARC, PREFIX, SUFFIX
from blownup.rules.rule import Rules, as_resources
from blownup.rules.steps import Steps
from blownup.sources import Graph

_KEPT, _RIVALS = 60, 3  # prefixes or suffixes at a vertex, and how many of them each new one is tried with
_INFINITY = "(inf is infeasible)"


def check_axioms(
    graph: Graph,
    origin: Hashable,
    destination: Hashable,
    rules: Rules,
    *,
    samples: int = 300,
    seed: int = 0,
    reference: Callable[[Path], float | None] | None = None,
) -> None:
    """Raise an AxiomError that shows a counter-example, if `samples` random paths of the graph yield one.

    `reference` is a function of your own that gives a whole `Path`'s cost, or None if it is illegal. The rules must
    agree with it. All functions run as plain Python here, so a debugger and `print` work in them.
    """
    digraph = Digraph(graph, origin, destination)
    if not digraph.connected:
        raise ValueError(f"there is no path from {origin!r} to {destination!r} to try the axioms on")
    checker = _Checker(digraph, rules, random.Random(seed), reference)
    for _ in range(samples):
        checker.try_path(checker.sampler.path())


def _at_most(low: float, high: float) -> bool:
    return low <= high or low - high <= 1e-8 * (1 + min(abs(low), abs(high)))


def _same(x: Any, y: Any) -> bool:
    return np.shape(x) == np.shape(y) and bool(np.allclose(x, y, rtol=1e-8, atol=1e-8))


def _differences(x: Floats, y: Floats) -> float:
    """Equal prefixes have nothing to show, so they count as furthest apart."""
    return (int(np.count_nonzero(x != y)) or INF) if len(x) == len(y) else len(x)


def _require(holds: bool, axiom: str, shown: Callable[[], dict[str, Any]]) -> None:
    if not holds:
        lines = [f"    {name.replace('_', ' ')} = {value}" for name, value in shown().items()]
        raise AxiomError("\n".join([f"{axiom}:", *lines]))


class _Sampler:
    """Most paths keep to arcs after which they can still be legal. Many begin or end as an earlier one does, so that
    different prefixes meet at a vertex.
    """

    def __init__(self, digraph: Digraph, plain: Plain, draw: random.Random) -> None:
        self.graph, self.plain, self.draw = digraph.adjacency, plain, draw
        tree = shortest_tree(digraph, np.ones(digraph.arc_count))
        assert tree is not None
        self.homeward, self.distance = tree.next_arc, tree.distance
        self.visits: dict[int, int] = defaultdict(int)

    def path(self) -> list[int]:
        graph, draw = self.graph, self.draw
        straying, careful, near = draw.random() ** 0.3, draw.random() < 0.7, draw.random() < 0.7
        arcs: list[int] = []
        vertex, x = graph.origin, self.plain.start
        while True:
            choices = range(graph.first_out[vertex], graph.first_out[vertex + 1])
            tried = [int(self.homeward[vertex])]
            if choices and draw.random() < straying:
                tried = draw.sample(choices, min(len(choices), 6))
                # Vertices are in topological order, so a low number is a short step. Known vertices bring rivals.
                tried.sort(
                    key=lambda arc: (graph.head[arc] if near else -self.visits[int(graph.head[arc])]) * draw.random()
                )
            arc = (
                next((arc for arc in tried if arc >= 0 and self._may_go_on(x, arc)), tried[0]) if careful else tried[0]
            )
            if arc < 0:
                return arcs
            arcs.append(arc)
            x = self.plain.prefixes([arc], x)[-1] if careful else x
            vertex, straying = int(graph.head[arc]), straying * (1 - 0.03 / (1 + self.distance[graph.origin] / 5))
            self.visits[vertex] += 1

    def _may_go_on(self, x: Floats, arc: int) -> bool:
        """Whether the path would be legal if it ended there, or after one more arc."""
        onward = int(self.homeward[self.graph.head[arc]])
        prefixes = self.plain.prefixes([arc, onward][: 1 + (onward >= 0)], x)
        return any(self.plain.value(prefix) < INF for prefix in prefixes[1:])


class _Checker:
    """Elements are compared only with others at the same vertex, as a search compares them."""

    def __init__(
        self, digraph: Digraph, rules: Rules, draw: random.Random, reference: Callable[[Path], float | None] | None
    ) -> None:
        self.digraph, self.draw, self.reference = digraph, draw, reference
        self.algebra = bind(rules, digraph)
        self.plain = Plain(self.algebra)
        resources = as_resources(rules)
        quantities = [resources.cost, *(getattr(limit, "quantity", limit) for limit in resources.limits)]
        parts = [part for quantity in quantities if quantity is not None for part in quantity._parts()]  # type: ignore[union-attr]
        self.relaxed = any(isinstance(part, Steps) and part.at_least for part in parts)
        self.exact = Plain(bind(rules, digraph, relaxed=False)) if self.relaxed else self.plain
        self.is_monoid = isinstance(rules, Monoid) and not (rules.extend or rules.prepend or rules.join)
        self.sampler = _Sampler(digraph, self.exact, draw)
        self.prefixes: dict[int, list[tuple[Floats, list[int]]]] = defaultdict(list)
        self.rests: dict[int, list[list[int]]] = defaultdict(list)
        self.suffixes: dict[int, list[Floats]] = defaultdict(list)

    def named(self, form: int, element: Floats) -> str:
        names = self.algebra.names[form]
        if len(names) != len(element):
            return str(element.tolist())
        return "{" + ", ".join(f"{name}: {value:.12g}" for name, value in zip(names, element.tolist())) + "}"

    def combine(self, operation: str, left: Floats, right: Floats) -> Floats:
        before = left.copy(), right.copy()
        out = self.plain.combine(operation, left, right)
        name = "meet" if "meet" in operation else f"plus (as {operation})"
        form = PREFIX if operation in ("extend", "prefix_meet") else SUFFIX
        forms = {"extend": (PREFIX, ARC), "prepend": (ARC, SUFFIX)}.get(operation, (form, form))

        def shown() -> dict[str, Any]:
            return {
                "x": self.named(forms[0], before[0]),
                "y": self.named(forms[1], before[1]),
                "out": self.named(form, out),
            }

        _require(not np.isnan(out).any(), f"{name} must write a number to all of out", shown)
        kept = np.array_equal(left, before[0]) and np.array_equal(right, before[1])
        _require(kept, f"{name} must leave its arguments alone", shown)
        return out

    def value(self, x: Floats, b: Floats) -> float:
        value = self.plain.value(x, b)
        _require(value == value, "the cost must not be NaN", lambda: self._pair(x, b))
        return value

    def _pair(self, x: Floats, b: Floats) -> dict[str, Any]:
        return {"prefix": self.named(PREFIX, x), "suffix": self.named(SUFFIX, b)}

    def fold(self, resources: list[Floats]) -> tuple[list[Floats], list[Floats]]:
        prefixes, suffixes = [self.plain.start], [self.plain.end]
        for forward, backward in zip(resources, reversed(resources)):
            prefixes.append(self.combine("extend", prefixes[-1], forward))
            suffixes.append(self.combine("prepend", backward, suffixes[-1]))
        return prefixes, suffixes[::-1]

    def try_path(self, arcs: list[int]) -> None:
        graph, resources = self.digraph.adjacency, [self.algebra.resource(arc).copy() for arc in arcs]
        vertices = [graph.origin, *graph.head[arcs].tolist()]
        try:
            prefixes, suffixes = self.fold(resources)
            cost = self.exact.cost(arcs) if self.relaxed else self.value(prefixes[-1], self.plain.end)
            self.try_reference(arcs, cost)
            if self.is_monoid and arcs:
                self.try_monoid(resources, prefixes, suffixes)
            for x, b in zip(prefixes, suffixes):
                self.try_bound(
                    x, b, cost, "a relaxation (at_least)" if self.relaxed else "a prefix joined with its suffix"
                )
            for position in sorted(self.draw.sample(range(len(vertices)), min(len(vertices), 8))):
                self.try_dominance(vertices[position], prefixes[position], arcs[:position], arcs[position:])
                self.try_meets(vertices[position], prefixes[: position + 1], suffixes[position], resources, cost)
            self.try_weights(arcs, cost)
            if self.algebra.priced and arcs:
                self.try_prices(resources, suffixes[0], cost)
        except AxiomError as error:
            raise AxiomError(f"{error}\non the path {self._shown(arcs)}") from None

    def _shown(self, arcs: Sequence[int], start: int | None = None) -> str:
        """By its nodes, and in a multigraph by the keys of its edges too."""
        keys = f" with the keys {self.digraph.keys[list(arcs)].tolist()}" if len(self.digraph.keys) else ""
        return f"{self.digraph.nodes_along(arcs, start)!r}{keys}"

    def try_reference(self, arcs: list[int], cost: float) -> None:
        if self.reference:
            path = Path(tuple(self.digraph.nodes_along(arcs)), tuple(map(self.digraph.edge, arcs)), cost)
            expected = self.reference(path)
            expected = INF if expected is None else float(expected)
            axiom = f"the rules must agree with the reference {_INFINITY}"
            _require(_same(cost, expected), axiom, lambda: {"rules": cost, "reference": expected})

    def try_monoid(self, resources: list[Floats], prefixes: list[Floats], suffixes: list[Floats]) -> None:
        for given, unit in (resources[0], prefixes[1]), (resources[-1], suffixes[-2]):
            shown = {"x": self.named(ARC, given), "x_with_neutral": self.named(ARC, unit)}
            _require(_same(unit, given), "neutral must change nothing", shown.copy)
        shown = {"from_the_left": self.named(ARC, prefixes[-1]), "from_the_right": self.named(ARC, suffixes[0])}
        _require(_same(prefixes[-1], suffixes[0]), "plus must be associative", shown.copy)

    def try_bound(self, x: Floats, b: Floats, cost: float, subject: str) -> None:
        bound, axiom = self.value(x, b), f"{subject} must cost no more than the whole path {_INFINITY}"
        _require(_at_most(bound, cost), axiom, lambda: self._pair(x, b) | {"bound": bound, "whole": cost})

    def try_dominance(self, vertex: int, x: Floats, lead: list[int], rest: list[int]) -> None:
        """A label that dominates another must be no worse after any completion. A step need not keep the order."""
        plain, seen = self.plain, self.prefixes[vertex]
        _require(plain.leq("prefix", x, x), "leq must be reflexive", lambda: {"x": self.named(PREFIX, x)})
        pairs = [pair for other in seen for pair in ((other, (x, lead)), ((x, lead), other)) if other[1] != lead]
        pairs = [(better, worse) for better, worse in pairs if plain.leq("prefix", better[0], worse[0])]
        # The fewer components tell two prefixes apart, the less can hide a wrong one.
        pairs.sort(key=lambda pair: _differences(pair[0][0], pair[1][0]) + 2 * self.draw.random())
        rests = [rest, *self.draw.sample(self.rests[vertex], min(len(self.rests[vertex]), 1))]
        for (better, worse), way_on in product(pairs[:_RIVALS], rests):
            # A relaxation's prefix holds more than the rules' own, so then the whole path is walked again.
            costs = [
                self.exact.cost(arcs + way_on) if self.relaxed else plain.cost(way_on, prefix)
                for prefix, arcs in (better, worse)
            ]
            axiom = (
                "a prefix that dominates another must not end up dearer: cost and infeasible must be isotone, and "
                f"steps must keep the order. Check of which components less is better {_INFINITY}"
            )
            shown = {
                "dominating": f"{self.named(PREFIX, better[0])} after {self._shown(better[1])}",
                "dominated": f"{self.named(PREFIX, worse[0])} after {self._shown(worse[1])}",
                "their costs": f"{costs}, if both go on by {self._shown(way_on, vertex)}",
            }
            _require(_at_most(*costs), axiom, shown.copy)
        if len(seen) < _KEPT and all(lead != other for _, other in seen):
            seen.append((x, lead))
        self.rests[vertex].append(rest)

    def try_meets(self, vertex: int, prefixes: list[Floats], b: Floats, resources: list[Floats], cost: float) -> None:
        """A meet of suffixes must bound each of them, also once more arcs stand in front of it."""
        plain, seen = self.plain, self.suffixes[vertex]
        for other in self.draw.sample(seen, min(len(seen), _RIVALS - 1)):
            meet = self.combine("suffix_meet", b, other)
            shown = {name: self.named(SUFFIX, one) for name, one in (("x", b), ("y", other), ("meet", meet))}
            below = plain.leq("suffix", meet, b) and plain.leq("suffix", meet, other)
            _require(below, "the meet must lie below both", shown.copy)
            bound = other if plain.leq("suffix", other, b) else meet
            for position in range(len(prefixes) - 1, max(len(prefixes) - 5, -1), -1):
                subject = "cost and infeasible must be isotone, and plus must keep the order: a meet of suffixes"
                self.try_bound(prefixes[position], bound, cost, subject)
                bound = self.combine("prepend", resources[position - 1], bound) if position else bound
        if len(seen) < _KEPT:
            seen.append(b)

    def try_weights(self, arcs: list[int], cost: float) -> None:
        if floor := self.algebra.cost_floor:
            total = floor.constant + floor.arcs[arcs].sum()
            _require(_at_most(total, cost), "the weight must not exceed the cost", {"weight": total, "cost": cost}.copy)
        for budget in self.algebra.budgets if cost < INF else ():
            total = budget.constant + budget.arcs[arcs].sum()
            shown = {"weight": total, "limit": budget.limit}
            _require(_at_most(total, budget.limit), "a feasible path must keep the weight limit", shown.copy)

    def try_prices(self, resources: list[Floats], whole: Floats, cost: float) -> None:
        priced, price = list(self.algebra.priced), self.draw.uniform(-2, 2) * (1 + abs(cost) if cost < INF else 100)
        self.draw.choice(resources)[priced] += price
        prefixes, suffixes = self.fold(resources)
        shifted = self.value(prefixes[-1], self.plain.end)
        axiom = "a price in the priced components must add to the cost and change nothing else"
        _require(_same(shifted, cost + price), axiom, {"price": price, "cost": cost, "priced_cost": shifted}.copy)
        shown = {"without": self.named(SUFFIX, whole), "with_the_price": self.named(SUFFIX, suffixes[0])}
        _require(_same(np.delete(suffixes[0], priced), np.delete(whole, priced)), axiom, shown.copy)
