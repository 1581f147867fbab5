"""Between the solver's numbers and what the user sees: names, the sense of the objective, and the original scale."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from blownup.digraph import is_number
from blownup.edge_names import EdgeNames
from blownup.errors import warn
from blownup.native.intrinsics import INF
from pricing.diagnosis import Diagnosis
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcRow
from pricing.problem.problem import Problem
from pricing.problem.scaling import Scaling
from pricing.problem.tolerance import at_most
from pricing.record import Outcome
from pricing.results import Causes, Column, Cut, Moment, Part, Progress, Solution, unique_names
from pricing.solve_input import Freed
from pricing.statistics import Statistics


@dataclass(frozen=True)
class Translation:
    problem: Problem
    scaling: Scaling
    sense: float
    row_names: dict[int, str]
    variable_names: Sequence[str]
    other_constraints: tuple[str, ...]
    edge_names: Sequence[EdgeNames]

    def value(self, internal: float) -> float:
        return float(self.sense * internal / self.scaling.objective) + 0.0

    def progress(self, internal: Progress) -> Progress:
        lp_value, objective = (one and self.value(one) for one in (internal.lp_value, internal.objective))
        statistics = internal.statistics.in_units(self.scaling.objective)
        return Progress(internal.phase, lp_value, self.value(internal.bound), objective, statistics)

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
            outcome.statistics.in_units(self.scaling.objective or 1.0),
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

    def separate(self, separator: Callable[[Solution], Iterable[Cut] | None], point: Assignment) -> list[ArcRow]:
        """A user's separator, as the solver calls one."""
        shown = Outcome("running", point, self.problem.value(point), -INF, None, None, Statistics(), ())
        cuts = separator(self.solution(shown))
        return [self._row(cut) for cut in ([cuts] if isinstance(cuts, Cut) else cuts or ())]

    def _row(self, cut: Cut) -> ArcRow:
        if not isinstance(cut, Cut) or not isinstance(cut.edges, Mapping):
            raise TypeError(f"a separator must return Cuts whose edges are {{edge: coefficient}}, not {cut!r}")
        if not (
            is_number(cut.lower)
            and is_number(cut.upper)
            and at_most(cut.lower, cut.upper)
            and cut.lower < INF
            and cut.upper > -INF
        ):
            raise ValueError(f"a cut needs numbers lower <= upper, not {cut.lower!r} and {cut.upper!r}")
        for edge, value in cut.edges.items():
            if not (is_number(value) and abs(value) < INF):
                raise ValueError(f"a cut gives the edge {edge!r} the coefficient {value!r}; give a finite number")
        numbers = {network.name: number for number, network in enumerate(self.problem.networks)}
        if strangers := [name for name in cut.networks or () if name not in numbers]:
            raise ValueError(f"a cut names the network {strangers[0]!r}, but there is none of that name")
        self._require_edges(cut)
        # SCIP's tolerance is absolute for small numbers, so a row of tiny ones would not be enforced.
        scale, entries = min(max(map(abs, cut.edges.values()), default=0.0), 1.0) or 1.0, []
        for number in sorted({numbers[name] for name in (numbers if cut.networks is None else cut.networks)}):
            names = self.edge_names[number]
            own = names.by_arc({edge: value for edge, value in cut.edges.items() if names.has(edge)})
            entries += [(number, arc, value / scale) for arc, value in sorted(own.items())]
        return ArcRow(tuple(entries), min(cut.lower, cut.upper) / scale, cut.upper / scale)

    def _require_edges(self, cut: Cut) -> None:
        """A cut may name all pairs between two sets of nodes, so a pair that is no edge brings only a warning."""
        graphs = self.edge_names
        unknown = [edge for edge in cut.edges if not any(names.has(edge) for names in graphs)]
        for edge in unknown:
            is_pair = isinstance(edge, tuple) and len(edge) == 2 and len(unknown) < len(cut.edges)
            if not (is_pair and any(set(edge) <= one.node_set and not len(one.topology.keys) for one in graphs)):
                raise ValueError(f"in a cut, {graphs[0].refusal(edge)}")
        if unknown:
            warn(f"in a cut, {unknown[0]!r} is not an edge of the graph, and so counts nothing")

    def ask(self, neighbourhood: Callable[[Solution], Part | list[Part] | None], so_far: Outcome) -> list[Freed]:
        """A user's neighbourhood, as the solver calls one."""
        answer = neighbourhood(self.solution(so_far))
        parts = [] if answer is None else answer if isinstance(answer, list) else [answer]
        if not all(isinstance(part, Part) for part in parts):
            raise TypeError(f"a neighbourhood must return a Part or None, or a list of Parts, not {answer!r}")
        route_of = {column: route for route, column in self._columns(so_far).items()}
        return [self._freed(part, route_of) for part in parts]

    def _freed(self, part: Part, route_of: Mapping[Column, Route]) -> Freed:
        paths = list(part.paths)
        if strangers := [path for path in paths if path not in route_of]:
            raise ValueError(f"a Part frees paths of the solution that it was given, but {strangers[0]!r} is none")
        freed, may_visit = frozenset(route_of[path] for path in paths), part.nodes
        if may_visit is None:
            return Freed(freed)
        closed = {}
        for topology in {network.topology for network in self.problem.networks}:
            graph, allowed = topology.adjacency, np.array(list(map(may_visit, topology.nodes)), bool)
            allowed[[graph.origin, graph.destination]] = True
            closed[topology] = ~(allowed[graph.tail] & allowed[graph.head])
        return Freed(freed, {number: closed[network.topology] for number, network in enumerate(self.problem.networks)})
