"""Neighbourhood search: free some paths of the best solution, and solve the smaller problem that they leave."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from blownup.native.intrinsics import Ints
from blownup.stopping import Watch
from pricing.heuristics.completion import complete
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Route
from pricing.problem.parts import restrict
from pricing.problem.problem import Problem
from pricing.record import Outcome, Record


@dataclass(frozen=True)
class Freed:
    paths: frozenset[Route]
    closed: Mapping[int, Ints] = field(default_factory=dict)  # for some networks, the arcs that new paths avoid


class Neighbourhood(Protocol):
    def __call__(self, so_far: Outcome) -> Freed | None:
        """What to plan again, given the best solution and the duals. None ends the search."""


Solver = Callable[[Problem, Parameters, Mapping[Route, float], Watch], Outcome]


@dataclass(frozen=True)
class NeighbourhoodSearch:
    problem: Problem
    parameters: Parameters
    record: Record
    solve: Solver
    offer: Callable[[Assignment], bool]

    def run(self, neighbourhood: Neighbourhood, watch: Watch) -> None:
        """Raises Stopped at a limit, once the part that was under way has given what it had."""
        record = self.record
        while record.best is not None and not record.within(self.parameters.gap):
            watch.check()
            if (freed := neighbourhood(record.outcome("running"))) is None:
                return
            self.replan(record.best, freed, watch)

    def replan(self, best: Assignment, freed: Freed, watch: Watch) -> None:
        problem, settings = self.problem, self.parameters.neighbourhoods
        kept = {route: amount for route, amount in best.paths.items() if route not in freed.paths}
        start = {route: amount for route, amount in best.paths.items() if route in freed.paths}
        part = restrict(problem, kept, best.own, freed.closed)
        large = part.rows > settings.simplex_rows and self.parameters.warm_start.wanted is not False
        parameters = replace(self.parameters, gap=settings.gap, node_limit=0 if large else settings.nodes)
        outcome = self.solve(part, parameters, start, watch)
        self.record.statistics.add(replace(outcome.statistics, nodes=0, branchings=0))
        if outcome.best is not None and outcome.best.paths != start:
            paths = kept | {route: kept.get(route, 0.0) + amount for route, amount in outcome.best.paths.items()}
            merged = complete(problem, paths, Watch(), held=(problem.master.entangled, best.own))
            if merged is not None and problem.value(merged) <= self.record.cutoff:
                self.offer(merged)
        self.record.report("neighbourhoods", None)
