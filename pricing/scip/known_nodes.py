"""Follows a known solution down SCIP's tree, in the test mode, so that no node that holds it is pruned."""

from itertools import chain
from typing import Any

from pricing.generation.known_solution import KnownSolution, LostSolutionError
from pricing.generation.oracle import Oracle
from pricing.problem.restrictions import breaking
from pricing.problem.tolerance import at_most
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree


class KnownNodes:
    def __init__(self, model: Any, pool: Pool, tree: Tree, oracle: Oracle, known: KnownSolution) -> None:
        self._model, self._pool, self._tree, self._oracle, self._known = model, pool, tree, oracle, known
        self._holding: set[int] = set()  # The nodes that have been entered, and that hold the solution.

    def enter(self) -> None:
        """Either the node in focus holds it, or an open child of a node that held it still may."""
        parent = self._model.getFocusNode().getParent()
        if (parent is None or parent.getNumber() in self._holding) and self._is_allowed():
            self._holding.add(self._tree.number)
        elif not any(node.getParent().getNumber() in self._holding for node in chain(*self._model.getOpenNodes())):
            self.end()

    def check_bound(self, bound: float) -> None:
        if self._tree.number in self._holding and not self._model.inProbing():
            self._known.check_bound(bound, f"node {self._tree.number}")

    def end(self) -> None:
        """No node is left that could hold it."""
        if not self._known.is_matched:
            last = max(self._holding, default=1)
            raise LostSolutionError(
                f"node {last} held the known solution, and was pruned or has no child that holds it"
            )

    def _is_allowed(self) -> bool:
        pool, solution = self._pool, self._known.solution
        values = list(zip(pool.own, solution.own.tolist()))
        values += [(variable, solution.paths.get(route, 0.0)) for route, variable in pool.columns.items()]
        for flow, counter in pool.counters.items():
            values.append((counter, sum(flow.share(route) * amount for route, amount in solution.paths.items())))
        ranges = [(variable.getLbLocal(), value, variable.getUbLocal()) for variable, value in values]
        if any(
            not (at_most(low, value) and at_most(value, high))
            for low, value, high in ranges
            if not low <= value <= high
        ):
            return False
        return not breaking(self._known.routes, self._oracle.restrictions(self._tree.node)).any()
