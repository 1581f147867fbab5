"""The best paths are near copies of each other. A master gains more from paths that cover different rows."""

import numpy as np

from blownup.native.intrinsics import Ints, view
from blownup.native.kernel import Kernel
from pricing.parameters import PRICING
from pricing.problem.columns import Lines
from pricing.problem.problem import Problem


def shared_rows(problem: Problem) -> Ints:
    """Marks the rows that most paths of a network enter. They say nothing about variety."""
    shared = np.zeros(problem.rows, bool)
    for network in problem.networks:
        if len(rows := network.lines.rows) > (busy := PRICING.busy_row * (2 + len(rows) / max(problem.rows, 1))):
            shared |= np.bincount(rows, minlength=problem.rows) > busy
        shared[network.constants.rows] = True
    return shared


def varied(lines: Lines, order: Ints, shared: Ints, uses: int) -> Ints:
    """Go through columns in order, and keep one unless a row of it has been used `uses` times."""
    kept, allowance = np.empty(len(order), np.int64), np.where(shared, len(order), uses)
    return kept[: _varied(lines.first, lines.rows, order, allowance, kept)]


@Kernel
def _varied(first: Ints, rows: Ints, order: Ints, allowance: Ints, kept: Ints) -> int:
    count = 0
    for column in order:
        own = view(rows, first[column], first[column + 1] - first[column])
        fits = True
        for row in own:
            fits &= bool(allowance[row] > 0)
        if fits:
            for row in own:
                allowance[row] -= 1
            kept[count] = column
            count += 1
    return count
