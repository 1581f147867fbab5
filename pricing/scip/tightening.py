"""Carries out in SCIP what `pricing.separation` finds, before any branching at a node."""

import logging
from collections.abc import Sequence
from itertools import compress
from typing import Any

from pyscipopt import SCIP_RESULT

from pricing.generation.oracle import Oracle
from pricing.parameters import WORK
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import SubsetRow
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree
from pricing.separation import Rounds, Separation

log = logging.getLogger("pricing")


class Tightening:
    def __init__(self, separation: Separation, pool: Pool, tree: Tree, oracle: Oracle) -> None:
        self._separation, self._pool, self._tree, self._oracle = separation, pool, tree, oracle
        self.at_root = Rounds(separation.settings.stalls)
        self._below = -1, Rounds(0)  # with the number of their node

    def step(self, value: float) -> Any:
        """The LP must be solved. Returns what SCIP is told, or None if it is time to branch."""
        separation, pool, at_root, point = self._separation, self._pool, self._tree.at_root, self._pool.point()
        if self._below[0] != self._tree.number:
            self._below = self._tree.number, Rounds(1)
        rounds = self.at_root if at_root else self._below[1]
        goes_on, first_memory = separation.goes_on(rounds, value), at_root and separation.lacks_memory(point)
        outdated = self._outdated(point) if at_root and (goes_on or first_memory) else []
        changed = not point.paths.keys().isdisjoint(outdated)
        if goes_on and not (changed and first_memory):
            if separation.add_rows(point, pool.duals(), lazy=False):
                pool.retire(outdated)
                pool.add_rows(self._oracle.problem)
                return SCIP_RESULT.CONSADDED
            if cuts := separation.subset_rows(point, (cut for cut, _ in pool.cuts.in_lp()), value):
                pool.retire(outdated)
                self._add(cuts)
                return SCIP_RESULT.SEPARATED
        if changed:
            pool.retire(outdated)
            return SCIP_RESULT.REDUCEDDOM
        if at_root:
            rounds.stalls = rounds.allowed_stalls
            separation.judge_cuts(value)
        if not separation.cuts_pay and (present := pool.cuts.in_lp()):
            log.info("Subset-row cuts have raised the bound too little, and are taken back.")
            pool.cuts.take_back([row for _, row in present], priced=False)
            return SCIP_RESULT.CONSADDED
        return None

    def add_lazy_rows(self, point: Assignment) -> bool:
        if added := self._separation.add_rows(point, self._pool.duals(), lazy=True):
            self._pool.add_rows(self._oracle.problem)
        return added

    def begin_anew(self, cuts: Sequence[SubsetRow]) -> Any:
        """The root has been tightened on interior points, which bring their own columns."""
        self._pool.retire(list(self._pool.columns))
        self._pool.add_rows(self._oracle.problem)
        self._add(cuts)
        return SCIP_RESULT.SEPARATED if cuts else SCIP_RESULT.REDUCEDDOM

    def _add(self, cuts: Sequence[SubsetRow]) -> None:
        self._pool.cuts.add(cuts, self._pool.columns)
        self._oracle.statistics.count(work=WORK.array_entry * len(cuts) * len(self._pool.columns))

    def _outdated(self, point: Assignment) -> list[Route]:
        """Grow the memories, and list the columns that pricing could no longer find."""
        self._separation.grow_memories(point)
        problem, routes = self._oracle.problem, list(self._pool.columns)
        if all(network.memory is None and network.open_arcs is None for network in problem.networks):
            return []
        self._oracle.statistics.count(work=WORK.entry * len(routes))
        return list(compress(routes, problem.excludes(routes)))
