"""Sums up the state of a forward step in one word and one number, which rule out most rivals at a glance.

Each component gets some bits of the word, and sets more of them the worse it is. So a label has all the bits of its
dominators, and no lower score. That holds for any scales; those of the last search tell labels apart best.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import Order
from blownup.bounds.state_choice import HUGE
from blownup.native.intrinsics import Floats, Ints, as_index
from blownup.native.kernel import helper
from pricing.search.marks import WORD

_BITS = 48  # The word's other bits are left to the first marks.
_SAMPLED = 2000  # labels


class Scales(NamedTuple):
    """Of the components that vary."""

    places: Ints
    rates: Floats  # They carry the sign, and turn the range into the interval from 0 to 1.
    best: Floats


NO_SCALES = Scales(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def scales_of(resources: Floats, order: Order) -> Scales:
    """`resources` has a line for each label."""
    keys = resources[:: 1 + len(resources) // _SAMPLED, order.places] * order.signs
    keys = np.where(np.abs(keys) < HUGE, keys, 0.0)
    best, spread = keys.min(axis=0), np.ptp(keys, axis=0)
    varies = spread > 1 / HUGE
    return Scales(order.places[varies], order.signs[varies] / spread[varies], (best * order.signs)[varies])


@helper
def summary_of(scales: Scales, x: Floats) -> tuple[int, float]:
    word, score, each = 0, 0.0, max(_BITS // max(len(scales.places), 1), 1)
    for j in range(len(scales.places)):
        share = scales.rates[j] * (x[scales.places[j]] - scales.best[j])
        if share > 0:
            share = min(share, HUGE)
            word |= ((2 << as_index(min(share * each, each - 1))) - 1) << (WORD - each - j * each % _BITS)
            score += share
    return word, score
