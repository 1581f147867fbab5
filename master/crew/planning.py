"""From a timetable to a plan: the month's LP and a dive, better pairings window by window, then branch-and-price."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from master.crew.delays import Delays
from master.crew.errors import InputError
from master.crew.model import Master, Method
from master.crew.pairing import Pairing
from master.crew.plan import Moment, Plan
from master.crew.problem import Problem
from master.crew.rules import NONE, Rules
from master.crew.timetable import Timetable
from master.crew.windows import Windows
from pricing import Part, Progress, Solution, Statistics

USUAL_GAP = 0.005
# The simplex takes seconds on this many rows and its time grows with their cube, so beyond it SCIP waits its turn.
SIMPLEX_ROWS = 2000
_ENDS = ("time_limit", "memory_limit", "interrupted")


def solve(
    timetable: Timetable,
    rules: Rules | None = None,
    *,
    delays: Delays | None = None,
    limits: Sequence[Any] = (),
    start: Iterable[Pairing] = (),
    gap: float | None = None,
    time_limit: float | None = None,
    lp_only: bool = False,
    threads: int | None = None,
    warm_start: bool = True,
    algorithm: str = "correcting",
    bounds: str = "clustered",
    kappa: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
) -> Plan:
    """Find cheap legal pairings and a lower bound. A limit or Ctrl-C returns the best plan so far.

    limits:   rules of your own, as `blownup.Resources` takes them; docs/crew-rules.md lists the arcs' attributes
    start:    legal pairings that operate no leg twice
    gap:      go on until this is proven. Without it, aim at 0.5% and end when the windows yield no more.
    on_plan:  called with each better plan
    """
    for name, value in ("gap", gap), ("time limit", time_limit):
        if value is not None and not value >= 0:
            raise InputError(f"the {name} must be a number that is not negative, not {value}")
    if isinstance(start, str | PathLike):
        raise InputError(f"start must be pairings; read_pairings reads them from {start}")
    problem = Problem(timetable, rules or Rules(), delays, tuple(limits))
    run = _Run(problem, Method(threads, warm_start, algorithm, bounds, kappa), time_limit, on_progress, on_plan)
    try:
        if lp_only:
            run.relax()
        else:
            run.plan(list(start), gap)
    except KeyboardInterrupt:
        run.ended = "interrupted"
    except TimeoutError:
        run.ended = "time_limit"
    except MemoryError:
        run.ended = "memory_limit"
    proven = run.lp_optimal if lp_only else run.reached(0.0)
    return run.result("optimal" if proven else run.ended or "feasible")


class _Run:
    def __init__(
        self,
        problem: Problem,
        method: Method,
        time_limit: float | None,
        on_progress: Callable[[Progress], None] | None,
        on_plan: Callable[[Plan], None] | None,
    ) -> None:
        self.problem, self.method, self.on_progress, self.on_plan = problem, method, on_progress, on_plan
        self.began = time.monotonic()
        self.deadline = self.began + (NONE if time_limit is None else time_limit)
        self.pairings: list[Pairing] | None = None
        self.cost = NONE
        # A pairing costs at least the block time that it operates.
        self.bound = float(sum(min(leg.block, problem.rules.uncovered_cost) for leg in problem.timetable.legs))
        self.lp_optimal = False
        self.ended: str | None = None
        self.statistics = Statistics()
        self.history = [Moment(0.0, None, self.bound)]

    def relax(self) -> None:
        self._solve(Master(self.problem, self.method, self._check_time, integer=False), gap=0.0)

    def plan(self, start: list[Pairing], gap: float | None) -> None:
        aim = USUAL_GAP if gap is None else gap
        kept, dropped = self.problem.sift(start)
        if dropped:
            raise InputError(f"start pairing {dropped[0][0] + 1} is not legal: {dropped[0][1][0]}")
        if kept:
            self._consider(kept)
        month = Master(self.problem, self.method, self._check_time)
        legs = self.problem.timetable.legs
        # Where a window would be most of the timetable, the tree search does the same work and proves it too.
        by_windows = legs and (gap is None or legs[-1].departs - legs[0].departs > 10 * 1440)
        windows = partial(self._next_window, month, Windows(self.problem), aim) if by_windows else None
        if len(legs) <= SIMPLEX_ROWS or not self.method.warm_start:
            self._solve(month, gap=0.0, node_limit=1, neighbourhood=windows)
        else:
            self._solve(month, gap=min(aim, USUAL_GAP), node_limit=0, neighbourhood=windows)
        if self.pairings is None and not self.ended:
            self._consider([])
        if gap is not None and not self.ended and not self.reached(gap):
            self._solve(month, gap=gap)

    def _next_window(self, month: Master, windows: Windows, aim: float, solution: Solution) -> Part | None:
        self._raise_bound(solution.bound)
        while not self.reached(aim):
            if window := windows.best(month.pairings(solution), month.duals(solution), least=2e-5 * self.bound):
                return month.part(solution, window)
            if not windows.widen():
                break
        return None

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
        solution = month.pricer.solve(time_limit=self._left(), on_progress=report, on_solution=take, **limits)
        self._account(solution)
        self._raise_bound(solution.bound)
        self.lp_optimal |= solution.lp_optimum is not None or (solution.status == "optimal" and not month.integer)
        take(solution)

    def _left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def _check_time(self) -> None:
        if not self._left():
            raise TimeoutError

    def _account(self, solution: Solution) -> None:
        self.statistics.add(solution.statistics)
        self.ended = solution.status if solution.status in _ENDS else None

    def reached(self, gap: float) -> bool:
        return self.cost <= self.bound * (1 + gap) + 1e-6 + 1e-9 * self.bound

    def _raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._note()

    def _consider(self, pairings: list[Pairing]) -> None:
        cost = sum(self.problem.cost_parts(pairings).values())
        if cost < self.cost - 1e-7:
            self.pairings, self.cost = sorted(pairings, key=lambda p: (p.departs, p.base, p.steps[0].leg.name)), cost
            self._note()
            if self.on_plan:
                self.on_plan(self.result("running"))

    def _note(self) -> None:
        moment = Moment(time.monotonic() - self.began, None if self.pairings is None else self.cost, self.bound)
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
        totals.seconds.total = time.monotonic() - self.began
        return totals

    def _report(self, progress: Progress) -> None:
        if self.on_progress:
            cost = None if self.pairings is None else self.cost
            self.on_progress(replace(progress, objective=cost, statistics=self._totals(progress.statistics)))

    def result(self, status: str) -> Plan:
        pairings = None if self.pairings is None else tuple(self.pairings)
        bound = min(self.bound, self.cost)
        return Plan(status, pairings, bound, self.lp_optimal, self._totals(), tuple(self.history), self.problem)
