"""Runs the techniques beside SCIP's tree, when the scheduler says that they are due."""

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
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
        record.scheduler.followers.append(ReducedCostFixing.name)
        if are_flows(given.problem):
            record.scheduler.weights[Enumeration.name] = given.parameters.scheduling.weight_of_flows

    def keep(self, columns: Columns) -> None:
        if self._techniques:
            self._context.keep(columns)

    def run_admm(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """Before the LP, where the problem is of that kind."""
        if not self._admm.fits:
            return None
        with self._record.scheduler.turn(self._admm.name):
            return self._admm.open(offer, watch)
        return None

    def follow_the_lp(self, offer: Offer, watch: Watch) -> None:
        """Between the warm start's LP and its dive."""
        if self._admm.fits:
            with self._record.scheduler.turn(self._admm.name):
                self._admm.follow_the_lp(offer, watch)

    def follow_the_user(self, offer: Offer, watch: Watch) -> None:
        neighbourhood, self._own_neighbourhood = self._own_neighbourhood, None
        if neighbourhood:
            with self._record.scheduler.turn(self._neighbourhoods.name):
                self._neighbourhoods.search(offer).run(neighbourhood, watch)

    def take_turns(self, offer: Offer, watch: Watch) -> None:
        """Between two nodes, until no technique is due. The tree gets its turn too, before the work has doubled."""
        self.follow_the_user(offer, watch)
        parameters, scheduler = self._given.parameters, self._record.scheduler
        statistics, before = self._record.statistics, self._record.statistics.work
        while parameters.node_limit != 1 and statistics.work <= 2 * before and not self._record.within(parameters.gap):
            due = (one for one in self._techniques if scheduler.is_due(one.name, one.least_turn) and one.applies())
            if (technique := next(due, None)) is None:
                return
            watch.check()
            with scheduler.turn(technique.name):
                self._record.statistics.count(work=WORK.model)
                technique.step(offer, watch)
