"""The cheapest mixture of some paths that meets a few limits: a tiny dense LP, solved by the revised simplex method.

It runs after each sweep of a search for multipliers, where a call to a solver would take longer than the sweep.
"""

from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import helper


class Mixture(NamedTuple):
    """With m limits, the columns are m slacks, m excesses, and the paths. The last row sums the paths' shares to 1."""

    columns: Floats  # a path's has its use of each limit, less that limit
    costs: Floats  # infinite for a place without a usable path
    basis: Ints
    inverse: Floats  # of the basis; its last column holds the shares
    duals: Floats
    entering: Floats


def new_mixture(limits: int, paths: int) -> Mixture:
    rows, unit = limits + 1, np.eye(limits, limits + 1)
    columns = np.vstack([unit, -unit, np.ones((paths, rows))])
    costs = np.append(np.zeros(2 * limits), np.full(paths, INF))
    return Mixture(columns, costs, np.zeros(rows, np.int64), np.zeros((rows, rows)), np.zeros(rows), np.zeros(rows))


@helper
def begin_with(lp: Mixture, column: int) -> None:
    """The basis of one path, with the slack or the excess of each limit."""
    last = len(lp.basis) - 1
    for row in range(last + 1):
        for j in range(last + 1):
            lp.inverse[row, j] = 0.0
        sign = -1.0 if lp.columns[column, row] > 0 else 1.0
        lp.basis[row] = row if sign > 0 else last + row
        lp.inverse[row, row], lp.inverse[row, last] = sign, abs(lp.columns[column, row])
    lp.basis[last], lp.inverse[last, last] = column, 1.0


@helper
def reduced_cost(lp: Mixture, column: int) -> float:
    value = lp.costs[column]
    for row in range(len(lp.duals)):
        value -= lp.duals[row] * lp.columns[column, row]
    return value


@helper
def improve(lp: Mixture, tolerance: float) -> None:
    """The last dual is then the mixture's cost. Nothing relies on its being optimal, so the pivots are limited."""
    rows = len(lp.basis)
    for _ in range(10 * rows):
        for j in range(rows):
            lp.duals[j] = 0.0
        for row in range(rows):
            for j in range(rows):
                lp.duals[j] += lp.costs[lp.basis[row]] * lp.inverse[row, j]
        best, least = -1, -tolerance
        for column in range(len(lp.costs)):
            value = reduced_cost(lp, column) if lp.costs[column] < INF else INF
            if value < least:
                best, least = column, value
        if best < 0 or not _pivot(lp, best):
            return


@helper
def _pivot(lp: Mixture, column: int) -> bool:
    rows, leaving, step = len(lp.basis), -1, INF
    for row in range(rows):
        entry = 0.0
        for j in range(rows):
            entry += lp.inverse[row, j] * lp.columns[column, j]
        lp.entering[row] = entry
        # Among ties, the small addition prefers a large pivot.
        if entry > 1e-9 and (max(lp.inverse[row, rows - 1], 0.0) + 1e-12) / entry < step:
            leaving, step = row, (max(lp.inverse[row, rows - 1], 0.0) + 1e-12) / entry
    if leaving < 0:
        return False
    for j in range(rows):
        lp.inverse[leaving, j] /= lp.entering[leaving]
    for row in range(rows):
        for j in range(rows if row != leaving else 0):
            lp.inverse[row, j] -= lp.entering[row] * lp.inverse[leaving, j]
    lp.basis[leaving] = column
    return True
