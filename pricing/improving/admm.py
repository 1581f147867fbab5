"""The ADMM heuristic, before the LP and beside the tree."""

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.heuristics.admm import AdmmSearch, table_of
from pricing.improving.technique import SolveContext, Technique
from pricing.parameters import WORK
from pricing.problem.columns import Columns
from pricing.solve_input import Offer


class AdmmTurns(Technique):
    name = "admm"

    def __init__(self, context: SolveContext) -> None:
        given, self._context = context.given, context
        self._settings = settings = given.parameters.admm
        # Where no task may be served twice a dive does better, so one run only gives the LP duals to begin with.
        self.before_the_root = given.problem.exclusive < 0.5
        table = (
            None
            if given.parameters.is_part or not context.record.ledger.uses(self.name)
            else table_of(given.problem, settings)
        )
        self._search = AdmmSearch(given.problem, table, context.oracle, context.record, settings) if table else None

    @property
    def fits(self) -> bool:
        return self._search is not None

    def open(self, offer: Offer, watch: Watch) -> tuple[Columns, Floats] | None:
        """It goes on for longer where the LP will be dear. Returns columns and a guess at the duals."""
        search, settings, record = self._search, self._settings, self._context.record
        budget = settings.factorisations * WORK.factoring(self._context.given.problem.rows)
        problem, parameters = self._context.given.problem, self._context.given.parameters
        # Small networks are priced in bundles, which makes a round of the LP far cheaper than an iteration.
        is_dear = self._context.oracle.arc_count <= parameters.pricing.small_network * len(problem.networks)
        if search is None or is_dear:
            return None
        if not self.before_the_root:
            search.run(offer, watch)
            return search.columns, search.duals
        if budget < parameters.scheduling.least_turn / 2:
            return None
        work, failures = record.statistics.work + budget, 0
        while record.statistics.work < work and failures < settings.patience:
            before = record.objective
            search.run(offer, watch)
            failures = 0 if record.objective < before else failures + 1
        return search.columns, search.duals

    def applies(self) -> bool:
        record = self._context.record
        return bool(self._search and record.best and record.duals is not None and not record.within(0.0))

    @property
    def least_turn(self) -> float:
        return self._search.least_run if self._search else 0.0

    def step(self, offer: Offer, watch: Watch) -> None:
        search, record = self._search, self._context.record
        assert search is not None and record.best is not None and record.duals is not None
        search.start_from(record.best, record.duals)
        search.run(offer, watch)
        self._context.keep(search.columns)
