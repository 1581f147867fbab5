"""Nearly optimal points of a large LP, in time and memory that grow only with its entries.

It is the method of multipliers. An epoch moves each variable in turn to where the augmented Lagrangian is least, and
then moves the duals by what the rows lack. It factors nothing, so it does not care how wide the band is.
"""

from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import Floats, Ints
from blownup.native.kernel import Kernel
from blownup.stopping import Watch
from pricing.interior.barrier import Point, Program
from pricing.parameters import BARRIER, FIRST_ORDER, WORK
from pricing.problem.columns import Lines

_RUN = 1 << 13  # So many variables fit into the processor's cache.


class _Active(NamedTuple):
    """The variables that take part in some epochs. An epoch waits for memory, so the numbers are short."""

    first: Ints
    rows: Ints
    values: Floats
    costs: Floats
    upper: Floats
    steps: Floats
    x: Floats
    x_sum: Floats


class _Duals(NamedTuple):
    settled: Floats
    pressed: Floats  # `settled`, plus the stiffness times what each row now lacks
    sum: Floats


def solve(program: Program, start: Point, gap: float, watch: Watch) -> Point:
    """The mean of the last epochs, once it seems to be within `gap` or the epochs are used up."""
    settings, matrix, c, draw = FIRST_ORDER, program.matrix, program.c, np.random.default_rng(0)
    lines, sizes = Lines.of(matrix), np.zeros(len(program.b))
    # Rows are scaled to entries near 1, so that one stiffness serves them all.
    np.maximum.at(sizes, lines.rows, np.abs(lines.values))
    stiffness = settings.stiffness * program.scale / max(float(np.median(np.abs(program.b / sizes))), 1.0)
    x, y, work, lengths = np.nan_to_num(start.x), start.y * sizes, 0.0, np.diff(lines.first)
    duals = _Duals(y, y + stiffness * (program.b - matrix.T @ x) / sizes, np.zeros(len(y)))
    reduced = c - matrix @ start.y
    for block in range(1, settings.epochs + 1):
        watch.check()
        chosen = _in_order(np.flatnonzero((x > 0) | (reduced < settings.near * program.scale)), lengths, draw)
        first = np.append(0, np.cumsum(lengths[chosen])).astype(np.uint32)
        entries = np.empty(first[-1], np.uint32), np.empty(first[-1], np.float32)
        active = _Active(first, *entries, c[chosen], program.u[chosen], np.empty(len(chosen)), x[chosen], 0 * x[chosen])
        _gather(lines, chosen, sizes, stiffness, active)
        duals.sum.fill(0.0)
        _epoch(active, duals, stiffness, settings.dual_step, settings.epochs)
        x[chosen], mean, y = active.x, np.zeros(len(x)), duals.sum / settings.epochs / sizes
        mean[chosen] = active.x_sum / settings.epochs
        lack, reduced = program.b - matrix.T @ mean, c - matrix @ y
        work += WORK.iteration + WORK.first_order * (
            settings.epochs * (int(first[-1]) + 2 * len(chosen)) + 2 * matrix.nnz
        )
        room = np.minimum(program.u - mean, BARRIER.centring)
        error = (
            np.maximum(reduced * mean, -reduced * room).sum()
            + settings.stiffness * program.scale * np.abs(lack / sizes).sum()
        )
        if not np.isfinite(error):
            raise np.linalg.LinAlgError("the method of multipliers diverged")
        if block > 2 and error <= gap:  # The estimate is unreliable in the first blocks.
            break
    return Point(mean, y, float(c @ mean + y @ lack), work / WORK.flop / WORK.factorisations, work)


def _in_order(chosen: Ints, lengths: Ints, draw: np.random.Generator) -> Ints:
    """A random order, but with runs of equal length, in which the processor foresees where a loop ends."""
    chosen = draw.permutation(chosen)
    runs = chosen[: len(chosen) // _RUN * _RUN].reshape(-1, _RUN)
    runs[:] = np.take_along_axis(runs, np.argsort(lengths[runs].astype(np.uint8), axis=1, kind="stable"), axis=1)
    return chosen


@Kernel
def _gather(lines: Lines, chosen: Ints, sizes: Floats, stiffness: float, active: _Active) -> None:
    for j in range(len(chosen)):
        place, squares = np.int64(active.first[j]), 0.0
        for k in range(lines.first[chosen[j]], lines.first[chosen[j] + 1]):
            value = lines.values[k] / sizes[lines.rows[k]]
            active.rows[place], active.values[place] = lines.rows[k], value
            place, squares = place + 1, squares + value * value
        active.steps[j] = 1 / (stiffness * max(squares, 1e-9))


@Kernel
def _epoch(active: _Active, duals: _Duals, stiffness: float, dual_step: float, count: int) -> None:
    first, rows, values, costs, upper, steps, x, x_sum = active
    settled, pressed, total = duals
    for _ in range(count):
        for j in range(len(x)):
            reduced, begin, end = costs[j], np.uint64(first[j]), np.uint64(first[j + 1])
            for k in range(begin, end):
                reduced -= pressed[rows[k]] * values[k]
            moved = min(max(x[j] - reduced * steps[j], 0.0), upper[j])
            if moved != x[j]:
                change, x[j] = stiffness * (moved - x[j]), moved
                for k in range(begin, end):
                    pressed[rows[k]] -= change * values[k]
            x_sum[j] += moved
        for i in range(len(settled)):
            shift = dual_step * (pressed[i] - settled[i])
            total[i] += pressed[i]
            settled[i] += shift
            pressed[i] += shift
