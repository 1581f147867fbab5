"""Solves the normal equations A D A' y = r where, but for a few dense rows, they form a band."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from blownup.native.intrinsics import Floats, Ints, view
from blownup.native.kernel import Kernel
from pricing.generation.workers import Workers
from pricing.interior.dense import Dense
from pricing.interior.lapack import BLOCK, eliminate, substitute

MOST_BORDER = 24
ALWAYS_DENSE = 450  # rows; so few take less time to factor than to order
WIDEST_BAND = 0.45  # of the rows; a wider band saves less than it costs to keep
FLOPS_FOR_A_THREAD = 1e8


def _extent(matrix: sparse.csr_array, place: Ints) -> tuple[Ints, Ints]:
    """The lowest and highest place among each column's rows. Negative places do not count; with none, highest is -1."""
    filled, places = np.diff(matrix.indptr) > 0, place[matrix.indices]
    lowest, highest = np.full(len(filled), len(place)), np.full(len(filled), -1)
    if len(places):
        starts = matrix.indptr[:-1][filled]
        lowest[filled] = np.minimum.reduceat(np.where(places < 0, len(place), places), starts)
        highest[filled] = np.maximum.reduceat(places, starts)
    return lowest, highest


def _width(matrix: sparse.csr_array, place: Ints) -> int:
    lowest, highest = _extent(matrix, place)
    return int((highest - lowest).max(initial=0))


def _places(order: Ints, dense: Ints) -> Ints:
    place = np.full(len(order), -1, np.int64)
    banded = order[~dense[order]]
    place[banded] = np.arange(len(banded))
    return place


def _ordered(matrix: sparse.csr_array) -> tuple[Ints, int, int]:
    """A place for each row that makes the band narrow, how many are in it, and its width. The border comes last."""
    rows = matrix.shape[1]
    counts = np.bincount(matrix.indices, minlength=rows)
    dense = np.zeros(rows, bool)
    busiest = np.argsort(-counts, kind="stable")[:MOST_BORDER]
    dense[busiest[counts[busiest] > 15 * counts.mean()]] = True
    borders = [np.zeros(rows, bool), dense][: 1 + dense.any()]
    options = [_places(np.arange(rows), border) for border in borders]
    widths = [_width(matrix, place) for place in options]
    if min(widths) > rows / 4:
        pattern = abs(matrix) @ sparse.diags_array(1.0 * ~dense)
        options.append(_places(reverse_cuthill_mckee(sparse.csr_matrix(pattern.T @ pattern), True), dense))
        widths.append(_width(matrix, options[-1]))
    place = options[int(np.argmin([width + 3 * np.sum(place < 0) for width, place in zip(widths, options)]))]
    size = int(np.sum(place >= 0))
    place[place < 0] = np.arange(size, rows)
    return place, size, min(widths)


def _envelope(lowest: Ints, highest: Ints, size: int) -> Ints:
    """For each row, where the rows end that share a column with it or an earlier one."""
    ends = np.arange(1, size + 1)
    np.maximum.at(ends, lowest, highest + 1)
    return np.maximum.accumulate(ends)


class _Half:
    """The rows from one end of the band up to the middle ones, which both halves hold, and then the border."""

    def __init__(self, matrix: sparse.csr_array, columns: Ints, rows: Ints, ends: Ints, middle: int) -> None:
        self.columns, self.rows, self.ends, self.size = columns, rows, ends, len(ends) + middle
        place, own = np.empty(matrix.shape[1], np.int64), matrix[columns]
        place[rows] = np.arange(len(rows))
        own = sparse.csr_array((own.data, place[own.indices], own.indptr), own.shape)
        own.sort_indices()
        self._entries = own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data
        reach = ends - np.arange(len(ends))
        self.flops = float(np.sum(reach.astype(float) ** 2))
        self.band = np.empty((self.size, max(reach.max(initial=0), middle) + 1 + BLOCK))

    def factor(self, scaling: Floats, shift: float) -> None:
        """Leaves the Schur complement in `middle`, and in its place in the band the identity."""
        band, outer, middle = self.band, len(self.ends), self.size - len(self.ends)
        band.fill(0.0)
        self.border = np.zeros((len(self.rows) - self.size, len(self.rows)))
        _accumulate(*self._entries, scaling[self.columns], band, self.border)
        band[:, 0] += shift * band[:, 0] + 1e-30
        eliminate(band, self.ends)
        stride = band.shape[1] - 1
        self.middle = np.triu(band[outer:].ravel()[: middle * stride].reshape(middle, stride)[:, :middle])
        band[outer:], band[outer:, 0] = 0.0, 1.0


