"""What the techniques have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.generation.bound import proving_duals
from pricing.generation.oracle import Oracle
from pricing.heuristics.programs import Program
from pricing.parameters import WORK
from pricing.problem.columns import Columns, Route
from pricing.problem.problem import Problem
from pricing.record import Record
from pricing.solve_input import LpReading, Offer, SolveInput, Solvers


class Technique(ABC):
    """It says whether it applies, and does one step. The scheduler decides when."""

    name: str
    before_the_root = False  # It also gets turns while the root's LP is being solved.
    follows = False  # It turns a narrower gap to account, so it shares in everyone's rewards.

    @property
    def weight(self) -> float:
        """Its income, as a multiple of the usual one."""
        return 1.0

    @property
    def least_turn(self) -> float | None:
        """The work that a step needs, if that is known."""
        return None

    @abstractmethod
    def applies(self) -> bool: ...

    @abstractmethod
    def step(self, offer: Offer, watch: Watch) -> None: ...


class ColumnPool:
    """Good columns from all sources, in the order of their reduced costs at the root."""

    def __init__(self, rows: int, each_row: int) -> None:
        self.columns, self.arrivals, self._room = Columns.none(rows), 0, each_row * (rows + 2)

    def add(self, columns: Columns, merit: Callable[[Columns], Floats]) -> None:
        new = columns.without(set(self.columns.routes))
        both, self.arrivals = Columns.joined([self.columns, new]), self.arrivals + len(new)
        order = np.argsort(merit(both), kind="stable")
        self.columns = both.take(order[: self._room])


@dataclass
class SolveContext:
    given: SolveInput
    oracle: Oracle
    record: Record
    solvers: Solvers
    pool: ColumnPool
    lp: LpReading | None = None
    root_is_solved: bool = False
    unfinished: Mapping[Route, float] | None = None  # Paths that fit together, and that leave some rows short.
    _with_lazy_rows: Problem | None = None

    def with_lazy_rows(self) -> Problem:
        """The problem as it was given, with the lazy rows that have rejected a solution."""
        problem = self._with_lazy_rows or self.given.problem
        if new := list(self.record.lazy_rows)[problem.rows - self.given.problem.rows :]:
            self._with_lazy_rows = problem = problem.with_arc_rows(new)
            self.record.statistics.count(work=WORK.search * len(problem.networks))
        return problem

    def show_life(self) -> None:
        self.record.report("root" if self.root_is_solved else "warm start", None)

    def keep(self, columns: Columns) -> None:
        useless = self.given.problem.overfilling(columns)
        self.pool.add(columns.take(np.flatnonzero(~useless)) if useless.any() else columns, self.reduced_costs)

    def reduced_costs(self, columns: Columns) -> Floats:
        """At the root, with its cuts."""
        record, certificate = self.record, self.record.certificate
        if certificate and (certificate.charges or record.proven_on.added_rows):
            return self.excess(columns)
        return columns.costs if record.duals is None else columns.reduced_costs(record.duals)

    def excess(self, columns: Columns) -> Floats:
        """How far above the root's bound a solution with each of them is, at least."""
        problem, certificate = self.record.proven_on, self.record.certificate
        assert certificate is not None
        columns = problem.columns(columns.routes) if problem.added_rows else columns
        return self.oracle.reduced_costs(columns, proving_duals(problem, certificate), certificate.charges)

    def solve_program(self, name: str, program: Program, proves: float, offer: Offer, watch: Watch) -> bool:
        """Seek solutions within the cutoff, and tell whether the MIP ended. Its bound holds up to the value `proves`.

        It may overdraw its credit by as much as it has spent before, so that its budget doubles when it needs more.
        If it could end the solve, it may double the work of the whole solve.
        """
        problem, record, scheduler = self.given.problem, self.record, self.record.scheduler
        overdraft = (
            record.statistics.work * (1 - problem.own_share) if proves >= record.cutoff else scheduler.spent[name]
        )
        overdraft, counted = overdraft + self.given.parameters.scheduling.least_turn, 0.0

        def tell(x: Floats | None) -> None:
            if x is not None and problem.value(found := program.read(x)) <= record.cutoff:
                offer(found)
            record.report("plain MIP", None)

        def goes_on(work: float, bound: float) -> bool:
            nonlocal counted
            record.statistics.count(work=max(work - counted, 0.0))
            counted = max(work, counted)
            record.raise_bound(min(bound + problem.master.offset, proves))
            return scheduler.credit(name) > -overdraft

        return self.solvers.mip(program.mip, record.cutoff - problem.master.offset, goes_on, tell, watch)
