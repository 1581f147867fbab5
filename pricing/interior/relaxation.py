"""Column generation on interior duals, which change gently from round to round where a vertex's jump."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle, Request
from pricing.generation.round import Round, Stabilising, play_round
from pricing.interior.boxed import Accuracy, Iterate, solve_boxed
from pricing.parameters import WarmStart
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.node import ROOT, Node
from pricing.problem.parts import remainder


class GaveUp(Exception):
    """The master looks infeasible or unbounded. Only SCIP may say so."""


class InteriorRelaxation:
    def __init__(
        self, oracle: Oracle, known: Columns, settings: WarmStart, watch: Watch, report: Callable[[str, float], None]
    ) -> None:
        self._problem, self._oracle, self._settings = oracle.problem, oracle, settings
        self._watch, self._report = watch, report
        self._node, self._left = ROOT, remainder(self._problem, {})
        self._pushed: list[tuple[Node, Iterate]] = []
        self._recent: deque[Iterate] = deque(maxlen=settings.rounds_averaged)
        self._tolerance = 0.0
        lower, upper, rows = *self._left.domain[2:], self._problem.rows
        self.iterate = Iterate(known, np.full(len(known), np.nan), np.clip(0.0, lower, upper), *np.zeros((2, rows)))
        self._scale = 1.0  # what a row typically costs
        self._expected_gain = INF  # what the last change might do to the LP's value

    def begin(self) -> None:
        """Find out what a row typically costs, from paths that cover many rows."""
        (lhs, rhs, _, _), oracle = self._left.domain, self._oracle
        sign = np.where(lhs > 0, 1.0, np.where(rhs < 0, -1.0, 0.0))
        for duals, costed in (sign, False), (0 * sign, True):
            request = Request(known=self._known(), costed=costed, widths=oracle.narrow[:1])
            self.add(oracle.price(duals, self._watch, request).columns)
        columns = self.iterate.columns
        costs = np.abs(columns.costs) / np.maximum(abs(columns.matrix).sum(axis=1), 1e-9)
        costs = costs[(costs > 0) & (np.diff(columns.matrix.indptr) > 0)]
        own = float(np.abs(self._problem.master.costs).max(initial=0))
        self._scale = float(np.median(costs)) if len(costs) else own or 1.0
        self.iterate = replace(self.iterate, box=np.full(len(lhs), self._scale))
        self._expected_gain = self._scale * self._left.open.sum()

    def converge(self, tolerance: float, rounds: float, ends: Callable[[], bool] = lambda: False) -> None:
        """Alternate LP and pricing until new columns promise less than `tolerance` of the value, or until `ends`.

        It ends on an LP solution. Later calls of `solve` use the same tolerance.
        """
        self._tolerance = tolerance
        while True:
            before, scale = self.iterate.value, self._scale
            size = scale * self._left.open.sum() if before == INF else max(abs(before), scale)
            floor = tolerance * size
            gap = max(min(0.1 * self._expected_gain, 0.02 * size), floor)
            self._solve_lp(gap)
            # Far from the end, stopping would leave rows bare.
            rounds -= 1 if self._expected_gain < 30 * floor else 0.3
            if rounds < 0:
                return
            found, iterate = self._price(), self.iterate
            # The expected gain overstates, so a value that has stopped falling may end it sooner.
            stalled = tolerance > 1e-6 and before - iterate.value < floor / 2
            done = found.expected_gain <= (12 if stalled else 3) * floor and gap <= 3 * floor and not iterate.boxed_in
            self._expected_gain = max(found.expected_gain, gap * iterate.boxed_in)
            self._report("dive" if self._pushed else "warm start", iterate.value)
            if done or ends():
                return
            self._let_go()
            self.add(found.columns)
            self.iterate = replace(self.iterate, duals=found.centre)  # they suit the new columns

    def steady_duals(self, tolerance: float) -> Floats:
        """The mean over recent rounds that came within `tolerance` of the last one's value.

        Degenerate duals wander after the value has settled, and each vector leaves other columns negative. The
        least reduced cost is concave, so their mean is nearer to feasible, and worth as much.
        """
        value = self.iterate.value
        near = [earlier.duals for earlier in self._recent if abs(earlier.value - value) <= tolerance * abs(value)]
        return np.mean(near or [self.iterate.duals], axis=0)

    def add(self, columns: Columns, expected_gain: float = 0.0) -> None:
        """Add those that are new."""
        known, last = self._known(), self.iterate
        new = {route: index for index, route in enumerate(columns.routes) if route not in known}
        columns = columns if len(new) == len(columns) else columns.take(list(new.values()))
        x = np.append(last.x, np.full(len(columns), np.nan))
        self.iterate = replace(last, columns=Columns.joined([last.columns, columns]), x=x)
        self._expected_gain = expected_gain or self._expected_gain

    def set_tolerance(self, tolerance: float) -> None:
        self._tolerance = tolerance

    def push(self, node: Node) -> None:
        self._pushed.append((self._node, self.iterate))
        self._enter(self._node.plus(node))
        last, fixed, left = self.iterate, dict(node.fixed), self._left
        amounts = np.array([fixed.get(route, 0.0) for route in last.columns.routes])
        # Rounding a column up disturbs each of its rows; a third of a row's cost is about what that comes to.
        self._expected_gain = 0.3 * self._scale * float(np.nansum(np.maximum(amounts - last.x, 0.0)))
        own = np.clip(last.own, *left.domain[2:])
        self.iterate = replace(last, x=np.maximum(last.x - amounts, 0.0), own=own, duals=last.duals * left.open)
        self._keep(np.flatnonzero(last.columns.matrix @ left.full == 0))

    def pop(self) -> None:
        node, self.iterate = self._pushed.pop()
        self._enter(node)

    def solve(self, rounds: int) -> float:
        try:
            self.converge(self._tolerance, rounds)
        except GaveUp:
            return INF
        return self.iterate.value

    def point(self) -> Assignment:
        last = self.iterate
        used = np.flatnonzero(last.x > 0)
        return Assignment(dict(zip((last.columns.routes[i] for i in used.tolist()), last.x[used].tolist())), last.own)

    def promising(self, count: int) -> Columns:
        return self.iterate.columns.take(self._cheapest(count))

    def likely_basic(self, count: int) -> Columns:
        """The columns that an optimal vertex most likely uses."""
        last = self.iterate
        merit = np.nan_to_num(last.x) / np.maximum(last.columns.reduced_costs(last.duals), 1e-6)
        return last.columns.take(np.argsort(-merit, kind="stable")[:count])

    def _enter(self, node: Node) -> None:
        self._node, self._left = node, remainder(self._problem, node.amounts)

    def _known(self) -> dict[Route, None]:
        return dict.fromkeys(self.iterate.columns.routes)

    def _cheapest(self, count: int) -> Ints:
        return np.argsort(self.iterate.columns.reduced_costs(self.iterate.duals), kind="stable")[:count]

    def _keep(self, indices: Ints) -> None:
        self.iterate = replace(self.iterate, columns=self.iterate.columns.take(indices), x=self.iterate.x[indices])

    def _let_go(self) -> None:
        room = self._settings.columns_kept * int(self._left.open.sum()) + 200
        if len(self.iterate.columns) > 1.25 * room:
            self._keep(np.sort(self._cheapest(room)))

    def _solve_lp(self, gap: float) -> None:
        master, accuracy = self._problem.master, Accuracy(self._scale, gap, self._expected_gain)
        self.iterate = last = solve_boxed(master, self._left, self.iterate, accuracy, self._watch, self._oracle.workers)
        self._recent.append(last)
        dearest = max(np.abs(last.columns.costs).max(initial=self._scale), np.abs(master.costs).max(initial=0.0))
        if np.abs(last.duals).max() > 1e4 * dearest:
            raise GaveUp("a row's dual keeps growing, so the master may be infeasible")
        if np.abs(np.append(last.x, last.own)).max(initial=0.0) > 1e9:
            raise GaveUp("a variable keeps growing, so the master may be unbounded")

    def _price(self) -> Round:
        oracle, last = self._oracle, self.iterate
        passes = np.sqrt(last.flops / (self._settings.flops_for_a_pass * oracle.arc_count + 1))
        widths = oracle.narrow if self._pushed else oracle.wide
        request = Request(self._node, self._known(), widths=widths, enough=1 + int(self._left.open.sum()) // 20)
        stabilising = Stabilising(passes=round(float(np.clip(passes, 2, 8))))
        return play_round(oracle, last.duals, self._left.domain, request, stabilising, self._watch)
