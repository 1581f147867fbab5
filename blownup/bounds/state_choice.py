"""Chooses which of the prefixes at a vertex become states, and which state stands for each of the others.

A prefix that no other dominates must be a state. Spare room goes first to those that no cheaper one dominates under
today's prices. Among equals a hash decides, so that neighbouring vertices keep the same resources.
"""

from typing import NamedTuple

import numpy as np

from blownup.heap import ENTRY, pop, push
from blownup.native.intrinsics import Floats, Ints, Records, view
from blownup.native.kernel import Kernel, helper

HUGE = 1e15  # It stands for an infinite key in a score.
_NEEDED, _USEFUL, _SPARE, _REPEATED = 0, 2, 4, 6  # A prefix's rank is one of these plus its hash.


class Choice(NamedTuple):
    kept: Ints
    values: Floats  # For each that is kept, the least value of those that it stands for.
    stand_ins: Ints  # For each prefix, a place in `kept`.


def weights_of(keys: Floats) -> Floats:
    """With them each component counts alike in a score."""
    spread = np.ptp(np.where(np.abs(keys) < HUGE, keys, 0.0), axis=0)
    return 1 / np.where(spread > 0, spread, 1.0)


def scores_of(keys: Floats, weights: Floats) -> Floats:
    return (keys.clip(-HUGE, HUGE) * weights).sum(axis=1)


def choose_states(keys: Floats, vertices: Ints, values: Floats, room: int, most: int) -> Choice | None:
    """Keeps `room` prefixes at each vertex, or all that are needed. Returns None if those are more than `most`."""
    ranked = np.argsort(scores_of(keys, weights_of(keys)))
    ranked = ranked[np.argsort(vertices[ranked], kind="stable")]
    irrational = np.sqrt(1.25 + np.arange(keys.shape[1]) * np.pi) - 0.5  # The golden ratio comes first.
    keys, count = keys[ranked], len(ranked)
    hashes, (needed, useful, found) = np.nan_to_num(scores_of(keys, irrational) % 1), np.empty((3, count), np.int64)
    first = np.append(np.flatnonzero(np.diff(vertices[ranked], prepend=-1)), count)
    if not _choose(keys, first, values[ranked], hashes, room, most, needed, useful, np.empty(room + 2, ENTRY), found):
        return None
    is_kept, stand_ins = found == np.arange(count), np.empty(count, np.int64)
    stand_ins[ranked] = (np.cumsum(is_kept) - 1)[found]
    least = np.full(is_kept.sum(), np.inf)
    np.minimum.at(least, stand_ins, values)
    return Choice(ranked[is_kept], least, stand_ins)


@helper
def _dominates(keys: Floats, one: int, other: int) -> bool:
    width, j = keys.shape[1], 0
    while j < width and view(keys, one * width + j, 1)[0] <= view(keys, other * width + j, 1)[0]:
        j += 1
    return j == width


@helper
def _last_dominating(keys: Floats, listed: Ints, count: int, prefix: int, values: Floats, priced: bool) -> int:
    for place in range(count - 1, -1, -1):
        if (not priced or values[listed[place]] <= values[prefix]) and _dominates(keys, listed[place], prefix):
            return listed[place]
    return -1


@Kernel
def _choose(
    keys: Floats,
    first: Ints,
    values: Floats,
    ranks: Floats,
    room: int,
    most: int,
    needed: Ints,
    useful: Ints,
    best: Records,
    found: Ints,
) -> bool:
    """Each vertex's prefixes come after those that dominate them. `ranks` holds their hashes to begin with."""
    for vertex in range(len(first) - 1):
        needs = uses = size = 0
        for prefix in range(first[vertex + 1] - 1, first[vertex], -1):
            if _dominates(keys, prefix, prefix - 1) and _dominates(keys, prefix - 1, prefix):
                ranks[prefix], values[prefix - 1] = _REPEATED, min(values[prefix - 1], values[prefix])
        for prefix in range(first[vertex], first[vertex + 1]):
            if ranks[prefix] == _REPEATED:
                continue
            is_needed = _last_dominating(keys, needed, needs, prefix, values, False) < 0
            is_useful = is_needed or _last_dominating(keys, useful, uses, prefix, values, True) < 0
            ranks[prefix] = _NEEDED if is_needed else ranks[prefix] + (_USEFUL if is_useful else _SPARE)
            needed[needs] = useful[uses] = prefix
            needs, uses = needs + is_needed, uses + (is_useful and uses < most)
            if needs > most:
                return False
            size = push(best, size, -ranks[prefix], 0)
            size = pop(best, size) if size > room else size
        kept = 0
        for prefix in range(first[vertex], first[vertex + 1]):
            if ranks[prefix] == _REPEATED:
                found[prefix] = found[prefix - 1]
            elif ranks[prefix] <= -best[0]["priority"]:
                found[prefix] = useful[kept] = prefix
                kept += 1
            else:
                found[prefix] = _last_dominating(keys, useful, kept, prefix, values, False)
    return True
