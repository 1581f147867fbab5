"""What a solve has found and proven so far. Values are those of the problem's minimisation."""

import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped
from pricing.generation.bound import lower_bound, rough_bound, rounded
from pricing.generation.certificate import Certificate
from pricing.generation.known_solution import KnownSolution
from pricing.ledger import Ledger
from pricing.parameters import LIMITS, TOLERANCES, Parameters
from pricing.paths import relative_gap
from pricing.presolve import presolve
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcRow
from pricing.problem.problem import Problem
from pricing.results import Moment, Progress
from pricing.schedule import Scheduler
from pricing.statistics import Statistics


class Met(NamedTuple):
    """A solution in a list of the best ones."""

    solution: Assignment
    value: float
    bound: float = -INF  # It holds for all solutions but those that stand before this one.

    @property
    def is_proven(self) -> bool:
        return self.value - self.bound <= min(1e-9 * abs(self.value), 1e-5)


@dataclass(frozen=True)
class Outcome:
    """The result of solving a `Problem`, as plain arrays."""

    status: str
    best: Assignment | None
    objective: float | None
    bound: float
    duals: Floats | None
    lp_optimum: float | None
    statistics: Statistics
    useful: tuple[Route, ...]  # columns with which another solve should begin
    history: tuple[Moment, ...] = ()
    source: str = ""  # What found the best solution.
    met: tuple[Met, ...] = ()  # The best distinct solutions.
    root: tuple[Assignment, Floats] | None = None  # The point and the duals of the last LP there.
    own_rows: Mapping[int, ArcRow] = field(default_factory=dict)  # Those that the user has added, by their places.


@dataclass(frozen=True)
class Listeners:
    on_progress: Callable[[Progress], None] | None = None
    on_solution: Callable[[Outcome], None] | None = None


