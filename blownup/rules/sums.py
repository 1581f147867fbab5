"""Additive resources. Those in the cost and under plain limits share one factor."""

from collections.abc import Hashable

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Attribute, Digraph
from blownup.native.intrinsics import INF, Floats
from blownup.rules.monoid import Monoid
from blownup.rules.product import TOLERANCE, Product, Term, loosened
from blownup.rules.rule import Quantity


class Sum(Quantity):
    """The total of an edge attribute, and of the node attribute `vertex` over every visit, the origin included.

    It takes `<=`, `>=` and `==`.
    """

    def __init__(self, attribute: Attribute | None = None, *, vertex: Hashable | None = None) -> None:
        if attribute is None and vertex is None:
            raise TypeError("Sum needs an edge attribute, a node attribute, or both")
        self.attribute, self.vertex = attribute, vertex

    def _read(self, digraph: Digraph) -> Weight:
        arcs = np.zeros(digraph.arc_count) if self.attribute is None else digraph.numbers(self.attribute)
        if self.vertex is None:
            return Weight(arcs)
        visits = digraph.vertex_numbers(self.vertex, default=0)
        return Weight(arcs + visits[digraph.adjacency.head], float(visits[digraph.adjacency.origin]))

    def _term(self, product: Product, limit: float | None) -> Term:
        weight = self._read(product.digraph)
        monoid = Monoid(resource=(), neutral=[weight.constant], empty_suffix=[0.0], plus=_add, cost=_first)
        return monoid._enter(product, weight.arcs[:, None], weight)

    def _cost(self, product: Product, rate: float) -> Term:
        read = self._read(product.digraph)
        weight = Weight(rate * read.arcs, rate * read.constant)
        product.summed_costs.append(weight)
        return Term("0.0", weight, integral=bool(np.all(weight.arcs % 1 == 0)) and weight.constant % 1 == 0)

    def _limit(self, product: Product, lower: float, upper: float) -> None:
        arcs, constant, _ = self._read(product.digraph)
        typical = float(np.median(np.abs(arcs[:: 1 + len(arcs) // 64]))) if len(arcs) else 0.0
        # A lower limit is an upper limit on the negative, so that dominance and bounds stay right.
        for sign, limit in (1, upper), (-1, -lower):
            always_met = sign * constant <= limit and not np.any(sign * arcs > 0)
            if limit < INF and not always_met:
                product.summed_limits.append(Weight(sign * arcs, sign * constant, loosened(limit, typical)))


def _add(x: Floats, y: Floats, out: Floats) -> None:
    out[0] = x[0] + y[0]


def _first(x: Floats) -> float:
    return x[0]


def _add_down_to_floors(x: Floats, y: Floats, out: Floats, p: Floats) -> None:
    out[0] = x[0] + y[0]
    for j in range(1, len(out)):
        out[j] = max(x[j] + y[j], p[len(out) + j])


def _add_all(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = x[j] + y[j]


def _exceeds(x: Floats, p: Floats) -> bool:
    exceeds = False
    for j in range(1, len(x)):
        exceeds |= x[j] > p[j]
    return exceeds


def add_sums_factor(product: Product, cost: Term) -> Term:
    """Add the shared factor, and return the whole cost. It also takes in prices if no other factor does."""
    limits = product.summed_limits
    if not (limits or product.summed_costs) and product.factors:
        return cost
    # Padding lets one compiled kernel serve several numbers of limits.
    width = 2 if len(limits) < 2 else -(-(len(limits) + 1) // 4) * 4
    arcs, start = np.zeros((product.digraph.arc_count, width)), np.zeros(width)
    upper, floors = np.full(width, INF), np.full(width, -INF)
    for weight in product.summed_costs:
        arcs[:, 0] += weight.arcs
        start[0] += weight.constant
    for j, weight in enumerate(limits, 1):
        arcs[:, j], start[j], upper[j] = weight
        if not np.any(weight.arcs > 0):
            # Once such a limit is met it stays met. Forgetting by how much restores dominance, and ends cycles.
            floor = min(weight.limit, weight.limit - weight.constant)
            floors[j] = floor - TOLERANCE * (abs(floor) + abs(weight.constant))
    product.budgets += limits
    monoid = Monoid(
        resource=(),
        neutral=start,
        empty_suffix=np.zeros(width),
        plus=_add_down_to_floors,
        join=_add_all,
        cost=_first,
        infeasible=_exceeds,
        parameters=np.concatenate([upper, floors]),
        priced=[0],
    )
    term = monoid._enter(product, arcs)
    return Term(f"{cost.source} + {term.source}", cost.floor, cost.integral, cost.priced + term.priced)
