"""Good solutions without any LP, where all rows are soft and each network has a few paths, as in a roster.

The paths take turns to choose their best answer to all the others. A row's price is a slowly moving dual, plus a term
that grows with what the row lacks. This is the alternating direction method of multipliers.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle, Request
from pricing.generation.searcher import Searcher
from pricing.heuristics.completion import complete
from pricing.parameters import LIMITS, WORK, Admm, AdmmRun
from pricing.problem.columns import Assignment, Columns, Paths, Route
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.tolerance import FEASIBILITY, at_most, fitting
from pricing.record import Record
from pricing.search.query import Query
from pricing.solve_input import Offer

_SAMPLE = 500  # So many arcs of each network tell what a small cost is.


class _Choice(NamedTuple):
    route: Route
    cost: float
    rows: Ints
    values: Floats


@dataclass(frozen=True)
class Table:
    """The paths that take turns, and the range of each price."""

    seats: list[tuple[int, bool]]  # for each path that a solution may have: its network, and whether it must be there
    least: Floats  # the price of a row that has too much,
    most: Floats  # and of one that has too little
    stiffness: Floats  # by how much a price rises for each unit that its row lacks


def table_of(problem: Problem, settings: Admm) -> Table | None:
    """None if the problem is not of the right kind."""
    master, counting, (lhs, rhs, _, _) = problem.master, problem.counting & ~problem.free, problem.master.domain
    most, least = np.where(lhs > -INF, problem.slack_prices, 0.0), np.where(rhs < INF, -problem.surplus_prices, 0.0)
    # Where each path is one person's, a task that is served twice can be given up. That costs as much as its slack.
    exclusive = (least == -INF) & problem.never_negative & ~counting & problem.single.all()
    least = np.where(exclusive, -most, least)
    soft = problem.priced & ~counting & ~problem.free
    if master.other_columns or not soft.any() or not np.all(((most - least < INF) & (most > least))[soft]):
        return None
    seats, counted = [], np.bincount(problem.positive_constants[1], minlength=problem.rows)
    for number, network in enumerate(problem.networks):
        rows = network.constants.rows[counting[network.constants.rows]]
        if not network.integer or len(rows) != 1 or counted[rows[0]] != 1 or not rhs[rows[0]] <= LIMITS.paths_in_admm:
            return None
        most_paths = int(fitting(rhs[rows[0]], 1.0)) * network.usable
        seats += [(number, not at_most(lhs[rows[0]], seat)) for seat in range(most_paths)]
    if not settings.fewest_paths <= len(seats) <= LIMITS.paths_in_admm:
        return None
    unit = np.maximum(problem.greatest_coefficients, 1e-9)
    least[~soft] = most[~soft] = 0.0
    costs = (net.cost_rate * net.algebra.cost_floor.arcs for net in problem.networks if net.algebra.cost_floor)
    small = np.abs(
        np.concatenate([np.minimum(most, -least) * unit, *(own[:: 1 + len(own) // _SAMPLE] for own in costs)])
    )
    span = float(np.median(((most - least) * unit)[soft]))
    typical = min(float(np.median(small[small > 0])), span) if small.any() else span / settings.whole.iterations
    # The slack of an exclusive row is a last resort, and its price says nothing of the duals.
    return Table(seats, least, most, np.where(exclusive, typical, np.sqrt(typical * span)) / unit**2)


class AdmmSearch:
    def __init__(self, problem: Problem, table: Table, oracle: Oracle, record: Record, settings: Admm) -> None:
        self._problem, self._table, self._oracle, self._record = problem, table, oracle, record
        self._settings, self._draw = settings, oracle.parameters.random()
        self._choices: list[_Choice | None] = [None] * len(table.seats)
        self._activity, self.duals = np.zeros((2, problem.rows))
        self._best: tuple[float, list[_Choice | None]] = INF, self._choices
        self._offered_at = -INF  # in work
        self._met: dict[Route, None] = {}
        self._work_of_an_iteration: dict[AdmmRun, float] = {}
        self._iterations, self._manner = 0, settings.whole
        self._rates = {settings.in_stretches: INF, settings.whole: 0.0}  # what each last gained for its work

    @property
    def columns(self) -> Columns:
        """Those of the last iterations."""
        return self._problem.columns(self._met)

    @property
    def least_run(self) -> float:
        """The work of the shortest run."""
        return self._settings.whole.iterations * len(self._table.seats) * WORK.search

    def start_from(self, solution: Assignment, duals: Floats) -> None:
        waiting = [route for route, amount in solution.paths.items() for _ in range(round(amount))]
        for seat, (number, _) in enumerate(self._table.seats):
            route = next((route for route in waiting if route.network == number), None)
            self._seat(seat, route and self._choice(number, Paths.of([waiting.pop(waiting.index(route)).arcs])))
        self.duals = np.clip(duals, self._table.least, self._table.most)

    def run(self, offer: Offer, watch: Watch) -> None:
        """Long paths change as a whole or in stretches, whichever has lately gained more. Raises Stopped at a limit."""
        statistics, rates, before = self._record.statistics, self._rates, self._best[0]
        lengths, work = [len(choice.route.arcs) for choice in self._choices if choice], statistics.work
        is_long = lengths and np.median(lengths) >= self._settings.long_path
        self._manner = manner = max(rates, key=rates.__getitem__) if is_long else self._settings.whole
        # A slower run ends lower, so runs grow with the solve.
        affordable = self._settings.share_of_a_run * work / self._work_of_an_iteration.get(manner, INF)
        iterations = int(np.clip(affordable, manner.iterations, self._settings.most_iterations))
        self._anneal(manner, iterations, offer, watch)
        self._work_of_an_iteration[manner] = (statistics.work - work) / iterations
        gain = before - self._best[0] if before < INF else 0.0
        rates.pop(manner)  # so that a tie goes to the other
        self._rates = {other: rate / 2 for other, rate in rates.items()} | {manner: gain / (statistics.work - work)}

    def _anneal(self, manner: AdmmRun, iterations: int, offer: Offer, watch: Watch) -> None:
        """From stiff prices to gentle ones, and at last the true costs."""
        table, settings, mean = self._table, self._settings, self.duals
        first, last = np.array(manner.stiffness) * 2 ** self._draw.uniform(-0.5, 0.5)
        lack = streak = np.zeros(len(mean))
        try:
            for iteration in range(iterations):
                stiffness = table.stiffness * first * (last / first) ** (iteration / iterations)
                if iteration == max(
                    iterations - 2 * settings.patience, 0
                ):  # Only the last ones give columns to the LP.
                    self._met = {}
                self._iterate(self.duals, stiffness, watch)
                lack, before = self._lack(self.duals, 0.0), lack
                streak = np.where(lack * before > 0, streak + 1, 0)
                self.duals = self._clipped(self.duals + manner.step * (1 + manner.haste * streak) * stiffness * lack)
                mean = mean + (self.duals - mean) / (1 + iteration / 2)
                if self._record.statistics.work > (1 + settings.share_of_a_run) * self._offered_at:
                    self._offer(offer, watch)
                self._record.report("negotiation", None)
            for _ in range(2):
                self._iterate(0 * self.duals, table.stiffness / FEASIBILITY, watch)
            if self._record.lp_optimum is None:
                request = Request(widths=(settings.whole.width,), thrifty=True)
                self._record.certify(self._oracle.price(mean, watch, request).certificate)
        finally:
            self._offer(offer, watch)

    def _iterate(self, duals: Floats, stiffness: Floats, watch: Watch) -> None:
        """Large networks answer two at a time, on any number of threads."""
        oracle, seats, half = self._oracle, self._table.seats, self._problem.greatest_coefficients / 2
        waiting = self._draw.permutation(len(seats)).tolist()
        large = oracle.arc_count > 2 * oracle.settings.threaded_from * len(oracle.searchers)
        while waiting:
            group = [waiting.pop()]
            if large and waiting and seats[waiting[-1]][0] != seats[group[0]][0]:
                group.append(waiting.pop())
            prices, answers = {}, {}
            for seat in group:
                held = self._choices[seat]
                self._seat(seat, None)
                prices[seat] = self._clipped(duals + stiffness * self._lack(duals, half))
                self._seat(seat, held)
            with oracle.statistics.timing("pricing"):
                oracle.workers.each(group, lambda seat: answers.update({seat: self._answer(seat, prices[seat], watch)}))  # noqa: B023
            for seat in group:
                self._seat(seat, answers[seat])
        self._iterations += 1
        oracle.collect_statistics(rounds=1)
        oracle.statistics.count(work=WORK.search * len(seats) / 2)
        self._met.update(dict.fromkeys(choice.route for choice in self._choices if choice))
        if (value := self._value()) < self._best[0]:
            self._best = value, list(self._choices)

    def _answer(self, seat: int, prices: Floats, watch: Watch) -> _Choice | None:
        (number, required), held = self._table.seats[seat], self._choices[seat]
        if (searcher := self._oracle.searchers.get(number)) is None:
            return held
        network: Network = self._problem.networks[number]
        value = INF if held is None else held.cost - prices[held.rows] @ held.values
        held, value = (held, value) if required or value < 0 else (None, 0.0)
        ceiling = float(value + prices[network.constants.rows] @ network.constants.values - 1e-6) / network.cost_rate
        query = Query(1, ceiling, width=self._manner.width, by_vertex=True, thrifty=True)
        if held and held.route.arcs and network.topology.acyclic and self._manner is self._settings.in_stretches:
            return self._changed_in_places(seat, held, prices, query, watch) or held
        searcher.set_prices(searcher.own(network.coefficients @ prices / -network.cost_rate - network.profits), True)
        better = self._best_of(number, searcher, query, watch)
        if required and not (held or better):
            # A narrow search that takes the cheap way misses lower limits. So steer it by those alone.
            lower = [budget.arcs / -budget.arcs.min() for budget in network.algebra.budgets if budget.arcs.min() < 0]
            searcher.set_prices(searcher.own(sum(lower, 0 * network.profits)), costed=False)
            return self._best_of(number, searcher, replace(query, ceiling=INF), watch)
        return better or held

    def _changed_in_places(
        self, seat: int, held: _Choice, prices: Floats, query: Query, watch: Watch
    ) -> _Choice | None:
        """A network of the path and of all arcs in some stretches of it. There a narrow search comes near the best.

        With two stretches, one can save of a limited sum what another spends.
        """
        number, path, settings = held.route.network, np.array(held.route.arcs), self._settings
        network, draw = (
            self._problem.networks[number],
            np.random.default_rng([seat, self._iterations, self._oracle.parameters.seed]),
        )
        graph, chosen = network.topology.adjacency, np.zeros(network.topology.arc_count, bool)
        for length in draw.integers(settings.stretch // 2, settings.stretch + settings.stretch // 2, 2).tolist():
            first = int(draw.integers(-length // 2, max(len(path) - length // 2, 1)))
            stretch = path[max(first, 0) : first + length + 1]
            chosen[graph.first_out[graph.tail[stretch[0]]] : graph.first_out[graph.head[stretch[-1]]]] = True
        chosen[path] = True
        searcher = Searcher(replace(network, open_arcs=np.flatnonzero(chosen & network.is_open)))
        earned = searcher.own(network.coefficients) @ prices
        searcher.set_prices(earned / -network.cost_rate - searcher.own(network.profits), True)
        try:
            return self._best_of(number, searcher, query, watch)
        finally:
            done = searcher.engine.take_statistics()
            done.count(work=WORK.searcher)
            self._oracle.searchers[number].engine.add_statistics(done)

    def _best_of(self, number: int, searcher: Searcher, query: Query, watch: Watch) -> _Choice | None:
        found = searcher.search(query, watch)
        return self._choice(number, Paths(found.first, found.arcs)) if len(found.values) else None

    def _choice(self, number: int, path: Paths) -> _Choice:
        network = self._problem.networks[number]
        return _Choice(Route(number, path.tuples()[0]), float(network.costs_of(path)[0]), *network.lines_of(path)[1:])

    def _seat(self, seat: int, choice: _Choice | None) -> None:
        for sign, one in (-1, self._choices[seat]), (1, choice):
            if one:
                self._activity[one.rows] += sign * one.values
        self._choices[seat] = choice

    def _lack(self, duals: Floats, more: Floats | float) -> Floats:
        """Of each row, if it had so much `more`. A row with two sides aims at the one that its dual speaks of."""
        (lhs, rhs, _, _), activity = self._problem.master.domain, self._activity + more
        aim = np.where(duals > 0, lhs, np.where(duals < 0, rhs, np.clip(activity, lhs, rhs)))
        return np.where(np.isfinite(aim), aim - activity, 0.0)

    def _clipped(self, prices: Floats) -> Floats:
        return np.clip(prices, self._table.least, self._table.most)

    def _value(self) -> float:
        if any(required and not choice for (_, required), choice in zip(self._table.seats, self._choices)):
            return INF
        lack = self._lack(0 * self.duals, 0.0)
        penalties = np.maximum(lack * self._table.most, lack * self._table.least).sum()
        return sum(choice.cost for choice in self._choices if choice) + penalties + self._problem.master.offset

    def _offer(self, offer: Offer, watch: Watch) -> None:
        value, choices = self._best
        if value <= self._record.cutoff and value < INF:
            paths: dict[Route, float] = {}
            for choice in filter(None, choices):
                paths[choice.route] = paths.get(choice.route, 0.0) + 1
            self._offered_at = self._record.statistics.work
            if solution := complete(self._problem, paths, watch.overtime(2.0), self._record.statistics):
                offer(solution)
