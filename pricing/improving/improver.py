"""Shares a solve's work between SCIP's tree and the techniques that run beside it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from blownup.native.intrinsics import Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.oracle import Oracle
from pricing.heuristics.programs import are_flows
from pricing.improving.admm import AdmmTurns
from pricing.improving.neighbourhood_search import LargeNeighbourhoodSearch
from pricing.improving.restricted_master import RestrictedMaster
from pricing.improving.technique import ColumnPool, SolveContext, Technique
from pricing.improving.within_gap import Enumeration, ReducedCostFixing
from pricing.parameters import WORK
from pricing.problem.columns import Columns
from pricing.record import Record
from pricing.solve_input import Offer, SolveInput, Solvers


class Improver:
    def __init__(self, given: SolveInput, oracle: Oracle, record: Record, solvers: Solvers) -> None:
        self._given, self._record, self._own_neighbourhood = given, record, given.neighbourhood
        pool = ColumnPool(given.problem.rows, given.parameters.improving.columns_kept)
        self._context = context = SolveContext(given, oracle, record, solvers, pool)
        self._neighbourhoods, self._admm = LargeNeighbourhoodSearch(context), AdmmTurns(context)
        # The first that is due gets the turn.
        self._techniques: list[Technique] = [
            ReducedCostFixing(context),
            Enumeration(context),
            RestrictedMaster(context),
        ]
        self._techniques += [self._admm, self._neighbourhoods]
        if given.parameters.is_part or given.problem.master.other_columns:
            self._techniques = []
        self._techniques = [one for one in self._techniques if record.ledger.uses(one.name)]
        self._from_work = given.parameters.improving.from_work / (3 if are_flows(given.problem) else 1)
        self._spent: defaultdict[str, float] = defaultdict(float)

    @property
    def work_in_the_tree(self) -> float:
        """With the root."""
        return self._record.statistics.work - sum(self._spent.values())

    def keep(self, columns: Columns) -> None:
        if self._techniques:
            self._context.keep(columns)

    def run_admm(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """Before the LP, where the problem is of that kind."""
        if not self._admm.applies:
            return None
        with self._turn(self._admm):
            return self._admm.open(offer, watch)
        return None

    def follow_the_lp(self, offer: Offer, watch: Watch) -> None:
        """Between the warm start's LP and its dive."""
        if self._admm.applies:
            with self._turn(self._admm):
                self._admm.follow_the_lp(offer, watch)

    def follow_the_user(self, offer: Offer, watch: Watch) -> None:
        neighbourhood, self._own_neighbourhood = self._own_neighbourhood, None
        if neighbourhood:
            with self._turn(self._neighbourhoods):
                self._neighbourhoods.search(offer).run(neighbourhood, watch)

    def take_turns(self, offer: Offer, watch: Watch, room: float = 1.0) -> None:
        """Between two nodes, until each technique has had its share. `room` scales those of the heuristics."""
        self.follow_the_user(offer, watch)
        parameters = self._given.parameters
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
            with (
                self._record.ledger.turn(technique.name) if self._record.ledger.uses(technique.name) else nullcontext()
            ):
                yield
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
        finally:
            statistics.count(work=WORK.model)
            self._spent[technique.name] += statistics.work - before
