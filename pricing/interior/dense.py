"""Solves the normal equations A D A' y = r as one dense matrix, where they are few or form no narrow band."""

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints, view
from blownup.native.kernel import Kernel
from pricing.interior.lapack import factor_dense, solve_dense


class Dense:
    """`matrix` has one line for each column."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix, size = matrix.sorted_indices(), matrix.shape[1]
        self._entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        self._square = np.empty((size, size))
        self.flops = size**3 / 3

    def factor(self, scaling: Floats) -> None:
        """Raises LinAlgError if no small shift of the diagonal makes the matrix positive definite."""
        for shift in 1e-13, 1e-9, 1e-6:
            _accumulate(*self._entries, scaling, shift, self._square)
            if factor_dense(self._square):
                return
        raise np.linalg.LinAlgError("the normal equations are singular")

    def solve(self, right: Floats) -> Floats:
        return solve_dense(self._square, right)


@Kernel
def _accumulate(first: Ints, rows: Ints, values: Floats, scaling: Floats, shift: float, square: Floats) -> None:
    """Fill the upper triangle, which is the lower one to LAPACK."""
    size = len(square)
    for row in range(size):
        line = view(square, row * (size + 1), size - row)
        for j in range(len(line)):
            line[j] = 0.0
    for column in range(len(scaling)):
        own = view(rows, first[column], first[column + 1] - first[column])
        entries = view(values, first[column], len(own))
        for i in range(len(own)):
            scaled, line = scaling[column] * entries[i], view(square, own[i] * size, size)
            for j in range(i, len(own)):
                line[np.uint64(own[np.uint64(j)])] += scaled * entries[np.uint64(j)]
    for row in range(size):
        square[row, row] += shift * square[row, row] + 1e-30
