"""Tries the axioms of a lattice ordered monoid on sampled paths. A broken one gives wrong optima silently."""

import random
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

from blownup.algebra import Algebra
from blownup.digraph import Digraph
from blownup.distances import shortest_tree
from blownup.errors import AxiomError
from blownup.native.intrinsics import INF, Floats
from blownup.rules.binding import bind
from blownup.rules.monoid import Monoid
from blownup.rules.rule import Rules


def check_axioms(
    graph: nx.Graph, origin: Hashable, destination: Hashable, rules: Rules, *, samples: int = 300, seed: int = 0
) -> None:
    """Raise an AxiomError that shows a counter-example, if `samples` random paths of the graph yield one.

    The functions run as plain Python here, so a debugger and `print` work in them.
    """
    digraph = Digraph(graph, origin, destination)
    if not digraph.connected:
        raise ValueError(f"there is no path from {origin!r} to {destination!r} to try the axioms on")
    exact = isinstance(rules, Monoid) and not (rules.extend or rules.prepend or rules.join)
    checker = _Checker(digraph, bind(rules, digraph), random.Random(seed), exact)
    with np.errstate(all="ignore"):
        for _ in range(samples):
            checker.try_path(checker.random_path())


def _at_most(low: float, high: float) -> bool:
    return low <= high or low - high <= 1e-8 * (1 + min(abs(low), abs(high)))


def _same(x: Any, y: Any) -> bool:
    return np.shape(x) == np.shape(y) and bool(np.allclose(x, y, rtol=1e-8, atol=1e-8))


def _require(holds: bool, axiom: str, **shown: Any) -> None:
    if not holds:
        lines = [f"    {name.replace('_', ' ')} = {np.asarray(value).tolist()}" for name, value in shown.items()]
        raise AxiomError("\n".join([f"{axiom}:", *lines]))


