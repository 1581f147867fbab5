"""Neighbourhood search on parts of its own choosing."""

from dataclasses import replace

from blownup.stopping import Watch
from pricing.heuristics.choosing import Chooser
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch
from pricing.heuristics.programs import are_flows
from pricing.improving.technique import SolveContext, Technique
from pricing.problem.columns import Assignment
from pricing.solve_input import Offer


class LargeNeighbourhoodSearch(Technique):
    name = "neighbourhood_search"

    def __init__(self, context: SolveContext) -> None:
        self._context, self._settings = context, context.given.parameters.neighbourhoods
        self._choosers: dict[bool, Chooser] = {}  # for solutions of few paths, and of many
        self._for_flows = are_flows(context.given.problem)

    @property
    def least_turn(self) -> float:
        """The work that a part should take."""
        settings = self._settings
        return settings.first_work + settings.growth_of_work * self._context.record.scheduler.spent[self.name]

    def applies(self) -> bool:
        record, tasks = self._context.record, int(self._context.given.problem.tasks.sum())
        if self._for_flows or record.best is None or record.duals is None:
            return False
        return not self._has_few_paths(record.best) or tasks >= self._settings.fewest_tasks

    def _has_few_paths(self, best: Assignment) -> bool:
        return len(best.paths) < self._settings.fewest_paths

    def step(self, offer: Offer, watch: Watch) -> None:
        context, record, settings = self._context, self._context.record, self._settings
        assert record.best is not None and record.duals is not None
        if (few := self._has_few_paths(record.best)) not in self._choosers:
            self._choosers[few] = Chooser(context.given.problem, record.best, few, context.given.parameters.random())
        chooser = self._choosers[few]
        count = max(settings.at_once, context.given.parameters.threads if context.oracle.remote else 0)
        proposals = [chooser.propose(record.best, record.duals, context.pool.columns) for _ in range(count)]
        usual_work = self.least_turn
        results = self.search(offer).replan(
            [part for _, part in proposals], context.pool.columns, watch, 4 * usual_work
        )
        for (kind, _), result in zip(proposals, results):
            chooser.learn(kind, result, usual_work)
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
