"""The warm start. Nothing that it finds is trusted: SCIP checks its solution, and exact pricing its bound."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.flow_duals import flow_duals
from pricing.generation.oracle import Oracle, Request
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.heuristics.dive import Dive
from pricing.heuristics.greedy import fill_greedily
from pricing.interior.diving import dive_or_fill
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Columns
from pricing.record import Record
from pricing.solve_input import Offer

log = logging.getLogger("pricing")


@dataclass(frozen=True)
class WarmStart:
    oracle: Oracle
    parameters: Parameters
    record: Record
    offer: Offer
    watch: Watch

    def run(
        self, known: Columns, guess: Floats | None, diving: bool, before_the_dive: Callable[[Offer, Watch], None]
    ) -> tuple[Columns, Columns]:
        """Returns the columns for SCIP's LP, and all good ones. Bounds and duals go to the record."""
        parameters, problem = self.parameters, self.oracle.problem
        # The smaller the gap that the solve is after, the more exactly each LP is solved.
        gap = max(parameters.gap, (1e-3 if diving else 1e-4) if parameters.node_limit == 0 else 0.0)
        gap = max(gap, 3e-4 * parameters.is_part)
        relaxation = InteriorRelaxation(self.oracle, known, parameters.warm_start, self.watch, self.record.report)
        lp_tolerance, dive_tolerance = float(np.clip(gap / 30, 1e-8, 1e-3)), float(np.clip(gap / 25, 1e-4, 1e-3))
        if relaxation.is_large_scale:
            lp_tolerance, dive_tolerance = (
                min(lp_tolerance, self.parameters.large_scale.tolerance),
                self.parameters.large_scale.tolerance,
            )
        share = min(parameters.diving.share * dive_tolerance / 1e-4, 0.15)  # a looser aim allows bolder steps
        diving_settings, record = replace(parameters.diving, share=share), self.record
        if relaxation.is_large_scale and problem.is_soft:
            # A dead end is rare, and the LP's value is too rough to tell a bad step.
            relaxation.one_way, diving_settings = True, replace(diving_settings, backtracks=0)
        small = problem.rows < parameters.warm_start.fewest_rows and problem.has_few_paths  # then the tree is quick
        work_of_the_lp, handed, good = INF, None, None

        def thorough() -> bool:
            return record.statistics.work < (1.5 * work_of_the_lp if small else 2.5 * work_of_the_lp + 1)

        dive = Dive(self.oracle, relaxation, diving_settings, self.watch, thorough)
        try:
            with ONE_BLAS_THREAD, record.ledger.turn("interior_point"):
                by_flow = None if parameters.is_part and guess is not None else self._by_flow()
                has_a_start = record.best and record.best.paths
                relaxation.begin(guess, by_flow, self.offer)
                if diving and problem.is_soft and not has_a_start:
                    self._first_solution(relaxation, lp_tolerance)
                handed, postponed = self._relax(relaxation, lp_tolerance, diving)
                good = handed if relaxation.one_way else relaxation.iterate.columns
                if diving:
                    before_the_dive(self.offer, self.watch)
                work_of_the_lp = record.statistics.work
                relaxation.set_tolerance(dive_tolerance)
                if diving and not record.within(parameters.gap):
                    self._dive(dive, relaxation)
                if postponed is not None and not record.within(parameters.gap):
                    self._prove(Prover(self.oracle, report=self._show_life), postponed, diving, record.lp_bound)
        except (GaveUp, np.linalg.LinAlgError) as cause:
            log.info("The warm start steps aside: %s. SCIP goes on with its columns.", cause)
        except Stopped as stop:
            if diving:
                self._round(dive)
            if stop.status != "memory_limit":
                raise
            log.info("The warm start steps aside: a search has filled its memory. SCIP goes on with its columns.")
        return handed or relaxation.iterate.columns, good or relaxation.iterate.columns

    @property
    def _is_large(self) -> bool:
        """Whether there are many rows, of which most can fill up."""
        return (
            self.oracle.problem.rows >= self.parameters.warm_start.large_from and self.oracle.problem.exclusive >= 0.5
        )

    def _show_life(self) -> None:
        self.record.report("warm start", None)

    def _by_flow(self) -> Floats | None:
        """Duals to begin with, and the bound that they prove."""
        oracle, problem = self.oracle, self.oracle.problem
        if not (self._is_large and problem.is_soft and oracle.ledger.uses("flow_duals")):
            return None
        with oracle.ledger.turn("flow_duals"):
            if (duals := flow_duals(problem, self.watch, oracle.statistics)) is not None:
                self.record.certify(oracle.price(duals, self.watch, Request(widths=oracle.narrow[:1])).certificate)
                self.record.note_duals(duals)
        return duals

    def _first_solution(self, relaxation: InteriorRelaxation, tolerance: float) -> None:
        """Where slack can fill nearly every row. A large master's dive ends late, so it gets more than a rounded LP."""
        problem, settings = self.oracle.problem, self.parameters
        if not self._is_large:
            relaxation.converge(tolerance, 1)
            self._round(Dive(self.oracle, relaxation, settings.diving, self.watch))
            return
        prize = relaxation.scale * (self.parameters.large_scale.prize if relaxation.is_large_scale else 1)
        found, met = fill_greedily(
            self.oracle, {}, relaxation.iterate.centre, prize, self._offer, self.watch, True, self._show_life
        )
        relaxation.add(Columns.joined([problem.columns(found.paths if found else ()), met]))

    def _round(self, dive: Dive) -> None:
        if self.oracle.ledger.uses("diving"):
            with self.oracle.ledger.turn("diving"):
                self._offer(dive.salvage())

    def _dive(self, dive: Dive, relaxation: InteriorRelaxation) -> None:
        dive_or_fill(self.oracle, dive, relaxation, self.record.cutoff, self._offer, not self.parameters.is_part)

    def _offer(self, found: Assignment | None) -> None:
        if found and self.oracle.problem.value(found) <= self.record.cutoff:
            self.offer(found)

    def _relax(self, relaxation: InteriorRelaxation, tolerance: float, diving: bool) -> tuple[Columns, Floats | None]:
        """Narrow searches can miss much, so the LP counts as converged only once the bound has come close to it.

        Returns the columns for SCIP, and the duals whose proof can wait until the dive has fallen short.
        """
        settings, record, watch, rows = self.parameters.warm_start, self.record, self.watch, self.oracle.problem.rows
        deadline = watch.elapsed + settings.share_of_time * watch.remaining if diving else INF
        aim, prover = max(20 * tolerance, 5e-8), Prover(self.oracle, report=self._show_life)
        for attempt in range(1, settings.most_attempts + 1):
            rounds = settings.widest_rounds if relaxation.widest_only else settings.most_rounds
            try:
                relaxation.converge(tolerance, rounds, lambda: watch.elapsed > deadline)
            except Stopped as stop:
                if stop.status != "memory_limit" or attempt == 1:
                    raise
                break  # the dive can begin from the last attempt's LP
            handed, value = relaxation.likely_basic(), relaxation.iterate.value
            record.note_duals(relaxation.iterate.duals)
            record.note_useful(handed.routes)
            duals = relaxation.steady_duals(3 * tolerance)
            if self.oracle.bounds_are_dear and self.oracle.problem.has_few_paths:
                # Narrow searches bound each network's best path too, and exact ones could take minutes.
                record.certify(self.oracle.price(duals, watch, Request(widths=self.oracle.narrow[-1:])).certificate)
                break
            needless, later = (share * self.parameters.gap * abs(value) for share in settings.close_enough)
            if diving and value - record.lp_bound <= later:
                return handed, duals if value - record.lp_bound > needless else None
            if self.parameters.is_part and relaxation.iterate.by_first_order:
                break  # nobody needs a part's bound, and a large one's would take longer than its dive
            had_shrunk = prover.shrinkage > settings.slight_shrinkage
            if (
                met := self._prove(prover, duals, diving, record.lp_bound if relaxation.is_large_scale else -INF)
            ) is None:
                break
            record.report("warm start", value)
            loss = value - record.lp_bound
            close = loss == INF or loss <= aim * abs(value) + 1e-5 * rows
            if (
                close
                or had_shrunk
                or record.within(0.0)
                or watch.elapsed > deadline
                or attempt == settings.most_attempts
            ):
                break
            relaxation.add(met, expected_gain=loss)
            relaxation.widest_only = (
                loss > settings.great_loss * abs(value) and prover.shrinkage <= settings.slight_shrinkage
            )
            tolerance /= 2
        return handed, None

    def _prove(self, prover: Prover, duals: Floats, diving: bool, to_beat: float) -> Columns | None:
        """Returns the columns that it met, or None if it gave up to leave time for solutions."""
        limited = self.watch.within(self.watch.remaining * (0.6 if diving else 1))
        try:
            certificate, met = prover.certify(duals, limited, to_beat)
        except Stopped as stop:
            if stop.status != "time_limit" or not diving:
                raise
            return None
        if certificate:
            self.record.certify(certificate)
        return met