class _Checker:
    """Elements are compared only with others at the same vertex, as a search compares them."""

    def __init__(self, digraph: Digraph, algebra: Algebra, draw: random.Random, exact: bool) -> None:
        self.digraph, self.algebra, self.draw, self.exact = digraph, algebra, draw, exact
        self.tree = shortest_tree(digraph, np.ones(digraph.arc_count))
        self.seen: dict[tuple[str, int], list[Floats]] = defaultdict(list)
        self.out = np.empty(min(algebra.elements.spare.shape[1], 1 << 17))

    def random_path(self) -> list[int]:
        """Some head straight for the destination and some stray, so that both feasible and infeasible ones occur."""
        assert self.tree is not None
        graph, straying = self.digraph.adjacency, self.draw.random()
        arcs: list[int] = []
        vertex = graph.origin
        while True:
            choices = range(graph.first_out[vertex], graph.first_out[vertex + 1])
            arc = self.draw.choice(choices) if choices and self.draw.random() < straying else self.tree.next_arc[vertex]
            if arc < 0:
                return arcs
            arcs.append(int(arc))
            vertex, straying = graph.head[arc], straying * 0.97

    def combine(self, operation: str, left: Floats, right: Floats) -> Floats:
        before = left.copy(), right.copy()
        self.out.fill(np.nan)
        out = self.out[: self.algebra.operations[operation](left, right, self.out, self.algebra.elements.p)].copy()
        name = "meet" if "meet" in operation else f"plus (as {operation})"
        _require(not np.isnan(out).any(), f"{name} must write a number to all of out", x=left, y=right, out=out)
        _require(
            _same(left, before[0]) and _same(right, before[1]),
            f"{name} must leave its arguments alone",
            x=before[0],
            y=before[1],
        )
        return out

    def leq(self, form: str, x: Floats, y: Floats) -> bool:
        return bool(self.algebra.operations[f"{form}_leq"](x, y, self.algebra.elements.p))

    def value(self, x: Floats, b: Floats) -> float:
        elements = self.algebra.elements
        value = float(self.algebra.operations["evaluate"](x, b, elements.spare, elements.p))
        _require(value == value, "the cost must not be NaN", prefix=x, suffix=b)
        return value

    def fold(self, resources: list[Floats]) -> tuple[list[Floats], list[Floats]]:
        prefixes, suffixes = [self.algebra.elements.start], [self.algebra.elements.end]
        for forward, backward in zip(resources, reversed(resources)):
            prefixes.append(self.combine("extend", prefixes[-1], forward))
            suffixes.append(self.combine("prepend", backward, suffixes[-1]))
        return prefixes, suffixes[::-1]

    def try_path(self, arcs: list[int]) -> None:
        elements, graph = self.algebra.elements, self.digraph.adjacency
        resources = [elements.arcs[elements.arc_offset[arc] : elements.arc_offset[arc + 1]].copy() for arc in arcs]
        try:
            prefixes, suffixes = self.fold(resources)
            cost = self.value(prefixes[-1], elements.end)
            if self.exact and arcs:
                for unit in prefixes[1], suffixes[-2]:
                    given = resources[0 if unit is prefixes[1] else -1]
                    _require(_same(unit, given), "neutral must change nothing", x=given, x_with_neutral=unit)
                _require(
                    _same(prefixes[-1], suffixes[0]),
                    "plus must be associative",
                    from_the_left=prefixes[-1],
                    from_the_right=suffixes[0],
                )
            for position, vertex in enumerate([graph.origin, *graph.head[arcs].tolist()]):
                x, b = prefixes[position], suffixes[position]
                joined = self.value(x, b)
                axiom = "a prefix joined with its suffix must cost no more than the whole path (inf is infeasible)"
                _require(_at_most(joined, cost), axiom, prefix=x, suffix=b, joined=joined, whole=cost)
                self.try_order("prefix", vertex, x, b, resources[position : position + 1])
                self.try_order("suffix", vertex, b, x, resources[max(position - 1, 0) : position])
            self.try_weights(arcs, cost)
            if self.algebra.priced and arcs:
                self.try_prices(resources, suffixes[0], cost)
        except AxiomError as error:
            raise AxiomError(f"{error}\non the path {self.digraph.nodes_along(arcs)!r}") from None

    def try_order(self, form: str, vertex: int, x: Floats, partner: Floats, next_arc: list[Floats]) -> None:
        def step(element: Floats, arc: Floats) -> Floats:
            return self.combine("extend", element, arc) if form == "prefix" else self.combine("prepend", arc, element)

        def value(element: Floats) -> float:
            return self.value(element, partner) if form == "prefix" else self.value(partner, element)

        _require(self.leq(form, x, x), "leq must be reflexive", x=x)
        seen = self.seen[form, vertex]
        for y in self.draw.sample(seen, min(len(seen), 3)):
            meet = self.combine(f"{form}_meet", x, y)
            _require(
                self.leq(form, meet, x) and self.leq(form, meet, y), "the meet must lie below both", x=x, y=y, meet=meet
            )
            if self.leq(form, y, x):
                _require(
                    self.leq(form, y, meet) or _same(y, meet),
                    "the meet must be the greatest lower bound",
                    x=x,
                    y=y,
                    meet=meet,
                )
            for low in [meet, y] if self.leq(form, y, x) else [meet]:
                axiom = "cost and infeasible must be isotone: x <= y, but x ends up dearer (inf is infeasible)"
                _require(
                    _at_most(value(low), value(x)), axiom, x=low, y=x, joined_with=partner, costs=[value(low), value(x)]
                )
                for arc in next_arc:
                    after = step(low, arc), step(x, arc)
                    axiom = f"plus must keep the order: x <= y, but not once an arc is added to the {form}"
                    _require(
                        self.leq(form, *after) or _same(*after),
                        axiom,
                        x=low,
                        y=x,
                        arc=arc,
                        new_x=after[0],
                        new_y=after[1],
                    )
        if len(seen) < 50:
            seen.append(x)

    def try_weights(self, arcs: list[int], cost: float) -> None:
        if floor := self.algebra.cost_floor:
            total = floor.constant + floor.arcs[arcs].sum()
            _require(_at_most(total, cost), "the weight must not exceed the cost", weight=total, cost=cost)
        for budget in self.algebra.budgets if cost < INF else ():
            total = budget.constant + budget.arcs[arcs].sum()
            _require(
                _at_most(total, budget.limit),
                "a feasible path must keep the weight limit",
                weight=total,
                limit=budget.limit,
            )

    def try_prices(self, resources: list[Floats], whole: Floats, cost: float) -> None:
        priced, price = list(self.algebra.priced), self.draw.uniform(-2, 2) * (1 + abs(cost) if cost < INF else 100)
        self.draw.choice(resources)[priced] += price
        prefixes, suffixes = self.fold(resources)
        shifted = self.value(prefixes[-1], self.algebra.elements.end)
        axiom = "a price in the priced components must add to the cost and change nothing else"
        _require(_same(shifted, cost + price), axiom, price=price, cost=cost, priced_cost=shifted)
        _require(
            _same(np.delete(suffixes[0], priced), np.delete(whole, priced)),
            axiom,
            without=whole,
            with_the_price=suffixes[0],
        )
