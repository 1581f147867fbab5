"""Solves the normal equations A D A' y = r. As a rule they form a band, beside a border of a few dense rows."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from blownup.native.intrinsics import Floats, Ints, view
from blownup.native.kernel import Kernel
from pricing.parameters import BARRIER, WORK


class NormalEquations:
    """`matrix` has one line for each column. Where no order gives a narrow band, all rows are in the border."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        rows, orders = matrix.shape[1], [(np.arange(matrix.shape[1]), 0, 0)]
        if _flops(rows, 0, 0) > WORK.ordering * matrix.nnz:
            counts = np.bincount(matrix.indices, minlength=rows)
            dense = counts > BARRIER.dense_row * counts.mean()
            orders.append(_placed(matrix, np.arange(rows), dense))
            if _flops(rows, *orders[-1][1:]) > WORK.ordering * matrix.nnz:
                pattern = abs(matrix) @ sparse.diags_array(1.0 * ~dense)
                orders.append(
                    _placed(matrix, reverse_cuthill_mckee(sparse.csr_matrix(pattern.T @ pattern), True), dense)
                )
        self._place, self._size, self._width = min(orders, key=lambda order: _flops(rows, *order[1:]))
        self._order, self.flops = np.argsort(self._place), _flops(rows, self._size, self._width)
        own = sparse.csr_array((matrix.data, self._place[matrix.indices], matrix.indptr), matrix.shape).sorted_indices()
        self._entries = own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data

    def factor(self, scaling: Floats) -> None:
        """Raises LinAlgError if no small shift of the diagonal makes the matrix positive definite."""
        for shift in 1e-13, 1e-9, 1e-6:
            try:
                return self._factor(scaling, shift)
            except linalg.LinAlgError:
                continue
        raise linalg.LinAlgError("the normal equations are singular")

    def _factor(self, scaling: Floats, shift: float) -> None:
        rows, size = len(self._place), self._size
        band, border = np.zeros((size, self._width + 1)), np.zeros((rows - size, rows))
        _accumulate(*self._entries, scaling, shift, band, border)
        self._border, schur = border[:, :size], border[:, size:]
        if size:
            self._band = linalg.cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False), True
        if 0 < size < rows:
            self._through = linalg.cho_solve_banded(self._band, self._border.T, check_finite=False)
            schur = schur - self._border @ self._through
        if size < rows:
            self._schur = linalg.cho_factor(schur.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        banded, dense = np.split(right[self._order], [self._size])
        if len(banded):
            banded = linalg.cho_solve_banded(self._band, banded, check_finite=False)
        if len(dense):
            dense = linalg.cho_solve(self._schur, dense - self._border @ banded, check_finite=False)
            banded = banded - self._through @ dense if len(banded) else banded
        return np.append(banded, dense)[self._place]


def _flops(rows: int, size: int, width: int) -> float:
    """Of one factorisation, if so many rows are in a band of this width."""
    border = rows - size
    return WORK.banded * size * (width + border) ** 2 + border**3 / 3


def _placed(matrix: sparse.csr_array, order: Ints, dense: Ints) -> tuple[Ints, int, int]:
    """The place of each row if the dense ones come last, how many rows are in the band, and its width."""
    place, size = np.argsort(order[np.argsort(dense[order], kind="stable")]), int(np.sum(~dense))
    starts, places = matrix.indptr[:-1][np.diff(matrix.indptr) > 0], place[matrix.indices]
    spans = np.maximum.reduceat(np.where(places < size, places, 0), starts) - np.minimum.reduceat(places, starts)
    return place, size, int(spans.max(initial=0))


@Kernel
def _accumulate(
    first: Ints, rows: Ints, values: Floats, scaling: Floats, shift: float, band: Floats, border: Floats
) -> None:
    """Add up one triangle. `band[i, k]` is the entry k places right of the diagonal in row i.

    A row of the border has its entries with the band, and those from its diagonal on.
    """
    size, width = band.shape
    count = border.shape[1]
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
        for i in range(banded, len(own)):
            scaled, line = scaling[column] * entries[i], view(border, (own[i] - size) * count, count)
            for j in range(banded):
                line[np.uint64(own[j])] += scaled * entries[j]
            for j in range(i, len(own)):
                line[np.uint64(own[np.uint64(j)])] += scaled * entries[np.uint64(j)]
    for row in range(count):
        line = view(band, row * width, 1) if row < size else view(border, (row - size) * count + row, 1)
        line[0] += shift * line[0] + 1e-30
