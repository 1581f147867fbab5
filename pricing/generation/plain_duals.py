"""Duals that pay each row what its cheapest arc costs. As a rule no path prices negative under them."""

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.network import Network
from pricing.problem.problem import Problem


def plain_duals(problem: Problem) -> Floats:
    asking, plain = problem.asking, np.full(problem.rows, INF)
    for network in problem.networks:
        plain = np.minimum(plain, _cheapest_arcs(network, additive_costs(network, asking), asking))
    return np.where(asking & (plain < INF), plain, 0.0)


def additive_costs(network: Network, asking: Ints) -> Floats:
    """What each arc adds to the objective. A cost that is no sum is judged by the priced component that gives most."""
    algebra = network.algebra
    if algebra.cost_floor:
        return network.cost_rate * (algebra.cost_floor.arcs - network.profits)
    sums = [algebra.elements.arcs[algebra.elements.arc_offset[:-1] + place] for place in algebra.priced]

    def worth(costs: Floats) -> float:
        cheapest = _cheapest_arcs(network, costs, asking)
        return float(cheapest[asking & (cheapest < INF)].sum())

    return max((network.cost_rate * (costs - network.profits) for costs in sums or [0 * network.profits]), key=worth)


def _cheapest_arcs(network: Network, costs: Floats, asking: Ints) -> Floats:
    """For a unit of each row."""
    entries, cheapest = network.coefficients.tocoo(), np.full(len(asking), INF)
    units = (network.coefficients @ (1.0 * asking))[entries.row]
    np.minimum.at(cheapest, entries.col[units > 0], (costs[entries.row] / np.maximum(units, 1e-9))[units > 0])
    return cheapest
