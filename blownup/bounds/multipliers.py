"""Lagrangian multipliers that follow changing prices on an acyclic graph, by a few subgradient steps each time.

They need not be the best: any multipliers give valid bounds. `lagrangian.py` finds the best for one set of prices.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import Weight
from blownup.native.intrinsics import INF, Floats, Ints, view
from blownup.native.kernel import Kernel, helper
from blownup.topology import Adjacency, Topology

STEPS = 20


class _Work(NamedTuple):
    weights: Floats  # a line for each budget, in units of its greatest weight
    room: Floats
    multipliers: Floats
    trial: Floats
    direction: Floats
    step: Floats  # its length, as an array of one
    lengths: Floats
    remaining: Floats
    next_arc: Ints


class Multipliers:
    def __init__(self, topology: Topology, budgets: list[Weight]) -> None:
        units = np.array([np.abs(budget.arcs).max(initial=0.0) or 1.0 for budget in budgets])
        weights = np.array([budget.arcs for budget in budgets]) / units[:, None]
        room = np.array([budget.limit - budget.constant for budget in budgets]) / units
        self._graph, vertices = topology.adjacency, topology.vertex_count
        multipliers, trial, direction = np.zeros((3, len(budgets)))
        arrays = np.zeros(1), np.zeros(topology.arc_count), np.zeros(vertices), np.zeros(vertices, np.int64)
        self._work = _Work(weights, room, multipliers, trial, direction, *arrays)

    def follow(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each arc's cost with the multipliers in it, and at each vertex a bound on the rest of a legal path."""
        work, finite = self._work, np.abs(costs[costs < INF])
        typical = float(finite.mean()) if len(finite) else 0.0
        steps = STEPS if work.step[0] else 4 * STEPS
        work.step[0] = min(max(8 * work.step[0], 0.002 * typical), typical) if work.step[0] else typical
        _follow(self._graph, costs, work, steps)
        # The margin allows for rounding in the sums, which a limit that is met exactly must survive.
        return work.lengths, work.remaining - work.multipliers @ (work.room + 1e-9 * (1 + np.abs(work.room)))


@helper
def _sweep(graph: Adjacency, costs: Floats, multipliers: Floats, work: _Work) -> float:
    lengths, remaining = work.lengths, work.remaining
    for arc in range(len(costs)):
        lengths[arc] = costs[arc]
    value = 0.0
    for j in range(len(multipliers)):
        if multipliers[j] > 0:
            line, rate = view(work.weights, j * len(costs), len(costs)), multipliers[j]
            for arc in range(len(line)):
                lengths[arc] += rate * line[arc]
            value -= rate * work.room[j]
    for tail in range(len(remaining) - 1, -1, -1):
        best, best_arc = 0.0 if tail == graph.destination else INF, -1
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            through = lengths[np.uint64(arc)] + remaining[np.uint64(graph.head[np.uint64(arc)])]
            if through < best:
                best, best_arc = through, arc
        remaining[tail], work.next_arc[tail] = best, best_arc
    return value + remaining[graph.origin]


@Kernel
def _follow(graph: Adjacency, costs: Floats, work: _Work, steps: int) -> None:
    """Each trial leaves from the best multipliers so far, along a running mean of the subgradients."""
    count, best = len(work.room), -INF
    for j in range(count):
        work.trial[j] = work.multipliers[j]
    for step in range(steps):
        value = _sweep(graph, costs, work.trial, work)
        if value == INF:
            break
        work.step[0] *= 1.0 if step == 0 else 1.4 if value > best else 0.8
        size = 0.0
        for j in range(count):
            if value > best:
                work.multipliers[j] = work.trial[j]
            excess, vertex = -work.room[j], graph.origin
            while work.next_arc[vertex] >= 0:
                excess += work.weights[j, work.next_arc[vertex]]
                vertex = graph.head[work.next_arc[vertex]]
            excess = excess if work.multipliers[j] > 0 else max(excess, 0.0)
            work.direction[j] = 0.6 * work.direction[j] + 0.4 * excess if step else excess
            size += work.direction[j] ** 2
        best = max(best, value)
        if size == 0:
            break
        for j in range(count):
            work.trial[j] = max(work.multipliers[j] + work.step[0] * work.direction[j] / np.sqrt(size), 0.0)
    _sweep(graph, costs, work.multipliers, work)
