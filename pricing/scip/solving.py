"""Solves a `Problem` in a SCIP model of its own. It is a pure function, so any thread or process can run it."""

from collections.abc import Mapping
from typing import Any

from pyscipopt import ExprCons, Model, quicksum

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.opening import open_alone
from pricing.parameters import Parameters
from pricing.problem.columns import Route
from pricing.problem.problem import Problem
from pricing.record import Outcome
from pricing.scip import running
from pricing.scip.audit import Audit
from pricing.scip.driver import Driver
from pricing.scip.guard import Guard
from pricing.scip.plugins import include_plugins
from pricing.scip.reading import UserModel
from pricing.task import Task


def solve(
    problem: Problem,
    parameters: Parameters = Parameters(),  # noqa: B008
    start: Mapping[Route, float] | None = None,
    watch: Watch | None = None,
) -> Outcome:
    """Only the rows count: a `Problem` does not hold the other constraints of the model that it was read from."""
    task, limits = Task(problem, parameters, start or {}), watch or Watch()
    if parameters.node_limit == 0:
        return open_alone(task, solve, limits)
    model = Model()
    model.hideOutput()
    user = _write(model, problem)
    guard = Guard(model, lambda: Driver(model, user, task, lambda: limits, solve, Audit(model)), lambda: None)
    include_plugins(model, guard)
    model.setParams(running.limits(parameters, limits))
    try:
        running.optimize_here(model)
        guard.raise_error()
        assert guard.driver is not None
        return guard.driver.outcome()
    finally:
        model.freeProb()


def _write(model: Any, problem: Problem) -> UserModel:
    master, (lhs, rhs, lower, upper) = problem.master, problem.master.domain
    variables = [
        model.addVar(f"x{index}", "I" if master.integer[index] else "C", _side(low), _side(high), master.costs[index])
        for index, (low, high) in enumerate(zip(lower, upper))
    ]
    by_row, rows = master.matrix.tocsc(), []
    for place in range(master.rows):
        entries = slice(*by_row.indptr[place : place + 2])
        own = quicksum(value * variables[i] for i, value in zip(by_row.indices[entries], by_row.data[entries].tolist()))
        sides = max(lhs[place], -model.infinity()), min(rhs[place], model.infinity())
        rows.append(model.addCons(ExprCons(own, *sides), f"row{place}", modifiable=bool(problem.priced[place])))
    model.addObjoffset(master.offset)
    return UserModel(master, rows, variables)


def _side(value: float) -> float | None:
    return None if abs(value) == INF else float(value)
