"""Decides when interior points take over from the simplex at a node below the root."""

from itertools import compress

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle
from pricing.interior.node_lp import NodeLp
from pricing.parameters import WarmStart
from pricing.problem.master import Domain
from pricing.problem.restrictions import breaking
from pricing.record import Record
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree


class SlowNodes:
    """Each time that the simplex fails a full trial, twice as many nodes go without one."""

    def __init__(self, pool: Pool, tree: Tree, oracle: Oracle, record: Record, settings: WarmStart) -> None:
        self._pool, self._tree, self._oracle, self._record, self._settings = pool, tree, oracle, record, settings
        self._failures = self._without_trial = 0
        self._node, self._rounds, self._taken_over = -1, 0, False
        self.bound = -INF  # of the node in focus

    def is_due(self) -> bool:
        """Call it in each round."""
        few, many = min(2, self._settings.simplex_rounds), self._settings.simplex_rounds
        if self._node != self._tree.number:
            self._failures = max(self._failures - (self._rounds > few and not self._taken_over), 0)
            self._node, self._rounds, self._taken_over, self.bound = self._tree.number, 0, False, -INF
        self._rounds += 1
        if self._taken_over or self._rounds <= (few if self._without_trial else many):
            return False
        unsuited = self._oracle.problem.master.other_columns or self._pool.cuts.in_lp()
        return self._settings.wanted is not False and self._oracle.ledger.uses("interior_point") and not unsuited

    def take_over(self, guess: Floats, value: float, gap: float, domain: Domain, watch: Watch) -> tuple[int, Floats]:
        """Returns how many columns it has added to SCIP's LP, whose `value` is given, and its best duals."""
        oracle, node, routes = self._oracle, self._tree.node, list(self._pool.columns)
        self._taken_over, self._failures = True, self._failures + (not self._without_trial)
        self._without_trial = (self._without_trial or 2 ** (self._failures - 1)) - 1
        allowed = ~(breaking(routes, oracle.restrictions(node)) | oracle.problem.excludes(routes))
        if not np.any(allowed):
            return 0, guess
        lp = NodeLp(oracle, node, domain, min(self._record.cutoff, value + gap))
        columns = lp.solve(oracle.problem.columns(compress(routes, allowed)), guess, gap, watch)
        self.bound = lp.bound
        return self._pool.add(columns, priced=True), lp.duals
