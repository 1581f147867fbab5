"""Duals that pay each row what its cheapest arc costs. As a rule no path prices negative under them."""

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.network import Network
from pricing.problem.problem import Problem


def plain_duals(problem: Problem) -> Floats:
    asking, plain = problem.asking, np.full(problem.rows, INF)
    for network in problem.networks:
        plain = np.minimum(plain, _cheapest_arcs(network, asking))
    return np.where(asking & (plain < INF), plain, 0.0)


def _cheapest_arcs(network: Network, asking: Ints) -> Floats:
    """For a unit of each row. A cost that is no sum is judged by the priced component that gives the most."""
    algebra, entries = network.algebra, network.coefficients.tocoo()
    components = [algebra.elements.arcs[algebra.elements.arc_offset[:-1] + place] for place in algebra.priced]
    units, choices = (network.coefficients @ (1.0 * asking))[entries.row], []
    for costs in [algebra.cost_floor.arcs] if algebra.cost_floor else components or [0 * network.profits]:
        rates = network.cost_rate * (costs - network.profits)[entries.row] / np.maximum(units, 1e-9)
        choices.append(cheapest := np.full(len(asking), INF))
        np.minimum.at(cheapest, entries.col[units > 0], rates[units > 0])
    return max(choices, key=lambda cheapest: cheapest[asking & (cheapest < INF)].sum())
