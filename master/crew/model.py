"""The master in SCIP: each leg is operated once or paid for, and a base's limits are met or paid for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyscipopt import Model, quicksum

from master.crew.network import END, START, Networks, edges_of, pairing_along
from master.crew.pairing import Pairing, Step
from master.crew.problem import Problem, SoftRow
from master.crew.rules import NONE
from master.crew.timetable import Leg
from pricing import PathPricer, Solution


@dataclass(frozen=True)
class Method:
    threads: int | None = None
    warm_start: bool = True
    algorithm: Any = "correcting"
    bounds: Any = "clustered"
    kappa: int | None = None
    memory_limit: float = 3e9  # for the pricing of all bases together
    smoothing: float = 0.6


class Master:
    """For the whole timetable, or for the legs of a window while the `kept` pairings stay as they are."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        *,
        integer: bool = True,
        window: Sequence[Leg] | None = None,
        operable: Iterable[Leg] | None = None,
        kept: Iterable[Pairing] = (),
    ) -> None:
        self.problem, self.model = problem, Model("crew pairing")
        self.model.hideOutput()
        legs = problem.timetable.legs if window is None else window
        open_legs = set(legs if operable is None else operable)
        self._cover: dict[str, Any] = {}
        self._soft: dict[SoftRow, Any] = {}
        self._add_rows([leg for leg in legs if leg in open_legs], legs, problem.usage(kept))
        warm_start = None if method.warm_start else False
        self.pricer = PathPricer(self.model, threads=method.threads, warm_start=warm_start, smoothing=method.smoothing)
        networks, resources = Networks(legs, problem.rules, open_legs), problem.resources()
        self.graphs = {base: networks.of(base) for base in problem.timetable.bases}
        for base, graph in self.graphs.items():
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
                memory_limit=method.memory_limit / len(self.graphs),
            )

    def _add_rows(self, operable: list[Leg], legs: Sequence[Leg], used: Mapping[SoftRow, float]) -> None:
        """In the order of time, which gives the warm start a narrow band."""
        problem, timetable = self.problem, self.problem.timetable
        waiting = iter(operable)
        leg = next(waiting, None)
        soft: list[SoftRow] = []
        if legs:
            first, last = legs[0].departs, max(leg.arrives for leg in legs)
            days = [(day, base) for base in problem.rules.max_crews for day in timetable.days(first, last, base)]
            soft = [(base, day) for day, base in sorted(days)] + [(base, None) for base in problem.rules.max_credit]
        for base, day in soft:
            while leg and (day is None or timetable.local(leg.departs - 720, base).date() < day):
                self._add_cover(leg)
                leg = next(waiting, None)
            if (limit := problem.soft_limit((base, day))) < NONE:
                name = f"credit of {base}" if day is None else f"crews of {base} on {day}"
                excess = self.model.addVar(f"excess {name}", obj=problem.excess_cost((base, day)))
                self._soft[base, day] = self.model.addCons(-excess <= limit - used.get((base, day), 0.0), name)
        for rest in [leg, *waiting] if leg else []:
            self._add_cover(rest)

    def _add_cover(self, leg: Leg) -> None:
        uncovered = self.model.addVar(f"uncovered {len(self._cover)}", obj=self.problem.rules.uncovered_cost)
        self._cover[leg.name] = self.model.addCons(quicksum([uncovered]) == 1, f"leg {len(self._cover)}")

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
        found = (pairing_along(self.graphs[str(path.network)], str(path.network), path.edges) for path in solution.paths)
        return [pairing for pairing in found if pairing.operated]

    def duals(self, solution: Solution) -> dict[str, float]:
        """By leg name."""
        return {name: solution.duals.get(row.name, 0.0) for name, row in self._cover.items()}
