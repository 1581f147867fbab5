"""Shares a solve's work between SCIP's tree and the techniques that run beside it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.heuristics.programs import are_flows
from pricing.improving.narrowing import Endgame, Fixing
from pricing.improving.negotiating import Negotiating
from pricing.improving.recombining import Recombining
from pricing.improving.replanning import Replanning
from pricing.improving.technique import Stock, Technique, Workshop
from pricing.parameters import WORK
from pricing.problem.columns import Columns
from pricing.record import Record
from pricing.task import Offer, Solvers, Task


class Improver:
    def __init__(self, task: Task, oracle: Oracle, record: Record, solvers: Solvers) -> None:
        self._task, self._record, self._own_neighbourhood = task, record, task.neighbourhood
        stock = Stock(task.problem.rows, task.parameters.improving.columns_kept)
        self._shop = shop = Workshop(task, oracle, record, solvers, stock)
        self._replanning, self._negotiating = Replanning(shop), Negotiating(shop)
        # The first that is due gets the turn.
        self._techniques: list[Technique] = [Fixing(shop), Endgame(shop), Recombining(shop)]
        self._techniques += [self._negotiating, self._replanning]
        if task.parameters.is_part or task.problem.master.other_columns:
            self._techniques = []
        self._from_work = task.parameters.improving.from_work / (3 if are_flows(task.problem) else 1)
        self._spent: defaultdict[str, float] = defaultdict(float)

    @property
    def work_in_the_tree(self) -> float:
        """With the root."""
        return self._record.statistics.work - sum(self._spent.values())

    def keep(self, columns: Columns) -> None:
        if self._techniques:
            self._shop.keep(columns)

    def negotiate(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """Before the LP, where the problem is of that kind."""
        with self._turn(self._negotiating):
            return self._negotiating.open(offer, watch)
        return None

    def follow_the_lp(self, offer: Offer, watch: Watch) -> None:
        """Between the warm start's LP and its dive."""
        with self._turn(self._negotiating):
            self._negotiating.follow_the_lp(offer, watch)

    def follow_the_user(self, offer: Offer, watch: Watch) -> None:
        neighbourhood, self._own_neighbourhood = self._own_neighbourhood, None
        if neighbourhood:
            with self._turn(self._replanning):
                self._replanning.search(offer).run(neighbourhood, watch)

    def take_turns(self, offer: Offer, watch: Watch, room: float = 1.0) -> None:
        """Between two nodes, until each technique has had its share. `room` scales those of the heuristics."""
        self.follow_the_user(offer, watch)
        parameters = self._task.parameters
        if self.work_in_the_tree < self._from_work or parameters.node_limit == 1:
            return
        while not self._record.within(parameters.gap):
            watch.check()
            spent = self._spent | {"tree": self.work_in_the_tree * room, "whole tree": self.work_in_the_tree}
            due = (one for one in self._techniques if one.is_due(spent))
            if (technique := next(due, None)) is None:
                return
            with self._turn(technique):
                technique.work(spent, offer, watch)

    @contextmanager
    def _turn(self, technique: Technique) -> Iterator[None]:
        """A search that fills its memory ends the turn, and not the solve."""
        statistics, before = self._record.statistics, self._record.statistics.work
        try:
            yield
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
        finally:
            statistics.count(work=WORK.model)
            self._spent[technique.name] += statistics.work - before
