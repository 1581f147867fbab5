"""The warm start. Nothing that it finds is trusted: SCIP checks its solution, and exact pricing its bound."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Protocol

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.certificate import Certificate
from pricing.generation.flow_duals import flow_duals
from pricing.generation.memories import with_more_memory
from pricing.generation.oracle import Oracle, Request
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.heuristics.dive import Dive
from pricing.interior.column_generation import generate_columns
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import TOLERANCES, TRUST_REGION
from pricing.problem.columns import Columns
from pricing.record import Record
from pricing.solve_input import LpReading, Offer

log = logging.getLogger("pricing")


class _DearCycles(Exception):
    """It ends column generation over paths that circle freely."""


class Heuristics(Protocol):
    def run_greedy(self, duals: Floats, prize: float, offer: Offer, watch: Watch) -> Columns: ...

    def round_the_lp(self, lp: LpReading, offer: Offer, watch: Watch) -> None: ...

    def take_turns(self, offer: Offer, watch: Watch, lp: LpReading | None, root_is_solved: bool) -> None: ...


@dataclass(frozen=True)
class WarmStart:
    oracle: Oracle
    record: Record
    heuristics: Heuristics
    offer: Offer
    watch: Watch
    diving: bool

    def run(self, known: Columns, guess: Floats | None) -> tuple[Columns, Columns]:
        """Returns the columns for SCIP's LP, and all good ones. Bounds and duals go to the record."""
        oracle, record, parameters, handed, good = self.oracle, self.record, self.oracle.parameters, None, None

        def between_rounds(phase: str, value: float) -> None:
            record.report(phase, value)
            if phase != "dive":
                record.note_duals(relaxation.iterate.duals)
                if self._cycles_are_too_dear:
                    raise _DearCycles
            best = record.best
            self.heuristics.take_turns(self.offer, self.watch, relaxation.reading, False)
            if phase != "dive" and record.best and record.best is not best:
                relaxation.add(oracle.problem.columns(record.best.paths))

        relaxation = InteriorRelaxation(oracle, known, self.watch, between_rounds)
        # A dead end is rare there, and the LP's value is too rough to tell a bad step.
        relaxation.one_way = relaxation.is_large_scale and oracle.problem.is_soft
        tolerance = float(np.clip(self._gap / parameters.warm_start.precision, 1e-8, TOLERANCES.roughest_lp))
        # A looser aim allows bolder steps.
        boldness = 2.0 if relaxation.is_large_scale else float(np.clip(tolerance / parameters.diving.tolerance, 1, 2))
        dive = Dive(oracle, record, relaxation, self.offer, self.watch)
        try:
            with ONE_BLAS_THREAD, record.ledger.turn("interior_point"):
                self._begin(relaxation, guess)
                self._solve_lp(relaxation, min(tolerance, boldness * parameters.diving.tolerance))
                handed = relaxation.likely_basic()
                good = handed if relaxation.one_way else relaxation.iterate.columns
                record.note_useful(handed.routes)
                if self.diving and relaxation.is_large_scale:
                    self.heuristics.round_the_lp(relaxation.reading, self.offer, self.watch)
                if self.diving and not record.within(parameters.gap):
                    relaxation.tolerance = boldness * parameters.diving.tolerance
                    dive.run(relaxation.value, not relaxation.one_way, boldness)
        except (GaveUp, np.linalg.LinAlgError) as cause:
            log.info("The warm start steps aside: %s. SCIP goes on with its columns.", cause)
        except Stopped as stop:
            if self.diving and handed is None:
                dive.round()
            if stop.status != "memory_limit":
                raise
            log.info("The warm start steps aside: a search has filled its memory. SCIP goes on with its columns.")
        return handed or relaxation.iterate.columns, good or relaxation.iterate.columns

    @property
    def _cycles_are_too_dear(self) -> bool:
        """Whether the LP as it was stated is out of reach, and nobody has asked for that LP alone."""
        oracle = self.oracle
        may_skip = oracle.parameters.node_limit not in (0, 1) and oracle.ledger.uses("ng_memory")
        return may_skip and oracle.has_given_up and self.record.lp_is_as_stated and oracle.problem.lacks_memory

    def _forbid_short_cycles(self, relaxation: InteriorRelaxation) -> None:
        oracle, problem, self.record.lp_is_as_stated = self.oracle, self.oracle.problem, False
        columns = relaxation.iterate.columns
        with oracle.ledger.turn("ng_memory"):
            cyclic = compress(
                columns.routes, problem.overfilling(columns) & (relaxation.iterate.x > 0.5 / problem.rows)
            )
            networks = with_more_memory(problem.networks, problem.visits, cyclic, oracle.parameters.cutting)
            oracle.adopt(replace(problem, networks=networks))
        relaxation.adopt(expected_gain=relaxation.scale * problem.rows)

    @property
    def _gap(self) -> float:
        """The smaller the gap that the solve is after, the more exactly each LP is solved."""
        parameters, least = self.oracle.parameters, self.oracle.parameters.neighbourhoods.gap
        if parameters.node_limit == 0:
            return max(parameters.gap, least if self.diving else parameters.diving.tolerance)
        return max(parameters.gap, least / 2 * parameters.is_part)

    def _begin(self, relaxation: InteriorRelaxation, guess: Floats | None) -> None:
        oracle, problem, record = self.oracle, self.oracle.problem, self.record
        by_flow = None if oracle.parameters.is_part and guess is not None else self._by_flow()
        relaxation.begin(guess, by_flow)
        # Until the known columns can meet the rows, their duals would only grow.
        needs_columns = guess is None and not problem.has_slack.all()
        if needs_columns or (any(network.integer for network in problem.networks) and not record.has_paths):
            is_guided = relaxation.is_large_scale or guess is not None
            prize = relaxation.scale * (TRUST_REGION.near / 2 if is_guided else 1 if problem.is_soft else 2)
            relaxation.add(self.heuristics.run_greedy(relaxation.iterate.centre, prize, self.offer, self.watch))
            self.heuristics.take_turns(self.offer, self.watch, None, False)
        if record.best and guess is None:
            relaxation.begin_at(record.best)

    def _by_flow(self) -> Floats | None:
        """Duals to begin with, and the bound that they prove."""
        oracle, problem = self.oracle, self.oracle.problem
        is_large = problem.rows >= oracle.parameters.warm_start.large_from and problem.exclusive >= 0.5
        if not (is_large and problem.is_soft and oracle.ledger.uses("flow_duals")):
            return None
        with oracle.ledger.turn("flow_duals"):
            if (duals := flow_duals(problem, self.watch, oracle.statistics)) is not None:
                self.take(oracle.price(duals, self.watch, Request(widths=oracle.narrow[:1])).certificate)
                self.record.note_duals(duals)
        return duals

    def _solve_lp(self, relaxation: InteriorRelaxation, tolerance: float) -> None:
        """Under a time limit, the LP and its proof leave time for the dive."""
        watch, share = self.watch, self.oracle.parameters.warm_start.share_of_time
        deadline = watch.elapsed + share * watch.remaining if self.diving else INF
        for_proofs = watch.within(watch.remaining * (1 - (1 - share) * share)) if self.diving else watch
        prover = Prover(self.oracle, for_proofs, report=partial(self.record.report, "warm start", None))
        try:
            generate_columns(relaxation, prover, self, tolerance, lambda: watch.elapsed > deadline)
        except _DearCycles:
            self._forbid_short_cycles(relaxation)
            self._solve_lp(relaxation, tolerance)
        except Stopped as stop:
            # After a first proof, the dive can begin from the last LP.
            if stop.status != "time_limit" and (stop.status != "memory_limit" or self.bound == -INF):
                raise
            watch.check()
        self.record.note_duals(relaxation.iterate.duals)

    @property
    def bound(self) -> float:
        return self.record.lp_bound

    def take(self, certificate: Certificate) -> None:
        self.record.certify(certificate)

    def is_met(self, relaxation: InteriorRelaxation, proofs: int) -> bool:
        """Each proof makes it twice as lenient."""
        parameters, value = self.oracle.parameters, relaxation.iterate.value
        if parameters.is_part and relaxation.iterate.by_first_order:
            return True  # Nobody needs a part's bound, and a large one's would take longer than its dive.
        share = max(parameters.warm_start.allowed_loss * 2**proofs * self._gap, TOLERANCES.lp_gap / 2)
        is_close = value - self.bound <= share * abs(value) + 1e-5 * self.oracle.problem.rows
        return is_close or (proofs > 0 and self.record.within(0.0))
