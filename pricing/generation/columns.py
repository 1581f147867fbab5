"""Paths as columns of a master."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints, view
from blownup.native.kernel import Kernel


class Route(NamedTuple):
    network: int
    arcs: tuple[int, ...]


@dataclass(frozen=True)
class Columns:
    routes: list[Route]
    costs: Floats
    matrix: sparse.csr_array  # one line for each column, over the priced rows

    @staticmethod
    def none(rows: int) -> "Columns":
        return Columns([], np.zeros(0), sparse.csr_array((0, rows)))

    @staticmethod
    def joined(parts: Sequence["Columns"]) -> "Columns":
        routes = [route for part in parts for route in part.routes]
        matrix = sparse.vstack([part.matrix for part in parts], format="csr")
        return Columns(routes, np.concatenate([part.costs for part in parts]), matrix)

    def __len__(self) -> int:
        return len(self.routes)

    def take(self, indices: Ints | Sequence[int]) -> "Columns":
        chosen = np.asarray(indices, np.int64)
        return Columns([self.routes[index] for index in chosen.tolist()], self.costs[chosen], self.matrix[chosen])

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.costs - self.matrix @ duals


def varied(matrix: sparse.csr_array, order: Ints, allowance: Ints) -> Ints:
    """Go through columns in order, and keep one if each of its rows has allowance left.

    The best paths are near copies of each other; a master gains more from paths that cover different rows.
    """
    kept = np.empty(len(order), np.int64)
    first, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return kept[: _varied(first, rows, order, allowance.copy(), kept)]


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
