"""From an LP to an integer solution: fix columns, price again, and finish with a small MIP."""

from collections import Counter

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.generation.relaxation import Relaxation
from pricing.heuristics.completion import complete
from pricing.parameters import TOLERANCES, Diving
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.node import Node
from pricing.problem.parts import remainder
from pricing.problem.problem import Problem

_VISIBLE = 0.02  # a smaller value in an interior point is no sign of a good column
_WIDEST_STEP = 0.4  # of the open rows, when time is short


class Dive:
    """It pushes nodes on to the relaxation, and leaves them there."""

    def __init__(self, problem: Problem, relaxation: Relaxation, settings: Diving, watch: Watch) -> None:
        self._problem, self._relaxation, self._settings, self._watch = problem, relaxation, settings, watch
        self._fixed: Counter[Route] = Counter()
        self._left = remainder(problem, {})

    def run(self, cutoff: float = INF) -> Assignment | None:
        """The relaxation must be solved. It gives up once the LP's value is above `cutoff`."""
        settings, watch, share = self._settings, self._watch, self._settings.share
        for _ in range(4 * self._problem.rows + 20):  # paths that no row limits could be fixed for ever
            point, before = self._relaxation.point(), watch.elapsed
            if self._is_whole(point):
                return complete(
                    self._problem, self._fixed + Counter(self._whole_paths(point)), watch, self._rest(point)
                )
            if self._left.open.sum() <= settings.last_rows or not (step := self._choose(point, share, _VISIBLE)):
                break
            self._fix(step)
            self._relaxation.push(Node(fixed=tuple(step.items())))
            if not self._left.open.any():
                break
            value = self._relaxation.solve(settings.rounds)
            if value == INF or value > cutoff:
                return None
            # Steps get cheaper with the square of the open rows, so those to come take 1 / (2 share) of this one.
            share = min(max(settings.share, (watch.elapsed - before) / (1.2 * watch.remaining + 1e-9)), _WIDEST_STEP)
        free = self._relaxation.promising(10 * int(self._left.open.sum()) + 100)
        return complete(self._problem, self._fixed, watch, free)

    def salvage(self) -> Assignment | None:
        """After a stop: round the LP as it stands, and leave the rest to the user's variables."""
        self._fix(self._choose(self._relaxation.point(), INF, 0.0))
        return complete(self._problem, self._fixed, Watch(0.5))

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
        self._fixed.update(step)
        self._left = remainder(self._problem, self._fixed)

    def _choose(self, point: Assignment, share: float, least: float) -> dict[Route, float]:
        """The sure columns, then the largest that fit beside them until they enter `share` of the open rows."""
        problem, sure, values = self._problem, self._settings.sure, point.paths
        routes = [
            route for route, value in values.items() if value >= least and problem.networks[route.network].integer
        ]
        routes.sort(key=values.__getitem__, reverse=True)
        matrix = problem.columns(routes).matrix
        room = np.where(problem.never_negative, self._left.domain.rhs, INF)
        wanted, covered, step = share * max(self._left.open.sum(), 1), 0, {}
        for index, route in enumerate(routes):
            if values[route] < sure and covered >= wanted:
                break
            entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
            rows, amount = matrix.indices[entries], max(float(np.floor(values[route] + 1 - sure)), 1.0)
            needed = values[route] > _VISIBLE or np.any(room[rows] < INF)
            if len(rows) and needed and np.all(amount * matrix.data[entries] <= room[rows] + 1e-9):
                room[rows] -= amount * matrix.data[entries]
                step[route] = amount
                covered += int(self._left.open[rows].sum())
        return step
