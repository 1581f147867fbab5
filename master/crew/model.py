"""The master in SCIP: each leg is operated once or paid for, and a base's limits are met or paid for."""

import gc
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import product
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum
from scipy import sparse

from blownup import Sum
from master.crew.base_limits import BaseLimit
from master.crew.cluster import Cluster
from master.crew.errors import InputError
from master.crew.network import END, START, Array, Kind, Network, arrival, departure
from master.crew.pairing import Pairing
from master.crew.problem import CHANGES, LEGS_FOR_A_CREW, Earlier, Problem
from master.crew.rules import NONE
from master.crew.slices import LARGE, slices_of
from master.crew.time_limit import TimeLimit
from master.crew.under_way import left_without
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
    ) -> None:
        self._time_limit = time_limit or TimeLimit(None)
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
        networks = problem.networks(self._place)
        self.networks: dict[str, Network] = {}
        self._slices: dict[
            tuple[str, int, int], Array
        ] = {}  # By base, pilots and number: their arcs in the base's network.
        self._pairings: dict[tuple[Any, ...], Pairing] = {}
        for base in problem.timetable.bases:
            self._time_limit.check()
            if (network := networks.of(base)).has_ends:
                self.networks[base] = network
                self._add_base(network, method)
        self._kept = self._add_earlier_pairings()
        changes = problem.cost_parts(problem.locked).get(CHANGES, 0.0)
        self.model.addObjoffset(changes + sum(map(problem.pairing_cost, problem.locked)))

    def _add_base(self, network: Network, method: Method) -> None:
        problem, coefficients = self.problem, self._coefficients(network)
        slices = slices_of(problem, network, method.places)
        kappa, memory = method.kappa, method.memory_limit / len(problem.timetable.bases) / len(problem.crew_sizes)
        if len(network.kind) > LARGE:  # few slices hold labels at one time, but all hold their bounds
            kappa = kappa or int(np.clip(memory / (_BYTES_A_STATE * sum(map(len, slices))), 8, 128))
            memory = min(memory, method.memory_limit / 2)
        else:
            memory /= min(len(slices), 2)  # further slices are on other machines
        for pilots, (number, arcs) in product(problem.crew_sizes, enumerate(slices)):
            self._slices[network.base, pilots, number], part = arcs, network.only(arcs)
            rules, rows = problem.resources(part, pilots), coefficients[arcs]
            if number == 0 and len(self.networks) == 1:
                self._compile(part.arcs, rules, algorithm=method.algorithm, bounds=method.bounds)
            self._time_limit.check()
            entered = np.unique(rows.indices)
            self.pricer.add_network(
                part.arcs,
                START,
                END,
                rules,
                rows=(rows[:, entered], [self._rows[row] for row in entered.tolist()]),
                closed=self._closed(network, pilots)[arcs],
                integer=self.integer,
                name=(network.base, pilots, number),
                algorithm=method.algorithm,
                bounds=method.bounds,
                kappa=kappa,
                memory_limit=memory,
            )
            part.arcs.clear()  # The pricer holds on to the table, for attributes that no cut here names.

    def _compile(self, arcs: Any, rules: Any, **options: Any) -> None:
        """The time limit leaves this out."""
        self._time_limit.leave_out(compile_ahead(arcs, START, END, rules, **options))

    def _add_rows(self) -> None:
        """In the order of time, which gives the warm start a narrow band."""
        problem, timetable, model = self.problem, self.problem.timetable, self.model
        limits, crews = problem.base_limits, Counter(left_without(problem.locked, problem.under_way))
        # Flown legs need no rows, since the row of their crew brings them.
        taken = {name for one in (*problem.locked, *problem.flown) for name in problem.operated(one)}
        wanted, used = set(timetable.legs), limits.usage(problem.locked)
        optional = *(timetable.earlier if problem.carried is None else ()), *timetable.later
        rows: list[tuple[float, Any]] = [
            (leg.departs, leg) for leg in (*timetable.legs, *optional) if leg.name not in taken
        ]
        rows += [(begun.arrives, begun) for begun in crews]
        rows += [(timetable.midnight(one.day, one.base) + 720 if one.day else NONE, one) for one in limits.figures]
        for number, (_, row) in enumerate(sorted(rows, key=lambda timed: timed[0])):
            if isinstance(row, Pairing):
                # What has been flown is a column too, at a lower cost than this.
                cost = self._stranding + (
                    problem.pairing_cost(row) + self._stranding + 1 if row in problem.flown else 0
                )
                self._add_row(row, model.addVar(f"stranded {number}", obj=cost) == crews[row], f"crew {number}")
            elif isinstance(row, BaseLimit):
                hard, room = problem.rules.hard_base_limits, row.sign * (limits.figures[row] - used[row])
                excess = quicksum([] if hard else [model.addVar(f"excess {number}", obj=limits.price(row))])
                self._add_row(row, -excess <= room if row.sign > 0 else excess >= -room, f"limit {number}")
            elif row in wanted:
                uncovered = model.addVar(f"uncovered {number}", obj=problem.rules.uncovered_cost)
                self._add_row(row.name, uncovered == 1, f"leg {number}")
            else:
                self._add_row(row.name, quicksum([]) <= 1, f"leg {number}")

    @property
    def _stranding(self) -> float:
        return LEGS_FOR_A_CREW * self.problem.rules.uncovered_cost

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
        work = minutes * np.where(network.kind == Kind.DEADHEAD, problem.rules.deadhead_work_ratio, 1.0)
        for limit in problem.base_limits.on(base, None):
            entries.append((np.flatnonzero(network.flies), place[limit], work[network.flies]))
        for day in timetable.days(int(begins.min()), int((begins + minutes).max()), base):
            for limit in problem.base_limits.on(base, timetable.folded(day)):
                # A pairing counts on the day of its start, and on each day that one of its arcs leads into.
                first, last = (timetable.midnight(day + timedelta(later), base) for later in (0, 1))
                starts = (network.kind == Kind.START) & (first <= begins) & (begins < last)
                arcs = np.flatnonzero(starts | ((begins < first) & (first <= begins + minutes)))
                entries.append((arcs, place[limit], 1.0))
        arcs, rows, values = map(np.concatenate, zip(*(np.broadcast_arrays(*entry) for entry in entries)))
        shape = len(network.kind), len(self._rows)
        return sparse.csr_array((values[rows >= 0], (arcs[rows >= 0], rows[rows >= 0])), shape)

    def _closed(self, network: Network, pilots: int) -> Array:
        """A crew under way keeps its pilots. It gets no pairing if a locked one continues it, or if it was carried in
        with a gap that breaks a rule.
        """
        problem, closed = self.problem, np.zeros(len(network.kind), bool)
        for begun, arc in network.carried.items():
            faulty = begun not in problem.flown and any(begun.connection_faults(problem.rules))
            closed[arc] = (
                faulty or begun not in self._place or max(map(problem.pilots, problem.under_way[begun])) != pilots
            )
        return closed

    def _beyond_the_networks(self) -> list[Pairing]:
        """The earlier pairings that the bases' networks may lack, or would offer at another cost."""
        problem, earlier = self.problem, self.problem.earlier or Earlier()
        taken, locked = {name for one in problem.locked for name in problem.operated(one)}, set(problem.locked)
        special = (
            one
            for one in earlier.pairings
            if earlier.change_cost or problem.continues(one) in problem.flown or problem.endless_duties(one)
        )
        free = (
            one for one in (*special, *problem.flown) if one not in locked and taken.isdisjoint(problem.operated(one))
        )
        return list(dict.fromkeys(one for one in free if not (begun := problem.continues(one)) or begun in self._place))

    def _add_earlier_pairings(self) -> dict[Pairing, int]:
        """Each costs less by what dropping it would. It goes through a node whose number no base has."""
        problem, pairings, entries, costs = self.problem, self._beyond_the_networks(), [], []
        bonus = dict.fromkeys(problem.earlier.pairings, problem.earlier.change_cost) if problem.earlier else {}
        for number, pairing in enumerate(pairings):
            uses: dict[Any, float] = dict.fromkeys([*problem.operated(pairing), problem.continues(pairing)], 1.0)
            if not any(key in self._place for key in uses):
                self._add_row(pairing, self.model.addVar(f"dropped {number}") == 1, f"earlier {number}")
                uses[pairing] = 1.0
            uses |= problem.base_limits.usage([pairing])
            entries.append({self._rows[self._place[key]]: value for key, value in uses.items() if key in self._place})
            away = pairing.steps[-1].leg.destination != pairing.base
            costs.append(problem.pairing_cost(pairing) - bonus.get(pairing, 0.0) + self._stranding * away)
        if count := len(pairings):
            own = range(-1, -count - 1, -1)
            arcs = {"tail": [START] * count + [*own], "head": [*own] + [END] * count, "rows": entries + [None] * count}
            cost = Sum(np.pad(costs, (0, count)))
            self._compile(arcs, cost)
            self.pricer.add_network(arcs, START, END, cost, rows="rows", integer=self.integer, name=_KEPT)
        return {pairing: number for number, pairing in enumerate(pairings)}

    def start_from(self, pairings: Iterable[Pairing]) -> None:
        paths: list[tuple[Any, Any, float]] = []
        for pairing, count in (Counter(pairings) - Counter(self.problem.locked)).items():
            if (number := self._kept.get(pairing)) is not None:
                own = -1 - number
                paths.append((_KEPT, [(START, own, number), (own, END, number + len(self._kept))], count))
            elif edges := self.networks[pairing.base].edges_of(pairing):
                paths.append((*self._in_a_slice(pairing, edges), count))
        self.pricer.set_start(paths)

    def _in_a_slice(self, pairing: Pairing, edges: list[tuple[int, int, int]]) -> tuple[Any, list[Any]]:
        """The slice in which a path of the base's network begins, and its edges there."""
        tails, heads, wanted = zip(*edges)
        for name, arcs in self._slices.items():
            if name[:2] != (pairing.base, self.problem.pilots(pairing)):
                continue
            keys = np.searchsorted(arcs, wanted).clip(max=len(arcs) - 1)
            if arcs[keys[0]] == wanted[0]:
                return name, list(zip(tails, heads, keys.tolist()))
        raise AssertionError("each legal pairing begins in some slice")

    def pairings(self, solution: Solution) -> list[Pairing]:
        problem, found = (
            self.problem,
            (self._pairing(path) for path in solution.paths for _ in range(round(path.value))),
        )
        rides_count = problem.rules.min_credit or problem.rules.min_crews
        wanted = (one for one in found if one.operated or rides_count or one in self._kept or problem.continues(one))
        return problem.with_history([*problem.locked, *wanted])

    def _pairing(self, path: Column) -> Pairing:
        if (key := (path.network, path.edges)) not in self._pairings:
            name: Any = path.network
            keys: list[Any] = [edge[2] for edge in path.edges]
            if name == _KEPT:
                self._pairings[key] = list(self._kept)[keys[0]]
            else:
                self._pairings[key] = self.networks[name[0]].pairing_along(self._slices[name][keys].tolist())
                if self.problem.own_cost and self.problem.pilots(self._pairings[key]) == name[1]:
                    self._require_same_cost(path, self._pairings[key])
        return self._pairings[key]

    def _require_same_cost(self, path: Column, pairing: Pairing) -> None:
        if not math.isclose(path.cost, self.problem.pairing_cost(pairing), rel_tol=1e-7, abs_tol=1e-5):
            raise InputError(
                f"cost depends on how the gaps of the pairing of {pairing.steps[0].leg.name} are cut into arcs; "
                "charge a sit by its minutes, and a rest by its minutes or on its one arc of the kind rest"
            )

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
