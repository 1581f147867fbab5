"""Decides what a fractional LP gets next: the user's rows, memory against its cycles, or subset-row cuts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation.capacity_cuts import CapacityCuts
from pricing.generation.memories import with_more_memory
from pricing.generation.oracle import Oracle
from pricing.generation.subset_rows import violated_subset_rows
from pricing.parameters import TOLERANCES, WORK
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcRow, SubsetRow
from pricing.problem.problem import Problem
from pricing.problem.tolerance import leeway
from pricing.record import Record
from pricing.solve_input import SolveInput


@dataclass
class Rounds:
    """Of separation, at one node."""

    allowed_stalls: int
    value: float = -INF  # of the LP, before the last round
    count: int = 0
    stalls: int = 0


def _has_a_strong_tree(problem: Problem) -> bool:
    """With one path in each network, a branch ties a task to a path. That does more than cuts, and slows no search."""
    return bool(problem.single.all()) and all(network.topology.acyclic for network in problem.networks)


class Separation:
    """Rows over arcs and memories go straight into the oracle's problem."""

    def __init__(self, given: SolveInput, oracle: Oracle, record: Record) -> None:
        self._given, self._oracle, self._record, self.settings = given, oracle, record, given.parameters.cutting
        self._known: set[ArcRow] = set()
        self._capacity: CapacityCuts | None = None
        self._before_cuts: float | None = None  # the root's value
        self._label_limit = INF  # of a search under cuts
        self.cuts_pay = given.parameters.node_limit != 1 and not oracle.needs_no_labels and any(given.problem.tasks)
        self.cuts_pay &= oracle.ledger.uses("subset_row_cuts") and not _has_a_strong_tree(given.problem)

    def gap(self, value: float) -> float:
        """Beside which a gain is judged. A poor solution would make every gain look small."""
        return min(
            self._record.cutoff - value, self.settings.usual_gap * abs(value - self._given.problem.master.offset)
        )

    def goes_on(self, rounds: Rounds, value: float) -> bool:
        """Note the LP's value after a round."""
        if rounds.count:
            rounds.stalls += value - rounds.value < self.settings.least_gain * self.gap(rounds.value)
        rounds.value, rounds.count = value, rounds.count + 1
        return rounds.stalls < rounds.allowed_stalls and rounds.count < self.settings.most_rounds

    def cyclic(self, point: Assignment) -> list[Route]:
        problem = self._given.problem
        if not self._oracle.ledger.uses("ng_memory"):
            return []
        return list(compress(point.paths, problem.overfilling(problem.columns(point.paths))))

    def lacks_memory(self, point: Assignment) -> bool:
        """Whether the LP uses cycles in a network that has no memory yet."""
        return any(self._oracle.problem.networks[route.network].memory is None for route in self.cyclic(point))

    def grow_memories(self, point: Assignment) -> bool:
        oracle, before = self._oracle, self._oracle.problem.networks
        if cyclic := self.cyclic(point):
            with oracle.ledger.turn("ng_memory"):
                grown = with_more_memory(before, self._given.problem.visits, cyclic, self.settings)
                oracle.adopt(replace(oracle.problem, networks=grown))
        return any(old.memory is not new.memory for old, new in zip(before, oracle.problem.networks))

    def broken_rows(self, point: Assignment, duals: Floats | None, lazy: bool) -> list[ArcRow]:
        """Of those that the user's separators find. A fractional point must also keep the lazy rows that are known."""
        separators = [one for one in self._given.hooks.separators if one.lazy == lazy]
        rows = [row for one in separators for row in one.find(self._record.shown(point, duals))]
        rows += [] if lazy else [row for row in self._record.lazy_rows if row not in self._known]
        self._record.statistics.count(
            work=WORK.entry * sum(len(row.entries) for row in rows) + WORK.call * len(point.paths)
        )

        def is_broken(row: ArcRow) -> bool:
            total = math.fsum(terms := row.terms(point))
            error = max(leeway(total), (0.0 if lazy else TOLERANCES.trace) * max(map(abs, terms), default=0.0))
            return not row.lhs - error <= total <= row.rhs + error

        return list(filter(is_broken, dict.fromkeys(rows)))

    def add_rows(self, point: Assignment, duals: Floats, lazy: bool) -> bool:
        added = self._add(self.broken_rows(point, duals, lazy))
        if not lazy and (cuts := self._capacity_cuts(point)):
            with self._oracle.ledger.turn("capacity_cuts"):
                added |= self._add(cuts)
        return added

    def _add(self, rows: list[ArcRow]) -> bool:
        if rows := [row for row in rows if row not in self._known]:
            self._known.update(rows)
            self._record.own_rows |= {
                place: row for place, row in enumerate(rows, self._oracle.problem.rows) if row.name
            }
            self._oracle.adopt(self._oracle.problem.with_arc_rows(rows))
            self._record.statistics.count(cuts=len(rows))
        return bool(rows)

    def _capacity_cuts(self, point: Assignment) -> list[ArcRow]:
        parameters = self._given.parameters
        if parameters.node_limit == 1 or parameters.is_part or not self._oracle.ledger.uses("capacity_cuts"):
            return []
        self._capacity = self._capacity or CapacityCuts(self._given.problem, self.settings, parameters.random())
        return self._capacity.violated(point)

    def subset_rows(self, point: Assignment, known: Iterable[SubsetRow], value: float) -> list[SubsetRow]:
        """None while the searches come near their limit."""
        oracle, settings = self._oracle, self.settings
        labels, oracle.most_labels = oracle.most_labels, 0
        if not self.cuts_pay or labels > self._label_limit / 2:
            return []
        with oracle.ledger.turn("subset_row_cuts"):
            cuts = violated_subset_rows(self._given.problem, point.paths, known, settings)
            oracle.statistics.count(cuts=len(cuts), work=WORK.model)
        if cuts and self._before_cuts is None:
            self._before_cuts, self._label_limit = value, max(settings.labels, settings.growth_of_labels * labels)
        if oracle.known:
            oracle.known.check_cuts(cuts)
        return cuts

    def may_cut(self, point: Assignment) -> bool:
        """Whether rounds of cuts are worth beginning."""
        if not self.cuts_pay:
            return False
        users = any(not separator.lazy for separator in self._given.hooks.separators)
        return users or bool(
            violated_subset_rows(self._given.problem, point.paths, (), self.settings) or self._capacity_cuts(point)
        )

    def limited(self, watch: Watch) -> Watch:
        """For searches under cuts."""
        return watch.with_label_limit(self._label_limit)

    def judge_cuts(self, value: float) -> None:
        """At the end of the root. They slow down every node, so they must have closed a good part of the gap."""
        if self._before_cuts is not None:
            self.cuts_pay &= bool(value - self._before_cuts >= self.settings.worth * self.gap(self._before_cuts))
