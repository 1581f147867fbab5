"""Rounds of separation at the root, on interior points. There the simplex needs hundreds of pricings for each."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle
from pricing.generation.proving import Prover
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.heuristics.dive import Dive
from pricing.interior.column_generation import generate_columns
from pricing.interior.relaxation import GaveUp, InteriorRelaxation
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.cuts import SubsetRow
from pricing.record import Record
from pricing.separation import Rounds, Separation
from pricing.solve_input import LpReading, Offer

log = logging.getLogger("pricing")


class InteriorCutting:
    """While it solves, the cuts are the last rows of the oracle's problem. Between the rounds they are not."""

    def __init__(self, oracle: Oracle, separation: Separation, record: Record, offer: Offer, watch: Watch) -> None:
        self._oracle, self._separation, self._parameters = oracle, separation, oracle.parameters
        self._is_final = False  # The rounds have ended, and SCIP needs the bound of the last LP.
        self._record, self._offer, self._watch = record, offer, watch
        self._cuts: list[SubsetRow] = []

    def run(
        self, known: Columns, duals: Floats, rounds: Rounds, between: Callable[[list[Route], LpReading], None]
    ) -> tuple[list[SubsetRow], list[Route]]:
        """Returns the cuts and the columns for SCIP's LP. `between` the rounds, it hands good columns to heuristics."""
        oracle, separation, record, settings = self._oracle, self._separation, self._record, self._parameters.warm_start
        relaxation = InteriorRelaxation(oracle, known, self._watch, lambda _, lp: record.report("cuts", lp))
        rounds.stalls, settled = 0, list[SubsetRow]()
        changed = any(network.memory for network in oracle.problem.networks)
        try:
            with ONE_BLAS_THREAD, record.ledger.turn("interior_point"):
                relaxation.begin(duals)
                while True:
                    point = self._solve(relaxation, separation.gap(max(rounds.value, record.lp_bound)))
                    value, settled = relaxation.iterate.value, self._binding(point)
                    duals = relaxation.iterate.duals
                    gain, goes_on = value - rounds.value, separation.goes_on(rounds, value)
                    # Until something has changed the LP, the warm start's dive would only be repeated.
                    if changed or not record.best:
                        self._dive(relaxation)
                    self._without_cuts()
                    between(relaxation.iterate.columns.routes, relaxation.reading)
                    if record.within(self._parameters.gap) or not (
                        goes_on and self._separate(point, duals, settled, value, gain)
                    ):
                        break
                    self._with_cuts()
                    changed = True
                    relaxation.adopt(expected_gain=settings.lp_error * separation.gap(value))
                separation.judge_cuts(value)
                self._cuts = settled = settled if separation.cuts_pay else []
                if not record.within(self._parameters.gap):
                    self._with_cuts()
                    relaxation.adopt(expected_gain=settings.lp_error**2 * separation.gap(value))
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
        rounds.stalls, rounds.count = rounds.allowed_stalls, max(rounds.count, 1)  # A failed round is not tried again.
        return settled, relaxation.likely_basic().routes

    def _solve(self, relaxation: InteriorRelaxation, gap: float) -> Assignment:
        """So exactly that gains beside this gap can be told."""
        share = gap / (1 + abs(self._record.lp_bound)) / (2 * self._parameters.warm_start.precision)
        relaxation.watch, self._is_final = self._separation.limited(self._watch) if self._cuts else self._watch, not gap
        prover = Prover(self._oracle, self._watch)
        generate_columns(relaxation, prover, self, float(np.clip(share, 1e-8, TOLERANCES.roughest_lp)))
        if not self._cuts and not self._oracle.problem.added_rows:
            self._record.note_duals(relaxation.iterate.duals)
        if self._record.own_rows:
            self._record.note_root(
                relaxation.point().above(1e-5),
                relaxation.iterate.duals[: len(relaxation.iterate.duals) - len(self._cuts)],
            )
        return relaxation.point()

    @property
    def bound(self) -> float:
        return self._record.lp_bound

    def take(self, certificate: Certificate) -> None:
        problem = self._oracle.problem
        uncut, charges = problem.with_subset_rows(()), problem.charges(certificate.duals)
        duals = certificate.duals[: uncut.rows]
        self._record.certify(replace(certificate, version=uncut.version, duals=duals, charges=charges), uncut)

    def is_met(self, relaxation: InteriorRelaxation, proofs: int) -> bool:
        """A proof takes several exact searches, so it waits until it would close a good part of the gap."""
        allowed = self._parameters.warm_start.allowed_loss * 2**proofs * self._separation.gap(self.bound)
        if self._is_final:
            return proofs > 0
        return self.bound > -np.inf and relaxation.value - self.bound <= allowed

    def _binding(self, point: Assignment) -> list[SubsetRow]:
        filled = self._oracle.problem.activity(point.paths)[0][self._oracle.problem.rows - len(self._cuts) :]
        return [
            cut for cut, amount in zip(self._cuts, filled) if amount > 1 - self._separation.settings.least_violation
        ]

    def _separate(self, point: Assignment, duals: Floats, kept: list[SubsetRow], value: float, gain: float) -> bool:
        separation, clear = self._separation, point.above(self._separation.settings.visible)
        has_rows = separation.add_rows(point.above(1e-5), duals, lazy=False)
        changed = separation.grow_memories(clear) | has_rows
        # Subset rows make pricing dearer, so they wait while rows over arcs gain much.
        new = [] if has_rows and gain > separation.gap(value) / 2 else separation.subset_rows(clear, kept, value)
        replaced = {cut.tasks for cut in new}
        self._cuts = [cut for cut in kept if cut.tasks not in replaced] + new
        return changed or bool(new)

    def _dive(self, relaxation: InteriorRelaxation) -> None:
        record, settings = self._record, self._parameters.diving
        nearly_whole = all(
            abs(amount - round(amount)) < 1 - settings.sure for amount in relaxation.point().paths.values()
        )
        if not record.within(self._parameters.gap) and (
            nearly_whole or self._is_final or record.scheduler.is_due("diving", 0.0)
        ):
            relaxation.tolerance = 2 * settings.tolerance
            try:
                with record.scheduler.turn("diving"):
                    dive = Dive(self._oracle, record, relaxation, self._offer_without_cuts, self._watch)
                    dive.run(relaxation.value, backs_up=False)
            finally:
                relaxation.pop_all()

    def _offer_without_cuts(self, found: Assignment) -> None:
        self._without_cuts()
        self._offer(found)

    def _with_cuts(self) -> None:
        self._oracle.adopt(self._oracle.problem.with_subset_rows(self._cuts))

    def _without_cuts(self) -> None:
        if self._oracle.problem.subset_rows:
            self._oracle.adopt(self._oracle.problem.with_subset_rows(()))
