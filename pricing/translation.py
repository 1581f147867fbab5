"""Between the solver's numbers and what the user sees: names, the sense of the objective, and the original scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from blownup.native.intrinsics import Floats
from pricing.diagnosis import Diagnosis
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcRow
from pricing.problem.problem import Problem
from pricing.problem.scaling import Scaling
from pricing.record import Outcome
from pricing.results import Causes, Column, Moment, Progress, Solution, unique_names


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
        statistics = internal.statistics.in_units(self.scaling.objective)
        return Progress(internal.phase, lp_value, self.value(internal.bound), objective, statistics)

    def solution(self, outcome: Outcome) -> Solution:
        paths, variables = self._parts(outcome.best)
        whole = Solution(
            outcome.status,
            None if outcome.objective is None else self.value(outcome.objective),
            self.value(outcome.bound),
            paths,
            variables,
            self._duals(outcome.duals, outcome.own_rows if outcome.status == "running" else {}),
            None if outcome.lp_optimum is None else self.value(outcome.lp_optimum),
            outcome.statistics.in_units(self.scaling.objective or 1.0),
            tuple(Moment(at, best and self.value(best), self.value(bound)) for at, best, bound in outcome.history),
        )

        def other(status: str, point: Assignment, value: float, bound: float, duals: Mapping[str, float]) -> Solution:
            own = (paths, variables) if point is outcome.best else self._parts(point)
            return Solution(status, self.value(value), self.value(bound), *own, duals, None, whole.statistics)

        solutions = (other("optimal" if one.is_proven else "feasible", *one, {}) for one in outcome.met)
        root = None
        if outcome.root:
            (point, duals), value = outcome.root, self.problem.value(outcome.root[0])
            root = other("relaxation", point, value, min(value, outcome.bound), self._duals(duals, outcome.own_rows))
        return replace(whole, solutions=tuple(solutions), root=root)

    def _parts(self, point: Assignment | None) -> tuple[tuple[Column, ...], dict[str, float]]:
        if point is None:
            return (), {}
        names = unique_names([*self.variable_names, *(other.name for other in point.others)])
        values = [*point.own.tolist(), *(other.value for other in point.others)]
        return tuple(self.columns(point).values()), dict(zip(names, values))

    def _duals(self, duals: Floats | None, added: Mapping[int, ArcRow]) -> dict[str, float]:
        """A row that came after these duals has none, which is as good as 0."""
        if duals is None:
            return {}
        prices = (duals[: len(self.scaling.rows)] * self.scaling.rows).tolist()
        values = [prices[row] for row in self.row_names]
        values += [duals[place] / row.scale if place < len(duals) else 0.0 for place, row in added.items()]
        names = unique_names([*self.row_names.values(), *(row.name for row in added.values())])
        return dict(zip(names, map(self.value, values)))

    def causes(self, diagnosis: Diagnosis) -> Causes:
        rows = tuple(self.row_names[row] for row in diagnosis.rows)
        networks = tuple(self.problem.networks[number].name for number in diagnosis.networks)
        return self.other_constraints if diagnosis.rows_can_be_met else rows, networks

    def columns(self, point: Assignment | None) -> dict[Route, Column]:
        paths, columns = point.paths if point else {}, {}
        for (route, amount), cost in zip(paths.items(), self.problem.columns(paths).costs.tolist()):
            network = self.problem.networks[route.network]
            nodes, edges = network.topology.nodes_along(route.arcs), map(network.topology.edge, route.arcs)
            columns[route] = Column(tuple(nodes), tuple(edges), self.value(cost), network.name, amount)
        return columns
