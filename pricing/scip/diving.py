"""Dives from the nodes of SCIP's tree, for a share of the work."""

from dataclasses import replace

from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.heuristics.dive import Dive
from pricing.parameters import WORK, Diving
from pricing.problem.columns import Assignment
from pricing.scip.probing import Probing


class TreeDiving:
    def __init__(self, probing: Probing, oracle: Oracle, settings: Diving) -> None:
        # A vertex becomes whole by itself, sooner than a MIP would end.
        self._probing, self._oracle, self._settings = probing, oracle, replace(settings, last_rows=0)
        self._work = 0.0

    def is_due(self, work_in_the_tree: float) -> bool:
        return self._oracle.ledger.uses("diving") and self._work <= self._settings.share_of_work * work_in_the_tree

    def dive(self, value: float, cutoff: float, thorough: bool, watch: Watch) -> Assignment | None:
        """Only a thorough dive backs up. Below the root the tree does that, and dives get half the share."""
        statistics, before = self._oracle.statistics, self._oracle.statistics.work
        settings = self._settings if thorough else replace(self._settings, backtracks=0)
        try:
            with self._probing.begun():
                return Dive(self._oracle, self._probing, settings, watch).run(value, cutoff)
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
            return None
        finally:
            self._work += (statistics.work - before + WORK.model) * (1 if thorough else 2)
