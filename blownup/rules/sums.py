"""Additive resources. Those in the cost share one factor, and those under plain limits another."""

from itertools import product as combinations
from math import prod

import numpy as np

from blownup.algebra import Clock, Weight
from blownup.digraph import Attribute, Digraph, NodeAttribute, named
from blownup.native.intrinsics import INF, Floats, view
from blownup.rules.monoid import Monoid, leq_by_component, meet_by_component
from blownup.rules.operations import Factor
from blownup.rules.product import TOLERANCE, Product, Term, loosened
from blownup.rules.rule import Quantity, added

MOST_BRANCHES = 8  # each costs a sweep


class Sum(Quantity):
    """The total of an edge attribute, and of the node attribute `vertex` over every visit, the origin included.

    It takes `<=`, `>=` and `==`.
    """

    def __init__(self, attribute: Attribute | None = None, *, vertex: NodeAttribute | None = None) -> None:
        if attribute is None and vertex is None:
            raise TypeError("Sum needs an edge attribute, a node attribute, or both")
        self.attribute, self.vertex = attribute, vertex

    def __repr__(self) -> str:
        parts = [named(self.attribute)] * (self.attribute is not None)
        return f"Sum({', '.join(parts + [f'vertex={named(self.vertex)}'] * (self.vertex is not None))})"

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
        monoid = Monoid(resource=(), neutral=[weight.constant], empty_suffix=[0.0], plus=_add, cost=_first)
        return monoid._enter(product, weight.arcs[:, None], weight, repr(self))

    def _cost(self, product: Product, rate: float) -> Term:
        weight = added([(rate, self._read(product.digraph))])
        product.summed_costs.append(weight)
        return Term("0.0", weight, integral=bool(np.all(weight.arcs % 1 == 0)) and weight.constant % 1 == 0)

    def _limit(self, product: Product, lower: float, upper: float) -> None:
        arcs, constant, _ = self._read(product.digraph)
        typical = float(np.median(np.abs(arcs[:: 1 + len(arcs) // 64]))) if len(arcs) else 0.0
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


def add_sums_factors(product: Product, cost: Term) -> Term:
    """Add the shared factors, and return the whole cost. They take in prices if no other factor does."""
    limits = product.summed_limits + product.implied_limits
    if product.factors and not (limits or product.summed_costs or product.late_costs):
        return cost
    whole = _add_cost(product, cost)
    # Built-in quantities get this factor also without a limit, so that a first limit needs no new kernel.
    if limits or not product.has_users_own():
        _add_limits(product, limits)
    return whole


def _add_cost(product: Product, cost: Term) -> Term:
    """The first component is the sum. Each further one adds to it a sum that the late costs are never below.

    Prices go into all of them, so the bounds know of each branch together with the prices.
    """
    plain = added([(1.0, weight) for weight in [Weight(np.zeros(product.digraph.arc_count)), *product.summed_costs]])
    choices = [branches for _, branches in product.late_costs]
    while prod(map(len, choices)) > MOST_BRANCHES:
        max(choices, key=len).pop()
    branches = [added([(1.0, weight) for weight in (plain, *choice)]) for choice in combinations(*choices) if choice]
    weights = [plain, *branches]
    monoid = Monoid(
        resource=(),
        neutral=[weight.constant for weight in weights],
        empty_suffix=np.zeros(len(weights)),
        plus=_add,
        cost=_first,
        priced=range(len(weights)),
        names=["summed cost", *(f"least cost {number + 1}" for number in range(len(branches)))],
    )
    arcs = np.column_stack([weight.arcs for weight in weights])
    term = monoid._enter(product, arcs, functions={"prefix_leq": _first_leq})
    source = term.source
    if branches:
        late, joined = " + ".join(source for source, _ in product.late_costs), f"joined{len(product.factors) - 1}"
        least = ", ".join(f"{joined}[{j}]" for j in range(1, len(weights)))
        source = f"({source} + ({late}) if {late} > -INF else max({least}, -INF))"
    return Term(f"{cost.source} + {source}", cost.floor, cost.integral, cost.priced + term.priced, cost.unknown)


def _add_limits(product: Product, limits: list[tuple[str, Weight]]) -> None:
    weights, floors = [weight for _, weight in limits], np.full(len(limits), -INF)
    for j, weight in enumerate(weights):
        if not np.any(weight.arcs > 0):
            # Once such a limit is met it stays met. Forgetting by how much restores dominance, and ends cycles.
            floor = min(weight.limit, weight.limit - weight.constant)
            floors[j] = floor - TOLERANCE * (abs(floor) + abs(weight.constant))
    count, arc_count = len(limits), product.digraph.arc_count
    arcs = np.column_stack([np.zeros((arc_count, 0)), *(weight.arcs for weight in weights)])
    product.budgets += weights
    functions = dict.fromkeys(["extend", "prepend"], _add_down_to_floors) | {"exceeds": _exceeds}
    factor = Factor(
        functions | {"leq": leq_by_component, "prefix_leq": _compared_leq, "meet": meet_by_component},  # type: ignore[arg-type]
        widths=(count, count, count),
        capacity=count,
        arcs=arcs.ravel(),
        arc_lengths=np.full(arc_count, count),
        start=np.array([weight.constant for weight in weights], float),
        end=np.zeros(count),
        parameters=np.concatenate([floors, [weight.limit for weight in weights], [len(product.summed_limits)]]),
        priced=(),
        scales=np.zeros(count),
        names=([name for name, _ in limits],) * 3,
        sized_late=True,
        sums=True,
        clocks=tuple(Clock(j, j, one.limit, one) for j, one in enumerate(weights) if np.all(one.arcs >= 0)),
    )
    product.add(factor)


def _add(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = x[j] + y[j]


def _first(x: Floats) -> float:
    return x[0]


def _first_leq(x: Floats, y: Floats) -> bool:
    return x[0] <= y[0]


# The parameters of the limited sums are their floors, their limits, and how many count in dominance.
def _add_down_to_floors(x: Floats, y: Floats, out: Floats, p: Floats) -> None:
    for j in range(len(out)):
        out[j] = max(x[j] + y[j], p[j])


def _exceeds(x: Floats, b: Floats, p: Floats) -> bool:
    exceeds, limits = False, view(p, len(x), len(x))
    for j in range(len(x)):
        exceeds |= x[j] + b[j] > limits[j]
    return exceeds


def _compared_leq(x: Floats, y: Floats, p: Floats) -> bool:
    above = False
    for j in range(int(p[len(p) - 1])):
        above |= x[j] > y[j]
    return not above
