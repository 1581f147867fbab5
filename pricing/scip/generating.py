"""Column generation for SCIP's LP: one round for each call of the pricer."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation import bound as bounds
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle, Request
from pricing.generation.round import Stabilising, adapted, play_round
from pricing.parameters import LIMITS
from pricing.problem.cuts import Charges
from pricing.problem.master import Domain
from pricing.record import Record
from pricing.scip.pool import Pool
from pricing.scip.slow_nodes import SlowNodes
from pricing.scip.tree import Tree
from pricing.separation import Separation

log = logging.getLogger("pricing")


class Generation:
    """Values are the problem's. SCIP's leave out a constant."""

    def __init__(
        self,
        model: Any,
        pool: Pool,
        tree: Tree,
        oracle: Oracle,
        record: Record,
        separation: Separation,
        slow: SlowNodes,
    ) -> None:
        self._model, self._pool, self._tree, self._oracle, self._record = model, pool, tree, oracle, record
        self._separation, self._slow = separation, slow
        self._centre: Floats | None = None
        self._charges: Charges = {}  # They go with the centre.
        self._smoothing = oracle.settings.smoothing
        self._domain: tuple[tuple[int, int], Domain] | None = None  # with the number of its node, and of the rows
        self._rounds_left = INF  # in our own probing
        self._rounds_in_vain = 0  # since the best solution was proven optimal
        self._finished_at = -1  # the last node whose pricing came to its end

    @property
    def constant(self) -> float:
        return self._oracle.problem.master.offset + self._model.getObjoffset(False)

    @property
    def lp_value(self) -> float:
        return self._model.getLPObjVal() + self.constant

    @property
    def finished(self) -> bool:
        """Whether the LP of the node in focus is solved over all paths."""
        return self._finished_at == self._tree.number and self._model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL

    def forget_centre(self) -> None:
        """The record has better duals."""
        self._centre = None
        if certificate := self._record.certificate:
            self._centre, self._charges = (
                (certificate.duals, certificate.charges) if certificate.charges else (None, {})
            )

    def allow_rounds(self, rounds: int) -> None:
        self._rounds_left = rounds

    def repair(self, watch: Watch) -> None:
        """Farkas pricing. If it adds no column, SCIP takes the node to be infeasible."""
        pool, tree, oracle = self._pool, self._tree, self._oracle
        ray = pool.duals(farkas=True)
        length = bounds.length_of_ray(oracle.problem, ray)
        charges = {cut: charge / length for cut, charge in pool.cuts.charges(farkas=True).items()}
        if tree.probing:
            self._probe(ray / length, charges, costed=False, watch=watch)
        else:
            request = Request(tree.node, pool.columns, costed=False, widths=oracle.exact, charges=charges)
            with self._bearable(charges, watch) as limited:
                priced = oracle.price(ray / length, limited, request)
                if not pool.add(priced.columns, priced=True):
                    self._require_an_end(priced.certificate)
        self._report(None)

    def improve(self, watch: Watch) -> float:
        """Pricing by reduced cost. Returns a bound for the node. If it adds no column, SCIP takes the LP for one."""
        if self._model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            raise Stopped(watch.status or "numerical_failure")
        pool, tree, record = self._pool, self._tree, self._record
        duals, charges, value, bound = pool.duals(), pool.cuts.charges(), self.lp_value, -INF
        if tree.probing:
            self._probe(duals, charges, costed=True, watch=watch)
        elif tree.at_root and record.certificate and bounds.meets(self._oracle.problem, record.lp_bound, value):
            self._finish(bounds.proving_duals(record.proven_on, record.certificate), value)
        else:
            with self._bearable(charges, watch) as limited:
                bound = self._play(duals, charges, value, limited)
        self._report(value)
        bound = bound if self._model.inProbing() else max(bound, record.bound)
        self._rounds_in_vain += record.within(0.0)
        wants_lp = tree.at_root and record.lacks_root and self._rounds_in_vain < LIMITS.rounds_for_the_lp
        return -INF if wants_lp and bound > record.cutoff - 1e-6 else bound

    @contextmanager
    def _bearable(self, charges: Charges, watch: Watch) -> Iterator[Watch]:
        """If the cuts make a search too large, the newer half of them is taken back, and SCIP solves the LP again."""
        limited = self._separation.limited(watch) if charges else watch
        try:
            yield limited
        except Stopped as stop:
            if not charges or stop.status not in ("label_limit", "memory_limit"):
                raise
            rows = [row for cut, row in self._pool.cuts.in_lp() if cut in charges]
            self._pool.cuts.take_back(rows[len(rows) // 2 :], priced=True)
            self._charges = {}
            log.info("Pricing has grown too dear, so %d cuts are taken back.", len(rows) - len(rows) // 2)

    def _probe(self, duals: Floats, charges: Charges, costed: bool, watch: Watch) -> None:
        """It proves nothing, so narrow searches will do, and one that fills its memory just finds no column."""
        if self._rounds_left <= 0:
            return
        self._rounds_left -= 1 if costed else 1 / LIMITS.repairs_a_round
        widths = self._oracle.narrow[: 2 if costed else None]
        request = Request(self._tree.node, self._pool.columns, costed, widths, charges=charges)
        try:
            self._pool.add(self._oracle.price(duals, watch, request).columns, priced=True)
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise

    def _play(self, duals: Floats, charges: Charges, value: float, watch: Watch) -> float:
        pool, tree, oracle, record = self._pool, self._tree, self._oracle, self._record
        if self._model.inProbing():  # a user's plugin may draw conclusions from it, so the search is exact
            domain = pool.domain()
        else:
            self._finished_at = -1
            if self._domain is None or self._domain[0] != (tree.number, len(duals)):
                self._domain = (tree.number, len(duals)), pool.domain()
            domain = self._domain[1]
            if not tree.at_root and self._needs_no_round(duals, value, domain, watch):
                return self._slow.bound
        centre = record.duals if self._centre is None else self._centre
        stabilising = Stabilising(centre, self._charges, self._smoothing)
        request = Request(tree.node, pool.columns, widths=oracle.exact, charges=charges, point=pool.point)
        played = play_round(oracle, duals, domain, request, stabilising, watch)
        self._centre, self._charges = played.centre, played.certificates[-1].charges
        self._smoothing = adapted(self._smoothing, played)
        if tree.at_root:
            if record.lp_optimum is None:
                record.note_duals(played.centre)
            for certificate in played.certificates:
                record.certify(certificate, oracle.problem)
        if tree.at_root and record.lp_optimum is None:
            bound = record.lp_bound
        else:
            bound = max(bounds.lower_bound(oracle.problem, domain, certificate) for certificate in played.certificates)
        if not tree.at_root and bounds.rounded(oracle.problem, bound) >= bounds.rounded(oracle.problem, value):
            self._finish(duals, value)  # more columns would lower the LP's value, but not the bound that it gives
            return bound
        if not pool.add(played.columns, priced=True):
            self._require_an_end(played.certificates[-1])
            self._finish(duals, value)
        return -INF if self._model.inProbing() else bound

    def _needs_no_round(self, duals: Floats, value: float, domain: Domain, watch: Watch) -> bool:
        """Whether interior points have just brought columns, or have given a bound that the LP now meets."""
        problem, slow, root = self._oracle.problem, self._slow, self._record.lp_bound
        if slow.is_due():
            guess = duals if self._centre is None else np.append(self._centre, duals[len(self._centre) :])
            gap = max(self._separation.gap(root if root > -INF else value), 1e-6)
            added, self._centre = slow.take_over(guess, value, gap, domain, watch)
            if added:
                return True
        met = bounds.meets(problem, slow.bound, value)
        if met := met or bounds.rounded(problem, slow.bound) >= bounds.rounded(problem, value):
            self._finish(duals, value)
        return met

    def _require_an_end(self, certificate: Certificate) -> None:
        if not bounds.ends_pricing(certificate, self._pool.standing):
            raise Stopped("numerical_failure")

    def _finish(self, duals: Floats, value: float) -> None:
        if not self._model.inProbing():
            self._finished_at = self._tree.number
        if self._tree.at_root:
            if self._oracle.is_as_stated and not self._pool.cuts.in_lp():
                self._record.note_duals(duals, value)
            if not self._tree.has_new_root:
                self._record.note_root(self._pool.point(), duals)
            self._record.note_useful(
                [route for route, column in self._pool.columns.items() if _is_near(self._model, column)]
            )
            self._pool.let_own_rows_propagate()

    def _report(self, value: float | None) -> None:
        self._record.report("dive" if self._tree.probing else "root" if self._tree.at_root else "tree", value)


def _is_near(model: Any, column: Any) -> bool:
    return bool(column.isInLP() and np.abs(model.getVarRedcost(column)) < 1e-6)
