"""SCIP's probing mode as a relaxation for heuristics."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT

from blownup.native.intrinsics import INF
from pricing.generation.oracle import Oracle
from pricing.problem.columns import Assignment, Columns
from pricing.problem.node import Node
from pricing.scip.generating import Generation
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree


class Probing:
    def __init__(self, model: Any, pool: Pool, tree: Tree, oracle: Oracle, generation: Generation) -> None:
        self._model, self._pool, self._tree, self._oracle, self._generation = model, pool, tree, oracle, generation
        self._point = Assignment({}, np.zeros(0))
        self._duals = np.zeros(0)

    @contextmanager
    def begun(self) -> Iterator[None]:
        """The LP of the node in focus must be solved."""
        self._read()
        self._model.startProbing()
        try:
            yield
        finally:
            self._tree.leave_probing()

    def push(self, node: Node) -> None:
        self._tree.push(node)

    def pop(self) -> None:
        self._tree.pop()

    def solve(self, rounds: int) -> float:
        self._generation.allow_rounds(rounds)
        failed, _ = self._model.solveProbingLPWithPricing()
        if failed or self._model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return INF
        self._read()
        return self._generation.lp_value

    def point(self) -> Assignment:
        fixed = self._tree.node.amounts
        left = ((route, value - fixed.get(route, 0.0)) for route, value in self._point.paths.items())
        return Assignment({route: value for route, value in left if value > 1e-9}, self._point.own)

    def promising(self, count: int) -> Columns:
        columns = self._oracle.problem.columns(self._pool.columns)
        return columns.take(np.argsort(columns.reduced_costs(self._duals), kind="stable")[:count])

    def _read(self) -> None:
        self._point, self._duals = self._pool.point(), self._pool.duals()
