"""From an LP to an integer solution: fix columns, price again, and back up where that fails."""

from collections import Counter
from collections.abc import Callable

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.bound import rounded
from pricing.generation.oracle import Oracle
from pricing.generation.relaxation import Relaxation
from pricing.heuristics.completion import complete
from pricing.heuristics.rounding import rounded_up
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.node import Node
from pricing.problem.parts import remainder
from pricing.record import Record

Step = dict[Route, float]


class Dive:
    """It pushes nodes on to the relaxation, and leaves them there."""

    def __init__(
        self,
        oracle: Oracle,
        record: Record,
        relaxation: Relaxation,
        offer: Callable[[Assignment], object],
        watch: Watch,
    ) -> None:
        self._problem, self._settings, self._draw = oracle.problem, oracle.parameters.diving, oracle.parameters.random()
        self._record, self._relaxation, self._offer, self._watch = record, relaxation, offer, watch
        self._steps: list[tuple[Step, float]] = []  # Each comes with the LP's value before it.
        self._shunned: set[Route] = set()  # Fixing these columns has gone badly.
        self._second_tries = 0.0  # Each step adds to this credit.
        self._fixed: Counter[Route] = Counter()
        self._left = remainder(self._problem, {})

    def run(self, value: float, backs_up: bool, boldness: float = 1.0) -> None:
        """The relaxation must be solved, to this `value`. Steps are `boldness` times as large as usual.

        If it `backs_up`, it tries other columns after a bad step until it has about doubled the work of the solve.
        """
        if self._record.ledger.uses("diving") and value <= self._record.cutoff:
            try:
                with self._record.ledger.turn("diving"):
                    self._descend(value, self._settings.backtracks * backs_up, boldness * self._settings.share)
            except Stopped:
                self.round()
                raise

    def round(self) -> None:
        """After a stop, round the LP as it stands, and leave the rest to the user's variables."""
        if self._record.ledger.uses("diving"):
            with self._record.ledger.turn("diving"):
                values = self._relaxation.point().paths
                self._fixed.update(rounded_up(self._problem, values, self._left, INF, self._settings, self._draw))
                self._complete(self._fixed, None, self._watch.overtime(1.0))

    def _descend(self, value: float, most_backtracks: int, least_share: float) -> None:
        problem, statistics, watch, share = self._problem, self._record.statistics, self._watch, least_share
        first, backtracks, self._second_tries = value, 0, most_backtracks
        thorough_until = 2 * statistics.work + (not problem.has_few_paths)
        # Paths that no row limits could be fixed for ever.
        for _ in range(2 * (problem.rows + 1) * (most_backtracks + 1)):
            point, before, thorough = self._relaxation.point(), watch.elapsed, statistics.work < thorough_until
            whole = {route: round(x) for route, x in point.paths.items() if problem.networks[route.network].integer}
            is_whole = all(abs(point.paths[route] - amount) < TOLERANCES.fraction for route, amount in whole.items())
            if is_whole or not self._left.open.any():
                rest = problem.columns(route for route in point.paths if route not in whole)
                return self._complete(self._fixed + Counter(whole), rest, watch)
            if not self._next_step(point, share):
                return self._complete(self._fixed, self._relaxation.promising(self._left.pending.sum()), watch)
            bearable = self._bearable(value, (value - first) / max(len(self._steps), 1)) if thorough else INF
            value = self._step(point, share, value, min(bearable, self._record.cutoff), most_backtracks > 0)
            if value == INF:
                if backtracks == most_backtracks or not self._steps or (backtracks and not thorough):
                    return None
                backtracks += 1
                value = self._back_up(min(backtracks, len(self._steps)))
            # Steps get cheaper with the square of the open rows, so those to come take 1 / (2 share) of this one.
            # Without slack an unfinished dive is worth nothing, so it hurries more.
            left = watch.remaining * (1 if problem.is_soft else 0.5) + 1e-9
            share = min(max(least_share, (watch.elapsed - before) / left), 0.5)
        return None

    def _complete(self, paths: Counter[Route], free: Columns | None, watch: Watch) -> None:
        found = complete(self._problem, paths, watch, self._record.statistics, free)
        if found and self._problem.value(found) <= self._record.cutoff:
            self._offer(found)

    def _bearable(self, value: float, usual_rise: float) -> float:
        """Up to where the LP's value may rise in one step, before it pays to try another."""
        rise = self._settings.bearable_rise * abs(value)
        if self._problem.whole_objective and rise < 0.5:
            return rounded(self._problem, value) + self._settings.visible / 2
        return value + max(rise, self._settings.backtracks * usual_rise)

    def _step(self, point: Assignment, share: float, value: float, bearable: float, may_retry: bool) -> float:
        """Go one step deeper, and return the new value. If that is not bearable, take the best of a few tries."""
        tried, cutoff = list[tuple[float, Step]](), self._record.cutoff
        self._second_tries += 0.5
        while step := self._next_step(point, 0.0 if tried else share):
            tried.append((reached := self._enter(step, value, bearable), step))
            if reached <= bearable or not may_retry:
                return reached if reached <= cutoff else INF
            self._back_up(1)
            self._second_tries -= 1
            if self._second_tries < 0 or len(tried) > 2:
                break
        reached, step = min(tried, key=lambda pair: pair[0], default=(INF, {}))
        return self._enter(step, value, cutoff) if step and reached <= cutoff and reached < INF else INF

    def _next_step(self, point: Assignment, share: float) -> Step:
        least = self._settings.visible
        values = {route: x for route, x in point.paths.items() if x >= (1 - least if route in self._shunned else least)}
        return rounded_up(self._problem, values, self._left, share, self._settings, self._draw)

    def _enter(self, step: Step, value: float, limit: float) -> float:
        """Pricing goes on for as long as it brings the value down to `limit` fast enough."""
        self._steps.append((step, value))
        self._fixed.update(step)
        self._left, rounds = remainder(self._problem, self._fixed), self._settings.rounds
        self._relaxation.push(Node(fixed=tuple(step.items())))
        before, value = INF, self._relaxation.solve(rounds)
        while limit < value < INF and before - value > (value - limit) / rounds:
            before, value = value, self._relaxation.solve(rounds)
        return value

    def _back_up(self, levels: int) -> float:
        for _ in range(levels):
            step, value = self._steps.pop()
            self._relaxation.pop()
            self._fixed -= Counter(step)
        self._shunned.add(next(reversed(step)))  # It was the least sure one.
        self._left = remainder(self._problem, self._fixed)
        return value
