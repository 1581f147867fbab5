"""SCIP's probing mode as a relaxation for heuristics."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyscipopt import SCIP_LPSOLSTAT

from blownup.native.intrinsics import INF, Floats
from pricing.generation.oracle import Oracle
from pricing.problem.columns import Assignment, Columns
from pricing.problem.node import Node
from pricing.scip.generating import Generation
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree


class Probing:
    def __init__(self, model: Any, pool: Pool, tree: Tree, oracle: Oracle, generation: Generation) -> None:
        self._model, self._pool, self._tree, self._oracle, self._generation = model, pool, tree, oracle, generation
        self._solutions: list[tuple[Assignment, Floats]] = []  # the point and the duals at each depth

    @contextmanager
    def begun(self) -> Iterator[None]:
        """The LP of the node in focus must be solved."""
        self._solutions = [(self._pool.point(), self._pool.duals())]
        self._model.startProbing()
        try:
            yield
        finally:
            self._tree.leave_probing()

    def push(self, node: Node) -> None:
        self._tree.push(node)
        self._solutions.append(self._solutions[-1])

    def pop(self) -> None:
        self._tree.pop()
        self._solutions.pop()

    def solve(self, rounds: int) -> float:
        self._generation.allow_rounds(rounds)
        failed, _ = self._model.solveProbingLPWithPricing()
        if failed or self._model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return INF
        if rounds:
            self._solutions[-1] = self._pool.point(), self._pool.duals()
        return self._generation.lp_value

    def point(self) -> Assignment:
        fixed = self._tree.node.amounts
        left = ((route, value - fixed.get(route, 0.0)) for route, value in self._solutions[-1][0].paths.items())
        return Assignment({route: value for route, value in left if value > 1e-9}, self._solutions[-1][0].own)

    def promising(self, rows: int) -> Columns:
        count = self._oracle.parameters.warm_start.columns_kept * (rows + 1)
        return self._oracle.problem.columns(self._pool.columns).best(self._solutions[-1][1], count)
