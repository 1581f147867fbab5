"""Rounded capacity cuts, from any limited sum over tasks.

Let each task of a set S use some share of a path's limit, and let the shares add up to more than k - 1. Then at least k
paths must enter S, if all its tasks must be served.
"""

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.parameters import Cutting
from pricing.problem.columns import Assignment
from pricing.problem.cuts import ArcRow
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.tolerance import FEASIBILITY


class CapacityCuts:
    def __init__(self, problem: Problem, settings: Cutting, draw: np.random.Generator) -> None:
        self._settings, self._draw, self._task_of = settings, draw, problem.task_of
        self._networks = problem.networks
        places = range(max((len(network.algebra.budgets) for network in problem.networks), default=0))
        shares = (_shares(problem, place) for place in places if problem.tasks.any())
        self._shares = np.array([own for own in shares if own.sum() > 1]).reshape(-1, problem.rows)
        self._task_before = list(map(_task_before, problem.networks, self._task_of)) if len(self._shares) else []

    def violated(self, point: Assignment) -> list[ArcRow]:
        """The most violated first."""
        if not len(self._shares) or not point.paths:
            return []
        steps = [(self._task_before[n][list(arcs)], self._task_of[n][list(arcs)]) for n, arcs in point.paths]
        (before, after), amounts = np.hstack(steps), np.repeat([*point.paths.values()], [len(one[0]) for one in steps])
        direct, rows = (before >= 0) & (after >= 0) & (before != after), self._shares.shape[1]
        direct &= (self._shares[:, before].sum(axis=0) > 0) & (self._shares[:, after].sum(axis=0) > 0)
        flow = sparse.csr_array((amounts[direct], (before[direct], after[direct])), (rows, rows))
        violations = self._grown_sets(sparse.csr_array(flow + flow.T))
        chosen = sorted(violations, key=violations.__getitem__, reverse=True)[: self._settings.each_round // 2]
        return [self._row(np.array(tasks)) for tasks in chosen]

    def _grown_sets(self, ties: sparse.csr_array) -> dict[tuple[int, ...], float]:
        """From each of some tasks, a set grows by the task with the most flow to and from it."""
        most, found = 2 * self._settings.each_round, dict[tuple[int, ...], float]()
        newest = self._draw.permutation(np.flatnonzero(np.diff(ties.indptr)))[:most]
        seeds, members = np.arange(len(newest)), [newest]
        pull, inside, loads = np.zeros((len(seeds), ties.shape[0])), np.zeros(len(seeds)), self._shares.T[newest]
        pull[:, ~self._shares.any(axis=0)] = -INF
        for size in range(2, min(most, int(np.count_nonzero(np.diff(ties.indptr)))) + 1):
            pull += ties[newest].toarray()
            pull[seeds, newest] = -INF
            members.append(newest := pull.argmax(axis=1))
            inside, loads = inside + pull[seeds, newest], loads + self._shares.T[newest]
            violation = inside - size + _paths_needed(loads.max(axis=1), size)
            for seed in np.flatnonzero(violation > 2 * self._settings.least_violation).tolist():
                # A small set makes a sparse row, and as a rule a better one.
                found[tuple(sorted(int(one[seed]) for one in members))] = violation[seed] / np.sqrt(size)
        return found

    def _row(self, tasks: Ints) -> ArcRow:
        is_member, entries = np.zeros(self._shares.shape[1] + 1, bool), []  # The last stands for no task.
        is_member[tasks] = True
        for number, (network, before) in enumerate(zip(self._networks, self._task_before)):
            arcs = np.flatnonzero((network.coefficients @ is_member[:-1] > 0) & ~is_member[before])
            entries += [(number, arc, 1.0) for arc in arcs.tolist()]
        return ArcRow(tuple(entries), float(_paths_needed(self._shares[:, tasks].sum(axis=1).max(), len(tasks))), INF)


def _paths_needed(load: Floats, size: int) -> Floats:
    return np.ceil(load - FEASIBILITY * size)


def _shares(problem: Problem, place: int) -> Floats:
    """The least share of a limit that each task uses on any arc. `place` picks one of each network's limits."""
    shares, tasks = np.full(problem.rows, INF), 1.0 * problem.tasks
    for network in problem.networks:
        budget, lines = next(iter(network.algebra.budgets[place:]), None), network.lines
        used = np.zeros(network.topology.arc_count)
        if network.integer and budget and budget.is_consumed and 0 < budget.limit - budget.constant < INF:
            used = budget.arcs / (budget.limit - budget.constant)
        arcs = np.repeat(np.arange(len(used)), np.diff(lines.first))
        served = np.bincount(arcs, tasks[lines.rows], len(used))
        np.minimum.at(shares, lines.rows, (used / np.maximum(served, 1))[arcs])
        shares[network.constants.rows] = 0.0
    shares[problem.master.matrix.indices] = 0.0  # A variable of the user's could serve these.
    return np.where(problem.tasks & problem.asking & (shares < INF), shares, 0.0)


def _task_before(network: Network, task_of: Ints) -> Ints:
    """For each arc, the task that every path has just served when it comes to that arc, or -1."""
    graph, at_vertex = network.topology.adjacency, np.full(network.topology.vertex_count, -1)
    at_vertex[graph.head] = task_of
    at_vertex[[graph.origin, *graph.head[at_vertex[graph.head] != task_of]]] = -1
    return at_vertex[graph.tail]
