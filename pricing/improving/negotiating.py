"""Negotiation, before the LP and beside the tree."""

from collections.abc import Mapping

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.heuristics.negotiation import Negotiation, table_of
from pricing.improving.technique import Workshop
from pricing.parameters import WORK
from pricing.problem.columns import Columns
from pricing.task import Offer


class Negotiating:
    name = "negotiation"

    def __init__(self, shop: Workshop) -> None:
        task, self._shop, self._failures = shop.task, shop, 0
        self._settings = settings = task.parameters.negotiating
        table = None if task.parameters.is_part else table_of(task.problem, settings)
        self._talks = Negotiation(task.problem, table, shop.oracle, shop.record, settings) if table else None

    def open(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """It goes on for longer where the LP will be dear. Returns columns and a guess at the duals."""
        talks, settings, record = self._talks, self._settings, self._shop.record
        rows = self._shop.task.problem.rows
        if talks is None or rows < settings.fewest_rows:
            return None
        work = record.statistics.work + settings.factorisations * WORK.flop * rows**3 / 3
        while record.statistics.work < work and self._failures < settings.patience:
            self._cycle(talks, offer, watch)
        self._failures = 0
        return talks.columns, talks.duals

    def follow_the_lp(self, offer: Offer, watch: Watch) -> None:
        """From the LP's duals, for a share of the work that they took."""
        record, settings = self._shop.record, self._settings
        work = record.statistics.work * (1 + settings.share_of_work) - settings.least_work
        while self._is_ready() and record.statistics.work < work and self._failures < settings.patience:
            self.work({}, offer, watch)

    def _is_ready(self) -> bool:
        record = self._shop.record
        return bool(self._talks and record.best and record.duals is not None and not record.within(0.0))

    def is_due(self, spent: Mapping[str, float]) -> bool:
        settings = self._settings
        patience = 1 if self._shop.record.within(settings.wide_gap) else settings.patience
        share = settings.share_of_work * patience / (patience + self._failures)
        return self._is_ready() and spent[self.name] < share * spent["tree"] - settings.least_work

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        talks, record = self._talks, self._shop.record
        assert talks is not None and record.best is not None and record.duals is not None
        talks.start_from(record.best, record.duals)
        self._cycle(talks, offer, watch)
        self._shop.keep(talks.columns)

    def _cycle(self, talks: Negotiation, offer: Offer, watch: Watch) -> None:
        before = self._shop.record.objective
        talks.cycle(offer, watch)
        self._failures = 0 if self._shop.record.objective < before else self._failures + 1
