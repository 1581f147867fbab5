"""The master in SCIP: each leg is operated once or paid for, and a base's limits are met or paid for."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

from pyscipopt import Model

from master.crew.network import END, START, Networks, arrival, departure, edges_of, pairing_along
from master.crew.pairing import Pairing, Step
from master.crew.problem import Problem, SoftRow
from master.crew.rules import NONE
from master.crew.timetable import Leg, minutes_of
from master.crew.windows import Window
from pricing import Column, Part, PathPricer, Solution


@dataclass(frozen=True)
class Method:
    threads: int | None = None
    warm_start: bool = True
    algorithm: Any = "correcting"
    bounds: Any = "clustered"
    kappa: int | None = None
    memory_limit: float = 3e9  # for the pricing of all bases together
    smoothing: float = 0.6


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python would scan the growing networks for garbage again and again, which takes longer than building them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Master:
    @_without_collection()
    def __init__(
        self,
        problem: Problem,
        method: Method,
        check_time: Callable[[], None] = lambda: None,
        *,
        integer: bool = True,
    ) -> None:
        self.problem, self.integer, self.model = problem, integer, Model("crew pairing")
        self.model.hideOutput()
        legs = problem.timetable.legs
        self._cover: dict[str, Any] = {}
        self._soft: dict[SoftRow, Any] = {}
        self._add_rows(legs)
        warm_start = None if method.warm_start else False
        self.pricer = PathPricer(self.model, threads=method.threads, warm_start=warm_start, smoothing=method.smoothing)
        networks, resources = Networks(legs, problem.rules), problem.resources()
        self.graphs = {}
        for base in problem.timetable.bases:
            check_time()
            graph = self.graphs[base] = networks.of(base)
            check_time()
            self.pricer.add_network(
                graph,
                START,
                END,
                resources,
                rows=lambda _tail, _head, data, base=base: self._coefficients(base, data),  # type: ignore[misc]
                integer=integer,
                name=base,
                algorithm=method.algorithm,
                bounds=method.bounds,
                kappa=method.kappa,
                memory_limit=method.memory_limit / len(problem.timetable.bases),
            )

    def _add_rows(self, legs: Sequence[Leg]) -> None:
        """In the order of time, which gives the warm start a narrow band."""
        problem, timetable, model = self.problem, self.problem.timetable, self.model
        rows: list[tuple[float, Any]] = [(leg.departs, leg) for leg in legs]
        rows += [(NONE, (base, None)) for base in problem.rules.max_credit]
        for base in problem.rules.max_crews if legs else ():
            days = timetable.days(legs[0].departs, max(leg.arrives for leg in legs), base)
            rows += [(minutes_of(datetime.combine(day, time(12), timetable.zone(base))), (base, day)) for day in days]
        for number, (_, row) in enumerate(sorted(rows, key=lambda timed: timed[0])):
            if isinstance(row, Leg):
                uncovered = model.addVar(f"uncovered {number}", obj=problem.rules.uncovered_cost)
                self._cover[row.name] = model.addCons(uncovered == 1, f"leg {number}")
            elif problem.soft_limit(row) < NONE:
                excess = model.addVar(f"excess {number}", obj=problem.excess_cost(row))
                self._soft[row] = model.addCons(-excess <= problem.soft_limit(row), f"limit {number}")

    def _coefficients(self, base: str, data: Mapping[str, Any]) -> dict[Any, float] | None:
        kind, leg = data["kind"], data["leg"]
        coefficients = {self._cover[leg.name]: 1.0} if kind == "operate" else {}
        if not self._soft:
            return coefficients
        if leg and (base, None) in self._soft:
            coefficients[self._soft[base, None]] = Step(leg, kind == "deadhead").work(self.problem.rules)
        if base in self.problem.rules.max_crews:
            # A pairing counts on the day of its start, and on each day that one of its arcs leads into.
            days = self.problem.timetable.days(data["begins"], data["begins"] + data["minutes"], base)
            coefficients |= {self._soft[base, day]: 1.0 for day in days[kind != "start" :] if (base, day) in self._soft}
        return coefficients

    def start_from(self, pairings: Iterable[Pairing]) -> None:
        self.pricer.set_start((pairing.base, edges_of(self.graphs[pairing.base], pairing), 1) for pairing in pairings)

    def pairings(self, solution: Solution) -> list[Pairing]:
        return [pairing for pairing in map(self._pairing, solution.paths) if pairing.operated]

    def _pairing(self, path: Column) -> Pairing:
        return pairing_along(self.graphs[str(path.network)], str(path.network), path.edges)

    def part(self, solution: Solution, window: Window) -> Part:
        """The pairings that lie in the window, to be planned again from the legs that do."""
        outside = [leg for leg in self.problem.timetable.legs if not window.holds(leg)]
        closed = {*map(departure, outside), *map(arrival, outside)}
        return Part(
            [path for path in solution.paths if window.holds(self._pairing(path))], lambda node: node not in closed
        )

    def duals(self, solution: Solution) -> dict[str, float]:
        """By leg name."""
        return {name: solution.duals.get(row.name, 0.0) for name, row in self._cover.items()}
