"""Neighbourhood search: free some paths of the best solution, and solve the smaller problem that they leave."""

import threading
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.generation.searcher import Searcher
from pricing.heuristics.completion import complete
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.parts import restrict
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction, breaking
from pricing.record import Listeners, Outcome, Record
from pricing.solve_input import Freed, Neighbourhood, Offer, SolveInput, Solvers


@dataclass(frozen=True)
class Replanned:
    outcome: Outcome  # of the part
    improved: bool


@dataclass(frozen=True)
class NeighbourhoodSearch:
    problem: Problem
    parameters: Parameters
    oracle: Oracle
    record: Record
    solvers: Solvers
    offer: Offer
    _thread: int = field(default_factory=threading.get_ident)  # the only one that may call the user's functions

    def run(self, neighbourhood: Neighbourhood, watch: Watch) -> None:
        """Raises Stopped at a limit, once the part that was under way has given what it had."""
        record = self.record
        while record.best is not None and not record.within(self.parameters.gap):
            watch.check()
            if not (parts := neighbourhood(record.outcome("running"))):
                return
            self.replan(parts, None, watch)

    def replan(self, parts: Sequence[Freed], pool: Columns | None, watch: Watch, work: float = INF) -> list[Replanned]:
        """Solve the parts side by side, and merge them in order. They begin with what they can use of the `pool`."""
        best, idle, outcomes = self.record.best, dict(self.oracle.searchers), {}
        assert best is not None
        remote = self.oracle.remote
        threads, idle = self.parameters.threads if len(parts) == 1 and not remote else 1, {} if remote else idle
        inputs = [self._input_for(best, freed, pool, idle, threads, work) for freed in parts]
        workers = remote.waiters if remote else self.oracle.workers
        try:
            workers.each(range(len(inputs)), lambda i: outcomes.update({i: self._solve(inputs[i], watch)}))
        except Stopped:
            for i in sorted(outcomes):  # a worker was not waited for, but others may have answered
                self._merge(inputs[i], outcomes[i], best, watch)
            raise
        results = [
            Replanned(outcomes[i], self._merge(given, outcomes[i], best, watch)) for i, given in enumerate(inputs)
        ]
        self.record.report("neighbourhoods", None)
        return results

    def _solve(self, given: SolveInput, watch: Watch) -> Outcome:
        remote = self.oracle.remote
        if remote and (
            outcome := remote.run((self.solvers.branch_and_price, given), partial(_has_legal_paths, given), watch)
        ):
            return outcome
        if given.parameters.node_limit == 0 and threading.get_ident() == self._thread:  # a large part can take minutes
            given = replace(given, listeners=Listeners(lambda _: self.record.report("neighbourhoods", None)))
        with remote.room_here if remote else nullcontext():
            return self.solvers.branch_and_price(given, watch)

    def _input_for(
        self, best: Assignment, freed: Freed, pool: Columns | None, idle: dict[int, Searcher], threads: int, work: float
    ) -> SolveInput:
        """It takes the searchers that it can use out of `idle`."""
        settings, duals = self.parameters.neighbourhoods, self.record.duals
        kept = {route: amount for route, amount in best.paths.items() if route not in freed.paths}
        start = {route: amount for route, amount in best.paths.items() if route in freed.paths}
        part, rows = restrict(self.problem, kept, best.own, freed.closed)
        large = part.rows > self.parameters.warm_start.large_from and self.parameters.warm_start.wanted is not False
        limits = {"gap": settings.gap if pool is None else 0.0, "node_limit": 0 if large else settings.nodes}
        parameters = replace(self.parameters, threads=threads, is_part=True, work_limit=work, **limits)  # type: ignore[arg-type]
        if not large:
            parameters = replace(parameters, diving=replace(parameters.diving, backtracks=0))
        lent = {number: idle.pop(number) for number in list(idle) if idle[number].serves(part.networks[number])}
        if pool is None:
            return SolveInput(part, parameters, start, searchers=lent)
        return SolveInput(
            part,
            parameters,
            start,
            _usable(pool.routes, part)[: self.parameters.warm_start.columns_kept * part.rows // 2],
            None if duals is None else np.pad(duals, (0, self.problem.rows - len(duals)))[rows],
            lent,
        )

    def _merge(self, given: SolveInput, outcome: Outcome, origin: Assignment, watch: Watch) -> bool:
        """Another part may have changed the best solution meanwhile. If they clash, this one goes with its `origin`."""
        problem, record, best = self.problem, self.record, self.record.best
        record.statistics.add(replace(outcome.statistics, nodes=0, branchings=0, cuts=0, scip_rounds=0, techniques={}))
        assert best is not None
        if outcome.best is None or outcome.best.paths == given.start:
            return False
        if any(best.paths.get(route, 0.0) < amount for route, amount in given.start.items()):
            best = origin
        paths = {route: amount - given.start.get(route, 0.0) for route, amount in best.paths.items()}
        paths |= {route: paths.get(route, 0.0) + amount for route, amount in outcome.best.paths.items()}
        used = {route: amount for route, amount in paths.items() if amount}
        merged = complete(problem, used, watch.overtime(), record.statistics, held=(problem.master.entangled, best.own))
        return merged is not None and problem.value(merged) <= record.cutoff and self.offer(merged)


def _has_legal_paths(given: SolveInput, outcome: Outcome) -> bool:
    """Those that it was given may use closed arcs. The rows and the cost are checked when it is merged."""
    part, amounts = given.problem, outcome.best.paths if outcome.best else {}
    new = list({*amounts, *outcome.useful} - {*given.start, *given.useful})
    whole = all(
        amount > 0 and not (amount % 1 and part.networks[one.network].integer) for one, amount in amounts.items()
    )
    return whole and all(network.allows(paths) for network, _, paths in part.by_network(new))


def _usable(routes: list[Route], part: Problem) -> tuple[Route, ...]:
    routes = [route for route in routes if part.networks[route.network].usable]
    closed = {number: Restriction(~network.is_open) for number, network in enumerate(part.networks) if network.usable}
    return tuple(compress(routes, ~breaking(routes, closed)))