def normal_equations(matrix: sparse.csr_array, workers: Workers) -> "Band | Dense":
    if matrix.shape[1] > ALWAYS_DENSE:
        place, size, width = _ordered(matrix)
        if width < WIDEST_BAND * size:
            return Band(matrix, place, size, workers)
    return Dense(matrix)


class Band:
    """`matrix` has one line for each column.

    Elimination comes in from both ends, on a thread each, and meets in a dense block of middle rows.
    """

    def __init__(self, matrix: sparse.csr_array, place: Ints, size: int, workers: Workers) -> None:
        order, (lowest, highest) = np.argsort(place), _extent(matrix, np.where(place < size, place, -1))
        banded = highest >= 0
        forward = _envelope(lowest[banded], highest[banded], size)
        backward = _envelope(size - 1 - highest[banded], size - 1 - lowest[banded], size)
        begin = min(int(np.searchsorted(np.arange(size) + forward, size)) + 1, size - 1)
        end = max(int(forward[begin - 1]), begin + 1)
        early, border = banded & (lowest < begin), order[size:]
        sides = (early, order[:end], forward[:begin]), (~early, order[begin:size][::-1], backward[: size - end])
        self._halves = [
            _Half(matrix, np.flatnonzero(columns), np.concatenate([rows, border]), ends, end - begin)
            for columns, rows, ends in sides
        ]
        self._border_rows, self._workers = border, workers
        self.flops = sum(half.flops for half in self._halves) + (end - begin) ** 3 / 3

    def factor(self, scaling: Floats) -> None:
        """Raises LinAlgError if no small shift of the diagonal makes the matrix positive definite."""
        first, last = self._halves
        for shift in 1e-13, 1e-9, 1e-6:
            try:
                self._each(partial(_Half.factor, scaling=scaling, shift=shift))
                middle = first.middle.T + last.middle[::-1, ::-1]
                self._middle = linalg.cho_factor(middle, lower=True, overwrite_a=True, check_finite=False)
                if len(self._border_rows):
                    self._factor_border(shift)
                return
            except linalg.LinAlgError:
                continue
        raise linalg.LinAlgError("the normal equations are singular")

    def _factor_border(self, shift: float) -> None:
        rows, halves = self._border_rows, self._halves
        self._border = np.zeros((len(rows), len(rows) + halves[0].size + len(halves[1].ends)))
        for half in halves:
            self._border[:, half.rows] += half.border
        corner = np.tril(self._border[:, rows]) + np.tril(self._border[:, rows], -1).T
        self._through = np.array([self._solve_band(line) for line in self._border]).T
        schur = corner + np.diag(shift * corner.diagonal()) - self._border @ self._through
        self._schur = linalg.cho_factor(schur, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        solution, rows = self._solve_band(right), self._border_rows
        if len(rows):
            dense = linalg.cho_solve(self._schur, right[rows] - self._border @ solution, check_finite=False)
            solution -= self._through @ dense
            solution[rows] = dense
        return solution

    def _solve_band(self, right: Floats) -> Floats:
        """It ignores the border's entries, and returns 0 for them."""
        first, last = self._halves
        parts = {half: right[half.rows[: half.size]] for half in self._halves}
        ahead, behind = parts[first][len(first.ends) :], parts[last][len(last.ends) :][::-1]
        behind[:] = 0.0
        self._each(lambda half: substitute(half.band, parts[half], transposed=False))
        ahead[:] = behind[:] = linalg.cho_solve(self._middle, ahead + behind, check_finite=False)
        self._each(lambda half: substitute(half.band, parts[half], transposed=True))
        solution = np.zeros(len(right))
        for half, part in parts.items():
            solution[half.rows[: half.size]] = part
        return solution

    def _each(self, work: Callable[[_Half], None]) -> None:
        self._workers.each(self._halves, work, small=self.flops < FLOPS_FOR_A_THREAD)


@Kernel
def _accumulate(first: Ints, rows: Ints, values: Floats, scaling: Floats, band: Floats, border: Floats) -> None:
    """Add up the lower triangle. `band[i, k]` is the entry k places below the diagonal in column i."""
    size, width = band.shape
    for column in range(len(scaling)):
        own = view(rows, first[column], first[column + 1] - first[column])
        entries = view(values, first[column], len(own))
        banded = len(own)
        while banded > 0 and own[banded - 1] >= size:
            banded -= 1
        for i in range(banded):
            scaled, line = scaling[column] * entries[i], view(band, own[i] * (width - 1), size + width)
            for j in range(i, banded):
                line[np.uint64(own[j])] += scaled * entries[j]
        for j in range(banded, len(own)):
            for i in range(j + 1):
                border[own[j] - size, own[i]] += scaling[column] * entries[i] * entries[j]
