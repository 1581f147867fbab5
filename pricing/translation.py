"""Between the solver's numbers and what the user sees: names, the sense of the objective, and the original scale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricing.diagnosis import Diagnosis
from pricing.problem.columns import Route
from pricing.problem.problem import Problem
from pricing.problem.scaling import Scaling
from pricing.record import Outcome
from pricing.results import Causes, Column, Moment, Part, Progress, Solution, unique_names
from pricing.task import Freed


@dataclass(frozen=True)
class Translation:
    problem: Problem
    scaling: Scaling
    sense: float
    row_names: dict[int, str]
    variable_names: Sequence[str]
    other_constraints: tuple[str, ...]

    def value(self, internal: float) -> float:
        return float(self.sense * internal / self.scaling.objective) + 0.0

    def progress(self, internal: Progress) -> Progress:
        lp_value, objective = (one and self.value(one) for one in (internal.lp_value, internal.objective))
        return replace(internal, lp_value=lp_value, bound=self.value(internal.bound), objective=objective)

    def solution(self, outcome: Outcome) -> Solution:
        best, variables, duals = outcome.best, {}, {}
        if best is not None:
            names = unique_names([*self.variable_names, *(other.name for other in best.others)])
            variables = dict(zip(names, [*best.own.tolist(), *(other.value for other in best.others)]))
        if outcome.duals is not None:
            prices = (outcome.duals * self.scaling.rows).tolist()
            duals = {name: self.value(prices[row]) for row, name in self.row_names.items()}
        return Solution(
            outcome.status,
            None if outcome.objective is None else self.value(outcome.objective),
            self.value(outcome.bound),
            tuple(self._columns(outcome).values()),
            variables,
            duals,
            None if outcome.lp_optimum is None else self.value(outcome.lp_optimum),
            outcome.statistics,
            tuple(Moment(at, best and self.value(best), self.value(bound)) for at, best, bound in outcome.history),
        )

    def causes(self, diagnosis: Diagnosis) -> Causes:
        rows = tuple(self.row_names[row] for row in diagnosis.rows)
        networks = tuple(self.problem.networks[number].name for number in diagnosis.networks)
        return self.other_constraints if diagnosis.rows_can_be_met else rows, networks

    def _columns(self, outcome: Outcome) -> dict[Route, Column]:
        paths, columns = outcome.best.paths if outcome.best else {}, {}
        for (route, amount), cost in zip(paths.items(), self.problem.columns(paths).costs.tolist()):
            network = self.problem.networks[route.network]
            nodes, edges = network.topology.nodes_along(route.arcs), map(network.topology.edge, route.arcs)
            columns[route] = Column(tuple(nodes), tuple(edges), self.value(cost), network.name, amount)
        return columns

    def ask(self, neighbourhood: Callable[[Solution], Part | None], so_far: Outcome) -> Freed | None:
        """A user's neighbourhood, as the solver calls one."""
        part = neighbourhood(self.solution(so_far))
        if part is None:
            return None
        if not isinstance(part, Part):
            raise TypeError(f"a neighbourhood must return a Part or None, not {part!r}")
        route_of, closed = {column: route for route, column in self._columns(so_far).items()}, {}
        paths = list(part.paths)
        if strangers := [path for path in paths if path not in route_of]:
            raise ValueError(f"a Part frees paths of the solution that it was given, but {strangers[0]!r} is none")
        freed, may_visit = frozenset(route_of[path] for path in paths), part.nodes
        if may_visit is None:
            return Freed(freed)
        for number, network in enumerate(self.problem.networks):
            graph, allowed = network.topology.adjacency, np.array(list(map(may_visit, network.topology.nodes)), bool)
            allowed[[graph.origin, graph.destination]] = True
            closed[number] = ~(allowed[graph.tail] & allowed[graph.head])
        return Freed(freed, closed)
