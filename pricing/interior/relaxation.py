"""Column generation on interior duals, which change gently from round to round where a vertex's jump."""

from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.bound import dual_value
from pricing.generation.core import Core
from pricing.generation.lowering import Lowering
from pricing.generation.oracle import Oracle, Request
from pricing.generation.plain_duals import plain_duals
from pricing.generation.round import Round, Stabilising, play_round
from pricing.heuristics.greedy import fill_greedily
from pricing.interior.boxed import Accuracy, Iterate, solve_boxed
from pricing.parameters import WarmStart
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.master import Domain
from pricing.problem.node import ROOT, Node
from pricing.problem.parts import remainder
from pricing.problem.restrictions import breaking, restrictions
from pricing.problem.tolerance import at_most


class GaveUp(Exception):
    """The master looks infeasible or unbounded. Only SCIP may say so."""


class InteriorRelaxation:
    def __init__(
        self, oracle: Oracle, known: Columns, settings: WarmStart, watch: Watch, report: Callable[[str, float], None]
    ) -> None:
        self._problem, self._oracle, self._settings = oracle.problem, oracle, settings
        self.watch, self._report, self._large_scale = watch, report, oracle.parameters.large_scale
        self._node, self._left = ROOT, remainder(self._problem, {})
        self._domain: Domain | None = None  # of a node in SCIP's tree
        self._pushed: list[tuple[Node, Iterate]] = []
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=settings.rounds_averaged)  # values and duals
        self._tolerance, self._core = 0.0, Core(oracle)
        lower, upper, rows = *self._left.domain[2:], self._problem.rows
        duals, centre, box, lack = np.zeros((4, rows))
        unknown = np.full(len(known), np.nan)
        self.iterate = Iterate(known, unknown, np.clip(0.0, lower, upper), duals, centre, box, box == 0, lack)
        self._counting = self._problem.counting
        self._heading = np.zeros(rows)  # the way in which each dual pressed on its box at the last move
        self._anchor: Floats | None = None  # duals that are worth what they seem, whatever columns come
        self._listed: tuple[list[Route], set[Route]] = [], set()
        self.scale = 1.0  # what a row typically costs
        self.one_way = False  # a dive will not back up, so the columns at each depth need not be kept
        self.widest_only = False  # at the root; narrower searches have proved to miss too much
        self._expected_gain = INF  # what the last change might do to the LP's value

    @property
    def is_large_scale(self) -> bool:
        return self._left.pending.sum() >= self._large_scale.fewest_rows and self._problem.exclusive >= 0.5

    @property
    def _wants_plenty(self) -> bool:
        return self.iterate.by_first_order and self._problem.rows >= self._large_scale.fewest_rows

    def begin(
        self, guess: Floats | None, by_flow: Floats | None = None, offer: Callable[[Assignment], object] = bool
    ) -> None:
        """Find out what a row typically costs, and choose the first boxes. It may offer a solution on the way.

        A `guess` is near the LP's duals but may prove nothing. The duals `by_flow` prove a bound, and may be far off.
        """
        problem, (lhs, rhs, _, _), oracle = self._problem, self._left.domain, self._oracle
        sign = np.where(at_most(lhs, 0.0), np.where(at_most(0.0, rhs), 0.0, -1.0), 1.0)
        for duals, costed in ((sign, False), (0 * sign, True)) if guess is None or not len(self.iterate.x) else ():
            request = Request(known=self._known(), costed=costed, widths=oracle.narrow[:1])
            self.add(oracle.price(duals, self.watch, request).columns)
        columns = self.iterate.columns
        costs = np.abs(columns.costs) / np.maximum(abs(columns.matrix).sum(axis=1), 1e-9)
        costs = costs[(costs > 0) & (np.diff(columns.matrix.indptr) > 0)]
        own = float(np.abs(problem.master.costs).max(initial=0))
        self.scale = float(np.median(costs)) if len(costs) else own or 1.0
        centre, box, solution = self.iterate.centre, np.ones(len(lhs)), None
        if guess is None and not problem.has_slack.all():
            # Until the known columns can meet the rows, their duals would only grow.
            solution, met = fill_greedily(oracle, {}, centre, 1.5 * self.scale, offer, self.watch)
            self.add(met)
        if guess is not None:
            # Under a guess at which known columns price negative, no dual in the boxes might be feasible.
            usual = max(self.scale, float(np.abs(guess) @ problem.asking) / max(problem.asking.sum(), 1))
            centre, box = self._repaired(guess)[0], (0.2 * usual + 0.1 * np.abs(guess)) / self.scale
        elif solution and not problem.has_slack[problem.priced & ~self._counting].any():
            self.scale = abs(problem.value(solution) - problem.master.offset) / lhs.clip(0).sum() or self.scale
            centre, box = self._repaired(self.scale * problem.asking)[0], box / 2
        elif by_flow is not None:
            self._anchor, centre, box = by_flow, by_flow, self._large_scale.prize * box
        elif self.is_large_scale and problem.is_soft:
            centre, box = (1 + self._large_scale.prize) * plain_duals(problem), self._large_scale.prize * box
        box = box * oracle.parameters.random().uniform(0.99, 1.01, len(box))  # So the seed sets the whole course.
        self.iterate = replace(self.iterate, centre=centre, box=self._fitted(box * self.scale, centre))
        self._expected_gain = self.scale * self._left.open.sum() * (1 if guess is None else 0.1)

    def begin_below(self, node: Node, domain: Domain, guess: Floats, gap: float) -> None:
        """At a node of SCIP's tree, whose duals will be near the guess. Some columns must be known."""
        self._domain = domain
        self._enter(node)
        self.begin(guess)
        first = self.iterate
        own = np.clip(0.0, *domain[2:])
        self.iterate = replace(first, own=own, box=self._fitted(first.box / 10, first.centre))
        self._expected_gain = gap

    def converge(self, tolerance: float, rounds: float, ends: Callable[[], bool] = lambda: False) -> None:
        """Alternate LP and pricing until new columns promise less than `tolerance` of the value, or until `ends`.

        It ends on an LP solution. Later calls of `solve` use the same tolerance.
        """
        self._tolerance, gap = tolerance, INF
        while True:
            before, scale = self.iterate.value, self.scale
            size = scale * self._left.open.sum() if before == INF else max(abs(before), scale)
            floor = tolerance * size
            # Degenerate duals can promise much in one round, long after the value has settled.
            gap = max(min(0.1 * self._expected_gain, 0.02 * size, 3 * gap), floor)
            self._solve_lp(gap)
            # Far from the end, stopping would leave rows bare.
            rounds -= 1 if self._expected_gain < 30 * floor and not self._leans() else 0.3
            if rounds < 0:
                return
            found, iterate = self._price(), self.iterate
            boxed_in = self._boxes_matter(floor)
            # The expected gain overstates, so a value that has stopped falling may end it sooner.
            stalled = tolerance > 1e-6 and before - iterate.value < floor / 2
            done = found.expected_gain <= (12 if stalled else 3) * floor and gap <= 3 * floor and not boxed_in
            self._expected_gain = max(found.expected_gain, gap * boxed_in)
            self._report("dive" if self._pushed else "warm start", iterate.value)
            if done or ends():
                return
            self._let_go()
            self.add(found.columns)
            self._move_centre(found.centre, found.expected_gain)

    def _move_centre(self, trial: Floats, gain: float) -> None:
        """A trust region: go to the new duals if they prove more, and size the boxes by how well that was foreseen."""
        last = self.iterate
        (trial, reached), (centre, before) = self._repaired(trial), self._repaired(last.centre)
        foreseen = max(last.value - before, 1e-9 * self.scale)
        ratio = (reached - before) / foreseen if gain > 0.01 * foreseen else 1.0  # without new columns the LP was right
        heading = np.sign(last.duals - last.centre) * last.pressing
        large = self.is_large_scale and last.by_first_order
        if large:
            doubt = gain / (self._large_scale.calm * self.scale * self._left.open.sum())
            ratio = 1 - float(np.clip(doubt, 0.5, self._large_scale.most_doubt)) * (1 - ratio)
        elif last.pressing.any() and gain < self._settings.slight_gain * abs(last.value):
            ratio = 1.0  # narrower boxes would only hold the last duals back
        if ratio > 0:
            # A dual that presses the same way twice has far to go.
            factor = np.where(heading * self._heading > 0, 2.5, 1.0) * np.where(last.pressing & (ratio > 0.4), 1.5, 1.0)
            if ratio > 0.9:  # the boxes are all that holds the duals back
                factor = np.maximum(factor, self._large_scale.growth if large else 2.0)
            centre, self._heading = trial, heading
        else:
            factor = np.full(len(centre), 0.6 if ratio < -0.5 else 0.85)
        if self._anchor is not None:
            anchor, worth = self._repaired(self._anchor * self._left.open)
            centre = centre + self._large_scale.way_back * (anchor - centre) if max(before, reached) < worth else centre
        if large and np.mean(far := last.lack > 0.5) < self._large_scale.stragglers:
            centre, factor = np.where(far, trial, centre), np.where(far, 3.0, factor)
        self.iterate = replace(last, centre=centre, box=self._fitted(factor * last.box, centre))

    def _fitted(self, box: Floats, duals: Floats) -> Floats:
        """Narrower boxes would trouble the barrier. The dual of a row that counts paths follows from the others."""
        box = np.maximum(box, 0.02 * self.scale)
        reach = max(
            30 * box[~self._counting].max(initial=self.scale), 3 * np.abs(duals[~self._counting]).max(initial=0)
        )
        return np.where(self._counting, reach, box)

    def _repaired(self, duals: Floats) -> tuple[Floats, float]:
        """Lowered until no known column prices negative, and the bound that they would give if there were no other."""
        problem, left, columns, duals = self._problem, self._left, self.iterate.columns, duals.copy()
        reduced = columns.reduced_costs(duals)
        negative = np.flatnonzero(reduced < 0)
        worst_first = columns.take(negative[np.argsort(reduced[negative], kind="stable")])
        Lowering(problem, left.domain).apply(duals, worst_first.matrix, worst_first.costs)
        return duals, dual_value(problem.master, left.domain, duals, INF) + left.fixed_cost

    def steady_duals(self, tolerance: float) -> Floats:
        """The mean over recent rounds that came within `tolerance` of the last one's value.

        Degenerate duals wander after the value has settled, and each vector leaves other columns negative. The
        least reduced cost is concave, so their mean is nearer to feasible, and worth as much.
        """
        value, tolerance = self.iterate.value, tolerance * (tolerance > 3e-6)  # a finer one asks for the last duals
        near = [duals for earlier, duals in self._recent if abs(earlier - value) <= tolerance * abs(value)]
        return np.mean(near or [self.iterate.duals], axis=0)

    def add(self, columns: Columns, expected_gain: float = 0.0) -> None:
        """Add those that are new."""
        columns, last = columns.without(known := self._known()), self.iterate
        x = np.append(last.x, np.full(len(columns), np.nan))
        self.iterate = replace(last, columns=Columns.joined([last.columns, columns]), x=x)
        known.update(columns.routes)
        self._listed = self.iterate.columns.routes, known
        self._expected_gain = expected_gain or self._expected_gain

    def adopt(self, expected_gain: float) -> None:
        """Go on with the oracle's problem, which may have other cuts, more rows over arcs, or fewer paths."""
        old, problem, last = self._problem, self._oracle.problem, self.iterate
        places = {cut: place for place, cut in enumerate(old.subset_rows, old.rows - len(old.subset_rows))}
        earlier = np.append(np.arange(problem.rows - len(problem.subset_rows)), [-1] * len(problem.subset_rows))
        earlier[old.rows - len(old.subset_rows) :] = -1
        earlier[len(earlier) - len(problem.subset_rows) :] = [places.get(cut, -1) for cut in problem.subset_rows]
        duals, box = (np.append(own, 0.0)[earlier.astype(int)] for own in (last.duals, last.box))
        kept = np.flatnonzero(~problem.excludes(last.columns.routes))
        columns = problem.columns(last.columns.routes[index] for index in kept.tolist())
        self._problem, self._counting, self._heading = problem, problem.counting, np.zeros(problem.rows)
        self._expected_gain = expected_gain
        box = self._fitted(np.maximum(box, self._settings.box_after_cuts * self.scale), duals)
        free = box < 0, 0 * box
        self.iterate = Iterate(columns, last.x[kept], last.own, duals, duals, box, *free, last.value, last.flops)
        self._recent.clear()
        self._enter(ROOT)

    def set_tolerance(self, tolerance: float) -> None:
        self._tolerance = tolerance

    def push(self, node: Node) -> None:
        self._pushed.append((self._node, _without_columns(self.iterate) if self.one_way else self.iterate))
        self._enter(self._node.plus(node))
        last, fixed, left = self.iterate, dict(node.fixed), self._left
        amounts = np.array([fixed.get(route, 0.0) for route in last.columns.routes])
        # Rounding a column up disturbs each of its rows; a third of a row's cost is about what that comes to.
        self._expected_gain = 0.3 * self.scale * float(np.nansum(np.maximum(amounts - last.x, 0.0)))
        broken = breaking(last.columns.routes, restrictions(self._problem, replace(node, fixed=())))
        self._expected_gain += 0.3 * self.scale * float(np.nansum(last.x[broken]))
        own = np.clip(last.own, *left.domain[2:])
        self.iterate = replace(
            last,
            x=np.maximum(last.x - amounts, 0.0),
            own=own,
            duals=last.duals * left.open,
            centre=last.duals * left.open,
            box=np.maximum(last.box, self.scale * (self._large_scale.box_in_dives if self.is_large_scale else 1)),
        )
        self._keep(np.flatnonzero((last.columns.matrix @ left.full == 0) & ~broken))

    def pop(self) -> None:
        node, self.iterate = self._pushed.pop()
        self._enter(node)

    def pop_all(self) -> None:
        while self._pushed:
            self.pop()

    def solve(self, rounds: int) -> float:
        if not self._left.open.any():
            self.iterate = replace(self.iterate, x=np.zeros(len(self.iterate.x)))
            return self._pushed[-1][1].value
        try:
            self.converge(self._tolerance, rounds)
        except GaveUp:
            return INF
        return self.value

    @property
    def value(self) -> float:
        """The LP's value, less the error that its tolerance allows."""
        return self.iterate.value - 2 * self._tolerance * abs(self.iterate.value)

    def point(self) -> Assignment:
        last = self.iterate
        used = np.flatnonzero(last.x > 0)
        return Assignment(dict(zip((last.columns.routes[i] for i in used.tolist()), last.x[used].tolist())), last.own)

    def promising(self, count: int) -> Columns:
        columns = self.iterate.columns
        return columns.take(np.argsort(columns.reduced_costs(self.iterate.duals), kind="stable")[:count])

    def likely_basic(self) -> Columns:
        """The columns that an optimal vertex most likely uses, for SCIP's LP."""
        last = self.iterate
        count = self._settings.columns_handed_over * len(last.duals) + 50
        merit = np.nan_to_num(last.x) / np.maximum(last.columns.reduced_costs(last.duals), 1e-6)
        return last.columns.take(np.argsort(-merit, kind="stable")[:count])

    def _enter(self, node: Node) -> None:
        self._node, self._left = node, remainder(self._problem, node.amounts, self._domain)

    def _boxes_matter(self, floor: float) -> bool:
        """Some duals always press on narrow boxes. It counts if the value moves, many press, or one has far to go."""
        last = self.iterate
        if not (self.is_large_scale and last.by_first_order):
            return bool(last.pressing.any())
        values = [value for value, _ in self._recent][-self._large_scale.steady_rounds :]
        moving = len(values) < self._large_scale.steady_rounds or np.ptp(values) > 2 * floor
        travelling = np.any((last.lack > 0.5) & (last.box > self.scale))
        return bool(moving or travelling or last.lack.mean() > self._large_scale.stragglers)

    def _leans(self) -> bool:
        """Whether the point is far from meeting a row without the help of a box."""
        return bool(np.any(self.iterate.lack > 0.1))

    def _known(self) -> set[Route]:
        """It is kept from round to round, since hashing all routes of a large master takes as long as pricing."""
        if self._listed[0] is not (routes := self.iterate.columns.routes):
            self._listed = routes, set(routes)
        return self._listed[1]

    def _keep(self, indices: Ints) -> None:
        self.iterate = replace(self.iterate, columns=self.iterate.columns.take(indices), x=self.iterate.x[indices])

    def _let_go(self) -> None:
        length = self.iterate.columns.matrix.nnz / max(len(self.iterate.columns), 1)
        kept = self._settings.columns_kept / (2 if length > self._settings.long_column else 1)
        usual = kept * self._left.open.sum()
        room = (
            int(
                np.clip(self._large_scale.most_columns, usual, self._large_scale.more_kept * usual)
                if self._wants_plenty
                else usual
            )
            + 200
        )
        if len(self.iterate.columns) > 1.25 * room:
            last = self.iterate
            # The first-order method leaves the columns in use with reduced costs no better than many others.
            merit = self.scale * last.by_first_order * np.nan_to_num(last.x) - last.columns.reduced_costs(last.duals)
            self._keep(np.sort(np.argsort(-merit, kind="stable")[:room]))

    def _solve_lp(self, gap: float) -> None:
        oracle, master = self._oracle, self._problem.master
        settings, rows = oracle.parameters.first_order, self._left.open.sum()
        rough = rows >= settings.fewest_rows and gap >= settings.finest * self.scale * rows
        rough &= oracle.ledger.uses("first_order")
        with oracle.ledger.turn("first_order") if rough else nullcontext():
            accuracy = Accuracy(self.scale, gap, self._expected_gain, settings if rough else None)
            self.iterate = last = solve_boxed(master, self._left, self.iterate, accuracy, self.watch, oracle.workers)
            oracle.statistics.count(work=last.work)
        self._recent.append((last.value, last.duals))
        dearest = max(np.abs(last.columns.costs).max(initial=self.scale), np.abs(master.costs).max(initial=0.0))
        if np.any(np.abs(last.duals) > np.where(self._counting, 3000, 50) * dearest):
            raise GaveUp("a row's dual keeps growing, so the master may be infeasible")
        if np.abs(np.append(last.x, last.own)).max(initial=0.0) > 1e9:
            raise GaveUp("a variable keeps growing, so the master may be unbounded")

    def _price(self) -> Round:
        oracle, last = self._oracle, self.iterate
        passes = np.sqrt(last.flops / (self._settings.flops_for_a_pass * oracle.arc_count + 1))
        widths = oracle.narrow if self._pushed else oracle.wide[-1:] if self.widest_only else oracle.wide
        request = Request(self._node, self._known(), widths=widths, enough=1 + int(self._left.open.sum()) // 20)
        request = replace(request, plenty=self._large_scale.more_columns if self._wants_plenty else 1)
        if self._core.pays:
            with oracle.ledger.turn("core_pricing"):
                return self._core.play_round(last.duals, self._left.domain, request, self.watch)
        # Where one path dominates a pass, more passes cover more rows. A network with a single path needs just one.
        passes = round(float(np.clip(passes, 4 if oracle.has_dense_network else 2, 8)))
        stabilising = Stabilising(
            passes=1 if at_most(self._problem.most_paths(self._left.domain), 1.0).all() else passes
        )
        return play_round(oracle, last.duals, self._left.domain, request, stabilising, self.watch)


def _without_columns(iterate: Iterate) -> Iterate:
    return replace(iterate, columns=Columns.none(len(iterate.duals)), x=np.zeros(0))
