"""Column generation on interior duals, which change gently from round to round where a vertex's jump."""

from collections import Counter, deque
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle, Request
from pricing.generation.plain_duals import plain_duals
from pricing.generation.round import Round, Stabilising, play_round
from pricing.interior.boxed import Accuracy, Iterate, solve_boxed
from pricing.interior.trust_region import TrustRegion, repaired
from pricing.parameters import FIRST_ORDER, LIMITS, TOLERANCES, TRUST_REGION
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.master import Domain
from pricing.problem.node import ROOT, Node
from pricing.problem.parts import remainder
from pricing.problem.restrictions import breaking, restrictions
from pricing.problem.tolerance import at_most


class GaveUp(Exception):
    """The master looks infeasible or unbounded. Only SCIP may say so."""


class InteriorRelaxation:
    def __init__(self, oracle: Oracle, known: Columns, watch: Watch, report: Callable[[str, float], None]) -> None:
        """`report` gets the phase and the LP's value after each round."""
        self._problem, self._oracle, self.settings = oracle.problem, oracle, oracle.parameters.warm_start
        self.watch, self._report, self._large_scale = watch, report, oracle.parameters.large_scale
        self._node, self._left = ROOT, remainder(self._problem, {})
        self._domain: Domain | None = None  # That of a node in SCIP's tree.
        self._pushed: list[tuple[Node, Iterate]] = []
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=self.settings.rounds_averaged)  # Values and duals.
        duals, centre, box, lack = np.zeros((4, self._problem.rows))
        own, unknown = np.clip(0.0, *self._left.domain[2:]), np.full(len(known), np.nan)
        self.iterate = Iterate(known, unknown, own, duals, centre, box, box == 0, lack)
        self._listed: tuple[list[Route], set[Route]] = [], set()
        self.take: Callable[[Certificate], None] = lambda _: None  # It gets the certificate of each round.
        self.tolerance = 0.0  # The share of its value to which the LP is solved.
        self.scale = 1.0  # What a row typically costs.
        self.one_way = False  # A dive will not back up, so the columns at each depth need not be kept.
        self._region = TrustRegion(self._problem, self.scale)
        self._expected_gain = INF  # What the last change might do to the LP's value.

    @property
    def is_large_scale(self) -> bool:
        return self._left.pending.sum() >= self._large_scale.fewest_rows and self._problem.exclusive >= 0.5

    @property
    def _plenty(self) -> int:
        """Epochs cost little beside pricing, so a large master takes so many times the columns."""
        is_large = self.iterate.by_first_order and self._problem.rows >= self._large_scale.fewest_rows
        return self._oracle.settings.plenty if is_large else 1

    def begin(self, guess: Floats | None, by_flow: Floats | None = None) -> None:
        """Find out what a row typically costs, and choose the first boxes.

        A `guess` is near the LP's duals but may prove nothing. The duals `by_flow` prove a bound, and may be far off.
        """
        problem, (lhs, rhs, _, _), oracle, near = self._problem, self._left.domain, self._oracle, TRUST_REGION.near
        sign = np.where(at_most(lhs, 0.0), np.where(at_most(0.0, rhs), 0.0, -1.0), 1.0)
        for duals, costed in ((sign, False), (0 * sign, True)) if guess is None or not len(self.iterate.x) else ():
            request = Request(known=self._known(), costed=costed, widths=oracle.narrow[:1])
            self.add(oracle.price(duals, self.watch, request).columns)
        columns = self.iterate.columns
        costs = np.abs(columns.costs) / np.maximum(abs(columns.matrix).sum(axis=1), 1e-9)
        costs = costs[(costs > 0) & (np.diff(columns.matrix.indptr) > 0)]
        scale = float(np.median(costs) if len(costs) else np.abs(problem.master.costs).max(initial=0)) or 1.0
        if guess is not None:
            # Under a guess at which known columns price negative, no dual in the boxes might be feasible.
            usual = max(scale, float(np.abs(guess) @ problem.asking) / max(problem.asking.sum(), 1))
            self._begin(scale, repaired(problem, self._left, columns, guess)[0], near * (2 * usual + np.abs(guess)))
            self._expected_gain *= near
        elif by_flow is not None:
            self._begin(scale, by_flow, near / 2 * scale, anchor=by_flow)
        elif self.is_large_scale and problem.is_soft:
            self._begin(scale, (1 + near / 2) * plain_duals(problem), near / 2 * scale)
        else:
            self._begin(scale, self.iterate.centre, scale)

    def begin_at(self, solution: Assignment) -> None:
        """Take its columns. Where no row has slack, its cost tells better what a row typically costs."""
        problem, asked = self._problem, self._left.domain.lhs.clip(0).sum()
        self.add(problem.columns(solution.paths))
        if asked and not problem.has_slack[problem.priced & ~problem.counting].any():
            scale = abs(problem.value(solution) - problem.master.offset) / asked or self.scale
            self._begin(
                scale, repaired(problem, self._left, self.iterate.columns, scale * problem.asking)[0], scale / 2
            )

    def begin_below(self, node: Node, domain: Domain, guess: Floats, gap: float) -> None:
        """At a node of SCIP's tree, whose duals will be near the guess. Some columns must be known."""
        self._domain = domain
        self._enter(node)
        self.begin(guess)
        first = replace(self.iterate, own=np.clip(0.0, *domain[2:]))
        self.iterate, self._expected_gain = self._region.around(first, first.centre, TRUST_REGION.near * first.box), gap

    def _begin(self, scale: float, centre: Floats, box: Floats | float, anchor: Floats | None = None) -> None:
        # A slight difference between the boxes lets the seed set the whole course.
        jitter = 1 + TRUST_REGION.narrowest * self._oracle.parameters.random().uniform(-0.5, 0.5, len(centre))
        self.scale, self._region = scale, TrustRegion(self._problem, scale, anchor)
        self.iterate = self._region.around(self.iterate, centre, box * jitter)
        self._expected_gain = scale * self._left.open.sum()

    def converge(self, tolerance: float, rounds: float, ends: Callable[[], bool] = lambda: False) -> None:
        """Alternate LP and pricing until new columns promise less than `tolerance` of the value, or until `ends`.

        It ends on an LP solution. Later calls of `solve` use the same tolerance.
        """
        self.tolerance, gap, settings, overstatement = tolerance, INF, self.settings, self.settings.overstatement
        while True:
            before, scale = self.iterate.value, self.scale
            size = scale * self._left.open.sum() if before == INF else max(abs(before), scale)
            floor = tolerance * size
            # Degenerate duals can promise much in one round, long after the value has settled.
            gap = max(
                min(settings.lp_error * self._expected_gain, settings.roughest * size, overstatement * gap), floor
            )
            self._solve_lp(gap)
            # Far from the end, stopping would leave rows bare. So such a round counts for less.
            is_far = settings.lp_error * self._expected_gain >= overstatement * floor
            rounds -= 1 / overstatement if is_far or np.any(self.iterate.lack > settings.lp_error) else 1
            if rounds < 0:
                return
            found, iterate, boxed_in = self._price(), self.iterate, self._boxes_matter(floor)
            # The expected gain overstates, so a value that has stopped falling may end it sooner.
            stalled = tolerance > 1e-6 and before - iterate.value < floor / 2
            done = max(found.expected_gain / overstatement**stalled, gap) <= overstatement * floor and not boxed_in
            self._expected_gain = max(found.expected_gain, gap * boxed_in)
            if not self._pushed:
                self.take(found.certificates[0])
            self._report("dive" if self._pushed else "warm start", iterate.value)
            if done or ends():
                return
            self._let_go()
            self.add(found.columns)
            large = self._large_scale if self.is_large_scale and iterate.by_first_order else None
            self.iterate = self._region.moved(self.iterate, self._left, found.centre, found.expected_gain, large)

    def steady_duals(self) -> Floats:
        """The mean over the recent rounds whose values came near the last one's. A fine tolerance takes the last.

        Degenerate duals wander after the value has settled, and each vector leaves other columns negative. The
        least reduced cost is concave, so their mean is nearer to feasible, and worth as much.
        """
        value, share = self.iterate.value, self.settings.overstatement * self.tolerance * (self.tolerance > 1e-6)
        near = [duals for earlier, duals in self._recent if abs(earlier - value) <= share * abs(value)]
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
        # The dual of a new row over arcs may have far to go.
        box[old.rows - len(old.subset_rows) : problem.rows - len(problem.subset_rows)] = self.scale
        kept = np.flatnonzero(~problem.excludes(last.columns.routes))
        columns = problem.columns(last.columns.routes[index] for index in kept.tolist())
        self._problem, self._region, self._expected_gain = problem, TrustRegion(problem, self.scale), expected_gain
        fresh = Iterate(columns, last.x[kept], last.own, duals, duals, box, box < 0, 0 * box, last.value, last.flops)
        self.iterate = self._region.around(fresh, duals, np.maximum(box, TRUST_REGION.near * self.scale))
        self._recent.clear()
        self._enter(ROOT)

    def push(self, node: Node) -> None:
        self._pushed.append((self._node, _without_columns(self.iterate) if self.one_way else self.iterate))
        self._enter(self._node.plus(node))
        last, fixed, left = self.iterate, dict(node.fixed), self._left
        amounts = np.array([fixed.get(route, 0.0) for route in last.columns.routes])
        broken = breaking(last.columns.routes, restrictions(self._problem, replace(node, fixed=())))
        moved = float(np.nansum(np.maximum(amounts - last.x, 0.0)) + np.nansum(last.x[broken]))
        self._expected_gain = self.settings.disturbance * self.scale * moved
        own = np.clip(last.own, *left.domain[2:])
        self.iterate = replace(
            last,
            x=np.maximum(last.x - amounts, 0.0),
            own=own,
            duals=last.duals * left.open,
            centre=last.duals * left.open,
            box=np.maximum(last.box, self.scale * (TRUST_REGION.near if self.is_large_scale else 1)),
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
            self.converge(self.tolerance, rounds)
        except GaveUp:
            return INF
        return self.value

    @property
    def value(self) -> float:
        """The LP's value, less the error that its tolerance allows."""
        return self.iterate.value - 2 * self.tolerance * abs(self.iterate.value)

    def point(self) -> Assignment:
        last = self.iterate
        used = np.flatnonzero(last.x > 0)
        return Assignment(dict(zip((last.columns.routes[i] for i in used.tolist()), last.x[used].tolist())), last.own)

    def reading(self) -> tuple[Assignment, Floats]:
        """The last solution with the fixed paths, and its duals."""
        point = self.point()
        return replace(point, paths=dict(Counter(self._node.amounts) + Counter(point.paths))), self.iterate.duals

    def promising(self, rows: int) -> Columns:
        return self.iterate.columns.best(self.iterate.duals, self.settings.columns_kept * (rows + 1))

    def likely_basic(self) -> Columns:
        """The columns that an optimal vertex most likely uses, for SCIP's LP."""
        last = self.iterate
        merit = np.nan_to_num(last.x) / np.maximum(last.columns.reduced_costs(last.duals), 1e-6)
        return last.columns.take(np.argsort(-merit, kind="stable")[: 2 * (len(last.duals) + self.settings.spare_rows)])

    def _enter(self, node: Node) -> None:
        self._node, self._left = node, remainder(self._problem, node.amounts, self._domain)

    def _boxes_matter(self, floor: float) -> bool:
        """Some duals always press on narrow boxes. It counts if the value moves, many press, or one has far to go."""
        last = self.iterate
        if not (self.is_large_scale and last.by_first_order):
            return bool(last.pressing.any())
        steady = self.settings.rounds_averaged // 2
        values = [value for value, _ in self._recent][-steady:]
        moving = len(values) < steady or np.ptp(values) > 2 * floor
        travelling = np.any((last.lack > 0.5) & (last.box > self.scale))
        return bool(moving or travelling or last.lack.mean() > self._large_scale.stragglers)

    def _known(self) -> set[Route]:
        """It is kept from round to round, since hashing all routes of a large master takes as long as pricing."""
        if self._listed[0] is not (routes := self.iterate.columns.routes):
            self._listed = routes, set(routes)
        return self._listed[1]

    def _keep(self, indices: Ints) -> None:
        self.iterate = replace(self.iterate, columns=self.iterate.columns.take(indices), x=self.iterate.x[indices])

    def _let_go(self) -> None:
        last, settings = self.iterate, self.settings
        is_long = last.columns.matrix.nnz > settings.long_column * len(last.columns)
        usual = settings.columns_kept * (self._left.open.sum() / (1 + is_long) + settings.spare_rows)
        room = int(np.clip(LIMITS.columns, usual, max(self._plenty / 2, 1) * usual))
        if len(last.columns) > room + 2 * room / settings.columns_kept:  # Letting a few go would not pay for the copy.
            # The first-order method leaves the columns in use with reduced costs no better than many others.
            merit = self.scale * last.by_first_order * np.nan_to_num(last.x) - last.columns.reduced_costs(last.duals)
            self._keep(np.sort(np.argsort(-merit, kind="stable")[:room]))

    def _solve_lp(self, gap: float) -> None:
        oracle, master, rows = self._oracle, self._problem.master, self._left.open.sum()
        rough = rows >= self.settings.large_from and gap >= FIRST_ORDER.finest * self.scale * rows
        rough &= oracle.ledger.uses("first_order")
        with oracle.ledger.turn("first_order") if rough else nullcontext():
            accuracy = Accuracy(
                self.scale, gap, max(self._expected_gain, self.settings.overstatement * gap), bool(rough)
            )
            self.iterate = last = solve_boxed(master, self._left, self.iterate, accuracy, self.watch)
            oracle.statistics.count(work=last.work)
        self._recent.append((last.value, last.duals))
        dearest = max(np.abs(last.columns.costs).max(initial=self.scale), np.abs(master.costs).max(initial=0.0))
        greatest = LIMITS.dual * dearest * np.where(self._problem.counting, 2 * TRUST_REGION.of_counts, 1)
        if np.any(np.abs(last.duals) > greatest):
            raise GaveUp("a row's dual keeps growing, so the master may be infeasible")
        if np.abs(np.append(last.x, last.own)).max(initial=0.0) > 1e9:
            raise GaveUp("a variable keeps growing, so the master may be unbounded")

    def _price(self) -> Round:
        """Where one path dominates a pass, more passes cover more rows. A network with a single path needs one."""
        oracle, last, settings, domain = self._oracle, self.iterate, self.settings, self._left.domain
        widths, enough = (
            oracle.narrow if self._pushed else oracle.wide,
            1 + int(settings.enough * self._left.open.sum()),
        )
        request = Request(self._node, self._known(), widths=widths, enough=enough, proves=False, plenty=self._plenty)
        request = replace(request, point=lambda: self.reading()[0].above(TOLERANCES.trace))
        affordable = np.sqrt(last.flops / (settings.flops_for_a_pass * oracle.arc_count + 1))
        passes = round(float(np.clip(affordable, 2 * (1 + oracle.has_dense_network), settings.most_passes)))
        stabilising = Stabilising(passes=1 if at_most(self._problem.most_paths(domain), 1.0).all() else passes)
        return play_round(oracle, last.duals, domain, request, stabilising, oracle.impatient(self.watch))


def _without_columns(iterate: Iterate) -> Iterate:
    return replace(iterate, columns=Columns.none(len(iterate.duals)), x=np.zeros(0))
