"""Uses a narrow gap: first to close arcs for good, and then to hand what is left to SCIP as a plain MIP."""

import logging

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.generation.fixing import excess_by_arc
from pricing.heuristics import programs
from pricing.improving.technique import SolveContext, Technique
from pricing.parameters import LIMITS
from pricing.solve_input import Offer

log = logging.getLogger("pricing")


class _WithinTheGap(Technique):
    def __init__(self, context: SolveContext) -> None:
        self.context, self.settings = context, context.given.parameters.improving
        self.flows = programs.are_flows(context.given.problem)
        self.done_at = INF  # there is nothing more to gain until the gap is well below this

    @property
    def gap(self) -> float:
        return self.context.record.cutoff - self.context.record.lp_bound

    def has_narrowed(self) -> bool:
        """A gap that rules out hardly any of the good columns would let a search run away. Sweeps cannot."""
        certificate, columns = self.context.record.certificate, self.context.pool.columns
        if certificate is None or not len(columns) or not self.gap < self.settings.narrowing * self.done_at:
            return False
        reduced = self.context.excess(columns)
        return self.flows or self.gap < float(np.quantile(reduced, self.settings.narrow_among))

    def limited(self, watch: Watch, generous: bool = False) -> Watch:
        labels = (
            self.settings.labels
            * (1 + self.context.record.statistics.work)
            / max(len(self.context.oracle.searchers), 1)
        )
        return watch.with_label_limit(LIMITS.labels_to_list if generous else min(labels, LIMITS.labels_to_list))


class ReducedCostFixing(_WithinTheGap):
    name, follows = "reduced_cost_fixing", True

    def applies(self) -> bool:
        return self.has_narrowed()

    def step(self, offer: Offer, watch: Watch) -> None:
        oracle, certificate, self.done_at, closed = self.context.oracle, self.context.record.certificate, self.gap, {}
        assert certificate is not None
        for number, excess in excess_by_arc(oracle, certificate, self.gap, self.limited(watch)).items():
            network = oracle.problem.networks[number]
            # A small amount of a continuous path adds little to the cost. And new bounds must be worth building.
            if network.integer and np.sum(excess < INF) < self.settings.narrow_among * network.is_open.sum():
                closed[number] = excess == INF
        if closed:
            oracle.adopt(oracle.problem.without_arcs(closed))
            log.info("Within a gap of %.6g, %s arcs are left.", self.gap, f"{oracle.arc_count:,}")


class Enumeration(_WithinTheGap):
    """While too many paths or arcs lie within the gap, those of least excess make a MIP that narrows it."""

    name = "enumeration"

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._growth = 2 if self.flows else self.settings.growth_of_lists
        self._size = self.settings.first_size * context.given.problem.rows * (1 if self.flows else self._growth)
        self._applies = all(network.integer for network in context.given.problem.networks)
        self._nearly_done = False  # the last MIP has closed most of the gap, and the next one may close all

    @property
    def weight(self) -> float:
        given, is_whole = self.context.given, self.flows and not self.context.record.lazy_rows
        return given.parameters.scheduling.weight_of_flows ** (is_whole * (1 - given.problem.own_share))

    def applies(self) -> bool:
        # On cycles the same tasks come in countless orders.
        circles = any(
            net.memory or net.once for net in self.context.oracle.problem.networks if not net.topology.acyclic
        )
        return self._applies and not circles and self.has_narrowed()

    def step(self, offer: Offer, watch: Watch) -> None:
        context, record, gap = self.context, self.context.record, self.gap
        size = min(self._size, self.settings.greatest_size)
        assert record.certificate is not None
        build = programs.over_arcs if self.flows else programs.over_listed_paths
        limited = self.limited(watch, generous=self._nearly_done)
        program, reach = build(context.with_lazy_rows(), context.oracle, record.certificate, gap, size, limited)
        self._size, whole, self._nearly_done = size * self._growth, reach > gap, False
        if not (whole or self.flows or reach > gap / self._growth):  # too many paths are as good as each other
            self.done_at = gap if reach < gap / self._growth**2 or size == self.settings.greatest_size else self.done_at
            return
        # Solutions beyond the cutoff were not sought, and the least that they can cost is that of the best.
        limit = min(record.objective if record.best else record.cutoff, INF if whole else record.lp_bound + reach)
        finished = context.solve_program(self.name, program, limit, offer, watch)
        self.done_at = gap if finished and (whole or size == self.settings.greatest_size) else self.done_at
        self._nearly_done = record.bound >= limit and self._size <= self.settings.greatest_size and not whole
        self._nearly_done &= reach > self.settings.narrowing * self.gap
        log.info("A plain MIP over %s variables has ended.", f"{len(program.mip.costs):,}")
