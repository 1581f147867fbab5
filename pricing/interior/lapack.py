"""SciPy's BLAS and LAPACK on parts of a band. Its Python wrappers would copy them, and hold the GIL."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from blownup.native.intrinsics import Floats, Ints

BLOCK = 48  # columns that are eliminated at once


@cache
def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


_ONE, _MINUS_ONE = (ctypes.byref(ctypes.c_double(value)) for value in (1.0, -1.0))


def eliminate(band: Floats, ends: Ints) -> None:
    """Do Cholesky's method on the first `len(ends)` columns, and leave the Schur complement in the others.

    `band[j, k]` is the entry k places below the diagonal in column j. No column up to j has an entry in row `ends[j]`
    or later. The band is BLOCK wider than its entries need, so that each block is a rectangle in it.
    """
    factor, divide = _routine("lapack", "dpotrf", 5), _routine("blas", "dtrsm", 11)
    update = _routine("blas", "dsyrk", 10)
    address, stride, failed = band.ctypes.data, band.shape[1] - 1, ctypes.c_int(0)
    leading = _int(stride)
    for first in range(0, len(ends), BLOCK):
        count = min(BLOCK, len(ends) - first)
        corner, columns = address + 8 * first * (stride + 1), _int(count)
        factor(b"L", columns, corner, leading, ctypes.byref(failed))
        if failed.value:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        if below := int(ends[first + count - 1]) - first - count:
            panel, rest, rows = corner + 8 * count, corner + 8 * count * (stride + 1), _int(below)
            divide(b"R", b"L", b"T", b"N", rows, columns, _ONE, corner, leading, panel, leading)
            update(b"L", b"N", rows, columns, _MINUS_ONE, panel, leading, _ONE, rest, leading)


def substitute(band: Floats, vector: Floats, *, transposed: bool) -> None:
    """Divide a contiguous vector, in place, by the lower triangular band or its transpose."""
    size, stride = band.shape
    shape = _int(size), _int(stride - 1 - BLOCK), band.ctypes.data, _int(stride)
    _routine("blas", "dtbsv", 9)(b"L", b"T" if transposed else b"N", b"N", *shape, vector.ctypes.data, _int(1))


def factor_dense(square: Floats) -> bool:
    """Cholesky's method in place. False if the matrix is not positive definite."""
    size, failed = _int(len(square)), ctypes.c_int(0)
    _routine("lapack", "dpotrf", 5)(b"L", size, square.ctypes.data, size, ctypes.byref(failed))
    return not failed.value


def solve_dense(factored: Floats, right: Floats) -> Floats:
    solution, size = right.copy(), _int(len(right))
    for way in b"N", b"T":
        _routine("blas", "dtrsv", 8)(b"L", way, b"N", size, factored.ctypes.data, size, solution.ctypes.data, _int(1))
    return solution
