"""Moves and sizes the boxes around the duals. The centre goes only to duals that prove more."""

from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats
from pricing.generation.bound import dual_value
from pricing.generation.lowering import Lowering
from pricing.interior.boxed import Iterate
from pricing.parameters import TRUST_REGION, LargeScale
from pricing.problem.columns import Columns
from pricing.problem.parts import Remainder
from pricing.problem.problem import Problem


def repaired(problem: Problem, left: Remainder, columns: Columns, duals: Floats) -> tuple[Floats, float]:
    """Lowered until none of the columns prices negative, and the bound that they would give if there were no other."""
    duals, reduced = duals.copy(), columns.reduced_costs(duals)
    negative = np.flatnonzero(reduced < 0)
    worst_first = columns.take(negative[np.argsort(reduced[negative], kind="stable")])
    Lowering(problem, left.domain).apply(duals, worst_first.matrix, worst_first.costs)
    return duals, dual_value(problem.master, left.domain, duals, INF) + left.fixed_cost


class TrustRegion:
    def __init__(self, problem: Problem, scale: float, anchor: Floats | None = None) -> None:
        """`scale` is what a row typically costs. The `anchor` is worth what it seems, whatever columns come."""
        self._problem, self._scale, self._anchor = problem, scale, anchor
        self._heading = np.zeros(problem.rows)  # The way in which each dual pressed on its box at the last move.

    def around(self, last: Iterate, centre: Floats, box: Floats) -> Iterate:
        counting, box = self._problem.counting, np.maximum(box, TRUST_REGION.narrowest * self._scale)
        widest, greatest = box[~counting].max(initial=self._scale), np.abs(centre[~counting]).max(initial=0)
        reach = max(TRUST_REGION.of_counts * widest, 2 * greatest)
        return replace(last, centre=centre, box=np.where(counting, reach, box))

    def moved(self, last: Iterate, left: Remainder, trial: Floats, gain: float, large: LargeScale | None) -> Iterate:
        """The boxes grow if the LP has foreseen what the `trial` duals prove. New columns promise this `gain`."""
        trial, reached = repaired(self._problem, left, last.columns, trial)
        centre, before = repaired(self._problem, left, last.columns, last.centre)
        foreseen, heading = (
            max(last.value - before, 1e-9 * self._scale),
            np.sign(last.duals - last.centre) * last.pressing,
        )
        # Without new columns the LP was right.
        ratio = (reached - before) / foreseen if gain > TRUST_REGION.narrowest / 2 * foreseen else 1.0
        if large:
            doubt = gain / (large.calm * self._scale * left.open.sum())
            ratio = 1 - float(np.clip(doubt, 0.5, large.most_doubt)) * (1 - ratio)
        elif last.pressing.any() and gain < TRUST_REGION.slight_gain * abs(last.value):
            ratio = 1.0  # Narrower boxes would only hold the last duals back.
        if ratio > 0:
            # A dual that presses the same way twice has far to go.
            factor = np.where(heading * self._heading > 0, 2.0, 1.0) * np.where(last.pressing & (ratio > 0.5), 2.0, 1.0)
            if ratio > TRUST_REGION.foreseen:
                factor = np.maximum(factor, large.growth if large else 2.0)
            centre, self._heading = trial, heading
        else:
            factor = np.full(len(centre), TRUST_REGION.shrinkage ** (1 + (ratio < -0.5)))
        if self._anchor is not None:
            anchor, worth = repaired(self._problem, left, last.columns, self._anchor * left.open)
            centre = (centre + anchor) / 2 if max(before, reached) < worth else centre
        if large and np.mean(far := last.lack > 0.5) < large.stragglers:
            centre, factor = np.where(far, trial, centre), np.where(far, 2 * large.growth, factor)
        return self.around(last, centre, factor * last.box)
