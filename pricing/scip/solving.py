"""Solves a `Problem` in a SCIP model of its own. It is a pure function, so any thread or process can run it."""

from blownup.stopping import Watch
from pricing.generation.highs import Mip
from pricing.opening import open_alone
from pricing.record import Outcome
from pricing.scip import running
from pricing.scip.audit import Audit
from pricing.scip.driver import Driver
from pricing.scip.guard import Guard
from pricing.scip.mip import solve_mip, write_model
from pricing.scip.plugins import include_plugins
from pricing.scip.reading import UserModel
from pricing.solve_input import SolveInput, Solvers


def solve(given: SolveInput, watch: Watch | None = None) -> Outcome:
    """Only the rows count: a `Problem` does not hold the other constraints of the model that it was read from."""
    master, limits = given.problem.master, watch or Watch()
    if given.parameters.node_limit == 0:
        return open_alone(given, SOLVERS, limits)
    own = Mip(master.matrix, master.costs, master.domain, master.integer)
    model, rows, variables = write_model(own, given.problem.priced)
    model.addObjoffset(master.offset)
    user = UserModel(master, rows, variables)
    guard = Guard(model, lambda: Driver(model, user, given, lambda: limits, SOLVERS, Audit(model)), lambda: None)
    include_plugins(model, guard)
    model.setParams(running.limits(given.parameters, limits))
    try:
        running.optimize_here(model)
        guard.raise_error()
        assert guard.driver is not None
        return guard.driver.outcome()
    finally:
        model.free()


SOLVERS = Solvers(solve, solve_mip)
