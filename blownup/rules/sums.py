"""Additive resources."""

import statistics

import numpy as np

from blownup.algebra import Weight, added
from blownup.digraph import Attribute, Digraph, NodeAttribute, named_both
from blownup.native.intrinsics import INF
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term, loosened
from blownup.rules.rule import Quantity
from blownup.rules.sum_factors import add, first


class Sum(Quantity):
    """The total of an edge attribute, and of the node attribute `vertex` over every visit, the origin included.

    It takes `<=`, `>=` and `==`.
    """

    def __init__(self, attribute: Attribute | None = None, *, vertex: NodeAttribute | None = None) -> None:
        if attribute is None and vertex is None:
            raise TypeError("Sum needs an edge attribute, a node attribute, or both")
        self.attribute, self.vertex = attribute, vertex

    def __repr__(self) -> str:
        return f"Sum({named_both(self.attribute, self.vertex)})"

    def _read(self, digraph: Digraph) -> Weight:
        arcs = np.zeros(digraph.arc_count) if self.attribute is None else digraph.numbers(self.attribute)
        if self.vertex is None:
            return Weight(arcs)
        visits = digraph.vertex_numbers(self.vertex, default=0)
        return Weight(arcs + visits[digraph.adjacency.head], float(visits[digraph.adjacency.origin]))

    def _branches(self, digraph: Digraph) -> list[Weight] | None:
        return [self._read(digraph)]

    def _term(self, product: Product, limit: float | None) -> Term:
        weight = self._read(product.digraph)
        monoid = Monoid(resource=(), neutral=[weight.constant], empty_suffix=[0.0], plus=add, cost=first)
        return monoid._enter(product, weight.arcs[:, None], weight, repr(self))

    def _cost(self, product: Product, rate: float) -> Term:
        weight = added([(rate, self._read(product.digraph))])
        product.summed_costs.append(weight)
        return Term("0.0", weight, integral=bool(np.all(weight.arcs % 1 == 0)) and weight.constant % 1 == 0)

    def _limit(self, product: Product, lower: float, upper: float) -> None:
        arcs, constant, _ = self._read(product.digraph)
        typical = statistics.median(np.abs(arcs[:: 1 + len(arcs) // 64]).tolist()) if len(arcs) else 0.0
        # A lower limit is an upper limit on the negative, so that dominance and bounds stay right.
        for sign, limit in (1, upper), (-1, -lower):
            always_met = sign * constant <= limit and not np.any(sign * arcs > 0)
            if limit < INF and not always_met:
                weight = Weight(sign * arcs, sign * constant, loosened(limit, typical))
                limits = product.implied_limits if product.implying else product.summed_limits
                limits.append(("-" * (sign < 0) + repr(self), weight))


class Given(Sum):
    """A sum whose numbers have been read already."""

    def __init__(self, weight: Weight, name: str) -> None:
        self.weight, self.name = weight, name

    def __repr__(self) -> str:
        return self.name

    def _read(self, digraph: Digraph) -> Weight:
        return self.weight
