"""Runs the techniques when the scheduler says that they are due."""

from collections.abc import Mapping

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle
from pricing.heuristics.completion import complete
from pricing.improving.admm import AdmmTurns
from pricing.improving.bounding import Bounding
from pricing.improving.greedy import Greedy
from pricing.improving.local_search import LocalSearchTurns
from pricing.improving.mip_search import MipSearch
from pricing.improving.neighbourhood_search import LargeNeighbourhoodSearch
from pricing.improving.restricted_master import RestrictedMaster
from pricing.improving.technique import ColumnPool, SolveContext, Technique
from pricing.improving.within_gap import Enumeration, ReducedCostFixing
from pricing.parameters import WORK
from pricing.problem.columns import Columns, Route
from pricing.record import Record
from pricing.solve_input import LpReading, Offer, SolveInput, Solvers

_MOST_COMPLETIONS = 50  # A separator might find new rows for ever.


class Improver:
    def __init__(self, given: SolveInput, oracle: Oracle, record: Record, solvers: Solvers) -> None:
        self._given, self._record, self._own_neighbourhood = given, record, given.neighbourhood
        pool = ColumnPool(given.problem.rows, given.parameters.improving.columns_kept)
        self._context = context = SolveContext(given, oracle, record, solvers, pool)
        self._neighbourhoods = LargeNeighbourhoodSearch(context)
        self._admm, self._greedy, self._local = AdmmTurns(context), Greedy(context), LocalSearchTurns(context)
        # The first that is due gets the turn.
        techniques = [self._greedy, Bounding(context), self._local]
        techniques += [ReducedCostFixing(context), Enumeration(context), RestrictedMaster(context)]
        techniques += [MipSearch(context), self._admm, self._neighbourhoods]
        takes_turns = not (given.parameters.is_part or given.problem.master.other_columns)
        self._techniques: list[Technique] = [one for one in techniques if takes_turns and record.ledger.uses(one.name)]
        for one in self._techniques:
            record.scheduler.enrol(one.name, one.weight, one.follows)

    def keep(self, columns: Columns) -> None:
        if self._techniques:
            self._context.keep(columns)

    def run_admm(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """Before the LP, where the problem is of that kind."""
        if self._admm.fits:
            with self._record.scheduler.turn(self._admm.name):
                return self._admm.open(offer, watch)
        return None

    def run_greedy(self, duals: Floats, prize: float, offer: Offer, watch: Watch) -> Columns:
        """Before the LP. Returns the columns that it met."""
        if not self._record.ledger.uses(self._greedy.name):
            return Columns.none(len(duals))
        with self._record.ledger.turn(self._greedy.name):
            return self._greedy.fill({}, duals, prize, offer, watch)

    def round_the_lp(self, lp: LpReading, offer: Offer, watch: Watch) -> None:
        """Where a dive would end late or cannot run, the greedy heuristic gets a turn on credit."""
        if self._greedy in self._techniques and self._greedy.is_stale:
            self._context.lp = lp
            with self._record.scheduler.turn(self._greedy.name):
                self._greedy.step(offer, watch)

    def replace_the_dive(self, lp: LpReading, offer: Offer, watch: Watch) -> None:
        """While the LP's paths circle, only two techniques can find solutions. So they get the work of a dive."""
        work, is_stale = self._record.statistics.work, self._greedy.is_stale
        self.round_the_lp(lp, offer, watch)
        if is_stale and self._local in self._techniques and self._local.applies() and not self._record.within(0.0):
            with self._record.scheduler.turn(self._local.name):
                self._local.step(offer, watch, work / 2)

    def follow_the_user(self, offer: Offer, watch: Watch) -> None:
        neighbourhood, self._own_neighbourhood = self._own_neighbourhood, None
        if neighbourhood:
            with self._record.scheduler.turn(self._neighbourhoods.name):
                self._neighbourhoods.search(offer).run(neighbourhood, watch)

    def ask_for_solutions(self, offer: Offer, watch: Watch, lp: LpReading) -> None:
        """Of the user's heuristics."""
        record, hooks = self._record, self._given.hooks
        for heuristic in hooks.heuristics if record.ledger.uses("own_heuristic") else ():
            with record.ledger.turn("own_heuristic"):
                point, duals = lp()
                paths = heuristic(record.shown(point.above(1e-6), duals))
                if paths is not None and not self.try_paths(paths, offer, watch.overtime()) and hooks.on_dropped:
                    hooks.on_dropped(paths)

    def try_paths(self, paths: Mapping[Route, float], offer: Offer, watch: Watch) -> bool:
        """The user's variables get the best values that go with the paths, and new ones if lazy rows reject those."""
        record = self._record
        for _ in range(_MOST_COMPLETIONS):
            known = len(record.lazy_rows)
            if (found := complete(self._context.with_lazy_rows(), paths, watch, record.statistics)) is None:
                break
            if offer(found) or self._given.problem.value(found) >= record.objective:
                return True
            if len(record.lazy_rows) == known:
                break
        return False

    def take_turns(self, offer: Offer, watch: Watch, lp: LpReading | None, root_is_solved: bool = True) -> None:
        """Until no technique is due. The tree gets its turn too, before the work has doubled."""
        parameters, scheduler, statistics = self._given.parameters, self._record.scheduler, self._record.statistics
        self._context.lp, self._context.root_is_solved, scheduler.gives_rewards = lp, root_is_solved, root_is_solved
        if root_is_solved:
            self.follow_the_user(offer, watch)
        before, all_may_run = statistics.work, root_is_solved and parameters.node_limit != 1
        techniques = [one for one in self._techniques if all_may_run or one.before_the_root]
        while statistics.work <= 2 * before and not self._record.within(parameters.gap):
            due = (one for one in techniques if scheduler.is_due(one.name, one.least_turn) and one.applies())
            if (technique := next(due, None)) is None:
                return
            watch.check()
            with scheduler.turn(technique.name):
                statistics.count(work=WORK.model)
                technique.step(offer, watch)
            for one in self._techniques:
                scheduler.enrol(one.name, one.weight, one.follows)
