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
        self._talks = table and Negotiation(task.problem, table, shop.oracle, shop.record, settings)

    def open(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """It goes on for longer where the LP will be dear. Returns columns and a guess at the duals."""
        talks, settings, record = self._talks, self._settings, self._shop.record
        work = settings.factorisations * WORK.flop * self._shop.task.problem.rows**3 / 3
        if talks is None or work < settings.least_work:
            return None
        work += record.statistics.work
        while record.statistics.work < work and self._failures < settings.patience:
            self._cycle(talks, offer, watch)
        self._failures = 0
        return talks.columns, talks.duals

    def is_due(self, spent: Mapping[str, float]) -> bool:
        record, share = self._shop.record, self._settings.share_of_work / (1 + self._failures)
        ready = self._talks is not None and record.best is not None and record.duals is not None
        return ready and spent[self.name] < share * spent["tree"] - self._settings.least_work

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        talks, record = self._talks, self._shop.record
        assert talks is not None and record.best is not None and record.duals is not None
        talks.start_from(record.best, record.duals)
        self._cycle(talks, offer, watch)
        self._shop.stock.add(talks.columns, record.duals)

    def _cycle(self, talks: Negotiation, offer: Offer, watch: Watch) -> None:
        before = self._shop.record.objective
        talks.cycle(offer, watch, self._settings.sweeps)
        self._failures = 0 if self._shop.record.objective < before else self._failures + 1
