"""What the techniques have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.generation.bound import proving_duals
from pricing.generation.oracle import Oracle
from pricing.heuristics.programs import Program
from pricing.problem.columns import Columns
from pricing.record import Record
from pricing.solve_input import MipResult, Offer, SolveInput, Solvers


class Technique(Protocol):
    name: str

    def is_due(self, spent: Mapping[str, float]) -> bool:
        """`spent` has the work of each technique so far, and the "whole tree". "tree" is less while cuts do well."""

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        """One turn."""


class ColumnPool:
    """Good columns from all sources, in the order of their reduced costs at the root."""

    def __init__(self, rows: int, each_row: int) -> None:
        self.columns, self.arrivals, self._room = Columns.none(rows), 0, each_row * rows + 100

    def add(self, columns: Columns, merit: Callable[[Columns], Floats]) -> None:
        new = columns.without(set(self.columns.routes))
        both, self.arrivals = Columns.joined([self.columns, new]), self.arrivals + len(new)
        order = np.argsort(merit(both), kind="stable")
        self.columns = both.take(order[: self._room])


@dataclass(frozen=True)
class SolveContext:
    given: SolveInput
    oracle: Oracle
    record: Record
    solvers: Solvers
    pool: ColumnPool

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

    def solve_program(self, program: Program, work: float, offer: Offer, watch: Watch) -> MipResult:
        """Seek solutions within the record's cutoff. The bound that comes back is in the problem's terms."""
        problem, record = self.given.problem, self.record

        def tell(x: Floats | None) -> None:
            if x is not None and problem.value(found := program.read(x)) <= record.cutoff:
                offer(found)
            record.report("plain MIP", None)

        result = self.solvers.mip(program.mip, record.cutoff - problem.master.offset, work, tell, watch)
        record.statistics.count(work=result.work)
        return result._replace(bound=result.bound + problem.master.offset)
