"""Local search, from the best solution or from paths that fall short of one."""

from collections.abc import Mapping

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.heuristics.completion import complete
from pricing.improving.technique import SolveContext, Technique
from pricing.local_search.networks import items_of, of_one_kind
from pricing.local_search.search import LocalSearch
from pricing.parameters import LOCAL_SEARCH, WORK
from pricing.problem.columns import Route
from pricing.solve_input import Offer


class LocalSearchTurns(Technique):
    name, before_the_root = "local_search", True

    def __init__(self, context: SolveContext) -> None:
        problem, self._context = context.given.problem, context
        self._search: LocalSearch | None = None
        context.record.scheduler.unrewarded.add(self.name)
        networks = [problem.networks[number] for number in of_one_kind(problem)]
        self._fits = bool(networks) and len(items_of(problem)) > 2
        self._set_up = sum(WORK.searcher / 2 + WORK.move * network.topology.arc_count for network in networks)
        longest = 2 * context.given.parameters.scheduling.least_turn + WORK.model
        self._turn = min(LOCAL_SEARCH.first_turn * len(items_of(problem)), longest)
        self._weight, self._ended_at = 0.5, 0.0

    @property
    def weight(self) -> float:
        """It cannot change the variables that link rows."""
        return self._weight * (1 - self._context.given.problem.own_share) ** 2

    @property
    def least_turn(self) -> float:
        """Its first turn gains most, so it needs no credit. It only waits until it adds little to the solve."""
        record, work = self._context.record, self._turn + self._set_up
        if self._search is None:
            wait = max(2 * work * (record.best is not None), self._context.given.parameters.scheduling.least_turn)
            return -INF if record.statistics.work > wait else max(work, wait)
        # Without a solution it does not wait either, but it runs at most once each time that the work has doubled.
        return -INF if not record.has_paths and record.statistics.work > 2 * self._ended_at else self._turn

    def applies(self) -> bool:
        context = self._context
        return self._fits and bool(context.record.best or context.unfinished is not None)

    def step(self, offer: Offer, watch: Watch, least_work: float = 0.0) -> None:
        context, record, problem = self._context, self._context.record, self._context.with_lazy_rows()
        if self._search is None or self._search.problem is not problem:
            self._search = LocalSearch(
                problem, np.random.default_rng([context.given.parameters.seed, problem.rows]), watch
            )
            record.statistics.count(work=self._set_up)
        start = record.best.paths if record.best and record.has_paths else context.unfinished or {}
        own = record.best.own if record.best else np.clip(0.0, *problem.master.domain[2:])
        met: dict[Route, float] = {}
        work = max(self._turn, least_work)
        best, context.unfinished = self._search.run(start, own, work, record.statistics, watch, met.update)
        before = record.objective
        if best and self._is_legal(best):
            found = complete(context.given.problem, best, watch.overtime(), record.statistics)
            if found and problem.value(found) <= record.cutoff:
                offer(found)
        context.keep(context.given.problem.columns(route for route in met if self._is_legal({route: 1})))
        least, most = 1 / LOCAL_SEARCH.most_weight, LOCAL_SEARCH.most_weight
        self._weight = float(np.clip(self._weight * (2**0.5 if record.objective < before else 0.5), least, most))
        self._turn, self._ended_at = 2 * self._turn, record.statistics.work
        context.show_life()

    def _is_legal(self, paths: Mapping[Route, float]) -> bool:
        """The search knows nothing of nodes that a path may visit only once."""
        problem = self._context.given.problem
        risky = [route for route in paths if problem.networks[route.network].once]
        return all(network.allows(own) for network, _, own in problem.by_network(risky))
