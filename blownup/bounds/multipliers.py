"""Lagrangian multipliers that follow changing prices on an acyclic graph, by column generation over its paths.

Any multipliers give valid bounds. The paths that found the last ones are kept, so new prices need few sweeps.
`lagrangian.py` serves one set of prices, on any graph.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import Weight
from blownup.bounds.mixing import Mixture, begin_with, improve, new_mixture, reduced_cost
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import Kernel, helper
from blownup.topology import Adjacency, Topology

MOST_SWEEPS = 40
PRECISION = 3e-5  # of what a path's arcs typically cost in all
STIFFNESS, MARGIN = 24.0, 0.1  # of a pace, where one choice is left; with less, many narrow searches meet a dead end


class Pace(NamedTuple):
    """How the best mixture of paths spends the limited sums. Empty arrays if it is not in use.

    A prefix that is ahead of that pace or behind it will find its completions dearer than the multipliers say.
    """

    arcs_left: Ints  # at each vertex, on its best way to the end
    excess: Floats  # by that number and by sum: what the mixture has still to use, less the limit
    scales: Floats  # of each sum, so that its greatest weight is 1
    multipliers: Floats  # in those units
    stiffness: Floats  # at each vertex: how much a multiplier rises for a unit of excess,
    margin: Floats  # and the excess that is added for safety


NO_PACE = Pace(np.zeros(0, np.int64), np.zeros((0, 0)), *np.zeros((4, 0)))


class _Work(NamedTuple):
    kind: Ints  # of each arc; arcs of a kind have the same weights
    weights: Floats  # by kind and budget, in units of the budget's greatest weight
    room: Floats
    multipliers: Floats
    trial: Floats
    charges: Floats  # by kind
    remaining: Floats
    next_arc: Ints
    arcs_left: Ints
    choices_left: Ints  # vertices with several open arcs
    paths: Ints  # a line for each path of the mixture: its number of arcs, and those


class Multipliers:
    def __init__(self, topology: Topology, budgets: list[Weight]) -> None:
        self._graph, vertices, count = topology.adjacency, topology.vertex_count, len(budgets)
        self._units = units = np.array([np.abs(budget.arcs).max(initial=0.0) or 1.0 for budget in budgets])
        self._limits = np.array([budget.limit for budget in budgets])
        kind, weights = _kinds(np.column_stack([budget.arcs for budget in budgets]) / units)
        room = np.array([budget.limit - budget.constant for budget in budgets]) / units
        paths = np.zeros((2 * count + 12, vertices), np.int32)
        numbers = np.zeros(count), np.zeros(count), np.zeros(len(weights)), np.zeros(vertices)
        next_arc, arcs_left, choices_left = np.zeros((3, vertices), np.int64)
        self._work = _Work(kind, weights, room, *numbers, next_arc, arcs_left, choices_left, paths)
        self._lp, self._typical = new_mixture(count, len(paths)), 0.0

    def follow(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each arc's cost with the multipliers in it, and at each vertex a bound on the rest of a legal path."""
        work, finite, count = self._work, costs[costs < INF], len(self._units)
        self._typical = float(finite.std() or np.abs(finite).max()) if len(finite) else 0.0
        self._lp.costs[count : 2 * count] = 50 * float(np.abs(finite).max(initial=0.0)) or 1.0
        _follow(self._graph, costs, work, self._lp, PRECISION * self._typical, MOST_SWEEPS)
        # The margin allows for rounding in the sums, which a limit that is met exactly must survive.
        charged = work.multipliers @ (work.room + 1e-9 * (1 + np.abs(work.room)))
        return costs + work.charges[work.kind], work.remaining - charged

    def pace(self, sums: int) -> Pace:
        """Of the last so many budgets, under the last costs."""
        if not (sums and self._typical):
            return NO_PACE
        work, last = self._work, slice(len(self._units) - sums, None)
        used = np.zeros((int(work.arcs_left.max()) + 1, len(self._units)))
        _use_by_arcs_left(work, self._lp, used)
        excess = np.ascontiguousarray((used.cumsum(axis=0) * self._units - self._limits)[:, last])
        stiffness = STIFFNESS * self._typical / (work.choices_left + 2)
        margin = MARGIN * np.sqrt(work.choices_left)
        return Pace(work.arcs_left, excess, 1 / self._units[last], work.multipliers[last], stiffness, margin)


def _kinds(weights: Floats) -> tuple[Ints, Floats]:
    """Few arcs of a roster differ in their weights, so a sweep need not read them all."""
    mixed = np.random.default_rng(0).random(weights.shape[1])
    _, first, kind = np.unique((weights * mixed).sum(axis=1), return_index=True, return_inverse=True)
    if 4 * len(first) < len(weights) and np.array_equal(weights[first][kind], weights):
        return kind.astype(np.uint32), weights[first]
    return np.arange(len(weights), dtype=np.uint32), weights


