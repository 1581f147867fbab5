"""Duals of the LP in which paths obey no rules, so that they are a flow. As a rule no path prices negative under them.

Networks are laid over each other by the names of their nodes. That keeps the LP small, and only relaxes it further.
"""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.highs import Mip, optimal_vertex
from pricing.generation.plain_duals import additive_costs
from pricing.parameters import LIMITS
from pricing.problem.master import Domain
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.statistics import Statistics


def flow_duals(problem: Problem, watch: Watch, statistics: Statistics) -> Floats | None:
    """None if the LP has no optimum, or is not soon solved."""
    networks, numbers = [network for network in problem.networks if network.usable], dict[Hashable, int]()
    size = sum(network.is_open.sum() for network in networks)
    if not 0 < size <= LIMITS.arcs_of_a_flow or not all(network.topology.acyclic for network in networks):
        return None
    ends, costs, lines = zip(*(_arcs_of(network, problem.asking, numbers) for network in networks))
    ends, costs, lines = np.hstack(ends), np.concatenate(costs), sparse.vstack(lines, format="csr")
    arcs = _distinct(ends, costs, lines)
    places = np.tile(np.arange(len(arcs)), 2), ends[:, arcs].ravel()
    balance = sparse.csr_array((np.repeat([1.0, -1.0], len(arcs)), places), (len(arcs), len(numbers) + 1))[:, 1:]

    master, (lhs, rhs, lower, upper) = problem.master, problem.master.domain
    matrix = sparse.block_array([[lines[arcs], balance], [master.matrix, None]], format="csr")
    lhs, rhs = (np.pad(side, (0, len(numbers))) for side in (lhs, rhs))
    domain = Domain(lhs, rhs, np.pad(lower, (len(arcs), 0)), np.append(np.full(len(arcs), INF), upper))
    found = optimal_vertex(
        Mip(matrix, np.append(costs[arcs], master.costs), domain, np.zeros(0, bool)), watch, statistics
    )
    return None if found is None else found[1][: problem.rows]


def _distinct(ends: Ints, costs: Floats, lines: sparse.csr_array) -> Ints:
    """One of each set of equal arcs. A random sum stands for an arc's ends and coefficients."""
    draw = np.random.default_rng(0)
    sums = lines @ draw.random(lines.shape[1]) + sum(draw.random(ends.max() + 1)[own] for own in ends)
    return np.sort(np.unique(sums + 1j * costs, return_index=True)[1])


def _arcs_of(network: Network, asking: Ints, numbers: dict[Hashable, int]) -> tuple[Ints, Floats, sparse.csr_array]:
    """The ends, costs and coefficients of its open arcs. Origins and destinations are all vertex 0.

    New nodes get the next `numbers`. What a path has once goes to its first arc.
    """
    arcs, graph, floor = np.flatnonzero(network.is_open), network.topology.adjacency, network.algebra.cost_floor
    ends, number = np.array([graph.tail[arcs], graph.head[arcs]]), np.zeros(network.topology.vertex_count, np.int64)
    inner, names = np.setdiff1d(ends, [graph.origin, graph.destination]), network.topology.nodes
    number[inner] = [numbers.setdefault(names[vertex], len(numbers) + 1) for vertex in inner.tolist()]
    opening = 1.0 * (ends[0] == graph.origin)
    costs = additive_costs(network, asking)[arcs] + opening * network.cost_rate * (floor.constant if floor else 0.0)
    return number[ends], costs, network.coefficients[arcs] + sparse.csr_array(opening[:, None]) @ network.per_path
