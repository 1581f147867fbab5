"""Interior points of: minimise c x, with A x = b and 0 <= x <= u."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation import highs
from pricing.interior.normal_equations import NormalEquations
from pricing.parameters import BARRIER, LIMITS, TRUST_REGION, WORK


@dataclass(frozen=True)
class Program:
    matrix: sparse.csr_array  # A transposed
    c: Floats
    b: Floats
    u: Floats
    scale: float  # a typical reduced cost for each unit of a variable


@dataclass(frozen=True)
class Point:
    x: Floats  # NaN where there is no earlier value
    y: Floats
    value: float = INF
    flops: float = INF  # of one factorisation
    work: float = 0.0


def solve(program: Program, start: Point, centring: float, gap: float, watch: Watch) -> Point:
    """From `start`, pushed back to where x s = `centring`, until primal and dual values are within `gap`."""
    if not len(program.b):
        raise np.linalg.LinAlgError("no row limits anything")
    band = NormalEquations(program.matrix)
    if band.flops > WORK.highs_flops * program.matrix.nnz:
        x, y, value, work = highs.interior_point(program.matrix, program.c, program.b, program.u, gap, watch)
        return Point(x, y, value, work=work)
    with np.errstate(all="ignore"):
        return _Mehrotra(program, band, start, centring).run(gap, watch)


class _Mehrotra:
    """The predictor-corrector method. An upper bound is one more pair in x and s, after the variables' own."""

    def __init__(self, program: Program, band: NormalEquations, start: Point, centring: float) -> None:
        self.program, self.band = program, band
        self.flops = band.flops + WORK.forming * float(
            np.sum(np.diff(program.matrix.indptr) ** 2.0)
        )  # with forming the matrix
        self.transposed = program.matrix.T
        self.n, self.bounded = len(program.c), np.flatnonzero(program.u < INF)
        self.y = start.y.copy()
        reduced = program.c - program.matrix @ self.y
        new = np.isnan(start.x)
        x = np.where(new, 0.0, start.x)
        # A point that is nearer to the boundary than to the optimum gets nowhere in its first steps.
        lack = np.abs(program.b - self.transposed @ x) @ (np.abs(self.y) + program.scale)
        misfit = lack + np.abs(reduced) @ (x + BARRIER.centring * (reduced < 0))
        centring = max(centring, BARRIER.centring * misfit / self.n)
        x = np.concatenate([x, program.u[self.bounded] - x[self.bounded]])
        s = np.concatenate(
            [np.where(new, np.abs(reduced), np.maximum(reduced, 0)), np.maximum(-reduced[self.bounded], 0)]
        )
        # The nearest point, in scaled units, at which each product is exactly the centring.
        lead = program.scale * x - s
        larger = 0.5 * (np.abs(lead) + np.sqrt(lead * lead + 4 * centring * program.scale))
        self.s = np.where(lead < 0, larger, centring * program.scale / larger)
        self.x = centring / self.s

    def run(self, gap: float, watch: Watch) -> Point:
        program, n, bounded = self.program, self.n, self.bounded
        steps = 0
        for _ in range(LIMITS.barrier_steps):
            x, s = self.x, self.s
            self.primal = program.b - self.transposed @ x[:n]
            self.above = program.u[bounded] - x[bounded] - x[n:]
            self.dual = program.c - program.matrix @ self.y - s[:n]
            self.dual[bounded] += s[n:]
            # What the residuals are worth in the objective counts towards the gap.
            error = (
                x @ s
                + np.abs(self.dual) @ x[:n]
                + np.abs(self.primal) @ (np.abs(self.y) + TRUST_REGION.near * program.scale)
            )
            if not np.isfinite(error):
                raise np.linalg.LinAlgError("the interior point method diverged")
            if error <= gap:
                break
            watch.check()
            steps += 1
            self.ratio = s / x
            inverse = self.ratio[:n].copy()
            inverse[bounded] += self.ratio[n:]
            self.scaling = 1 / inverse
            self.band.factor(self.scaling)
            self._step(max(gap / 2, BARRIER.residuals * (error - x @ s)) / len(x))
        work = (steps + 2) * (WORK.iteration + WORK.flop * (self.flops + WORK.entry_flops * program.matrix.nnz))
        return Point(self.x[:n], self.y, float(program.c @ self.x[:n]), self.band.flops, work)

    def _step(self, least_centring: float) -> None:
        x, s = self.x, self.s
        products = x * s
        dx, _, ds = self._direction(-products)
        shrunk = (x + _reach(x, dx) * dx) @ (s + _reach(s, ds) * ds) / products.sum()
        target = max(min(shrunk, 1.0) ** 2 * products.mean(), least_centring)
        dx, dy, ds = self._direction(target - products - dx * ds * np.clip(2 * (1 - shrunk), 0.0, 1.0))
        primal, dual = _reach(x, dx), _reach(s, ds)
        self.x, self.y, self.s = x + primal * dx, self.y + dual * dy, s + dual * ds

    def _direction(self, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        """Newton's step that removes the residuals and changes the products x s by `wanted`."""
        n, bounded, matrix = self.n, self.bounded, self.program.matrix
        change = wanted / self.x
        pull = self.dual - change[:n]
        pull[bounded] += change[n:] - self.ratio[n:] * self.above
        dy = self.band.solve(self.primal + self.transposed @ (self.scaling * pull))
        dx = self.scaling * (matrix @ dy - pull)
        if len(bounded):
            dx = np.concatenate([dx, self.above - dx[bounded]])
        return dx, dy, change - self.ratio * dx


def _reach(point: Floats, direction: Floats) -> float:
    """How far to go: most of the way to the boundary, and at most a full step."""
    return BARRIER.step / max(-float((direction / point).min()), BARRIER.step)
