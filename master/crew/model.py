"""The master in SCIP: each leg is operated once or paid for, and a base's limits are met or paid for."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum
from scipy import sparse

from blownup import Sum
from master.crew.cluster import Cluster
from master.crew.network import END, START, Array, Kind, Network, arrival, departure
from master.crew.pairing import Pairing
from master.crew.problem import CHANGES, LEGS_FOR_A_CREW, Problem
from master.crew.rules import NONE
from master.crew.slices import LARGE, slices_of
from master.crew.time_limit import TimeLimit
from master.crew.timetable import Leg, minutes_of
from master.crew.windows import Window
from pricing import Column, Part, PathPricer, Solution, compile_ahead

_KEPT = ("earlier pairings",)  # the name of their network
_BYTES_A_STATE = 200  # for each arc, with room to spare for labels and columns


@dataclass(frozen=True)
class Method:
    threads: int | None = None
    warm_start: bool = True
    algorithm: Any = "correcting"
    bounds: Any = "clustered"
    kappa: int | None = None
    memory_limit: float = 3e9  # for the pricing of all bases together
    smoothing: float = 0.6
    cluster: Cluster | None = None

    @property
    def places(self) -> int:
        """So many pieces of work are wanted at once. Without a cluster it is fixed, so that results do not vary."""
        return max(self.cluster.places if self.cluster else 0, 2)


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
    """Locked pairings are not in it. The earlier pairings that are worth keeping are the paths of one more network."""

    @_without_collection()
    def __init__(
        self,
        problem: Problem,
        method: Method,
        time_limit: TimeLimit | None = None,
        *,
        integer: bool = True,
        lenient: bool = False,
    ) -> None:
        """A `lenient` master may allow a few pairings that break the week's hours. Its bounds hold all the same."""
        self.lenient, self._time_limit = lenient, time_limit or TimeLimit(None)
        self.problem, self.integer, self.model = problem, integer, Model("crew pairing")
        self.model.hideOutput()
        self._rows: list[Any] = []
        self._place: dict[Any, int] = {}  # of a leg's row, a limit's, or a crew's that is under way
        self._add_rows()
        warm_start = None if method.warm_start else False
        self.pricer = PathPricer(
            self.model,
            threads=method.threads,
            warm_start=warm_start,
            smoothing=method.smoothing,
            executor=method.cluster,
        )
        networks, bases = problem.networks(self._place), problem.timetable.bases
        self.networks: dict[str, Network] = {}
        self._slices: dict[tuple[str, int], Array] = {}  # the numbers that their arcs have in the base's network
        self._pairings: dict[tuple[Any, ...], Pairing] = {}
        for base in bases:
            self._time_limit.check()
            network = networks.of(base)
            if not network.has_ends:
                continue
            self.networks[base] = network
            coefficients = self._coefficients(network)
            slices, closed = slices_of(problem, network, method.places), self._closed(network)
            kappa, memory = method.kappa, method.memory_limit / len(bases)
            if len(closed) > LARGE:  # few slices hold labels at one time, but all hold their bounds
                kappa = kappa or int(np.clip(memory / (_BYTES_A_STATE * sum(map(len, slices))), 8, 128))
                memory = min(memory, method.memory_limit / 2)
            else:
                memory /= min(len(slices), 2)  # further slices are on other machines
            for number, arcs in enumerate(slices):
                self._slices[base, number], part = arcs, network.only(arcs)
                rules, rows = problem.resources(part, lenient), coefficients[arcs]
                if len(self._slices) == 1:
                    self._compile(part.arcs, rules, algorithm=method.algorithm, bounds=method.bounds)
                self._time_limit.check()
                entered = np.unique(rows.indices)
                self.pricer.add_network(
                    part.arcs,
                    START,
                    END,
                    rules,
                    rows=(rows[:, entered], [self._rows[row] for row in entered.tolist()]),
                    closed=closed[arcs],
                    integer=integer,
                    name=(base, number),
                    algorithm=method.algorithm,
                    bounds=method.bounds,
                    kappa=kappa,
                    memory_limit=memory,
                )
        self._kept = self._add_earlier_pairings()
        parts = problem.cost_parts(problem.locked)
        self.model.addObjoffset(
            parts.get(CHANGES, 0.0) + sum(sum(problem.pairing_parts(p).values()) for p in problem.locked)
        )

    def _compile(self, arcs: Any, rules: Any, **options: Any) -> None:
        """The time limit leaves this out."""
        self._time_limit.leave_out(compile_ahead(arcs, START, END, rules, **options))

    def _add_rows(self) -> None:
        """In the order of time, which gives the warm start a narrow band."""
        problem, timetable, model = self.problem, self.problem.timetable, self.model
        taken, used = {name for one in problem.locked for name in problem.operated(one)}, problem.usage(problem.locked)
        wanted, optional = (
            set(timetable.legs),
            (*(timetable.earlier if problem.carried is None else ()), *timetable.later),
        )
        rows: list[tuple[float, Any]] = [
            (leg.departs, leg) for leg in (*timetable.legs, *optional) if leg.name not in taken
        ]
        rows += [(begun.arrives, begun) for begun in problem.stranded(problem.locked)]
        rows += [(NONE, (base, None)) for base in problem.rules.max_credit]
        for base in problem.rules.max_crews if timetable.legs else ():
            days = timetable.days(problem.flyable[0].departs, max(leg.arrives for leg in problem.flyable), base)
            days = sorted(set(map(timetable.folded, days)))
            rows += [(minutes_of(datetime.combine(day, time(12), timetable.zone(base))), (base, day)) for day in days]
        for number, (_, row) in enumerate(sorted(rows, key=lambda timed: timed[0])):
            if isinstance(row, Pairing):
                stranded = model.addVar(f"stranded {number}", obj=LEGS_FOR_A_CREW * problem.rules.uncovered_cost)
                self._add_row(row, stranded == 1, f"crew {number}")
            elif isinstance(row, Leg) and row not in wanted:
                self._add_row(row.name, quicksum([]) <= 1, f"leg {number}")
            elif isinstance(row, Leg):
                uncovered = model.addVar(f"uncovered {number}", obj=problem.rules.uncovered_cost)
                self._add_row(row.name, uncovered == 1, f"leg {number}")
            elif problem.soft_limit(row) < NONE:
                excess = model.addVar(f"excess {number}", obj=problem.excess_cost(row))
                self._add_row(row, -excess <= problem.soft_limit(row) - used.get(row, 0.0), f"limit {number}")

    def _add_row(self, key: Any, row: Any, name: str) -> None:
        self._place[key] = len(self._rows)
        self._rows.append(self.model.addCons(row, name))

    def _coefficients(self, network: Network) -> sparse.csr_array:
        problem, timetable, place, base = self.problem, self.problem.timetable, self._place, network.base
        row_of = np.array([place.get(timetable.original(leg), -1) for leg in network.legs], np.int64)
        operated = np.flatnonzero(network.kind == Kind.OPERATE)
        entries: list[tuple[Any, Any, Any]] = [(operated, row_of[network.leg_at_head[operated]], 1.0)]
        entries += [([arc], place.get(begun, -1), 1.0) for begun, arc in network.carried.items()]
        begins, minutes = network.arcs["begins"], network.arcs["minutes"]
        if (base, None) in place:
            work = minutes * np.where(network.kind == Kind.DEADHEAD, problem.rules.deadhead_work_ratio, 1.0)
            entries.append((np.flatnonzero(network.flies), place[base, None], work[network.flies]))
        for day in (
            timetable.days(int(begins.min()), int((begins + minutes).max()), base)
            if base in problem.rules.max_crews
            else ()
        ):
            # A pairing counts on the day of its start, and on each day that one of its arcs leads into.
            first, last = (timetable.midnight(day + timedelta(later), base) for later in (0, 1))
            starts = (network.kind == Kind.START) & (first <= begins) & (begins < last)
            arcs = np.flatnonzero(starts | ((begins < first) & (first <= begins + minutes)))
            entries.append((arcs, place.get((base, timetable.folded(day)), -1), 1.0))
        arcs, rows, values = map(np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries)))
        shape = len(network.kind), len(self._rows)
        return sparse.csr_array((values[rows >= 0], (arcs[rows >= 0], rows[rows >= 0])), shape)

    def _closed(self, network: Network) -> Array:
        """A crew under way gets no pairing if a locked one continues it, or if it has broken a rule on gaps."""
        closed = np.zeros(len(network.kind), bool)
        for begun, arc in network.carried.items():
            closed[arc] = begun not in self._place or bool(list(begun.connection_faults(self.problem.rules)))
        return closed

    def _add_earlier_pairings(self) -> dict[Pairing, int]:
        """Each costs less by what dropping it would. It goes through a node whose number no base has."""
        problem, earlier, entries = self.problem, self.problem.earlier, []
        if not earlier or not earlier.change_cost:
            return {}
        pairings = problem.sift([*problem.locked, *earlier.pairings])[0][len(problem.locked) :]
        pairings = [pairing for pairing in pairings if pairing not in problem.locked]
        for number, pairing in enumerate(pairings):
            uses: dict[Any, float] = dict.fromkeys([*problem.operated(pairing), problem.continues(pairing)], 1.0)
            if not any(key in self._place for key in uses):
                self._add_row(pairing, self.model.addVar(f"dropped {number}") == 1, f"earlier {number}")
                uses[pairing] = 1.0
            uses |= problem.usage([pairing])
            entries.append({self._rows[self._place[key]]: value for key, value in uses.items() if key in self._place})
        if count := len(pairings):
            costs, own = (
                [sum(problem.pairing_parts(one).values()) - earlier.change_cost for one in pairings],
                range(-1, -count - 1, -1),
            )
            arcs = {"tail": [START] * count + [*own], "head": [*own] + [END] * count, "rows": entries + [None] * count}
            cost = Sum(np.pad(costs, (0, count)))
            self._compile(arcs, cost)
            self.pricer.add_network(arcs, START, END, cost, rows="rows", integer=self.integer, name=_KEPT)
        return {pairing: number for number, pairing in enumerate(pairings)}

    def start_from(self, pairings: Iterable[Pairing]) -> None:
        paths: list[tuple[Any, Any, float]] = []
        for pairing in pairings:
            if (number := self._kept.get(pairing)) is not None:
                paths.append((_KEPT, [(START, -1 - number, number), (-1 - number, END, number + len(self._kept))], 1))
            elif pairing not in self.problem.locked and (edges := self.networks[pairing.base].edges_of(pairing)):
                paths.append((*self._in_a_slice(pairing.base, edges), 1))
        self.pricer.set_start(paths)

    def _in_a_slice(self, base: str, edges: list[tuple[int, int, int]]) -> tuple[Any, list[Any]]:
        """The slice in which a path of the base's network begins, and its edges there."""
        tails, heads, wanted = zip(*edges)
        for name, arcs in self._slices.items():
            if name[0] != base:
                continue
            keys = np.searchsorted(arcs, wanted).clip(max=len(arcs) - 1)
            if arcs[keys[0]] == wanted[0]:
                return name, list(zip(tails, heads, keys.tolist()))
        raise AssertionError("each legal pairing begins in some slice")

    def pairings(self, solution: Solution) -> list[Pairing]:
        problem, found = self.problem, map(self._pairing, solution.paths)
        wanted = (one for one in found if one.operated or one in self._kept or problem.continues(one))
        return [*problem.locked, *wanted]

    def _pairing(self, path: Column) -> Pairing:
        if (key := (path.network, path.edges)) not in self._pairings:
            name: Any = path.network
            keys: list[Any] = [edge[2] for edge in path.edges]
            if name == _KEPT:
                self._pairings[key] = list(self._kept)[keys[0]]
            else:
                self._pairings[key] = self.networks[name[0]].pairing_along(self._slices[name][keys].tolist())
        return self._pairings[key]

    def part(self, solution: Solution, window: Window) -> Part:
        """The pairings that lie in the window, to be planned again from the legs that do."""
        inside = [window.holds(leg) for leg in self.problem.flyable]
        closed = {node(leg) for leg, held in enumerate(inside) if not held for node in (departure, arrival)}
        freed = [path for path in solution.paths if window.holds(self._pairing(path))]
        return Part(freed, lambda node: node not in closed)

    def duals(self, solution: Solution) -> dict[str, float]:
        """By leg name."""
        rows = ((key, self._rows[place]) for key, place in self._place.items() if isinstance(key, str))
        return {name: solution.duals.get(row.name, 0.0) for name, row in rows}

    def unreachable(self) -> int:
        """How many legs no crew can get to and come back from."""
        timetable, reached = self.problem.timetable, set[str]()
        for network in self.networks.values():
            both = set.intersection(*network.reaches())
            reached.update(timetable.original(leg) for leg in network.legs if leg.name in both)
        return sum(leg.name not in reached for leg in timetable.legs)
