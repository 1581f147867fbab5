"""A MIP over the known columns, which puts together what dives and parts have found apart."""

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.heuristics.programs import are_flows, over_paths
from pricing.improving.technique import SolveContext, Technique
from pricing.solve_input import Offer


class RestrictedMaster(Technique):
    name = "restricted_master"

    def __init__(self, context: SolveContext) -> None:
        self._context = context
        self._each_row = context.given.parameters.improving.first_size / 2  # It grows while the MIPs come to their end.
        self._arrivals = 0  # in the pool, at the last turn
        # Paths that share rows freely fit together only by chance. For flows enumeration does better.
        self._applies = context.given.problem.exclusive > 0.5 and not are_flows(context.given.problem)

    def applies(self) -> bool:
        context = self._context
        fresh = context.pool.arrivals > self._arrivals + context.given.problem.rows
        return self._applies and fresh and context.record.duals is not None

    def step(self, offer: Offer, watch: Watch) -> None:
        context, problem, record = self._context, self._context.given.problem, self._context.record
        within = np.count_nonzero(context.reduced_costs(context.pool.columns) <= record.cutoff - record.lp_bound + 1e-6)
        routes = context.pool.columns.routes[: min(int(self._each_row * problem.rows), int(within))]
        program = over_paths(
            context.with_lazy_rows(), list(dict.fromkeys([*routes, *(record.best.paths if record.best else ())]))
        )
        finished = context.solve_program(self.name, program, -INF, offer, watch)
        self._each_row, self._arrivals = max(self._each_row * (2 if finished else 0.5**0.5), 2.0), context.pool.arrivals
