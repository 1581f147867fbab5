"""What comes before SCIP's first round of pricing: start columns, the warm start, and their solutions."""

from dataclasses import dataclass

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.generation.workers import Workers
from pricing.heuristics.completion import complete
from pricing.improving.improver import Improver
from pricing.interior.warm_start import WarmStart
from pricing.problem.columns import Columns
from pricing.record import Outcome, Record
from pricing.task import Offer, Solvers, Task


@dataclass(frozen=True)
class Opening:
    task: Task
    oracle: Oracle
    record: Record
    offer: Offer
    improver: Improver
    watch: Watch

    def try_start(self) -> None:
        """Also when the time is up already."""
        fixed = {route: amount for route, amount in self.task.start.items() if amount}
        if fixed and (start := complete(self.task.problem, fixed, self.watch.overtime())):
            self.offer(start)

    def run(self) -> Columns:
        """Returns the columns for SCIP's LP, or raises Stopped if SCIP need not go on."""
        task, problem = self.task, self.task.problem
        known = problem.columns(dict.fromkeys([*task.start, *task.useful]))
        return self.warm_start(known, task.duals) if begins_warm(task) else self._unless_done(known)

    def warm_start(self, known: Columns, guess: Floats | None) -> Columns:
        task, problem = self.task, self.task.problem
        dived_before = task.useful and any(task.start.values()) and self.record.best and not task.parameters.is_part
        diving = any(network.integer for network in problem.networks) and not dived_before
        diving &= task.parameters.node_limit == 0 or not self.oracle.problem.lacks_memory
        if guess is None and (agreed := self.improver.negotiate(self.offer, self.watch)):
            known, guess = self.task.problem.columns(dict.fromkeys([*known.routes, *agreed[0].routes])), agreed[1]
        warm_start = WarmStart(self.oracle, task.parameters, self.record, self.offer, self.watch)
        handed, good = warm_start.run(known, guess, diving, self.improver.follow_the_lp)
        self.improver.keep(good)
        if self.oracle.bounds_are_dear and diving:
            # Exact pricing will hold SCIP at the root for long, so better solutions are sought first.
            self.improver.take_turns(self.offer, self.watch)
        return self._unless_done(Columns.joined([handed, problem.columns(task.start)]))

    def _unless_done(self, columns: Columns) -> Columns:
        parameters, record = self.task.parameters, self.record
        if parameters.node_limit == 0:
            self.improver.follow_the_user(self.offer, self.watch)
        if record.within(0.0):
            if parameters.is_part:
                raise Stopped("optimal")
        elif record.within(parameters.gap):
            raise Stopped("gap_limit")
        elif parameters.node_limit == 0:
            raise Stopped("node_limit")
        return columns


def begins_warm(task: Task) -> bool:
    settings, rows = task.parameters.warm_start, task.problem.priced.sum()
    large = (
        rows >= settings.fewest_rows and task.problem.most_paths(task.problem.master.domain).sum() > settings.few_paths
    )
    wanted = large if settings.wanted is None else settings.wanted
    return bool(rows and (wanted or task.parameters.node_limit == 0))


def open_alone(task: Task, solvers: Solvers, watch: Watch) -> Outcome:
    """The opening without SCIP, for a problem that is all rows."""
    record, workers = (
        Record(task.problem, task.listeners, work_limit=task.parameters.work_limit),
        Workers(task.parameters.threads),
    )
    oracle = Oracle(task.problem, task.parameters, workers, record.statistics, task.searchers, task.remote)
    try:
        opening = Opening(task, oracle, record, record.improve, Improver(task, oracle, record, solvers), watch)
        opening.try_start()
        opening.run()
    except Stopped as stop:
        return record.outcome(stop.status)
    finally:
        workers.close()
    return record.outcome("optimal")
