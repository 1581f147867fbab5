"""Passes solutions between SCIP and the record."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle
from pricing.heuristics.completion import cleaned, complete
from pricing.problem.columns import Assignment
from pricing.record import Record
from pricing.scip.pool import Pool
from pricing.scip.reading import UserModel

_SECONDS_TO_POLISH = 2.0


class Incumbents:
    def __init__(
        self,
        model: Any,
        user: UserModel,
        pool: Pool,
        oracle: Oracle,
        record: Record,
        watch: Callable[[], Watch],
        allows: Callable[[Assignment], bool],
    ) -> None:
        """`allows` tells whether a solution keeps the lazy rows, and is not ruled out."""
        self._model, self._user, self._pool, self._oracle, self._record = model, user, pool, oracle, record
        self._problem, self._watch, self._allows = oracle.problem, watch, allows
        self._offering = False
        self._polished: Assignment | None = None  # better than SCIP's best, which cannot be told inside an event
        self._collected = INF  # SCIP's value of the last solution that was taken

    def offer(self, assignment: Assignment, priced: bool = False, source: str = "") -> bool:
        """Hand SCIP a solution, which it checks. `priced` as in `Pool.add`."""
        self._pool.add(self._oracle.problem.columns(assignment.paths), priced)
        self._offering = True
        try:
            accepted = bool(self._model.trySol(self._pool.write(assignment), printreason=False))
        finally:
            self._offering = False
        if accepted:
            self._record.improve(assignment, source)
        return accepted

    def collect(self) -> None:
        """Take SCIP's best solution, with the user's variables at their best for its paths."""
        model = self._model
        if self._offering or not model.getNSols():
            return
        value = self._user.sense * model.getSolObjVal(model.getBestSol())
        if value >= min(self._collected, self._record.objective):
            return
        self._collected = value
        found = cleaned(self._problem, self._pool.read(model.getBestSol(), self._user.variables))
        better = self._polish(found)
        if self._record.improve(better or found):
            self._polished = better

    def pass_on(self, priced: bool) -> None:
        polished, self._polished = self._polished, None
        if polished is not None and polished is self._record.best:
            self.offer(polished, priced)

    def _polish(self, found: Assignment) -> Assignment | None:
        problem, master = self._problem, self._problem.master
        if master.other_columns or not master.costs.any():
            return None
        value = problem.value(found)
        for held in (None, (master.entangled, found.own))[: 1 + master.other_constraints]:
            other = complete(
                problem, found.paths, self._watch().overtime(_SECONDS_TO_POLISH), self._record.statistics, held=held
            )
            # It may be a hair dearer, where SCIP's solution has made use of the tolerance on the rows.
            if other is None or problem.value(other) > value + 2e-6 * np.abs(master.costs).sum():
                return None
            if self._passes(other) if master.other_constraints else self._allows(other):
                return other
        return None

    def _passes(self, assignment: Assignment) -> bool:
        if self._model.getStage() != SCIP_STAGE.SOLVING or not assignment.paths.keys() <= self._pool.columns.keys():
            return False
        solution = self._pool.write(assignment)
        feasible = self._model.checkSol(solution, printreason=False)
        self._model.freeSol(solution)
        return bool(feasible)