@helper
def pace_penalty(pace: Pace, vertex: int, sums: Floats) -> float:
    """What the augmented Lagrangian adds to the plain one, if the rest of the path keeps the pace."""
    left, penalty = pace.arcs_left[vertex], 0.0
    stiffness = pace.stiffness[vertex]
    for j in range(len(pace.scales)):
        excess = (sums[j] + pace.excess[left, j]) * pace.scales[j] + pace.margin[vertex]
        change = max(stiffness * excess, -pace.multipliers[j])
        penalty += change * (2 * stiffness * excess - change)
    return penalty / (2 * stiffness)


@helper
def _sweep(graph: Adjacency, costs: Floats, multipliers: Floats, work: _Work) -> float:
    charges, remaining, value = work.charges, work.remaining, 0.0
    for kind in range(len(charges)):
        charge = 0.0
        for j in range(len(multipliers)):
            charge += multipliers[j] * work.weights[kind, j]
        charges[kind] = charge
    for j in range(len(multipliers)):
        value -= multipliers[j] * work.room[j]
    for tail in range(len(remaining) - 1, -1, -1):
        best, best_arc, choices = 0.0 if tail == graph.destination else INF, -1, 0
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            at = np.uint64(arc)
            through = costs[at] + charges[work.kind[at]] + remaining[np.uint64(graph.head[at])]
            choices += through < INF
            if through < best:
                best, best_arc = through, arc
        remaining[tail], work.next_arc[tail] = best, best_arc
        work.arcs_left[tail] = work.choices_left[tail] = 0
        if best_arc >= 0:
            work.arcs_left[tail] = work.arcs_left[graph.head[best_arc]] + 1
            work.choices_left[tail] = work.choices_left[graph.head[best_arc]] + (choices > 1)
    return value + remaining[graph.origin]


@helper
def _cost_of(work: _Work, costs: Floats, place: int) -> float:
    cost = 0.0
    for position in range(1, work.paths[place, 0] + 1):
        cost += costs[work.paths[place, position]]
    return cost if work.paths[place, 0] else INF


@helper
def _note_path(graph: Adjacency, costs: Floats, work: _Work, lp: Mixture) -> int:
    """The last sweep's path takes the place of the least useful one. Returns its column."""
    count = len(work.room)
    column, worst = -1, -INF
    for other in range(2 * count, len(lp.costs)):
        basic = False
        for row in range(count + 1):
            basic |= lp.basis[row] == other
        value = reduced_cost(lp, other) if lp.costs[other] < INF else INF
        if not basic and (column < 0 or value > worst):
            column, worst = other, value
    place, vertex, length = column - 2 * count, graph.origin, 0
    for j in range(count):
        lp.columns[column, j] = -work.room[j]
    while work.next_arc[vertex] >= 0:
        arc, length = work.next_arc[vertex], length + 1
        work.paths[place, length], vertex = arc, graph.head[arc]
        for j in range(count):
            lp.columns[column, j] += work.weights[work.kind[arc], j]
    work.paths[place, 0] = length
    lp.costs[column] = _cost_of(work, costs, place)
    return column


@Kernel
def _follow(graph: Adjacency, costs: Floats, work: _Work, lp: Mixture, precision: float, sweeps: int) -> None:
    """A trial lies halfway between the best multipliers and the mixture's, unless the last one taught it nothing."""
    count, best, at_best = len(work.room), -INF, True
    for place in range(len(work.paths)):
        lp.costs[2 * count + place] = _cost_of(work, costs, place)
    for j in range(count):
        work.trial[j] = min(work.multipliers[j], lp.costs[count + j])
    for sweep in range(sweeps):
        value = _sweep(graph, costs, work.trial, work)
        at_best, tolerance = value > best, precision * work.arcs_left[graph.origin]
        if at_best:
            best = value
            for j in range(count):
                work.multipliers[j] = work.trial[j]
        if value == INF or not work.arcs_left[graph.origin]:
            break
        column = _note_path(graph, costs, work, lp)
        if sweep == 0:
            begin_with(lp, column)
        weight = 0.5 if sweep == 0 or reduced_cost(lp, column) < -tolerance else 0.0
        improve(lp, 0.01 * tolerance)
        if not lp.duals[count] > best + tolerance:
            break
        for j in range(count):
            wanted = min(-lp.duals[j], lp.costs[count + j]) if lp.duals[j] < 0 else 0.0
            work.trial[j] = weight * work.multipliers[j] + (1 - weight) * wanted
    if not at_best:
        _sweep(graph, costs, work.multipliers, work)


@Kernel
def _use_by_arcs_left(work: _Work, lp: Mixture, used: Floats) -> None:
    count = len(work.room)
    for row in range(count + 1):
        place, share = lp.basis[row] - 2 * count, lp.inverse[row, count]
        length = work.paths[place, 0] if place >= 0 else 0
        for left in range(1, min(length + 1, len(used))):
            kind = work.kind[work.paths[place, length + 1 - left]]
            for j in range(count):
                used[left, j] += share * work.weights[kind, j]
