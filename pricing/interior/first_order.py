"""Nearly optimal points of a large LP, in time and memory that grow only with its entries.

It is the method of multipliers. A sweep moves each variable in turn to where the augmented Lagrangian is least, and
then moves the duals by what the rows lack. It factors nothing, so it does not care how wide the band is.
"""

from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import Floats, Ints
from blownup.native.kernel import Kernel
from blownup.stopping import Watch
from pricing.interior.barrier import Point, Program
from pricing.parameters import FIRST_ORDER as SETTINGS
from pricing.parameters import WORK
from pricing.problem.columns import Lines


class _Active(NamedTuple):
    """The variables that take part in some sweeps."""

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
    """The mean of the last sweeps, once it seems to be within `gap` or the sweeps are used up."""
    lines, draw = Lines.of(program.matrix), np.random.default_rng(0)
    # Rows are scaled to entries near 1, so that one stiffness serves them all.
    sizes = np.zeros(len(program.b))
    np.maximum.at(sizes, lines.rows, np.abs(lines.values))
    lines = lines._replace(values=lines.values / sizes[lines.rows])
    matrix, b, c = lines.matrix(len(sizes)), program.b / sizes, program.c
    stiffness = SETTINGS.stiffness * program.scale / max(float(np.median(np.abs(b))), 1.0)
    steps = 1 / (stiffness * np.maximum(lines._replace(values=lines.values**2).matrix(len(b)).sum(axis=1), 1e-9))
    x, y, work = np.nan_to_num(start.x), start.y * sizes, 0.0
    duals, reduced = _Duals(y, y + stiffness * (b - matrix.T @ x), np.zeros(len(b))), c - matrix @ y
    for block in range(1, SETTINGS.most_blocks + 1):
        watch.check()
        chosen = draw.permutation(np.flatnonzero((x > 0) | (reduced < SETTINGS.near * program.scale)))
        own = lines.take(chosen)
        entries = own.first.astype(np.uint32), own.rows.astype(np.uint32), own.values
        active = _Active(*entries, c[chosen], program.u[chosen], steps[chosen], x[chosen], np.zeros(len(chosen)))
        duals.sum.fill(0.0)
        _sweep(active, duals, stiffness, SETTINGS.dual_step, SETTINGS.sweeps)
        x[chosen], mean, y = active.x, np.zeros(len(x)), duals.sum / SETTINGS.sweeps
        mean[chosen] = active.x_sum / SETTINGS.sweeps
        lack, reduced = b - matrix.T @ mean, c - matrix @ y
        work += WORK.iteration + WORK.sweep * (SETTINGS.sweeps * (len(own.rows) + 3 * len(chosen)) + 2 * matrix.nnz)
        room = np.minimum(program.u - mean, 0.3)
        error = np.maximum(reduced * mean, -reduced * room).sum() + 0.2 * program.scale * np.abs(lack).sum()
        if not np.isfinite(error):
            raise np.linalg.LinAlgError("the method of multipliers diverged")
        if block >= SETTINGS.fewest_blocks and error <= gap:
            break
    return Point(mean, y / sizes, float(c @ mean + y @ lack), work / WORK.flop / SETTINGS.factorisations, work)


@Kernel
def _sweep(active: _Active, duals: _Duals, stiffness: float, dual_step: float, count: int) -> None:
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
