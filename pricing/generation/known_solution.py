"""The test mode: a known optimal solution checks each conclusion of a solve, like SCIP's debug solution.

Arcs and nodes may be ruled out once an equally good solution is found. Then only pricing and cuts are checked.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pricing.generation.certificate import Certificate
from pricing.problem.columns import Assignment
from pricing.problem.cuts import SubsetRow, coefficients
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction, breaking
from pricing.problem.tolerance import at_most


class LostSolutionError(AssertionError):
    """The solve has ruled out the known solution."""


class KnownSolution:
    def __init__(self, problem: Problem, solution: Assignment, best_value: Callable[[], float]) -> None:
        self.solution, self._best_value, self._visits = solution, best_value, problem.visits
        self.routes, self._amounts = list(solution.paths), np.fromiter(solution.paths.values(), float)
        self._value = problem.value(solution)
        self._ceiling = self._value + 1e-5 + 1e-7 * abs(self._value - problem.master.offset)

    @property
    def is_matched(self) -> bool:
        return self._best_value() <= self._ceiling

    def check_bound(self, bound: float, owner: str) -> None:
        if bound > self._ceiling and not self.is_matched:
            raise LostSolutionError(f"the bound {bound!r} of {owner} is above the known solution's {self._value!r}")

    def check_problem(self, problem: Problem) -> None:
        """Its closed arcs, its memories, and the rows that the solve has added."""
        if not self.is_matched and (excluded := problem.excludes(self.routes)).any():
            raise LostSolutionError(f"a fixed arc or a memory rules out {self.routes[excluded.argmax()]}")
        activity, domain = problem.activity(self.solution.paths)[0], problem.master.domain
        activity = activity + problem.master.matrix.T @ self.solution.own
        met = at_most(activity, domain.rhs) & at_most(-activity, -domain.lhs)
        counters = np.flatnonzero(problem.counting)  # Their sides may rest on a solution that is as good.
        for row in range(problem.rows - problem.added_rows, problem.rows):
            if not met[row] and not (self.is_matched and row in counters):
                raise LostSolutionError(f"the added row {row} cuts off the known solution, which has {activity[row]}")

    def check_cuts(self, cuts: Sequence[SubsetRow]) -> None:
        for cut, activity in zip(cuts, self._amounts @ coefficients(self._visits, cuts, self.routes)):
            if not at_most(activity, 1.0):
                raise LostSolutionError(f"{cut} cuts off the known solution")

    def check_pricing(self, problem: Problem, certificate: Certificate, decisions: Mapping[int, Restriction]) -> None:
        """No known path that the node allows may have a lower reduced cost than the certificate admits."""
        columns, duals, charges = problem.columns(self.routes), certificate.duals.copy(), certificate.charges
        of_cuts = duals[problem.rows - len(problem.subset_rows) :]
        of_cuts[of_cuts > 0] = 0.0  # Pricing leaves out a cut whose dual has the wrong sign.
        reduced = certificate.costed * columns.costs - columns.matrix @ duals
        reduced += coefficients(self._visits, list(charges), self.routes) @ np.fromiter(charges.values(), float)
        error = certificate.tolerance + 1e-9 * (np.abs(columns.costs) + abs(columns.matrix) @ np.abs(duals))
        allowed = ~(problem.excludes(self.routes) | breaking(self.routes, decisions))
        for route, value, is_allowed in zip(self.routes, reduced + error, allowed):
            if is_allowed and value < (least := certificate.least[route.network]):
                raise LostSolutionError(f"pricing proves a least reduced cost of {least}, but {route} has {value}")
