"""Rounds of separation at the root, on interior points. There the simplex needs hundreds of pricings for each."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.heuristics.dive import Dive
from pricing.heuristics.linking import link_tasks
from pricing.interior.diving import dive_or_fill
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.cuts import SubsetRow
from pricing.record import Record
from pricing.separation import Rounds, Separation
from pricing.solve_input import Offer

log = logging.getLogger("pricing")


class InteriorCutting:
    """While it solves, the cuts are the last rows of the oracle's problem. Between the rounds they are not."""

    def __init__(
        self, oracle: Oracle, separation: Separation, parameters: Parameters, record: Record, offer: Offer, watch: Watch
    ) -> None:
        self._oracle, self._separation, self._parameters = oracle, separation, parameters
        self._record, self._offer, self._watch = record, offer, watch
        self._cuts: list[SubsetRow] = []

    def run(
        self, known: Columns, duals: Floats, rounds: Rounds, between: Callable[[list[Route]], None]
    ) -> tuple[list[SubsetRow], list[Route]]:
        """Returns the cuts and the columns for SCIP's LP. `between` the rounds, it hands good columns to heuristics."""
        oracle, separation, record, settings = self._oracle, self._separation, self._record, self._parameters.warm_start
        relaxation = InteriorRelaxation(oracle, known, settings, self._watch, lambda _, lp: record.report("cuts", lp))
        rounds.stalls, settled = 0, list[SubsetRow]()
        changed = any(network.memory for network in oracle.problem.networks)
        try:
            with ONE_BLAS_THREAD, record.ledger.turn("interior_point"):
                relaxation.begin(duals)
                while True:
                    point = self._solve(relaxation, separation.gap(max(rounds.value, record.lp_bound)))
                    value, settled = relaxation.iterate.value, self._binding(point)
                    goes_on = separation.goes_on(rounds, value)
                    # Until something has changed the LP, the warm start's dive would only be repeated.
                    if changed or not record.best:
                        self._dive(relaxation)
                    self._without_cuts()
                    between(relaxation.iterate.columns.routes)
                    if record.within(self._parameters.gap) or not (goes_on and self._separate(point, settled, value)):
                        break
                    self._with_cuts()
                    changed = True
                    relaxation.adopt(expected_gain=0.1 * separation.gap(value))
                separation.judge_cuts(value)
                self._cuts = settled = settled if separation.cuts_pay else []
                if not record.within(self._parameters.gap):
                    self._with_cuts()
                    relaxation.adopt(expected_gain=0.01 * separation.gap(value))
                    self._solve(relaxation, 0.0)
                    self._dive(relaxation)
        except (GaveUp, np.linalg.LinAlgError) as cause:
            log.info("The rounds of cuts end: %s.", cause)
        except Stopped as stop:
            if stop.status not in ("label_limit", "memory_limit"):
                raise
            log.info("Pricing has grown too dear, so the last cuts are taken back.")
        finally:
            self._without_cuts()
        rounds.stalls = rounds.allowed_stalls
        return settled, relaxation.likely_basic().routes

    def _solve(self, relaxation: InteriorRelaxation, gap: float) -> Assignment:
        """So exactly that gains beside this gap can be told."""
        separation, record, problem = self._separation, self._record, self._oracle.problem
        tolerance = float(np.clip(gap / (1 + abs(record.lp_bound)) / separation.settings.precision, 1e-8, 1e-3))
        relaxation.watch = separation.limited(self._watch) if self._cuts else self._watch
        relaxation.converge(tolerance, self._parameters.warm_start.most_rounds)
        point = relaxation.point()
        if not self._cuts and not problem.added_rows:
            record.note_duals(relaxation.iterate.duals)
        # A bound takes several exact searches, so it waits until it would close a good part of the gap.
        if relaxation.value - record.lp_bound > 0.3 * separation.gap(record.lp_bound) or not gap:
            self._prove(relaxation, tolerance)
        return point

    def _prove(self, relaxation: InteriorRelaxation, tolerance: float) -> None:
        oracle, record, problem = self._oracle, self._record, self._oracle.problem
        certificate, met = Prover(oracle).certify(relaxation.steady_duals(3 * tolerance), self._watch)
        if certificate:
            stated, charges = problem.rows - len(self._cuts), problem.charges(certificate.duals)
            uncut = problem.with_subset_rows(())
            record.certify(
                replace(certificate, version=uncut.version, duals=certificate.duals[:stated], charges=charges), uncut
            )
        relaxation.add(met)

    def _binding(self, point: Assignment) -> list[SubsetRow]:
        filled = self._oracle.problem.activity(point.paths)[0][self._oracle.problem.rows - len(self._cuts) :]
        return [cut for cut, amount in zip(self._cuts, filled) if amount > 1 - self._separation.settings.slack]

    def _separate(self, point: Assignment, kept: list[SubsetRow], value: float) -> bool:
        separation, clear = self._separation, _above(point, self._separation.settings.visible)
        changed = separation.grow_memories(clear) | separation.add_rows(_above(point, 1e-5), lazy=False)
        new = separation.subset_rows(clear, kept, value)
        replaced = {cut.tasks for cut in new}
        self._cuts = [cut for cut in kept if cut.tasks not in replaced] + new
        return changed or bool(new)

    def _dive(self, relaxation: InteriorRelaxation) -> None:
        record, problem = self._record, self._oracle.problem
        paths, settings = relaxation.point().paths, replace(self._parameters.diving, backtracks=0, last_rows=0)
        nearly_whole = all(abs(amount - round(amount)) < 1 - settings.sure for amount in paths.values())
        if record.within(self._parameters.gap) or not (
            nearly_whole or record.scheduler.is_due("diving", least_turn=0.0)
        ):
            return
        relaxation.set_tolerance(3e-4)
        has_long_paths = problem.tasks.sum() >= settings.long_paths * sum(paths.values())
        link = partial(link_tasks, problem, relaxation, settings, cutoff=record.cutoff) if has_long_paths else float
        dive = Dive(self._oracle, relaxation, settings, self._watch)
        try:
            with record.scheduler.turn("diving"):
                dive_or_fill(
                    self._oracle, dive, relaxation, record.cutoff, self._offer_without_cuts, not record.best, link
                )
        finally:
            relaxation.pop_all()

    def _offer_without_cuts(self, found: Assignment) -> None:
        if self._oracle.problem.value(found) <= self._record.cutoff:
            self._without_cuts()
            self._offer(found)

    def _with_cuts(self) -> None:
        self._oracle.adopt(self._oracle.problem.with_subset_rows(self._cuts))

    def _without_cuts(self) -> None:
        if self._oracle.problem.subset_rows:
            self._oracle.adopt(self._oracle.problem.with_subset_rows(()))


def _above(point: Assignment, least: float) -> Assignment:
    return replace(point, paths={route: amount for route, amount in point.paths.items() if amount > least})
