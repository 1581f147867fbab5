"""The two factors that all plain sums share: one for those in the cost, and one for those under limits."""

from itertools import product as combinations
from math import prod

import numpy as np

from blownup.algebra import Clock, Weight, added
from blownup.distances import most_arcs, shortest_tree
from blownup.native.intrinsics import INF, Floats, view
from blownup.rules.operations import Factor, leq_by_component, meet_by_component
from blownup.rules.product import TOLERANCE, Product, Term
from blownup.topology import Topology

MOST_BRANCHES = 8  # each costs a sweep


def add_sums_factors(product: Product, cost: Term) -> Term:
    """Add the shared factors, and return the whole cost. They take in prices if no other factor does."""
    _drop_idle_limits(product)
    limits = product.summed_limits + product.implied_limits
    if product.factors and not (limits or product.summed_costs or product.late_costs or product.stepwise):
        return cost
    whole = _add_cost(product, cost)
    # Built-in quantities get this factor also without a limit, so that a first limit needs no new kernel.
    if limits or not product.has_users_own():
        _add_limits(product, limits)
    return whole


def _drop_idle_limits(product: Product) -> None:
    """A limit that no path can break would only hinder dominance, and hide that the rules are simple."""
    for limits in product.summed_limits, product.implied_limits:
        for place in reversed(range(len(limits))):
            weight = limits[place][1]
            others = [other for _, other in product.summed_limits + product.implied_limits if other is not weight]
            if weight.constant + _greatest_sum(product.digraph, weight, others + product.budgets) <= weight.limit:
                del limits[place]


def _greatest_sum(topology: Topology, weight: Weight, budgets: list[Weight]) -> float:
    """No path that keeps the `budgets` has more."""
    if topology.acyclic and (tree := shortest_tree(topology, -weight.arcs)):
        return -float(tree.distance[topology.adjacency.origin])
    greatest = float(weight.arcs.max(initial=0.0))
    if weight.constant + greatest * topology.vertex_count > weight.limit:
        return INF  # Counting the arcs of the longest path takes time, and would hardly ever help.
    return greatest * most_arcs(topology, budgets) if greatest else 0.0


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
    count, arcs = len(weights), np.column_stack([weight.arcs for weight in weights])
    functions = dict.fromkeys(["extend", "prepend", "join"], add) | {"cost": first, "prefix_leq": _first_leq}
    factor = Factor(
        functions | {"leq": leq_by_component, "meet": meet_by_component},  # type: ignore[arg-type]
        widths=(count, count, count),
        capacity=count,
        arcs=arcs.ravel(),
        arc_lengths=np.full(len(arcs), count),
        start=np.array([weight.constant for weight in weights], float),
        end=np.zeros(count),
        parameters=np.zeros(0),
        priced=tuple(range(count)),
        scales=np.zeros(count),
        names=(["summed cost", *(f"least cost {number}" for number in range(1, count))],) * 3,
        order=((0, 1),),
        summed_cost=True,
    )
    term = product.add(factor)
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
        order=tuple((j, 1) for j in range(len(product.summed_limits))),
        clocks=tuple(Clock(j, j, one.limit, one) for j, one in enumerate(weights) if np.all(one.arcs >= 0)),
    )
    product.add(factor)


def add(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = x[j] + y[j]


def first(x: Floats) -> float:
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
