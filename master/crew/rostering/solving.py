"""From pairings and people to rosters and a lower bound."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike

from master.crew.errors import InputError
from master.crew.pairing import Pairing
from master.crew.pairings_file import read_numbered
from master.crew.plan import gap_between
from master.crew.planning import ENDS, Aims
from master.crew.problem import Problem
from master.crew.rostering.model import RosterMaster
from master.crew.rostering.people import Member, Request
from master.crew.rostering.problem import Assignment, RosterProblem
from master.crew.rules import Rules
from master.crew.time_limit import TimeLimit
from master.crew.timetable import Timetable
from pricing import Progress, Solution, Statistics

USUAL_GAP, USUAL_NODES = 0.002, 100


@dataclass(frozen=True)
class Rosters:
    """`status` is as for a `Plan`. Before a first solution, nobody has a pairing."""

    status: str
    lower_bound: float
    statistics: Statistics
    given: Assignment = field(repr=False)
    problem: RosterProblem = field(repr=False)

    @property
    def pairings(self) -> dict[str, list[int]]:
        """For each member, the numbers of the pairings in the order of time."""
        return {name: [one.number or 0 for one in self.given.get(name, ())] for name in self.problem.people}

    @cached_property
    def cost_parts(self) -> Mapping[str, float]:
        return self.problem.cost_parts(self.given)

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())

    @property
    def gap(self) -> float | None:
        """cost / lower_bound - 1"""
        return gap_between(self.cost, self.lower_bound)

    @property
    def uncovered_legs(self) -> int:
        """Those of the pairings with an open seat."""
        return self.problem.uncovered_legs(self.given)

    def __str__(self) -> str:
        gap, seats = "" if self.gap is None else f", gap {self.gap:.3%}", self.problem.open_seats(self.given).total()
        counts = f"{len(self.problem.people):,} members, {seats:,} open seats, {self.uncovered_legs:,} uncovered legs"
        return f"{self.status}: cost {self.cost:,.2f}, lower bound {self.lower_bound:,.2f}{gap}; {counts}"


def roster(
    timetable: Timetable,
    pairings: Iterable[Pairing] | Mapping[int, Pairing] | str | PathLike[str],
    crew: Iterable[Member],
    requests: Iterable[Request] = (),
    rules: Rules | None = None,
    *,
    start: Mapping[str, Iterable[int]] | None = None,
    change_cost: float = 0.0,
    gap: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_rosters: Callable[[Rosters], None] | None = None,
) -> Rosters:
    """Give the pairings to the members of the crew. A limit or Ctrl-C returns the best rosters so far.

    pairings:     a file of them, a mapping from their numbers, or a list that is numbered from 1
    start:        the `pairings` of earlier rosters
    change_cost:  for each of those that its member loses
    gap:          go on until this is proven. Without it, aim at 0.2% and end after a short tree search.
    on_rosters:   called with each better result
    """
    for name, value in ("crew", crew), ("requests", requests):
        if isinstance(value, str | PathLike):
            raise InputError(f"{name} must be a list; read_{name} reads it from {value}")
    if change_cost and start is None:
        raise InputError("a change cost needs the rosters to start from")
    if isinstance(pairings, str | PathLike):
        pairings = read_numbered(str(pairings), timetable)
    numbered = pairings if isinstance(pairings, Mapping) else dict(enumerate(pairings, 1))
    problem = RosterProblem(Problem(timetable, rules or Rules()), numbered, crew, requests)
    problem.keep_near((("start", name, number) for name, own in (start or {}).items() for number in own), change_cost)
    return solve_rosters(problem, Aims(gap, time_limit=time_limit), threads, on_progress, on_rosters)


def solve_rosters(
    problem: RosterProblem,
    aims: Aims,
    threads: int | None,
    on_progress: Callable[[Progress], None] | None = None,
    on_rosters: Callable[[Rosters], None] | None = None,
) -> Rosters:
    time_limit, best = TimeLimit(aims.time_limit), Rosters("running", 0.0, Statistics(), {}, problem)

    def take(solution: Solution) -> None:
        nonlocal best
        found = replace(best, given=master.assignment(solution)) if solution.paths else best
        better = found.cost < best.cost - 1e-7
        best = found if better else best
        best = replace(
            best, lower_bound=min(max(best.lower_bound, solution.bound), best.cost), statistics=solution.statistics
        )
        if better and on_rosters:
            on_rosters(best)

    def report_building() -> None:
        best.statistics.seconds.total = time_limit.elapsed
        if on_progress:
            on_progress(Progress("networks", None, 0.0, None, best.statistics))

    try:
        master = RosterMaster(problem, threads, time_limit, report_building)
        gap, nodes = (USUAL_GAP, USUAL_NODES) if aims.gap is None else (aims.gap, None)
        solution = master.pricer.solve(
            gap=gap, node_limit=nodes, time_limit=time_limit.left, on_progress=on_progress, on_solution=take
        )
        take(solution)
        status = solution.status if solution.status in ENDS else "feasible"
    except (KeyboardInterrupt, TimeoutError, MemoryError) as error:
        status = {KeyboardInterrupt: "interrupted", TimeoutError: "time_limit"}.get(type(error), "memory_limit")
    best.statistics.seconds.total = time_limit.elapsed
    return replace(best, status="optimal" if best.cost <= best.lower_bound * (1 + 1e-9) + 1e-6 else status)
