"""The user's own functions, as the solver calls them. Each sees a `Solution`, and its answer is checked."""

import logging
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np
from pyscipopt import Expr

from blownup.digraph import is_array, is_number
from blownup.errors import warn
from blownup.native.intrinsics import INF
from blownup.path import Path
from pricing.counting import Counting
from pricing.generation.proposals import PricesOf
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcEntries, ArcRow
from pricing.problem.node import WeightedFlow
from pricing.problem.tolerance import FEASIBILITY, at_most
from pricing.record import Outcome
from pricing.results import Column, Count, Cut, Part, Prices, Solution, unique_names
from pricing.solve_input import Freed, Hooks, OwnBranching, Separator
from pricing.translation import Translation

log = logging.getLogger("pricing")

Hook = Callable[[Solution], Any]
RouteOf = Callable[[Hashable, Iterable[Any]], Route]  # It refuses what is no legal path of that network.


@dataclass
class UserFunctions:
    separators: list[tuple[Hook, bool]] = field(default_factory=list)  # Each comes with whether it is lazy.
    branching: list[tuple[Hook, bool]] = field(default_factory=list)  # Each comes with whether it is first.
    pricing: list[Hook] = field(default_factory=list)
    heuristics: list[Hook] = field(default_factory=list)

    @property
    def are_lazy(self) -> bool:
        return any(lazy for _, lazy in self.separators)


