"""A SCIP heuristic that rounds columns up and prices again, until the LP is integral."""

import math
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Heur

from pricing.interior.dive import SURE, Assignment
from pricing.scip.guard import DID_NOT_RUN, Shared, guarded
from pricing.scip.session import Session

EFFORT = 0.25  # the share of all pricing rounds that dives may take


class DivingPlugin(Heur):
    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self._rounds = 0

    def heurinit(self) -> None:
        self._rounds = 0

    @guarded
    def heurexec(self, session: Session, _timing: Any, node_infeasible: bool) -> dict[str, Any]:
        model, statistics = self.model, session.statistics
        if node_infeasible or session.stopped or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return dict(DID_NOT_RUN)
        warm = statistics.rounds > 2 * statistics.scip_rounds and session.focus().getDepth() == 0 and model.getNSols()
        if warm or self._rounds > EFFORT * statistics.scip_rounds or not model.getNLPBranchCands():
            return dict(DID_NOT_RUN)
        before = statistics.scip_rounds
        model.startProbing()
        try:
            found = self._dive(session)
        finally:
            model.endProbing()
            session.filled = []
            self._rounds += statistics.scip_rounds - before
        return {"result": SCIP_RESULT.FOUNDSOL if found and session.offer(found, self) else SCIP_RESULT.DIDNOTFIND}

    def _dive(self, session: Session) -> Assignment | None:
        model, pool = self.model, session.pool
        for _ in range(4 * len(session.user.master.lhs) + 20):
            variables, values, fractions, *_ = model.getLPBranchCands()
            if not variables:
                amounts = {entry.route: value for entry, value in pool.values()}
                columns = session.columns_of(list(amounts))
                own = np.array([model.getSolVal(None, variable) for variable in session.variables])
                return Assignment(columns, np.array([amounts[route] for route in columns.routes]), own)
            ranked = sorted(
                zip(variables, values, fractions), key=lambda c: (c[0].ptr() not in pool.by_variable, -c[2])
            )
            model.newProbingNode()
            for rank, (variable, value, fraction) in enumerate(ranked):
                entry = pool.by_variable.get(variable.ptr())
                if rank and not (entry and fraction > SURE):
                    break
                if entry or fraction >= 0.5:
                    model.chgVarLbProbing(variable, math.ceil(value))
                    session.filled += entry.tasks if entry else []
                else:
                    model.chgVarUbProbing(variable, math.floor(value))
            failed, cut_off = model.solveProbingLPWithPricing()
            if (
                failed
                or cut_off
                or session.stopped
                or self.shared.error
                or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL
            ):
                break
        return None
