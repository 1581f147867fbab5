"""Lowering the dual of a row without negative entries makes no column cheaper. It costs a bound the row's side."""

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints, view
from blownup.native.kernel import Kernel
from pricing.problem.columns import Lines
from pricing.problem.master import Domain
from pricing.problem.problem import Problem


class Lowering:
    def __init__(self, problem: Problem, domain: Domain) -> None:
        # At an equal loss a row that counts paths is the better choice, since it repairs all of them at once.
        sides = np.abs(np.where(domain.rhs < INF, domain.rhs, domain.lhs)) * np.where(problem.counting, 0.5, 1.0)
        self._loss = np.where(problem.never_negative, sides + 1e-9, INF)
        self._floor = np.where(domain.rhs < INF, -INF, 0.0)

    def apply(self, duals: Floats, matrix: sparse.csr_array, costs: Floats, overshoot: float = 0.0) -> bool:
        """Change `duals` until none of these columns prices negative. False if one has no row to lower."""
        return _lower(*Lines.of(matrix), costs, duals, self._loss, self._floor, overshoot)

    def everywhere(self, duals: Floats, amount: float) -> Floats:
        return np.maximum(duals - amount * (self._loss < INF), self._floor)


@Kernel
def _lower(
    first: Ints, rows: Ints, values: Floats, costs: Floats, y: Floats, loss: Floats, floor: Floats, overshoot: float
) -> bool:
    """Spread each column's shortfall over its rows that cost the bound least. False if one has no such row."""
    repaired = True
    for column in range(len(costs)):
        own = view(rows, first[column], first[column + 1] - first[column])
        entries = view(values, first[column], len(own))
        for _ in range(len(own) + 1):
            shortfall, cheapest, share = -costs[column], INF, 0.0
            for i in range(len(own)):
                shortfall += entries[i] * y[own[i]]
                if entries[i] > 0 and y[own[i]] > floor[own[i]]:
                    cheapest = min(cheapest, loss[own[i]] / entries[i])
            if shortfall <= 1e-10 or cheapest == INF:
                repaired &= shortfall <= 1e-10
                break
            for i in range(len(own)):
                share += entries[i] > 0 and y[own[i]] > floor[own[i]] and loss[own[i]] < 2 * cheapest * entries[i]
            for i in range(len(own)):
                if entries[i] > 0 and loss[own[i]] < 2 * cheapest * entries[i]:
                    y[own[i]] = max(y[own[i]] - (shortfall + overshoot) / (share * entries[i]), floor[own[i]])
    return repaired
