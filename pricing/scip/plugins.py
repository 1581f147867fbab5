"""The plugins. They pass each of SCIP's calls on to the driver."""

import sys
from typing import Any

from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_HEURTIMING,
    SCIP_RESULT,
    SCIP_STAGE,
    Branchrule,
    Conshdlr,
    Eventhdlr,
    Heur,
    Pricer,
)

from pricing.scip import audit, native
from pricing.scip.driver import Driver
from pricing.scip.guard import DID_NOT_RUN, Guard
from pricing.scip.lifetime import protect_at_exit

_CHECKS_LAST = -9_000_000  # so that a separator sees only what the other constraints accept
_COUNTING = "constraints/countsols/active"
_NO_COUNT = "SCIP cannot count the solutions of a model that has a PathPricer, since most paths never become variables."


def include_plugins(model: Any, guard: Guard) -> None:
    protect_at_exit(model)
    audit.configure(model)
    # With `delay` and the last priority, SCIP first brings back known columns and asks every other pricer.
    model.includePricer(_Pricer(guard), "paths", "paths of networks", priority=audit.LAST_PRIORITY, delay=True)
    model.includeBranchrule(_Branchrule(guard), "paths", "branching on paths", audit.TOP_PRIORITY, -1, 1.0)
    model.includeEventhdlr(_Events(guard), "paths", "decisions on known paths")
    timing = SCIP_HEURTIMING.AFTERLPNODE
    model.includeHeur(_Heuristic(guard), "pathdiving", "diving with pricing", "P", 1000, 1, timingmask=timing)
    model.includeConshdlr(
        _Enforcer(guard), "paths", "lazy rows and cardinalities", 0, -1, _CHECKS_LAST, needscons=False
    )
    native.refuse_copies(model, "paths")


class _Pricer(Pricer):
    def __init__(self, guard: Guard) -> None:
        self.guard, self.is_counting = guard, False

    def pricerinit(self) -> None:
        self.is_counting = self.model.getParam(_COUNTING)
        self.model.setParam(_COUNTING, False)
        self.guard.begin()

    def pricerexit(self) -> None:
        self.guard.end()

    def pricerfarkas(self) -> dict[str, Any]:
        return self._price(feasible=False)

    def pricerredcost(self) -> dict[str, Any]:
        return self._price(feasible=True)

    def _price(self, feasible: bool) -> dict[str, Any]:
        if self.is_counting:
            # Only a failing callback makes `model.count()` raise.
            self.guard.end()
            native.explain_failure(sys._getframe(1).f_back, _NO_COUNT)
            raise ValueError(_NO_COUNT)
        return self.guard.call(lambda driver: driver.price(feasible))


class _Branchrule(Branchrule):
    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def branchexeclp(self, _may_add_constraints: bool) -> dict[str, Any]:
        return self._or_put_back(self.guard.call(Driver.branch))

    def branchexecps(self, _may_add_constraints: bool) -> dict[str, Any]:
        return self._or_put_back(self.guard.call(Driver.branch_without_fractions))

    def branchexecext(self, _may_add_constraints: bool) -> dict[str, Any]:
        return dict(DID_NOT_RUN)

    def _or_put_back(self, answer: dict[str, Any]) -> dict[str, Any]:
        """SCIP's own rules must never get a node: they would probe it without pricing."""
        if answer != DID_NOT_RUN:
            return answer
        if self.guard.driver:
            self.guard.driver.put_back()
        else:
            self.model.createChild(0, self.model.getLocalEstimate())
        return {"result": SCIP_RESULT.BRANCHED}


class _Events(Eventhdlr):
    """An event handler, because `disablePropagation` would silence a propagator."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        self.guard.call(Driver.enter_node if event.getType() == SCIP_EVENTTYPE.NODEFOCUSED else Driver.take_solution)


class _Enforcer(Conshdlr):
    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._enforce(may_branch=True)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._enforce(may_branch=False)

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        if not self.guard.driver and self.model.getStage() > SCIP_STAGE.PROBLEM and self.guard.will_check():
            # SCIP takes over the solutions of an earlier solve before there is a driver that could check them.
            return {"result": SCIP_RESULT.INFEASIBLE}
        if not (self.guard.driver and self.guard.driver.checks_solutions):
            return {"result": SCIP_RESULT.FEASIBLE}
        answer = self.guard.call(lambda driver: driver.check(solution))
        return {"result": SCIP_RESULT.INFEASIBLE} if answer == DID_NOT_RUN else answer

    def conslock(self, *_: Any) -> None:
        pass

    def _enforce(self, may_branch: bool) -> dict[str, Any]:
        answer = self.guard.call(lambda driver: driver.enforce(may_branch))
        return {"result": SCIP_RESULT.INFEASIBLE} if answer == DID_NOT_RUN else answer


class _Heuristic(Heur):
    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def heurexec(self, _timing: Any, node_infeasible: bool) -> dict[str, Any]:
        return dict(DID_NOT_RUN) if node_infeasible else self.guard.call(Driver.seek_solutions)
