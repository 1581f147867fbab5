"""Duals that pay each row what its cheapest arc costs. As a rule no path prices negative under them."""

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.network import Network
from pricing.problem.problem import Problem


def plain_duals(problem: Problem) -> Floats:
    """A task that need not be served gets what its arcs earn at most."""
    wanted, plain = problem.asking | problem.tasks, np.full(problem.rows, INF)
    for network in problem.networks:
        np.minimum.at(plain, *_by_entry(network, additive_costs(network, wanted), wanted))
    return np.where(wanted & (plain < INF), np.where(problem.asking, plain, np.minimum(plain, 0.0)), 0.0)


def additive_costs(network: Network, asking: Ints) -> Floats:
    """What each arc adds to the objective. A cost that is no sum is judged by the priced component that gives most."""
    algebra = network.algebra
    if algebra.cost_floor:
        return network.cost_rate * (algebra.cost_floor.arcs - network.profits)
    sums = [algebra.elements.arcs[algebra.elements.arc_offset[:-1] + place] for place in algebra.priced]

    def worth(costs: Floats) -> float:
        cheapest = np.full(len(asking), INF)
        np.minimum.at(cheapest, *_by_entry(network, costs, asking))
        return float(cheapest[asking & (cheapest < INF)].sum())

    return max((network.cost_rate * (costs - network.profits) for costs in sums or [0 * network.profits]), key=worth)


def _by_entry(network: Network, costs: Floats, asking: Ints) -> tuple[Ints, Floats]:
    """Rows, each with what one of its arcs costs for a unit of all that it serves."""
    (first, rows, values), arcs = network.lines, np.arange(network.topology.arc_count)
    arcs = np.repeat(arcs, np.diff(first))
    units = np.bincount(arcs, values * asking[rows])[arcs]
    return rows[units > 0], costs[arcs[units > 0]] / units[units > 0]
