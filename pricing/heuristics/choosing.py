"""Finds neighbourhoods in any master, and learns which kind and size pay."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints
from pricing.heuristics.neighbourhoods import Replanned
from pricing.parameters import Neighbourhoods, Parameters
from pricing.problem.columns import Assignment, Columns
from pricing.problem.problem import Problem
from pricing.search.sweeps import sweep_both_ways
from pricing.solve_input import Freed


@dataclass
class Kind:
    """One way of choosing a neighbourhood, with the size that suits it and its record so far."""

    size: float
    successes: float = 1.0
    work: float = 1.0

    def learn(self, improved: bool, work: float, room: float, settings: Neighbourhoods) -> None:
        """A part grows while it is solved in vain with `room` to spare, and shrinks if that is below 1."""
        self.successes, self.work = self.successes + improved, self.work + work
        if room < 1 or not improved:
            self.size *= float(np.clip(room**settings.resizing, 0.5, 2.0))


def choose_kind(kinds: Mapping[str, Kind], draw: np.random.Generator) -> str:
    """In proportion to what each has gained for its work."""
    rates = np.array([kind.successes / kind.work for kind in kinds.values()])
    return list(kinds)[draw.choice(len(kinds), p=rates / rates.sum())]


class Chooser:
    """The kinds are paths that good columns link, paths where the duals put the gap, and a stretch of time."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self._problem, self._draw, self._settings = problem, parameters.random(), parameters.neighbourhoods
        size = self._settings.first_paths * (1 + problem.exclusive)
        self._kinds = {"linked": Kind(size), "dear": Kind(size)}
        if all(network.topology.acyclic for network in problem.networks):
            self._kinds["stretch"] = Kind(2 * size)

    def propose(self, best: Assignment, duals: Floats, pool: Columns) -> tuple[str, Freed]:
        problem, draw, kinds = self._problem, self._draw, self._kinds
        name, used = choose_kind(kinds, draw), problem.columns(best.paths)
        kinds[name].size = float(np.clip(kinds[name].size, 2, 2 * len(used)))
        count = int(
            max(min(kinds[name].size + draw.random(), len(used) if name == "stretch" else len(used) / 2 + 1), 2)
        )
        entered = self._entered(used)
        # The gap is the sum of the reduced costs in the solution. Those of variables go to the paths in their rows.
        own = np.maximum((problem.master.costs - problem.master.matrix @ duals) * best.own, 0.0)
        by_row = abs(problem.master.matrix).T @ own / np.maximum(entered.sum(axis=0), 1)
        excess = np.maximum(used.reduced_costs(duals), 0.0) + entered @ by_row
        weights = excess + self._settings.evenness * excess.mean() + 1e-12
        if name == "stretch":
            return name, self._stretch(used, weights, count, kinds[name].size / count)
        chosen = self._sample(weights, count) if name == "dear" else self._linked(entered, weights, count, duals, pool)
        return name, Freed(frozenset(used.routes[index] for index in chosen.tolist()))

    def learn(self, name: str, result: Replanned, allowance: float) -> None:
        """`allowance` is the work that a part should take."""
        work = result.outcome.statistics.work
        self._kinds[name].learn(result.improved, work, allowance / (work + 1e-9), self._settings)

    def _entered(self, columns: Columns) -> sparse.csr_array:
        return sparse.csr_array((columns.matrix != 0) @ sparse.diags_array(1.0 * ~self._problem.counting))

    def _sample(self, weights: Floats, count: int) -> Ints:
        return np.argsort(self._draw.exponential(size=len(weights)) / weights)[:count]

    def _linked(self, entered: sparse.csr_array, weights: Floats, count: int, duals: Floats, pool: Columns) -> Ints:
        """Begin with a dear path. Add those that stand in the way of good columns which the freed ones nearly allow."""
        columns, reduced = self._entered(pool), np.maximum(pool.reduced_costs(duals), 0.0)
        overlap = columns @ entered.T
        paths = np.maximum(overlap.sum(axis=1), 1)
        merit = np.exp(-reduced / (np.median(reduced) / 2 + 1e-9)) / paths**2
        freed = np.zeros(len(weights))
        freed[self._sample(weights, 1)] = 1.0
        for _ in range(count - 1):
            pull = overlap.T @ (merit * (overlap @ freed) ** 2)
            odds = (pull / (pull.max() + 1e-300)) ** 2 * np.sqrt(weights / weights.mean()) + 1e-6
            freed[self._sample(np.where(freed, 1e-300, odds), 1)] = 1.0
        return np.flatnonzero(freed)

    def _stretch(self, used: Columns, weights: Floats, count: int, beyond: float) -> Freed:
        """Outside the stretch, new paths keep to the arcs of the freed ones."""
        width = min(self._settings.stretch * (0.5 + self._draw.random()) * max(beyond, 1.0), 1.0)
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
