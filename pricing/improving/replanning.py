"""Neighbourhood search on parts of its own choosing."""

from collections.abc import Mapping
from dataclasses import replace

from blownup.stopping import Watch
from pricing.heuristics.choosing import Chooser
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch
from pricing.heuristics.programs import are_flows
from pricing.improving.technique import Workshop
from pricing.problem.columns import Assignment
from pricing.task import Offer


class Replanning:
    name = "neighbourhoods"

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._settings = shop, shop.task.parameters.neighbourhoods
        self._choosers: dict[bool, Chooser] = {}  # for solutions of few paths, and of many
        self._failures = 0  # parts in a row that gave nothing
        self._for_flows = are_flows(shop.task.problem)

    def is_due(self, spent: Mapping[str, float]) -> bool:
        """It goes on for as long as it succeeds. After that, its share shrinks with each failure."""
        record, settings = self._shop.record, self._settings
        if self._for_flows or record.best is None or record.duals is None:
            return False
        share = settings.share_of_work * settings.patience / (settings.patience + self._failures)
        if self._has_few_paths(record.best):
            share *= settings.shares_among_few[record.within(settings.narrow_gap)]
            long = int(self._shop.task.problem.tasks.sum()) >= settings.fewest_tasks
            return long and spent[self.name] < share * spent["whole tree"] - 2 * settings.first_work
        if spent["tree"] < settings.full_share_from:
            return spent[self.name] < share * spent["tree"] ** 2 / settings.full_share_from - settings.first_work
        return self._failures < settings.patience or spent[self.name] < share * spent["tree"]

    def _has_few_paths(self, best: Assignment) -> bool:
        return len(best.paths) < self._settings.fewest_paths

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        shop, record, settings = self._shop, self._shop.record, self._settings
        assert record.best is not None and record.duals is not None
        if (few := self._has_few_paths(record.best)) not in self._choosers:
            self._choosers[few] = Chooser(shop.task.problem, record.best, few)
        chooser = self._choosers[few]
        count = max(settings.at_once, shop.task.parameters.threads if shop.oracle.remote else 0)
        proposals = [chooser.propose(record.best, record.duals, shop.stock.columns) for _ in range(count)]
        usual_work = settings.first_work + settings.growth_of_work * spent[self.name]
        self._failures += len(proposals)
        results = self.search(offer).replan([part for _, part in proposals], shop.stock.columns, watch, 4 * usual_work)
        for (kind, _), result in zip(proposals, results):
            chooser.learn(kind, result, usual_work)
            self._failures *= not result.improved
            shop.keep(shop.task.problem.columns(result.outcome.useful))

    def search(self, offer: Offer) -> NeighbourhoodSearch:
        """On the arcs that are still open, but without the rows that the solve has added."""
        shop, problem = self._shop, self._shop.task.problem
        pairs = list(zip(problem.networks, shop.oracle.problem.networks))
        if any(own.open_arcs is not now.open_arcs or own.memory is not now.memory for own, now in pairs):
            networks = tuple(replace(own, open_arcs=now.open_arcs, memory=now.memory) for own, now in pairs)
            problem = replace(problem, networks=networks)
        return NeighbourhoodSearch(problem, shop.task.parameters, shop.oracle, shop.record, shop.solvers, offer)
