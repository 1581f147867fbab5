"""From a timetable to a plan: the month's LP and a dive, better pairings window by window, then branch-and-price."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from os import PathLike
from typing import Any

from master.crew.cluster import connected
from master.crew.delays import Delays
from master.crew.errors import InputError
from master.crew.model import Master, Method
from master.crew.own_cost import OwnCost
from master.crew.pairing import Pairing
from master.crew.pairings_file import as_listed
from master.crew.plan import Moment, Plan
from master.crew.problem import PENALTIES, Problem
from master.crew.replanning import with_earlier_plan
from master.crew.rules import NONE, Rules
from master.crew.time_limit import TimeLimit
from master.crew.timetable import Timetable
from master.crew.under_way import carried_in
from master.crew.windows import Windows
from pricing import Part, Progress, Solution, Statistics

USUAL_GAP = 0.005
# The simplex takes seconds on this many rows and its time grows with their cube, so beyond it SCIP waits its turn.
SIMPLEX_ROWS = 2000
CYCLIC_NODES = 100  # a cyclic plan has no windows, so without an aim of the user's it gets a short tree search
ENDS = ("time_limit", "memory_limit", "interrupted")


def solve(
    timetable: Timetable,
    rules: Rules | None = None,
    *,
    delays: Delays | None = None,
    limits: Sequence[Any] = (),
    cost: Any = None,
    start: Iterable[Pairing] = (),
    now: datetime | None = None,
    change_cost: float = 0.0,
    locked: Iterable[Pairing] = (),
    carry_in: Iterable[Pairing] | None = None,
    gap: float | None = None,
    crew_gap: float | None = None,
    time_limit: float | None = None,
    lp_only: bool = False,
    threads: int | None = None,
    cluster: str | None = None,
    warm_start: bool = True,
    algorithm: str = "correcting",
    bounds: str = "clustered",
    kappa: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
) -> Plan:
    """Find cheap legal pairings and a lower bound. A limit or Ctrl-C returns the best plan so far.

    limits:       rules of your own, as `blownup.Resources` takes them; docs/crew-rules.md lists the arcs' attributes
    cost:         a quantity over the same attributes, which is added to each pairing's cost
    start:        legal pairings that operate no leg twice
    now:          what departs before this moment stays in its pairing of `start`; without a time zone it is UTC
    change_cost:  for each of those that the plan drops
    locked:       legal pairings that the plan must have
    carry_in:     the plan before this period, whose pairings under way are continued
    gap:          go on until this is proven. Without it, aim at 0.5% and end when the windows yield no more.
    crew_gap:     the same for the crews' own cost. It is the aim under a regulation, a carry or a cycle.
    cluster:      the address of a Dask scheduler
    on_plan:      called with each better plan
    """
    for name, pairings in ("start", start), ("locked", locked), ("carry_in", carry_in):
        if isinstance(pairings, str | PathLike):
            raise InputError(f"{name} must be pairings; read_pairings reads them from {pairings}")
    listed, lock = as_listed(start, timetable if now else None), as_listed(locked)
    if (change_cost or now) and not listed:
        raise InputError(f"{'now' if now else 'a change cost'} needs the pairings to start from")
    if not isinstance(now, datetime | None):
        raise InputError(f"now must be a datetime, not {now!r}")
    carried = None if carry_in is None else carried_in(timetable, as_listed(carry_in), "carry_in")
    own_cost = None if cost is None else OwnCost(cost)
    problem = Problem(timetable, rules or Rules(), delays, tuple(limits), carried=carried, own_cost=own_cost)
    problem, dropped, faults = with_earlier_plan(problem, listed or None, lock, change_cost, now)
    for role, own in ("start", [] if now else dropped), ("locked", faults):
        if own:
            raise InputError(f"{role} {own[0].replace(':', ' is not legal:', 1)}")
    with connected(cluster) as workers:
        method = Method(threads, warm_start, algorithm, bounds, kappa, cluster=workers)
        return solve_problem(problem, method, Aims(gap, crew_gap, time_limit, lp_only), on_progress, on_plan)


@dataclass(frozen=True)
class Aims:
    gap: float | None = None
    crew_gap: float | None = None
    time_limit: float | None = None
    lp_only: bool = False

    def __post_init__(self) -> None:
        for name, value in ("gap", self.gap), ("crew gap", self.crew_gap), ("time limit", self.time_limit):
            if value is not None and not value >= 0:
                raise InputError(f"the {name} must be a number that is not negative, not {value}")


def solve_problem(
    problem: Problem,
    method: Method,
    aims: Aims,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
) -> Plan:
    run, lp_only = _Run(problem, method, aims, on_progress, on_plan), aims.lp_only
    try:
        if lp_only:
            run.relax()
        else:
            run.plan()
    except KeyboardInterrupt:
        run.ended = "interrupted"
    except TimeoutError:
        run.ended = "time_limit"
    except MemoryError:
        run.ended = "memory_limit"
    proven = run.lp_optimal if lp_only else run.within(0.0)
    return run.result("optimal" if proven else run.ended or "feasible")


class _Run:
    def __init__(
        self,
        problem: Problem,
        method: Method,
        aims: Aims,
        on_progress: Callable[[Progress], None] | None,
        on_plan: Callable[[Plan], None] | None,
    ) -> None:
        self.problem, self.method, self.on_progress, self.on_plan = problem, method, on_progress, on_plan
        self.time_limit = TimeLimit(aims.time_limit)
        self.insists = aims.gap is not None or aims.crew_gap is not None
        timetable = problem.timetable
        by_crews = problem.rules.regulation or timetable.period or timetable.earlier or timetable.later
        self.aims = aims if self.insists else replace(aims, **{"crew_gap" if by_crews else "gap": USUAL_GAP})  # type: ignore[arg-type]
        self.penalties = 0.0  # in the best plan's cost; before there is one, those that no plan avoids
        self.pairings: list[Pairing] | None = None
        self.cost = NONE
        # A pairing costs at least the block time that it operates.
        rate, most = problem.rules.credit_hour_cost / 60, problem.rules.uncovered_cost
        self.bound = float(sum(min(rate * leg.block, most) for leg in problem.timetable.legs))
        self.lp_optimal = False
        self.ended: str | None = None
        self.statistics = Statistics()
        self.history = [Moment(0.0, None, self.bound)]

    def relax(self) -> None:
        self._solve(Master(self.problem, self.method, self.time_limit, integer=False), gap=0.0)

    def plan(self) -> None:
        problem, legs = self.problem, self.problem.timetable.legs
        if dropped := problem.sift(problem.locked)[1]:
            raise InputError(f"the locked pairings and those that have been flown do not agree: {dropped[0][1][0]}")
        if start := list(dict.fromkeys([*problem.locked, *(problem.earlier.pairings if problem.earlier else ())])):
            self._consider(problem.sift(start)[0])
        month = Master(problem, self.method, self.time_limit)
        if self.aims.crew_gap is not None and self.pairings is None:
            self.penalties = problem.rules.uncovered_cost * month.unreachable()
        # Where a window would be most of the timetable, the tree search does the same work and proves it too.
        long = bool(legs) and legs[-1].departs - legs[0].departs > 10 * 1440
        by_windows = legs and (long or not self.insists) and not problem.timetable.period
        windows = partial(self._next_windows, month, Windows(problem)) if by_windows else None
        if (len(legs) <= SIMPLEX_ROWS and not self._replans and not self.insists) or not self.method.warm_start:
            self._solve(month, gap=0.0, node_limit=1, neighbourhood=windows)
        else:
            self._solve(month, gap=self._gap(), node_limit=0, neighbourhood=windows)
        if self.pairings is None and not self.ended:
            self._consider(list(problem.locked))
        if self.pairings is None and not self.ended:  # Hard limits may leave the heuristics without a plan.
            self._solve(month, gap=self._gap())
        if problem.timetable.period and not (self.insists or self.ended or self.within(self._gap())):
            self._solve(month, gap=self._gap(), node_limit=CYCLIC_NODES)
        gap = NONE
        while self.insists and not self.ended and not self.within(self._gap()) and self._gap() < gap:
            self._solve(month, gap=(gap := self._gap()))

    @property
    def _replans(self) -> bool:
        """Then the planner waits for a repair, and not for SCIP to prove the LP."""
        return bool(self.problem.earlier and self.problem.earlier.change_cost)

    def _gap(self) -> float:
        """On the whole cost, that meets the aims as the plan now stands."""
        gaps = [NONE if self.aims.gap is None else self.aims.gap]
        if self.aims.crew_gap is not None:
            crews = self.bound if self.pairings is None else self.cost - self.penalties
            allowed = crews * self.aims.crew_gap / (1 + self.aims.crew_gap)
            gaps.append(allowed / max(crews + self.penalties - allowed, 1e-9))
        return min(gaps)

    def _next_windows(self, month: Master, windows: Windows, solution: Solution) -> list[Part]:
        self._raise_bound(solution.bound)
        while not self.within(self._gap()):
            least = 2e-5 * (self.bound - (self.aims.crew_gap is not None) * min(self.penalties, self.bound))
            if chosen := windows.best(month.pairings(solution), month.duals(solution), least, self.method.places):
                return [month.part(solution, window) for window in chosen]
            if not windows.widen():
                break
        return []

    def _solve(self, month: Master, **limits: Any) -> None:
        """Solve the whole timetable, so that the bound is one of the whole problem."""

        def take(solution: Solution) -> None:
            if month.integer and (solution.paths or solution.status == "optimal"):
                self._consider(month.pairings(solution))

        def report(progress: Progress) -> None:
            self._raise_bound(progress.bound)
            phase = "windows" if progress.phase == "neighbourhoods" else progress.phase
            self._report(replace(progress, phase=phase, bound=self.bound))

        month.start_from(self.pairings or [])
        solution = month.pricer.solve(time_limit=self.time_limit.left, on_progress=report, on_solution=take, **limits)
        if solution.status == "infeasible":
            raise InputError("no plan keeps the bases' limits; without hard_base_limits, solve shows which are missed")
        self._account(solution)
        self._raise_bound(solution.bound)
        solved = solution.lp_optimum is not None or (solution.status == "optimal" and not month.integer)
        self.lp_optimal |= solved
        take(solution)

    def _account(self, solution: Solution) -> None:
        self.statistics.add(solution.statistics)
        self.ended = solution.status if solution.status in ENDS else None

    def within(self, gap: float) -> bool:
        return self.cost <= self.bound * (1 + gap) + 1e-6 + 1e-9 * self.bound

    def _raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._note()

    def _consider(self, pairings: list[Pairing]) -> None:
        pairings = self.problem.with_history(pairings)
        if self.problem.rules.hard_base_limits and self.problem.base_limits.excess(pairings):
            return
        parts = self.problem.cost_parts(pairings)
        if (cost := sum(parts.values())) < self.cost - 1e-7:
            self.penalties = sum(parts.get(name, 0.0) for name in PENALTIES)
            self.pairings, self.cost = sorted(pairings, key=lambda p: (p.departs, p.base, p.steps[0].leg.name)), cost
            self._note()
            if self.on_plan:
                self.on_plan(self.result("running"))

    def _note(self) -> None:
        moment = Moment(self.time_limit.elapsed, None if self.pairings is None else self.cost, self.bound)
        if (
            len(self.history) > 1
            and moment.cost == self.history[-2].cost
            and moment.seconds < 1.02 * self.history[-2].seconds
        ):
            self.history.pop()  # a long tree search raises its bound thousands of times
        self.history.append(moment)

    def _totals(self, running: Statistics | None = None) -> Statistics:
        totals = Statistics()
        for part in self.statistics, running or Statistics():
            totals.add(part)
        totals.seconds.total = self.time_limit.elapsed
        return totals

    def _report(self, progress: Progress) -> None:
        if self.on_progress:
            cost = None if self.pairings is None else self.cost
            self.on_progress(replace(progress, objective=cost, statistics=self._totals(progress.statistics)))

    def result(self, status: str) -> Plan:
        pairings = None if self.pairings is None else tuple(self.pairings)
        bound = min(self.bound, self.cost)
        plan = Plan(status, pairings, bound, self.lp_optimal, self._totals(), tuple(self.history), self.problem)
        return replace(plan, pairings=pairings and tuple(one for _, one in plan.numbered))  # As the files have them.
