"""Bits that a label carries beside its resource. One bit remembers a visit, or half of a subset-row cut's coefficient.

An arc first clears the bits that it does not keep, and then flips its own. Flipping a bit that is set is a *hit*, and
costs that bit's penalty. No penalty is negative, so bounds that know nothing of the marks stay valid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints, lowest_bit, view
from blownup.native.kernel import Kernel, helper

WORD = 64


class Marks(NamedTuple):
    """Arcs of one kind act alike. Those of kind 0 flip nothing and keep everything. Empty arrays if there are none."""

    kind: Ints
    flips: Ints  # a line of words for each kind
    keeps: Ints  # likewise; it includes what is flipped
    charge: Floats  # for each kind, what it costs whatever the bits
    penalty: Floats  # for each bit
    hard: int  # in so many leading words, each penalty is infinite
    words: int


_NO_WORDS = np.zeros((1, 0), np.int64)
NO_MARKS = Marks(np.zeros(0, np.int64), _NO_WORDS, _NO_WORDS, np.zeros(1), np.zeros(0), 0, 0)


def packed(bits: Ints) -> Ints:
    """Lines of truth values as lines of words."""
    words = np.zeros((len(bits), -(-bits.shape[1] // WORD) * 8), np.uint8)
    words[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return words.view("<i8")


def combined(parts: Sequence[Marks]) -> Marks:
    """Each part is hard or soft throughout, and the hard ones come first."""
    whole, *others = [part for part in parts if len(part.kind)] or [NO_MARKS]
    for part in others:
        kind, left, right = whole.kind, np.arange(len(whole.charge)), np.arange(len(part.charge))
        if len(whole.charge) != len(part.charge) or not np.array_equal(kind, part.kind):
            pairs, kind = np.unique(np.append(0, whole.kind * len(part.charge) + part.kind), return_inverse=True)
            kind, (left, right) = kind[1:], np.divmod(pairs, len(part.charge))
        whole = Marks(
            kind,
            np.hstack([whole.flips[left], part.flips[right]]),
            np.hstack([whole.keeps[left], part.keeps[right]]),
            whole.charge[left] + part.charge[right],
            np.append(whole.penalty, part.penalty),
            whole.hard + part.hard,
            whole.words + part.words,
        )
    return whole


def count_hits(marks: Marks, first: Ints, arcs: Ints) -> Ints:
    """For each path `arcs[first[i]:first[i + 1]]` and each bit."""
    hits = np.zeros((len(first) - 1, WORD * marks.words), np.int16)
    _count_hits(marks, first, arcs, hits)
    return hits


@Kernel
def _count_hits(marks: Marks, first: Ints, arcs: Ints, hits: Ints) -> None:
    for path in range(len(first) - 1):
        for word in range(marks.words):
            bits = 0
            for position in range(first[path], first[path + 1]):
                kind = marks.kind[arcs[position]]
                hit = bits & marks.flips[kind, word]
                bits = (bits & marks.keeps[kind, word]) ^ marks.flips[kind, word]
                while hit:
                    hits[path, WORD * word + lowest_bit(hit)] += 1
                    hit &= hit - 1


@helper
def _penalties(marks: Marks, word: int, bits: int) -> float:
    total = 0.0
    while bits:
        total += marks.penalty[WORD * word + lowest_bit(bits)]
        bits &= bits - 1
    return total


@helper
def step_forward(marks: Marks, arc: int, before: Ints, after: Ints) -> float:
    """What the arc costs after a prefix with the bits `before`."""
    kind = marks.kind[arc]
    flips, keeps = (
        view(marks.flips, kind * marks.words, marks.words),
        view(marks.keeps, kind * marks.words, marks.words),
    )
    charge = marks.charge[kind]
    for word in range(marks.words):
        hit = before[word] & flips[word]
        if hit != 0:
            if word < marks.hard:
                return INF
            charge += _penalties(marks, word, hit)
        after[word] = (before[word] & keeps[word]) ^ flips[word]
    return charge


@helper
def step_backward(marks: Marks, arc: int, earlier: int, before: Ints, after: Ints) -> float:
    """The same in front of a suffix. `earlier` is the kind of all arcs that lead to this one, or else 0."""
    kind, words = marks.kind[arc], marks.words
    flips, keeps = view(marks.flips, kind * words, words), view(marks.keeps, kind * words, words)
    will_flip, will_keep = view(marks.flips, earlier * words, words), view(marks.keeps, earlier * words, words)
    charge = marks.charge[kind]
    for word in range(words):
        hit = before[word] & flips[word]
        after[word] = (before[word] ^ flips[word]) & keeps[word] & will_keep[word]
        if word < marks.hard and hit | (after[word] & will_flip[word]):
            return INF
        charge += _penalties(marks, word, hit)
    return charge


@helper
def liability(marks: Marks, ours: Ints, theirs: Ints, enough: float) -> float:
    """The most that our bits can cost beyond theirs, or some amount above `enough`."""
    total = 0.0
    for word in range(marks.words):
        bits = ours[word] & ~theirs[word]
        while bits:
            total += marks.penalty[WORD * word + lowest_bit(bits)]
            if total > enough:
                return total
            bits &= bits - 1
    return total


@helper
def most_owed(marks: Marks, bits: Ints, kind: int) -> float:
    """The most that these bits can cost beyond any others, right after an arc of this kind."""
    total = 0.0
    for word in range(marks.words):
        inevitable = view(marks.flips, kind * marks.words + word, 1)[0] if word < marks.hard else 0
        total += _penalties(marks, word, bits[word] & ~inevitable)
    return total


@helper
def on_joining(marks: Marks, prefix: Ints, suffix: Ints) -> float:
    total = 0.0
    for word in range(marks.words):
        hit = prefix[word] & suffix[word]
        if hit != 0:
            if word < marks.hard:
                return INF
            total += _penalties(marks, word, hit)
    return total
