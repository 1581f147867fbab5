"""From an LP to an integer solution: fix columns, price again, back up where that fails, and end with a MIP."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.generation.bound import rounded
from pricing.generation.oracle import Oracle
from pricing.generation.relaxation import Relaxation
from pricing.heuristics.completion import complete
from pricing.parameters import TOLERANCES, Diving
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.node import Node
from pricing.problem.parts import remainder
from pricing.problem.tolerance import at_most

Step = dict[Route, float]
_TRIES = 3  # at one depth
_VISIBLE = 0.02  # a smaller value in an interior point is no sign of a good column
_TIE = 1e-3  # Between columns whose values are so close, the seed decides.
_WIDEST_STEP = 0.4  # of the open rows, when time is short


class Dive:
    """It pushes nodes on to the relaxation, and leaves them there."""

    def __init__(
        self,
        oracle: Oracle,
        relaxation: Relaxation,
        settings: Diving,
        watch: Watch,
        thorough: Callable[[], bool] = lambda: True,
    ) -> None:
        """`thorough` says whether there is work left for second tries."""
        problem, self._statistics, self._thorough = oracle.problem, oracle.statistics, thorough
        self._draw = oracle.parameters.random()
        self._problem, self._relaxation, self._settings, self.watch = problem, relaxation, settings, watch
        self._steps: list[tuple[Step, float]] = []  # each with the LP's value before it
        self._shunned: set[Route] = set()  # columns whose fixing has gone badly
        self._second_tries = float(settings.backtracks)  # a credit, to which each good step adds
        self.fixed: Counter[Route] = Counter()
        self._left = remainder(problem, {})
        self._best: Assignment | None = None  # of the MIPs on the way

    def run(self, value: float, cutoff: float = INF) -> Assignment | None:
        """The relaxation must be solved, to this `value`. The dive backs up when the value goes above `cutoff`."""
        settings, watch, share, mip_rows = self._settings, self.watch, self._settings.share, self._settings.last_rows
        first, backtracks, best = value, 0, None
        for _ in range(4 * self._problem.rows + 20):  # paths that no row limits could be fixed for ever
            point, before, rows = self._relaxation.point(), watch.elapsed, int(self._left.pending.sum())
            if self._is_whole(point) or not self._left.open.any():
                paths = self.fixed + Counter(self._whole_paths(point))
                return self._better(best, complete(self._problem, paths, watch, self._statistics, self._rest(point)))
            bearable = self._bearable(value, (value - first) / max(len(self._steps), 1)) if self._thorough() else INF
            stuck = not self._round(point, share, _VISIBLE)
            if stuck or rows <= mip_rows:
                free, mip_rows = self._relaxation.promising(10 * rows + 100), rows // 2
                self._best = best = self._better(
                    best, complete(self._problem, self.fixed, watch, self._statistics, free)
                )
                if stuck or (best and self._problem.value(best) <= bearable):
                    return best
            if best:
                cutoff = min(cutoff, self._problem.value(best) - (0.99 if self._problem.whole_objective else 0.0))
            value = self._step(point, share, value, min(bearable, cutoff), cutoff)
            if value == INF:
                if backtracks == settings.backtracks or not self._steps or (backtracks and not self._thorough()):
                    break
                backtracks += 1
                value = self._back_up(min(backtracks, len(self._steps)))
            # Steps get cheaper with the square of the open rows, so those to come take 1 / (2 share) of this one.
            # Without slack an unfinished dive is worth nothing, so it hurries more.
            left = watch.remaining * (1.2 if self._problem.is_soft else 0.6) + 1e-9
            share = min(max(settings.share, (watch.elapsed - before) / left), _WIDEST_STEP)
        return best

    def _bearable(self, value: float, usual_rise: float) -> float:
        """Up to where the LP's value may rise in one step, before it pays to try another."""
        rise = self._settings.bearable_rise * abs(value)
        if self._problem.whole_objective and rise < 0.5:
            return rounded(self._problem, value) + 0.01
        return value + max(rise, 6 * usual_rise)

    def _step(self, point: Assignment, share: float, value: float, bearable: float, cutoff: float) -> float:
        """Go one step deeper, and return the new value. If that is not bearable, take the best of a few tries."""
        tried: list[tuple[float, Step]] = []
        self._second_tries += 0.5 * (self._settings.backtracks > 0)
        while step := self._round(point, 0.0 if tried else share, _VISIBLE):
            tried.append((self._enter(step, value, bearable), step))
            if tried[-1][0] <= bearable:
                return tried[-1][0]
            if not self._settings.backtracks:
                return tried[-1][0] if tried[-1][0] <= cutoff else INF
            self._back_up(1)
            self._second_tries -= 1
            if self._second_tries < 0 or len(tried) == _TRIES:
                break
        reached, step = min(tried, key=lambda pair: pair[0], default=(INF, {}))
        return self._enter(step, value, cutoff) if step and reached <= cutoff and reached < INF else INF

    def _enter(self, step: Step, value: float, limit: float) -> float:
        """Pricing goes on for as long as it brings the value down to `limit` fast enough."""
        self._steps.append((step, value))
        self._fix(step)
        self._relaxation.push(Node(fixed=tuple(step.items())))
        before, value = INF, self._relaxation.solve(self._settings.rounds)
        while limit < value < INF and before - value > (value - limit) / 3:
            before, value = value, self._relaxation.solve(self._settings.rounds)
        return value

    def _back_up(self, levels: int) -> float:
        for _ in range(levels):
            step, value = self._steps.pop()
            self._relaxation.pop()
            self.fixed -= Counter(step)
        self._shunned.add(next(reversed(step)))  # the least sure one
        self._left = remainder(self._problem, self.fixed)
        return value

    def _better(self, one: Assignment | None, other: Assignment | None) -> Assignment | None:
        return min(filter(None, (one, other)), key=self._problem.value, default=None)

    def salvage(self) -> Assignment | None:
        """After a stop: round the LP as it stands, and leave the rest to the user's variables."""
        self._fix(self._round(self._relaxation.point(), INF, 0.0))
        return self._better(self._best, complete(self._problem, self.fixed, self.watch.overtime(1.0), self._statistics))

    def _whole_paths(self, point: Assignment) -> dict[Route, float]:
        networks = self._problem.networks
        return {route: float(round(value)) for route, value in point.paths.items() if networks[route.network].integer}

    def _is_whole(self, point: Assignment) -> bool:
        whole = self._whole_paths(point)
        return all(abs(point.paths[route] - amount) < TOLERANCES.fraction for route, amount in whole.items())

    def _rest(self, point: Assignment) -> Columns:
        networks = self._problem.networks
        return self._problem.columns(route for route in point.paths if not networks[route.network].integer)

    def _fix(self, step: dict[Route, float]) -> None:
        self.fixed.update(step)
        self._left = remainder(self._problem, self.fixed)

    def _round(self, point: Assignment, share: float, least: float) -> dict[Route, float]:
        """The sure columns, then the largest that fit beside them until they enter `share` of the open rows."""
        problem, sure, values = self._problem, self._settings.sure, point.paths
        routes = [
            route for route, value in values.items() if value >= least and problem.networks[route.network].integer
        ]
        routes = [route for route in routes if route not in self._shunned or values[route] > 0.99]
        noise = dict(zip(routes, self._draw.uniform(0, _TIE, len(routes)).tolist()))
        routes.sort(key=lambda route: values[route] + noise[route], reverse=True)
        matrix = problem.columns(routes).matrix
        room = np.where(problem.never_negative, self._left.domain.rhs, INF)
        wanted, covered = share * max(self._left.pending.sum(), 1), 0
        step: Step = {}
        for index, route in enumerate(routes):
            if values[route] < sure and step and covered >= wanted:
                break
            entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
            rows, amount = matrix.indices[entries], max(float(np.floor(values[route] + 1 - sure)), 1.0)
            needed = values[route] > _VISIBLE or np.any(room[rows] < INF)
            if len(rows) and needed and at_most(amount * matrix.data[entries], room[rows]).all():
                room[rows] -= amount * matrix.data[entries]
                step[route] = amount
                covered += int(self._left.pending[rows].sum())
        return step
