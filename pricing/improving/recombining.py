"""A MIP over the known columns, which puts together what dives and parts have found apart."""

from collections.abc import Mapping

import numpy as np

from blownup.stopping import Watch
from pricing.heuristics.programs import are_flows, over_paths
from pricing.improving.technique import Workshop
from pricing.task import Offer


class Recombining:
    name = "known columns"

    def __init__(self, shop: Workshop) -> None:
        self._shop, self._share = shop, shop.task.parameters.improving.share_of_known_columns
        self._each_row = 4.0  # columns; it grows while the MIPs come to their end
        self._arrivals = 0  # in the stock, at the last turn
        # Paths that share rows freely fit together only by chance. For flows the endgame does better.
        self._applies = shop.task.problem.exclusive > 0.5 and not are_flows(shop.task.problem)

    def is_due(self, spent: Mapping[str, float]) -> bool:
        shop = self._shop
        fresh = shop.stock.arrivals > self._arrivals + shop.task.problem.rows and shop.record.duals is not None
        return self._applies and fresh and spent[self.name] < self._share * (spent["tree"] + spent["neighbourhoods"])

    def work(self, spent: Mapping[str, float], offer: Offer, watch: Watch) -> None:
        shop, problem, record = self._shop, self._shop.task.problem, self._shop.record
        within = np.count_nonzero(shop.reduced_costs(shop.stock.columns) <= record.cutoff - record.lp_bound + 1e-6)
        routes = shop.stock.columns.routes[: min(int(self._each_row * problem.rows), int(within))]
        program = over_paths(problem, list(dict.fromkeys([*routes, *(record.best.paths if record.best else ())])))
        finished = shop.solve_program(program, 0.75 * self._share * record.statistics.work, offer, watch).finished
        self._each_row, self._arrivals = max(self._each_row * (1.6 if finished else 0.8), 2.0), shop.stock.arrivals
