"""Neighbourhood search on parts of its own choosing."""

from blownup.stopping import Watch
from pricing.heuristics.choosing import Chooser
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch
from pricing.heuristics.programs import are_flows
from pricing.improving.technique import SolveContext, Technique
from pricing.solve_input import Offer


class LargeNeighbourhoodSearch(Technique):
    name = "neighbourhood_search"

    def __init__(self, context: SolveContext) -> None:
        self._context, self._settings = context, context.given.parameters.neighbourhoods
        self._chooser: Chooser | None = None
        self._for_flows = are_flows(context.given.problem)

    @property
    def least_turn(self) -> float:
        """The work that a part should take."""
        settings = self._settings
        return settings.first_work + settings.growth_of_work * self._context.record.scheduler.spent[self.name]

    def applies(self) -> bool:
        record = self._context.record
        has_many_paths = record.best is not None and len(record.best.paths) >= self._settings.first_paths
        # For flows a MIP over arcs does better, unless it lacks lazy rows.
        return has_many_paths and bool(record.lazy_rows or not self._for_flows) and record.duals is not None

    def step(self, offer: Offer, watch: Watch) -> None:
        context, record = self._context, self._context.record
        assert record.best is not None and record.duals is not None
        self._chooser = chooser = self._chooser or Chooser(context.given.problem, context.given.parameters)
        # Two parts are solved at once, whatever the number of threads, so that results do not depend on it.
        count = max(2, context.given.parameters.threads if context.oracle.remote else 0)
        proposals = [chooser.propose(record.best, record.duals, context.pool.columns) for _ in range(count)]
        usual_work = self.least_turn
        results = self.search(offer).replan(
            [part for _, part in proposals], context.pool.columns, watch, self._settings.overrun * usual_work
        )
        for (kind, _), result in zip(proposals, results):
            chooser.learn(kind, result, usual_work)
            context.keep(context.given.problem.columns(result.outcome.useful))

    def search(self, offer: Offer) -> NeighbourhoodSearch:
        """On the arcs that are still open, and of the rows that the solve has added only with the lazy ones."""
        context, problem = self._context, self._context.with_lazy_rows().narrowed_like(self._context.oracle.problem)
        return NeighbourhoodSearch(
            problem, context.given.parameters, context.oracle, context.record, context.solvers, offer
        )