@dataclass(frozen=True)
class Caller:
    translation: Translation
    counting: Counting
    route_of: RouteOf
    variables: Mapping[int, int]  # The place of each of the user's variables, by its address.
    count_constraints: Callable[[], int]

    def hooks(self, functions: UserFunctions) -> Hooks:
        return Hooks(
            tuple(Separator(partial(self.separate, find), lazy) for find, lazy in functions.separators),
            tuple(OwnBranching(partial(self.branch, rule), first) for rule, first in functions.branching),
            tuple(partial(self.price, function) for function in functions.pricing),
            tuple(partial(self.seek_solution, function) for function in functions.heuristics),
            partial(self.tell_of_dropping, chain([logging.WARNING], repeat(logging.INFO))),
        )

    def separate(self, separator: Hook, shown: Outcome) -> list[ArcRow]:
        with self._calling("the separator", separator):
            return [self._row(cut) for cut in _listed(separator(self._shown(shown)))]

    def branch(self, rule: Hook, shown: Outcome) -> list[tuple[WeightedFlow, float]]:
        """Each flow comes with its value. One that is whole but for the LP's errors is left out."""
        with self._calling("the branching rule", rule):
            flows = [self._flow(count, shown.best) for count in _listed(rule(self._shown(shown)))]
        return [(flow, value) for flow, value in flows if abs(value - round(value)) > TOLERANCES.fraction]

    def price(self, function: Hook, shown: Outcome, prices: PricesOf) -> list[Route]:
        with self._calling("the pricing function", function):
            return list(amounts_of(_listed(function(self._shown(shown, prices))), self.route_of, 1.0))

    def seek_solution(self, heuristic: Hook, shown: Outcome) -> dict[Route, float] | None:
        with self._calling("the heuristic", heuristic):
            if (paths := heuristic(self._shown(shown))) is None:
                return None
            amounts = amounts_of(_listed(paths), self.route_of, 1.0)
            for route, amount in amounts.items():
                network = self.translation.problem.networks[route.network]
                if network.integer and abs(amount - round(amount)) > TOLERANCES.fraction:
                    nodes = network.topology.nodes_along(route.arcs)
                    raise ValueError(f"the path through {nodes!r} has the value {amount!r}, but it must be whole")
        return amounts

    def tell_of_dropping(self, levels: Iterator[int], paths: Mapping[Route, float]) -> None:
        if log.isEnabledFor(level := next(levels)):
            problem, names = self.translation.problem, self.translation.row_names
            rows = [row for row in problem.master.out_of_reach(problem.activity(paths)[0]).tolist() if row in names]
            broken = f"the row {names[rows[0]]!r}" if rows else "a row or a constraint"
            log.log(level, "A solution of your heuristic breaks %s, and is dropped.", broken)

    def free_parts(self, neighbourhood: Hook, so_far: Outcome) -> list[Freed]:
        answer = neighbourhood(self._shown(so_far))
        parts = [] if answer is None else answer if isinstance(answer, list) else [answer]
        if not all(isinstance(part, Part) for part in parts):
            raise TypeError(f"a neighbourhood must return a Part or None, or a list of Parts, not {answer!r}")
        route_of = {column: route for route, column in self.translation.columns(so_far.best).items()}
        return [self._freed(part, route_of) for part in parts]

    @contextmanager
    def _calling(self, role: str, function: Hook) -> Iterator[None]:
        title, before = f"{role} {getattr(function, '__name__', function)!r}", self.count_constraints()
        try:
            yield
        except Exception as error:
            error.add_note(f"This came from {title}.")
            raise
        if self.count_constraints() > before:
            warn(f"{title} has added a constraint to the model, which this solve may miss; return a Cut instead")

    def _shown(self, outcome: Outcome, prices: PricesOf | None = None) -> Solution:
        def count(row: Count | Cut) -> float:
            assert outcome.best is not None
            if not isinstance(row, Count | Cut):
                raise TypeError(f"solution.count takes a Count or a Cut, not {row!r}")
            own = self._of_variables(row.variables) if isinstance(row, Cut) else ()
            return ArcRow(self.counting.entries(row), -INF, INF, own).activity(outcome.best)

        solution = self.translation.solution(outcome)
        return solution._inside_a_hook(count, prices and partial(self._prices, prices))

    def _prices(self, prices: PricesOf, network: Hashable) -> Prices:
        number, scale = self.counting.number_of(network), self.translation.scaling.objective
        (by_arc, constant), by_edge = prices(number), Prices()
        by_edge.update(dict.fromkeys(self.counting.edge_names[number].pruned_edges, INF))
        for edge, price in zip(self.translation.problem.networks[number].topology.edges, (by_arc / scale).tolist()):
            by_edge[edge] = min(by_edge.get(edge, INF), price)  # Rules on sequences make several arcs of an edge.
        by_edge.constant = constant / scale
        return by_edge

    def _flow(self, count: Count, point: Assignment | None) -> tuple[WeightedFlow, float]:
        if not isinstance(count, Count):
            raise TypeError(f"a branching rule must return Counts, not {count!r}")
        if count.edges is None and count.nodes is None:
            raise ValueError("a count needs edges or nodes; to count paths, name their origin among the nodes")
        entries = self.counting.entries(count)
        self._require_whole(entries)
        assert point is not None
        value = ArcRow(entries, -INF, INF).activity(point)
        if abs(value - round(value)) < 1e-9:
            raise ValueError(
                f"{_short(count)} is {round(value)} in this solution, so no branching can change it; "
                "propose only counts whose solution.count(count) is fractional"
            )
        return WeightedFlow(entries), value

    def _require_whole(self, entries: ArcEntries) -> None:
        """Otherwise a solution could lie between the two children."""
        for number, arc, weight in entries:
            network = self.translation.problem.networks[number]
            if not network.integer:
                raise ValueError(
                    f"a count takes in the network {network.name!r}, whose amounts need not be whole; "
                    "leave it out by networks=[...]. Flows that integer= makes whole are branched on already"
                )
            if weight % 1:
                edge = network.topology.edge(arc)
                raise ValueError(f"a count gives the edge {edge!r} the coefficient {weight!r}; give a whole number")

    def _row(self, cut: Cut) -> ArcRow:
        if not isinstance(cut, Cut):
            raise TypeError(f"a separator must return Cuts, not {cut!r}")
        are_numbers = is_number(cut.lower) and is_number(cut.upper)
        if not (are_numbers and at_most(cut.lower, cut.upper) and cut.lower < INF and cut.upper > -INF):
            raise ValueError(
                f"a cut needs numbers lower <= upper, not {cut.lower!r} and {cut.upper!r}; variables go into variables="
            )
        if cut.lower == -INF and cut.upper == INF:
            warn(f"the cut {cut.name!r} has neither lower= nor upper=, so it rules nothing out")
        entries, own = self.counting.entries(cut), self._of_variables(cut.variables)
        # SCIP's tolerance is absolute for small numbers, so a row of tiny ones would not be enforced.
        scale = min(max((abs(entry[-1]) for entry in (*entries, *own)), default=1.0), 1.0)
        return ArcRow(
            tuple((number, arc, value / scale) for number, arc, value in entries),
            min(cut.lower, cut.upper) / scale,
            cut.upper / scale,
            tuple((index, value / scale) for index, value in own),
            str(cut.name),
            scale,
        )

    def _of_variables(self, terms: Any) -> tuple[tuple[int, float], ...]:
        """From a linear expression, or from coefficients by name."""
        if terms is None:
            return ()
        if isinstance(terms, Mapping):
            places = {name: place for place, name in enumerate(unique_names(self.translation.variable_names))}
            named = [(name, places.get(name), value) for name, value in terms.items()]
        elif isinstance(terms, Expr) and all(len(term) == 1 or not value for term, value in terms.terms.items()):
            pairs = ((term[0], value) for term, value in terms.terms.items() if value)
            named = [(variable.name, self.variables.get(variable.ptr()), value) for variable, value in pairs]
        else:
            raise TypeError(
                f"a cut takes variables as a linear expression without a constant, or as {{name: coefficient}}, "
                f"not as {terms!r}"
            )
        for name, place, value in named:
            if place is None:
                raise ValueError(f"a cut names the variable {name!r}, which is not in this model")
            if not (is_number(value) and abs(value) < INF):
                raise ValueError(f"a cut gives the variable {name!r} the coefficient {value!r}; give a finite number")
        return tuple(sorted((place, float(value)) for _, place, value in named if value and place is not None))

    def _freed(self, part: Part, route_of: Mapping[Column, Route]) -> Freed:
        paths, networks = list(part.paths), self.translation.problem.networks
        if strangers := [path for path in paths if path not in route_of]:
            raise ValueError(f"a Part frees paths of the solution that it was given, but {strangers[0]!r} is none")
        freed, may_visit = frozenset(route_of[path] for path in paths), part.nodes
        if may_visit is None:
            return Freed(freed)
        closed = {}
        for topology in {network.topology for network in networks}:
            graph, allowed = topology.adjacency, np.array(list(map(may_visit, topology.nodes)), bool)
            allowed[[graph.origin, graph.destination]] = True
            closed[topology] = ~(allowed[graph.tail] & allowed[graph.head])
        return Freed(freed, {number: closed[network.topology] for number, network in enumerate(networks)})


