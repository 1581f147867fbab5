"""What comes before SCIP's first round of pricing: start columns, the warm start, and their solutions."""

from collections.abc import Callable
from dataclasses import dataclass

from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.generation.workers import Workers
from pricing.heuristics.completion import complete
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch, Solver
from pricing.interior.warm_start import WarmStart
from pricing.problem.columns import Assignment, Columns
from pricing.record import Outcome, Record
from pricing.task import Task


@dataclass(frozen=True)
class Opening:
    task: Task
    oracle: Oracle
    record: Record
    offer: Callable[[Assignment], bool]
    solve: Solver
    watch: Watch

    def run(self, feasible: bool) -> Columns:
        """Returns the columns for SCIP's LP, or raises Stopped if SCIP need not go on.

        feasible: whether the LP has a solution without any path
        """
        task, record, problem, parameters = self.task, self.record, self.task.problem, self.task.parameters
        if task.settled:
            return self._retell(task.settled)
        known = problem.columns(dict.fromkeys([*task.start, *task.useful]))
        fixed = {route: amount for route, amount in task.start.items() if amount}
        if fixed and (start := complete(problem, fixed, self.watch)):
            self.offer(start)
        if self._wants_warm_start(feasible):
            dived_before = task.useful and fixed and record.best is not None
            diving = any(network.integer for network in problem.networks) and not dived_before
            handed = WarmStart(self.oracle, parameters, record, self.offer, self.watch).run(known, diving)
            known = Columns.joined([handed, problem.columns(task.start)])
        if parameters.node_limit == 0 and task.neighbourhood:
            NeighbourhoodSearch(problem, parameters, record, self.solve, self.offer).run(task.neighbourhood, self.watch)
        if not record.within(0.0):
            if record.within(parameters.gap):
                raise Stopped("gap_limit")
            if parameters.node_limit == 0:
                raise Stopped("node_limit")
        return known

    def _wants_warm_start(self, feasible: bool) -> bool:
        parameters, rows = self.task.parameters, self.task.problem.priced.sum()
        settings = parameters.warm_start
        pays = rows >= (settings.fewest_rows if feasible else settings.fewest_rows_if_infeasible)
        return rows > 0 and (parameters.node_limit == 0 or (pays if settings.wanted is None else settings.wanted))

    def _retell(self, settled: Outcome) -> Columns:
        if settled.best and self.offer(settled.best) and settled.status == "optimal":
            self.record.raise_bound(self.record.objective)
            return Columns.none(self.task.problem.rows)
        self.record.raise_bound(settled.bound)
        raise Stopped(settled.status)


def open_alone(task: Task, solve: Solver, watch: Watch) -> Outcome:
    """The opening without SCIP, for a problem that is all rows."""
    record, workers = Record(task.problem, task.listeners), Workers(task.parameters.threads)
    oracle = Oracle(task.problem, task.parameters.pricing, workers, record.statistics)
    try:
        Opening(task, oracle, record, record.improve, solve, watch).run(feasible=True)
    except Stopped as stop:
        return record.outcome(stop.status)
    finally:
        workers.close()
    return record.outcome("optimal")
