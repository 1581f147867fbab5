"""Neighbourhood search on parts of its own choosing."""

from collections.abc import Mapping
from dataclasses import replace

from blownup.stopping import Watch
from pricing.heuristics.choosing import Chooser
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch
from pricing.heuristics.programs import are_flows
from pricing.improving.technique import SolveContext
from pricing.problem.columns import Assignment
from pricing.solve_input import Offer


class LargeNeighbourhoodSearch:
    name = "neighbourhood_search"

    def __init__(self, context: SolveContext) -> None:
        self._context, self._settings = context, context.given.parameters.neighbourhoods
        self._choosers: dict[bool, Chooser] = {}  # for solutions of few paths, and of many
        self._failures = 0  # parts in a row that gave nothing
        self._for_flows = are_flows(context.given.problem)

    def is_due(self, spent: Mapping[str, float]) -> bool:
        """It goes on for as long as it succeeds. After that, its share shrinks with each failure."""
        record, settings = self._context.record, self._settings
        if self._for_flows or record.best is None or record.duals is None:
            return False
        share = settings.share_of_work * settings.patience / (settings.patience + self._failures)
        if self._has_few_paths(record.best):
            share *= settings.shares_among_few[record.within(settings.narrow_gap)]
            long = int(self._context.given.problem.tasks.sum()) >= settings.fewest_tasks
            return long and spent[self.name] < share * spent["whole tree"] - 2 * settings.first_work
        if spent["tree"] < settings.full_share_from:
            return spent[self.name] < share * spent["tree"] ** 2 / settings.full_share_from - settings.first_work
        return self._failures < settings.patience or spent[self.name] < share * spent["tree"]

    def _has_few_paths(self, best: Assignment) -> bool:
        return len(best.paths) < self._settings.fewest_paths

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        context, record, settings = self._context, self._context.record, self._settings
        assert record.best is not None and record.duals is not None
        if (few := self._has_few_paths(record.best)) not in self._choosers:
            self._choosers[few] = Chooser(context.given.problem, record.best, few, context.given.parameters.random())
        chooser = self._choosers[few]
        count = max(settings.at_once, context.given.parameters.threads if context.oracle.remote else 0)
        proposals = [chooser.propose(record.best, record.duals, context.pool.columns) for _ in range(count)]
        usual_work = settings.first_work + settings.growth_of_work * spent[self.name]
        self._failures += len(proposals)
        results = self.search(offer).replan(
            [part for _, part in proposals], context.pool.columns, watch, 4 * usual_work
        )
        for (kind, _), result in zip(proposals, results):
            chooser.learn(kind, result, usual_work)
            self._failures *= not result.improved
            context.keep(context.given.problem.columns(result.outcome.useful))

    def search(self, offer: Offer) -> NeighbourhoodSearch:
        """On the arcs that are still open, but without the rows that the solve has added."""
        context, problem = self._context, self._context.given.problem
        pairs = list(zip(problem.networks, context.oracle.problem.networks))
        if any(own.open_arcs is not now.open_arcs or own.memory is not now.memory for own, now in pairs):
            networks = tuple(replace(own, open_arcs=now.open_arcs, memory=now.memory) for own, now in pairs)
            problem = replace(problem, networks=networks)
        return NeighbourhoodSearch(
            problem, context.given.parameters, context.oracle, context.record, context.solvers, offer
        )