def amounts_of(paths: Iterable[Any], route_of: RouteOf, usual: float | None = None) -> dict[Route, float]:
    """Of a result's paths, of the lines of its table, or of `(network, edges, value)`. The value may be `usual`."""
    amounts: dict[Route, float] = {}
    for path in paths:
        fields = vars(path) if isinstance(path, Column) else path
        parts: Any = list(map(fields.get, ("network", "edges", "value"))) if isinstance(fields, Mapping) else fields
        parts = parts.tolist() if isinstance(parts, np.void | np.ndarray) else parts
        if usual is not None and isinstance(parts, Sequence) and len(parts) == 2:
            parts = *parts, usual
        is_triple = isinstance(parts, Sequence) and len(parts) == 3 and isinstance(parts[1], Iterable | Path)
        if not is_triple or (usual is not None and not _are_edges(parts[1])):
            raise TypeError(
                f"set_start takes a result's paths, or a list of (network, edges, value), not {path!r}"
                if usual is None
                else f"return a list in which each path is (network, edges) or (network, edges, value), not {path!r}"
            )
        name, edges, value = parts
        if not (is_number(value) and -FEASIBILITY <= value < INF):
            raise ValueError(f"the path with the edges {edges!r} needs a value of 0 or more, not {value!r}")
        route = route_of(name, edges.edges if isinstance(edges, Path) else edges)
        amounts[route] = amounts.get(route, 0.0) + max(value, 0.0)
    return amounts


def _are_edges(edges: Any) -> bool:
    return not isinstance(edges, Collection) or all(isinstance(edge, tuple) or is_array(edge) for edge in edges)


def _listed(answer: Any) -> list[Any]:
    """A hook may return one item, any number of them, or None."""
    return [] if answer is None else list(answer) if isinstance(answer, Iterable) else [answer]


def _short(count: Count) -> str:
    text = repr(count)
    return text if len(text) < 200 else f"{text[:200]}...)"
