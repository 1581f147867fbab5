"""A bound from duals that have not converged: they are changed until exact pricing finds no column."""

from collections.abc import Callable

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.bound import dual_value
from pricing.generation.certificate import Certificate
from pricing.generation.lowering import Lowering
from pricing.generation.oracle import Oracle, Request
from pricing.generation.plain_duals import plain_duals
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Columns
from pricing.problem.master import Domain
from pricing.problem.node import ROOT, Node
from pricing.problem.problem import Problem


class Prover:
    """Where countless paths price within a hair of zero, no exact search ends. Then it shrinks the duals towards
    plain duals, under which the bounds cut those paths. Its later proofs begin with that shrinkage.
    """

    def __init__(
        self,
        oracle: Oracle,
        watch: Watch,
        node: Node = ROOT,
        domain: Domain | None = None,
        report: Callable[[], None] = lambda: None,
    ) -> None:
        self._watch, self._report, self._settings = watch, report, oracle.parameters.proving
        self._oracle, self._node, self._domain = oracle, node, domain or oracle.problem.master.domain
        self.shrinkage = 0.0  # The share of the way to plain duals.
        # Many passes of exact searches could take minutes there.
        self._has_one_pass, self._must_stay_narrow = oracle.bounds_are_dear and oracle.problem.has_few_paths, False

    @property
    def is_at_its_limit(self) -> bool:
        """Whether better duals would give no better bound."""
        return self._must_stay_narrow or self.shrinkage > self._settings.overshoot / 2

    def certify(self, duals: Floats, to_beat: float = -INF) -> tuple[Certificate | None, Columns]:
        """Also returns the columns that it met. It gives up once the duals cannot prove more than `to_beat`."""
        oracle, problem, settings, watch = self._oracle, self._oracle.problem, self._settings, self._watch
        met, lowering = [Columns.none(problem.rows)], Lowering(problem, self._domain)
        if self._has_one_pass:
            return self._by_best_paths(duals)
        duals = admissible(
            problem,
            self._domain,
            duals + self.shrinkage * way_back(problem, duals, settings.far) if self.shrinkage else duals,
        )
        arcs = max((searcher.engine.topology.arc_count for searcher in oracle.searchers.values()), default=0)
        limited = oracle.impatient(watch).with_label_limit(max(oracle.settings.labels_an_arc * arcs, settings.labels))
        widths, enough, loss = oracle.exact, 1 + problem.rows // (2 * settings.patience), settings.first_loss
        for attempt in range(2 * settings.patience):
            if dual_value(problem.master, self._domain, duals, INF) < to_beat:
                break
            self._report()
            try:
                priced = oracle.price(duals.copy(), limited, Request(self._node, widths=widths, enough=enough))
            except Stopped as stop:
                ours = stop.status == "label_limit" and limited.label_limit < watch.label_limit
                if stop.status == "work_limit":
                    break
                if not (ours or stop.status == "memory_limit"):
                    raise
                duals, loss, widths = self._give_way(duals, loss), settings.growth_of_loss * loss, oracle.exact[-2:]
                continue
            met.append(priced.columns)
            if priced.certificate.exhausted:
                return priced.certificate, Columns.joined(met)
            if len(priced.columns) < enough:
                widths = widths[1:] or widths  # Duals only fall, so a narrow search that has run dry stays dry.
            overshoot = TOLERANCES.margin - settings.overshoot * attempt * float(np.median(priced.reduced_costs))
            if not lowering.apply(duals, priced.columns.matrix, priced.columns.costs, overshoot):
                break
            if (late := attempt / settings.patience - 1) > 0:
                # Far from convergence new columns keep coming, so lower all rows by a growing share of the shortfall.
                shortfall = float((-priced.reduced_costs / np.maximum(priced.columns.matrix.sum(axis=1), 1e-9)).max())
                duals = lowering.everywhere(duals, shortfall * late)
        return None, Columns.joined(met)

    def _by_best_paths(self, duals: Floats) -> tuple[Certificate, Columns]:
        """With few paths, each network's best one gives a bound. A narrow search bounds that too, if less well."""
        oracle, watch = self._oracle, self._watch
        if not self._must_stay_narrow:
            try:
                priced = oracle.price(duals, oracle.impatient(watch), Request(self._node, widths=oracle.exact[-1:]))
                return priced.certificate, priced.columns
            except Stopped as stop:
                if stop.status not in ("work_limit", "memory_limit"):
                    raise
                self._must_stay_narrow = True
        priced = oracle.price(duals, watch, Request(self._node, widths=oracle.narrow[-1:]))
        return priced.certificate, priced.columns

    def _give_way(self, duals: Floats, loss: float) -> Floats:
        """So far that the bound loses about this share."""
        problem, master = self._oracle.problem, self._oracle.problem.master
        if self.shrinkage > 0.5:  # Shrinking has not helped, so all duals are lowered alike.
            return Lowering(problem, self._domain).everywhere(duals, loss * float(np.abs(duals).mean()))
        way = way_back(problem, duals, self._settings.far)
        here, there = (dual_value(master, self._domain, own, INF) for own in (duals, duals + way))
        share = min(loss * abs(here - master.offset) / max(here - there, 1e-9), self._settings.longest_step)
        self.shrinkage += share * (1 - self.shrinkage)
        return admissible(problem, self._domain, duals + share * way)


def admissible(problem: Problem, domain: Domain, duals: Floats) -> Floats:
    """With the signs that the rows allow, and so low that no variable of the user's opens an endless ray."""
    duals = np.clip(duals, np.where(domain.rhs < INF, -INF, 0.0), np.where(domain.lhs > -INF, INF, 0.0))
    unbounded = np.flatnonzero(domain.upper == INF)
    Lowering(problem, domain).apply(duals, problem.master.matrix[unbounded], problem.master.costs[unbounded])
    return duals


def way_back(problem: Problem, duals: Floats, far: float) -> Floats:
    """To plain duals. Those that a penalty has driven far away stay."""
    asking, way = problem.asking, plain_duals(problem) - duals
    usual = np.abs(np.where(asking, duals, np.nan)) if asking.any() else np.abs(duals)
    return np.where(problem.counting | (np.abs(way) / far <= np.nanmedian(usual)), way, 0.0)