class Record:
    def __init__(self, problem: Problem, listeners: Listeners, parameters: Parameters, limit: float = INF) -> None:
        """Solutions that cost more than `limit` are not wanted."""
        self._limit, self._work_limit = limit, parameters.work_limit
        self.problem, self._listeners, self._began = problem, listeners, time.perf_counter()
        self.ledger = Ledger(parameters.without)
        self.scheduler = Scheduler(self.ledger, parameters.scheduling)
        self.statistics, self._source = self.ledger.statistics, ""
        self.best: Assignment | None = None
        self.objective = INF
        self.bound = -INF
        self.lp_bound = -INF  # the best Lagrangian bound at the root, not rounded
        self.certificate: Certificate | None = None  # which proves that
        self.proven_on = problem  # with the rows that it speaks of
        self.duals: Floats | None = None  # the best guide for heuristics
        self._stated_duals: Floats | None = None  # of the LP as the user stated it
        self.lp_optimum: float | None = None
        self.lp_is_as_stated = (
            True  # Otherwise the root's first LP forbids some cycles, and the user is not told of it.
        )
        self._useful: list[Route] = []
        self.lazy_rows: dict[ArcRow, None] = {}  # Those that a solution has broken.
        self.rejected: Assignment | None = None  # The last such solution.
        self.own_rows: dict[int, ArcRow] = {}
        self.root: tuple[Assignment, Floats] | None = None
        self._met: dict[Hashable, Met] = {}
        self.known: KnownSolution | None = None
        self._history: list[Moment] = []

    def presolve(self) -> None:
        """Before anything else. It counts as a call only if it changes the problem."""
        if self.ledger.uses("presolve") and (problem := presolve(self.problem)) is not self.problem:
            with self.ledger.turn("presolve"):
                self.problem = self.proven_on = problem

    def improve(self, assignment: Assignment, source: str = "") -> bool:
        """Take a solution that is known to be feasible, if it is the best. Its source is what is running."""
        value = self.problem.value(assignment)
        if value > self._limit + 1e-6 * max(abs(self._limit), 1):
            return False
        self._remember(Met(assignment, value))
        if value >= self.objective:
            return False
        self.ledger.credit(solutions=1, primal_gain=self.objective - value if self.best else 0.0)
        self.best, self.objective, self._source = assignment, value, source or self.ledger.running
        self._note_moment()
        if self._listeners.on_solution:
            self._listeners.on_solution(self.outcome("running"))
        return True

    def _remember(self, met: Met) -> None:
        choices = self.problem.choices(met.solution)
        if choices not in self._met or met.value < self._met[choices].value:
            by_value = sorted((self._met | {choices: met}).items(), key=lambda pair: pair[1].value)
            self._met = dict(by_value[: LIMITS.solutions])

    def raise_bound(self, bound: float, source: str = "") -> None:
        if (bound := rounded(self.problem, bound)) > self.bound:
            if self.known:
                self.known.check_bound(bound, "the problem")
            if -INF < self.bound < (reached := min(bound, self.objective)) < INF:
                self.ledger.credit(source, dual_gain=reached - self.bound)
            self.bound = bound
            self._note_moment()

    def _note_moment(self) -> None:
        self.scheduler.note_gap(self.objective - self.bound)
        objective = None if self.best is None else self.objective
        self._history.append(Moment(time.perf_counter() - self._began, objective, min(self.bound, self.objective)))

    def certify(self, certificate: Certificate, problem: Problem | None = None) -> None:
        """Take a certificate of pricing at the root, perhaps of a `problem` with more rows or fewer arcs."""
        problem = problem or self.problem
        bound = lower_bound(problem, problem.master.domain, certificate)
        if bound == -INF:
            self.raise_bound(rough_bound(problem, certificate))
        # Among equals the first stays. That is the warm start's, whose interior duals rule out more arcs.
        if bound > self.lp_bound + (self.certificate is not None and 1e-8 * abs(self.lp_bound)):
            self.lp_bound, self.certificate, self.proven_on = bound, certificate, problem
            self.raise_bound(bound, "subset_row_cuts" if certificate.charges else "")

    def note_duals(self, duals: Floats, lp_optimum: float | None = None) -> None:
        """For the user, those of the root's first optimal LP are final."""
        self.duals = duals[: self.problem.rows].copy()
        if self.lp_optimum is None:
            self._stated_duals, self.lp_optimum = self.duals, lp_optimum

    def note_root(self, point: Assignment, duals: Floats) -> None:
        self.root = point, duals

    @property
    def lacks_root(self) -> bool:
        """Whether the user has yet to be told of the stated LP, or of the dual of a row of theirs."""
        return self.lp_optimum is None or max(self.own_rows, default=-1) >= len(self.root[1] if self.root else ())

    def shown(self, point: Assignment, duals: Floats | None = None) -> Outcome:
        """An LP's solution as the user's functions see it, with the best solution if there is one."""
        value, met = self.problem.value(point), tuple(self._met.values())[:1]
        shown = Outcome("running", point, value, self.bound, duals, None, self._counts(), ())
        return replace(shown, met=tuple(one._replace(bound=self.bound) for one in met), own_rows=dict(self.own_rows))

    def note_useful(self, routes: list[Route]) -> None:
        self._useful = routes

    @property
    def has_paths(self) -> bool:
        """Whether a solution is known that is more than the user's variables alone."""
        return bool(self.best and self.best.paths)

    @property
    def cutoff(self) -> float:
        """A solution is better than the best only if it costs at most this."""
        if self.best is None:
            return self._limit
        return self.objective - (
            1 - TOLERANCES.whole if self.problem.whole_objective else min(1e-9 * abs(self.objective), 1e-5)
        )

    def within(self, gap: float) -> bool:
        proven = self.bound > self.cutoff or self.bound >= self.objective
        return self.best is not None and (proven or (gap > 0 and relative_gap(self.objective, self.bound) <= gap))

    def report(self, phase: str, lp_value: float | None) -> None:
        """Raises Stopped once the work is used up."""
        if self.statistics.work > self._work_limit:
            raise Stopped("node_limit")
        if self._listeners.on_progress:
            objective = None if self.best is None else self.objective
            bound = min(self.bound, self.objective)
            self._listeners.on_progress(Progress(phase, lp_value, bound, objective, self._counts()))

    def outcome(self, status: str) -> Outcome:
        lp_optimum = self.lp_optimum if self.lp_is_as_stated else None
        if status in ("infeasible", "unbounded"):
            duals, bound = (
                self._stated_duals if lp_optimum is not None else None,
                self._limit if status == "infeasible" else -INF,
            )
            ended = Outcome(status, None, None, bound, duals, lp_optimum, self._counts(), tuple(self._useful))
            return replace(ended, root=self.root, own_rows=self.own_rows)
        objective = None if self.best is None else self.objective
        if status.endswith("_limit") and (self.within(0.0) or relative_gap(objective, self.bound) == 0):
            status = "optimal"
        bound = self.objective if status == "optimal" else min(self.bound, self.objective, self._limit)
        useful = tuple(dict.fromkeys([*self._useful, *(self.best.paths if self.best else ())]))
        counts = self._counts()
        history = *self._history, Moment(counts.seconds.total, objective, bound)
        duals = self._stated_duals
        outcome = Outcome(status, self.best, objective, bound, duals, lp_optimum, counts, useful, history, self._source)
        if status == "running":
            return outcome
        met = tuple(one._replace(bound=bound) for one in self._met.values())
        return replace(outcome, met=met, root=self.root, own_rows=self.own_rows)

    def _counts(self) -> Statistics:
        self.ledger.settle()
        return self.statistics.lasting(time.perf_counter() - self._began)
