"""Solves the normal equations A D A' y = r where, but for a few dense rows, they form a band."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from blownup.native.intrinsics import Floats, Ints, view
from blownup.native.kernel import Kernel

MOST_BORDER = 24


def _width(matrix: sparse.csr_array, place: Ints) -> int:
    """How far apart the rows of one column lie. Rows whose place is negative do not count."""
    starts, places = matrix.indptr[:-1][np.diff(matrix.indptr) > 0], place[matrix.indices]
    if not len(starts):
        return 0
    lowest = np.minimum.reduceat(np.where(places < 0, len(place), places), starts)
    return int(max((np.maximum.reduceat(places, starts) - lowest).max(), 0))


def _places(order: Ints, dense: Ints) -> Ints:
    place = np.full(len(order), -1, np.int64)
    banded = order[~dense[order]]
    place[banded] = np.arange(len(banded))
    return place


class Band:
    """`matrix` has one line for each column. `position` suggests an order of the rows, such as by time."""

    def __init__(self, matrix: sparse.csr_array, position: Ints) -> None:
        rows = matrix.shape[1]
        counts = np.bincount(matrix.indices, minlength=rows)
        dense = np.zeros(rows, bool)
        busiest = np.argsort(-counts, kind="stable")[:MOST_BORDER]
        dense[busiest[counts[busiest] > 15 * counts.mean()]] = True
        options = [_places(np.argsort(position, kind="stable"), border) for border in (np.zeros(rows, bool), dense)]
        widths = [_width(matrix, place) for place in options]
        if min(widths) > rows / 2 > 100:
            pattern = abs(matrix) @ sparse.diags_array(1.0 * ~dense)
            options.append(_places(reverse_cuthill_mckee(sparse.csr_matrix(pattern.T @ pattern), True), dense))
            widths.append(_width(matrix, options[-1]))
        best = int(np.argmin([width + 3 * np.sum(place < 0) for width, place in zip(widths, options)]))
        self.place, self.width = options[best], widths[best]
        self.size = int(np.sum(self.place >= 0))
        self.place[self.place < 0] = np.arange(self.size, rows)
        self.order = np.argsort(self.place)
        placed = sparse.csr_array((matrix.data.copy(), self.place[matrix.indices], matrix.indptr), matrix.shape)
        placed.sort_indices()
        self._entries = placed.indptr.astype(np.int64), placed.indices.astype(np.int64), placed.data
        self._band: Floats | None = None

    @property
    def flops(self) -> float:
        return self.size * self.width**2 * (1 - 2 * self.width / (3 * self.size + 1))

    def factor(self, scaling: Floats) -> None:
        """Raises LinAlgError if no small shift of the diagonal makes the matrix positive definite."""
        rows, size = len(self.place), self.size
        if self._band is None:
            self._band = np.empty((size, self.width + 1))
        for shift in 1e-13, 1e-9, 1e-6:
            self._band.fill(0.0)
            border = np.zeros((rows - size, rows))
            _accumulate(*self._entries, scaling, self._band, border)
            self._band[:, 0] += shift * self._band[:, 0] + 1e-30
            try:
                self._factor = linalg.cholesky_banded(self._band.T, True, True, False)
                if rows > size:
                    self._border = border[:, :size]
                    self._through = linalg.cho_solve_banded((self._factor, True), self._border.T, check_finite=False)
                    corner = np.tril(border[:, size:]) + np.tril(border[:, size:], -1).T
                    corner += np.diag(shift * corner.diagonal())
                    self._schur = linalg.cho_factor(corner - self._border @ self._through)
                return
            except linalg.LinAlgError:
                continue
        raise linalg.LinAlgError("the normal equations are singular")

    def solve(self, right: Floats) -> Floats:
        right = right[self.order]
        banded = linalg.cho_solve_banded((self._factor, True), right[: self.size], check_finite=False)
        if len(right) == self.size:
            return banded[self.place]
        dense = linalg.cho_solve(self._schur, right[self.size :] - self._border @ banded, check_finite=False)
        return np.concatenate([banded - self._through @ dense, dense])[self.place]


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
