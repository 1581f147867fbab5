"""What comes before SCIP's first round of pricing: start columns, the warm start, and their solutions."""

from dataclasses import dataclass

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.highs import optimal_vertex
from pricing.generation.oracle import Oracle, Request
from pricing.generation.workers import Workers
from pricing.heuristics.programs import are_flows, over_flows, paths_of_flows
from pricing.improving.improver import Improver
from pricing.interior.warm_start import WarmStart
from pricing.problem.columns import Columns
from pricing.record import Outcome, Record
from pricing.solve_input import Offer, SolveInput, Solvers


@dataclass(frozen=True)
class Opening:
    given: SolveInput
    oracle: Oracle
    record: Record
    offer: Offer
    improver: Improver
    watch: Watch

    def try_start(self) -> None:
        """Also when the time is up already."""
        if fixed := {route: amount for route, amount in self.given.start.items() if amount}:
            self.improver.try_paths(fixed, self.offer, self.watch.overtime())

    def run(self) -> Columns:
        """Returns the columns for SCIP's LP, or raises Stopped if SCIP need not go on."""
        given, problem = self.given, self.given.problem
        known = problem.columns(dict.fromkeys([*given.start, *given.useful]))
        if begins_warm(given):
            return self.warm_start(known, given.duals)
        if problem.own_share > 0.5 and are_flows(problem) and self.record.ledger.uses("flow_duals"):
            known = Columns.joined([known, self._solve_flows()])
            self.improver.take_turns(self.offer, self.watch, None, False)
        return self._unless_done(known)

    def _solve_flows(self) -> Columns:
        """Beside many variables of the user's, the LP over arcs is solved far sooner than that over paths."""
        oracle, problem = self.oracle, self.oracle.problem
        arcs = {number: np.flatnonzero(problem.networks[number].is_open) for number in oracle.searchers}
        with self.record.ledger.turn("flow_duals"):
            if (found := optimal_vertex(over_flows(problem, arcs).mip, self.watch, oracle.statistics)) is None:
                return Columns.none(problem.rows)
            self.record.note_duals(duals := found[1][: problem.rows])
            self.record.certify(oracle.price(duals, self.watch, Request()).certificate)
            return problem.columns(paths_of_flows(problem, arcs, found[0]))

    def warm_start(self, known: Columns, guess: Floats | None) -> Columns:
        given, problem = self.given, self.given.problem
        dived_before = given.useful and any(given.start.values()) and self.record.best and not given.parameters.is_part
        diving = any(network.integer for network in problem.networks) and not dived_before
        diving &= given.parameters.node_limit == 0 or not self.oracle.problem.lacks_memory
        if guess is None and (agreed := self.improver.run_admm(self.offer, self.watch)):
            known, guess = self.given.problem.columns(dict.fromkeys([*known.routes, *agreed[0].routes])), agreed[1]
        handed, good = WarmStart(self.oracle, self.record, self.improver, self.offer, self.watch, diving).run(
            known, guess
        )
        self.improver.keep(good)
        if self.oracle.bounds_are_dear and diving:
            # Exact pricing will hold SCIP at the root for long, so better solutions are sought first.
            self.improver.take_turns(self.offer, self.watch, None)
        return self._unless_done(Columns.joined([handed, problem.columns(given.start)]))

    def _unless_done(self, columns: Columns) -> Columns:
        parameters, record = self.given.parameters, self.record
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


def begins_warm(given: SolveInput, is_slow: bool = False) -> bool:
    """Whether interior points should solve the root's LP. `is_slow` says that the simplex has had its trial."""
    problem, settings = given.problem, given.parameters.warm_start
    rows = (problem.priced & ~problem.free).sum()
    # Many variables of the user's make each interior point dear, and pin the duals down so that a vertex's jump less.
    wanted = (
        (rows >= settings.fewest_rows or is_slow) and problem.own_share <= 0.5
        if settings.wanted is None
        else settings.wanted
    )
    return bool(
        rows and (wanted or given.parameters.node_limit == 0) and "interior_point" not in given.parameters.without
    )


def open_alone(given: SolveInput, solvers: Solvers, watch: Watch) -> Outcome:
    """The opening without SCIP, for a problem that is all rows."""
    record = Record(given.problem, given.listeners, given.parameters)
    workers = Workers(given.parameters.threads)
    oracle = Oracle(given.problem, given.parameters, workers, record.ledger, given.searchers, given.remote)
    try:
        opening = Opening(given, oracle, record, record.improve, Improver(given, oracle, record, solvers), watch)
        opening.try_start()
        opening.run()
    except Stopped as stop:
        return record.outcome(stop.status)
    finally:
        workers.close()
    return record.outcome("optimal")
