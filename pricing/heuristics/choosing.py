"""Finds neighbourhoods in any master, and learns which kind and size pay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints
from pricing.heuristics.neighbourhoods import Replanned
from pricing.problem.columns import Assignment, Columns
from pricing.problem.problem import Problem
from pricing.search.sweeps import sweep_both_ways
from pricing.solve_input import Freed

_MEMORY = 0.95  # what a kind's past counts for after each of its turns
_FIRST_ROWS = 70  # a first part closes about so many rows, or holds so many paths:
_FIRST_PATHS = 5


@dataclass
class _Kind:
    size: float  # in paths, or in arcs
    successes: float = 1.0
    work: float = 1.0


class Chooser:
    """The kinds are paths that good columns link, paths where the duals put the gap, and a stretch of time.

    Of a `few` paths all are freed, but they may use only their own arcs and those of some good columns.
    """

    def __init__(self, problem: Problem, best: Assignment, few: bool, draw: np.random.Generator) -> None:
        self._problem, self._draw = problem, draw
        size = max(_FIRST_PATHS, len(best.paths) * min(_FIRST_ROWS / problem.rows, 0.4) * problem.exclusive)
        self._kinds = {"linked": _Kind(size), "dear": _Kind(size)}
        if all(network.topology.acyclic for network in problem.networks):
            self._kinds["stretch"] = _Kind(2 * size)
        if few:
            self._kinds = {"arcs": _Kind(float(problem.tasks.sum()))}

    def propose(self, best: Assignment, duals: Floats, pool: Columns) -> tuple[str, Freed]:
        problem, draw, kinds = self._problem, self._draw, self._kinds
        rates = np.array([(kind.successes + 0.2) / (kind.work + 0.2) for kind in kinds.values()])
        name = list(kinds)[draw.choice(len(kinds), p=rates / rates.sum())]
        if name == "arcs":
            return name, self._good_arcs(best, pool, kinds[name].size)
        used = problem.columns(best.paths)
        count = int(np.clip(kinds[name].size + draw.random(), 2, len(used)))
        count = count if name == "stretch" else max(min(count, int(0.6 * len(used))), 2)
        entered = self._entered(used)
        # The gap is the sum of the reduced costs in the solution. Those of variables go to the paths in their rows.
        own = np.maximum((problem.master.costs - problem.master.matrix @ duals) * best.own, 0.0)
        by_row = abs(problem.master.matrix).T @ own / np.maximum(entered.sum(axis=0), 1)
        excess = np.maximum(used.reduced_costs(duals), 0.0) + entered @ by_row
        weights = excess + 0.2 * excess.mean() + 1e-12
        if name == "stretch":
            return name, self._stretch(used, weights, count, kinds[name].size / count)
        chosen = self._sample(weights, count) if name == "dear" else self._linked(entered, weights, count, duals, pool)
        return name, Freed(frozenset(used.routes[index] for index in chosen.tolist()))

    def learn(self, name: str, result: Replanned, allowance: float) -> None:
        """A part grows while it is solved to the end in vain, and shrinks if it takes more work than it is allowed."""
        kind, work = self._kinds[name], result.outcome.statistics.work
        kind.successes, kind.work = _MEMORY * kind.successes + result.improved, _MEMORY * kind.work + work
        if work > allowance:
            kind.size = max(0.9 * kind.size, 2.0)
        elif not result.improved:
            kind.size = min(1.15 * kind.size, 1e4)

    def _entered(self, columns: Columns) -> sparse.csr_array:
        return sparse.csr_array((columns.matrix != 0) @ sparse.diags_array(1.0 * ~self._problem.counting))

    def _sample(self, weights: Floats, count: int) -> Ints:
        return np.argsort(self._draw.exponential(size=len(weights)) / weights)[:count]

    def _linked(self, entered: sparse.csr_array, weights: Floats, count: int, duals: Floats, pool: Columns) -> Ints:
        """Begin with a dear path. Add those that stand in the way of good columns which the freed ones nearly allow."""
        columns, reduced = self._entered(pool), np.maximum(pool.reduced_costs(duals), 0.0)
        overlap = columns @ entered.T
        merit = np.exp(-reduced / (np.median(reduced) / 2 + 1e-9)) / np.maximum(overlap.sum(axis=1), 1) ** 3
        freed = np.zeros(len(weights))
        freed[self._sample(weights, 1)] = 1.0
        for _ in range(count - 1):
            pull = overlap.T @ (merit * (overlap @ freed) ** 2)
            odds = (pull / (pull.max() + 1e-300)) ** 2 * np.sqrt(weights / weights.mean()) + 1e-6
            freed[self._sample(np.where(freed, 1e-300, odds), 1)] = 1.0
        return np.flatnonzero(freed)

    def _good_arcs(self, best: Assignment, pool: Columns, count: float) -> Freed:
        """The `pool` has its best columns first."""
        arcs = {(route.network, arc) for route in best.paths for arc in route.arcs}
        wanted = len(arcs) + count
        for index in self._sample(1 / (self._problem.rows + np.arange(len(pool))) ** 4, len(pool)).tolist():
            if len(arcs) >= wanted:
                break
            arcs.update((pool.routes[index].network, arc) for arc in pool.routes[index].arcs)
        closed = [np.ones(network.topology.arc_count, bool) for network in self._problem.networks]
        for number, arc in arcs:
            closed[number][arc] = False
        return Freed(frozenset(best.paths), dict(enumerate(closed)))

    def _stretch(self, used: Columns, weights: Floats, count: int, beyond: float) -> Freed:
        """Outside the stretch, new paths keep to the arcs of the freed ones."""
        width = min(self._draw.uniform(0.2, 0.4) * max(beyond, 1.0), 0.9)
        begin = np.clip(self._draw.uniform(-width / 2, 1 - width / 2), 0, 1 - width)
        outside = [(times < begin) | (times > begin + width) for times in self._times]
        touching = np.array([not outside[route.network][list(route.arcs)].all() for route in used.routes])
        routes = [used.routes[index] for index in self._sample(np.where(touching, weights, 1e-300), count).tolist()]
        for route in routes:
            outside[route.network][list(route.arcs)] = False
        return Freed(frozenset(routes), dict(enumerate(outside)))

    @cached_property
    def _times(self) -> list[Floats]:
        """For each arc a moment between 0 and 1, from the longest ways that lead to it and away from it."""
        times = []
        for topology in (network.topology for network in self._problem.networks):
            graph, sweeps = topology.adjacency, sweep_both_ways(topology, np.full(topology.arc_count, -1.0))
            moment = sweeps.to_vertex / np.minimum(sweeps.to_vertex + sweeps.from_vertex, -1.0)
            inner = np.where(graph.head == graph.destination, graph.tail, graph.head)
            times.append(moment[inner])
        return times
