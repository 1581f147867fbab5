"""Column generation on interior duals, which change gently from round to round where a vertex's jump."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.columns import Columns, varied
from pricing.generation.linear_master import LinearMaster
from pricing.generation.oracle import NARROW, USES_OF_A_ROW, WIDE, Oracle, Restrictions
from pricing.interior import barrier
from pricing.interior.barrier import Point, Program
from pricing.interior.dual_bound import Lowering

FLOPS_PER_PASS = 350  # for each arc: the dearer a factorisation is beside that, the more passes of pricing pay
COLUMNS_PER_ROW = 8  # in the LP; dearer ones are let go, and pricing finds them again if need be
AVERAGED = 8  # rounds


class GaveUp(Exception):
    """The master looks infeasible or unbounded. Only SCIP may say so."""


class Relaxation:
    """The LP over some of the columns. Each row has two artificial variables, which keep it feasible and hold
    its dual in a box around the last one. A box doubles when the dual presses against it.
    """

    def __init__(self, master: LinearMaster, oracle: Oracle, columns: Columns, watch: Watch) -> None:
        self.master, self.oracle, self.watch = master, oracle, watch
        self.columns, self.x = columns, np.full(len(columns), np.nan)
        self.lhs, self.rhs = master.lhs.copy(), master.rhs.copy()  # less what a dive has fixed
        self.lower, self.upper = master.lower.copy(), master.upper.copy()
        self.open = (self.lhs > -INF) | (self.rhs < INF)
        self.restrictions = Restrictions()
        self.fixed_cost = 0.0
        self.y, self.own = np.zeros(len(self.lhs)), np.clip(0.0, self.lower, self.upper)
        self.value, self.promise = INF, INF  # the LP's value, and what the last new columns might take off it
        self.scale, self.box = 1.0, np.ones(len(self.lhs))
        self.pressed = True
        self.widths: tuple[int, ...] = WIDE
        self.monotone = master.never_negative(oracle.networks)
        self.passes = 2  # of pricing, for each LP
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=AVERAGED)  # values and duals

    @property
    def duals(self) -> Floats:
        return self.y[: self.master.priced]

    def steady_duals(self, tolerance: float) -> Floats:
        """The mean over recent rounds that came within `tolerance` of the last one's value.

        Degenerate duals wander after the value has settled, and each vector leaves other columns negative. The
        least reduced cost is concave, so their mean is nearer to feasible, and worth as much.
        """
        near = [y for value, y in self._recent if abs(value - self.value) <= tolerance * abs(self.value)]
        return np.mean(near or [self.y], axis=0)

    def begin(self) -> None:
        """Find out what a row typically costs, from paths that cover many rows."""
        sign = np.where(self.lhs > 0, 1.0, np.where(self.rhs < 0, -1.0, 0.0))[: self.master.priced]
        for duals, costed in (sign, False), (0 * sign, True):
            known = set(self.columns.routes)
            self.add(self.oracle.price(duals, self.watch, known=known, costed=costed, widths=NARROW[:1]).columns)
        costs = np.abs(self.columns.costs) / np.maximum(abs(self.columns.matrix).sum(axis=1), 1e-9)
        costs = costs[(costs > 0) & (np.diff(self.columns.matrix.indptr) > 0)]
        self.scale = float(np.median(costs)) if len(costs) else float(np.abs(self.master.costs).max(initial=0)) or 1.0
        self.box[:] = self.scale
        self.promise = self.scale * self.open.sum()

    def add(self, columns: Columns) -> None:
        self.columns = Columns.joined([self.columns, columns])
        self.x = np.concatenate([self.x, np.full(len(columns), np.nan)])

    def keep(self, indices: Ints) -> None:
        self.columns, self.x = self.columns.take(indices), self.x[indices]

    def converge(self, tolerance: float, rounds: float, report: Callable[[], bool | None]) -> None:
        """Alternate LP and pricing until new columns promise less than `tolerance` of the value, or `report`
        returns True. It ends on an LP solution.
        """
        while True:
            size = self.scale * self.open.sum() if self.value == INF else max(abs(self.value), self.scale)
            floor = tolerance * size
            gap = max(min(0.1 * self.promise, 0.02 * size), floor)
            before = self.value
            self.solve(gap, self.promise)
            rounds -= 1 if self.promise < 30 * floor else 0.3  # far from the end, stopping would leave rows bare
            if rounds < 0:
                return
            found, lowered = self._price()
            # The promise overstates, so a value that has stopped falling may end it sooner.
            stalled = tolerance > 1e-6 and before - self.value < floor / 2
            done = self.promise <= (12 if stalled else 3) * floor and gap <= 3 * floor and not self.pressed
            if self.pressed:
                self.promise = max(self.promise, gap)
            if report() or done:
                return
            self._let_go()
            self.add(found)
            self.y = lowered

    def _price(self) -> tuple[Columns, Floats]:
        """Price, lower the duals until those columns no longer improve, and price again.

        Each pass turns to other rows, and the next LP starts from duals that suit its new columns.
        """
        y, known, rows = self.y.copy(), set(self.columns.routes), int(self.open.sum())
        lowering, parts = Lowering(self.monotone, self.lhs, self.rhs), []
        once = np.where(self.oracle.allowance == USES_OF_A_ROW, 1, self.oracle.allowance)
        self.promise = 0.0
        for turn in range(self.passes):
            priced = self.oracle.price(
                y[: self.master.priced],
                self.watch,
                known=known,
                restrictions=self.restrictions,
                widths=self.widths if turn == 0 else (4, *self.widths[2:]),
                enough=1 + rows // (20 if turn == 0 else 100),
            )
            columns = priced.columns
            parts.append(columns)
            known.update(columns.routes)
            self.promise -= float(priced.reduced_costs[varied(columns.matrix, np.arange(len(columns)), once)].sum())
            if not lowering.apply(y, columns.matrix, columns.costs) or len(columns) <= rows // 200:
                break
        return Columns.joined(parts), y

    def _let_go(self) -> None:
        room = COLUMNS_PER_ROW * int(self.open.sum()) + 200
        if len(self.columns) > 1.25 * room:
            self.keep(np.sort(np.argsort(self.columns.reduced_costs(self.duals), kind="stable")[:room]))

    def solve(self, gap: float, disturbance: float) -> None:
        """To within `gap`, after a change that may be worth `disturbance`."""
        master, rows = self.master, np.flatnonzero(self.open)
        # The user's variables move from a bound: up from the lower, down from the upper, or both ways from 0.
        base = np.where(self.lower > -INF, self.lower, np.where(self.upper < INF, self.upper, 0.0))
        up, down = np.flatnonzero(self.upper > base), np.flatnonzero(self.lower < base)
        moved, sign = np.concatenate([up, down]), np.repeat([1.0, -1.0], [len(up), len(down)])
        free = (self.lower == -INF) & (self.upper == INF)
        reach = np.where(free, 1e6, self.upper - self.lower)[moved]
        used = (master.matrix.T @ base)[rows]
        lhs, rhs = self.lhs[rows] - used, self.rhs[rows] - used
        b, loose = np.where(rhs < INF, rhs, lhs), np.flatnonzero(lhs < rhs - 1e-9)
        slack_sign = np.where(rhs < INF, 1.0, -1.0)[loose]

        paths = self.columns.matrix
        paths = sparse.csr_array((paths.data, paths.indices, paths.indptr), (len(self.columns), len(self.lhs)))
        known = sparse.vstack([paths, sparse.diags_array(sign) @ master.matrix[moved]], format="csr")
        known = known if len(rows) == len(self.lhs) else known[:, rows]
        unit, y, box = sparse.eye_array(len(rows), format="csr"), self.y[rows], self.box[rows]
        known_costs = np.concatenate([self.columns.costs, sign * master.costs[moved]])
        box = np.maximum(box, _reach_needed(known, known_costs - known @ y))
        matrix = sparse.vstack([known, sparse.diags_array(slack_sign) @ unit[loose], unit, -unit], format="csr")
        costs = np.concatenate([known_costs, np.zeros(len(loose)), y + box, box - y])
        limits = np.concatenate([np.full(len(self.x), INF), reach, (rhs - lhs)[loose], np.full(2 * len(rows), INF)])
        x = np.concatenate([self.x, np.maximum(sign * (self.own - base)[moved], 0.0)])
        slack = slack_sign * (b - known.T @ np.nan_to_num(x))[loose]
        x = np.minimum(np.concatenate([x, np.maximum(slack, 0.0), np.zeros(2 * len(rows))]), limits)

        program = Program(matrix, costs, b, limits, master.position[rows], self.scale)
        centring = max(disturbance, 3 * gap) / len(costs)
        point = barrier.solve(program, Point(x, y), centring, gap, self.watch, self.oracle.workers)
        arcs = sum(network.engine.digraph.arc_count for network in self.oracle.networks)
        self.passes = round(float(np.clip(np.sqrt(point.flops / (FLOPS_PER_PASS * arcs + 1)), 2, 8)))

        ends = np.cumsum([len(self.x), len(moved), len(loose)])
        self.x = point.x[: ends[0]]
        self.own = base + np.bincount(moved, sign * point.x[ends[0] : ends[1]], len(base))
        self.value = point.value + self.fixed_cost + float(master.costs @ base)
        leaning = point.x[ends[2] :].reshape(2, -1).max(axis=0, initial=0.0) > 1e-3
        pressing = (np.abs(point.y - y) > 0.8 * box) & leaning
        self.pressed = bool(pressing.any())
        self.box[rows] = np.where(pressing, 2 * box, np.maximum(0.8 * box, self.scale))
        self.y[rows] = point.y
        self._recent.append((self.value, self.y.copy()))
        dearest = max(np.abs(known_costs).max(initial=0.0), self.scale)
        if np.abs(self.y).max() > 20 * dearest or np.abs(point.x[: ends[1]]).max(initial=0.0) > 1e9:
            raise GaveUp


def _reach_needed(matrix: sparse.csr_array, reduced: Floats) -> Floats:
    """How far each dual must be free to move, lest a column that prices negative make the boxed LP unbounded."""
    negative = np.flatnonzero(reduced < 0)
    entries = abs(matrix[negative])
    needed = np.zeros(matrix.shape[1])
    share = -2 * reduced[negative] / np.maximum(entries.sum(axis=1), 1e-12)
    np.maximum.at(needed, entries.indices, np.repeat(share, np.diff(entries.indptr)))
    return needed
