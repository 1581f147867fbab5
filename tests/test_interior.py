import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from blownup.stopping import Watch
from pricing.interior import barrier
from pricing.interior.band import Band


def banded(draw, rows, dense, shuffled):
    lines = np.zeros((4 * rows, rows))
    for line in lines:
        first = draw.integers(dense, rows - 5)
        line[first : first + 6] = draw.uniform(-1, 2, 6) * (draw.random(6) < 0.6)
        line[:dense] = draw.uniform(1, 2, dense)
    return sparse.csr_array(np.vstack([lines, np.eye(rows)])[:, draw.permutation(rows) if shuffled else slice(None)])


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(0, 3), st.booleans())
def test_the_band_is_found_and_solved(seed, dense, shuffled):
    draw = np.random.default_rng(seed)
    matrix = banded(draw, 240, dense, shuffled)
    band, scaling, right = Band(matrix, np.arange(240)), draw.uniform(0.1, 9, matrix.shape[0]), draw.normal(size=240)
    band.factor(scaling)
    assert band.width < 40
    assert matrix.T @ (scaling * (matrix @ band.solve(right))) == pytest.approx(right, abs=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 999))
def test_the_barrier_reaches_the_optimum_of_highs(seed):
    draw = np.random.default_rng(seed)
    matrix = banded(draw, 30, 1, False)
    count = matrix.shape[0]
    upper = np.where(draw.random(count) < 0.3, 1.5, np.inf)
    costs, sides = draw.uniform(0, 5, count) - 4 * (upper < np.inf), matrix.T @ draw.random(count)
    program = barrier.Program(matrix, costs, sides, upper, np.arange(30), 1.0)
    point = barrier.solve(program, barrier.Point(np.full(count, np.nan), np.zeros(30)), 1.0, 1e-6, Watch())
    expected = optimize.linprog(costs, A_eq=matrix.T, b_eq=sides, bounds=[(0, limit) for limit in upper])
    assert point.value == pytest.approx(expected.fun, abs=1e-4)
