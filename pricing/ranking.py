"""The k best solutions. Each further one takes a solve from which the earlier ones are ruled out."""

from collections.abc import Callable
from dataclasses import replace

from pricing.problem.columns import Assignment
from pricing.problem.problem import Problem
from pricing.record import Met, Outcome
from pricing.statistics import Statistics

_ENDED = ("optimal", "gap_limit")
# It gets the solutions to rule out, a bound on all others, and the best of those that is known.
SolveWithout = Callable[[tuple[Assignment, ...], float, Assignment | None], Outcome]


class Ranking:
    def __init__(self, problem: Problem, first: Outcome, k: int) -> None:
        self._problem, self._first, self._k, self._status = problem, first, k, first.status
        self._met = {problem.choices(one.solution): one for one in first.met}
        self._ranked: list[Assignment] = []
        self._bounds = [first.bound]  # Each is a bound on the solution of that rank.
        self._statistics = Statistics()
        self._statistics.add(first.statistics)

    def extend(self, solve_without: SolveWithout) -> None:
        """Until k solutions are ranked, none is left, or a limit is met."""
        last = self._first
        while last.status in _ENDED and last.best and len(self._ranked) + 1 < self._k:
            self._ranked.append(last.best)
            ranked, status = set(map(self._problem.choices, self._ranked)), self._status
            others = (one for choices, one in self._met.items() if choices not in ranked)
            start = min(others, key=lambda one: one.value, default=None)
            self._status = "interrupted"  # It stays so if the solve raises.
            last = solve_without(tuple(self._ranked), self._bounds[-1], start and start.solution)
            self._status = status if last.status in ("optimal", "infeasible") else last.status
            self._bounds.append(max(last.bound, self._bounds[-1]))
            self._statistics.add(last.statistics)
            for one in last.met:
                choices = self._problem.choices(one.solution)
                self._met[choices] = min(self._met.get(choices, one), one, key=lambda one: one.value)

    def outcome(self) -> Outcome:
        best_first = sorted(self._met.values(), key=lambda one: one.value)[: self._k]
        bounds = self._bounds + self._bounds[-1:] * len(best_first)
        met = tuple(Met(one.solution, one.value, min(bound, one.value)) for one, bound in zip(best_first, bounds))
        outcome = replace(self._first, status=self._status, statistics=self._statistics, met=met)
        return replace(outcome, best=met[0].solution, objective=met[0].value) if met else outcome
