"""Seeded instances by the recipes of Parmentier's paper (arXiv 1504.07880), sections 6 and 7."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from blownup.native.intrinsics import Floats, Ints
from pricing.mrcsp.instance import FormatError, Instance, read_numbers_text

FAMILIES = ("square", "long", "wide", "acyclic", "random")
ARCS_A_VERTEX = 5
MOST_VERTICES = 2_000_000


def generate(family: str, size: int, limits: int = 1, seed: int = 0) -> Instance:
    """A square grid has `size` layers of `size` vertices, a long one 16 `size` layers of 16, and a wide one 16 layers
    of 16 `size`. An acyclic or a random graph has `size` vertices.
    """
    draw = np.random.default_rng(seed)
    shape = {"square": (size, size), "long": (16 * size, 16), "wide": (16, 16 * size)}.get(family, (size, 1))
    if not 2 <= shape[0] * shape[1] <= MOST_VERTICES:
        raise FormatError(f"a {family} graph of size {size} would not have from 2 to {MOST_VERTICES:,} vertices")
    if family in ("acyclic", "random"):
        order = np.arange(size) if family == "acyclic" else np.append(draw.permutation(size), 0)
        order[-1] = order[0] if family == "random" else order[-1]
        tails = draw.integers(0, size, ARCS_A_VERTEX * size - len(order) + 1)
        chords = np.column_stack([tails, (tails + draw.integers(1, size, len(tails))) % size])
        ends = np.vstack([np.column_stack([order[:-1], order[1:]]), np.sort(chords) if family == "acyclic" else chords])
    else:
        ends = _grid(*shape)
    return _with_limits(ends, draw.integers(1, 101, len(ends)).astype(float), limits, draw)


def _grid(layers: int, width: int) -> Ints:
    """Each layer is a ring with arcs both ways, and each vertex leads to its like in the next layer."""
    vertex = 1 + np.arange(layers * width).reshape(layers, width)
    neighbour, last = np.roll(vertex, -1, axis=1), layers * width + 1
    pairs: list[tuple[Any, Any]] = [
        (0, vertex[0]),
        (vertex, neighbour),
        (neighbour, vertex),
        (vertex[:-1], vertex[1:]),
        (vertex[-1], last),
    ]
    return np.vstack([np.column_stack([end.ravel() for end in np.broadcast_arrays(*pair)]) for pair in pairs])


def road(path: Path, limits: int = 1, seed: int = 0) -> Instance:
    """From a DIMACS .gr file. Lengths are the costs; the origin and the destination lie far apart."""
    rows = []
    for number, line in enumerate(read_numbers_text(path).split("\n"), 1):
        if (words := line.split())[:1] == ["a"]:
            if len(words) != 4 or not all(word.isdecimal() and len(word) < 10 for word in words[1:]):
                raise FormatError(f"{path}, line {number}: an arc is written as: a FROM TO LENGTH")
            rows.append([int(word) for word in words[1:]])
    if not rows:
        raise FormatError(f"{path} has no arc, which is a line such as: a 1 2 193")
    table = np.array(rows)
    ends, costs = np.unique(table[:, :2], return_inverse=True)[1].reshape(-1, 2), table[:, 2].astype(float)
    matrix, far = _matrix(ends, costs)[0], [0]
    for _ in range(2):
        distances = dijkstra(matrix, indices=far[-1])
        far.append(int(np.where(np.isfinite(distances), distances, -1).argmax()))
    if far[1] == far[2]:
        raise FormatError(f"{path}: its roads are not connected both ways")
    order = [far[1], *sorted(set(range(matrix.shape[0])) - set(far[1:])), far[2]]
    return _with_limits(np.argsort(order)[ends], costs, limits, np.random.default_rng(seed))


def _matrix(ends: Ints, lengths: Floats) -> tuple[sparse.csr_array, dict[tuple[int, int], int]]:
    """Of parallel arcs the shortest."""
    arc_of = {(tail, head): arc for arc in np.argsort(-lengths).tolist() for tail, head in [ends[arc].tolist()]}
    arcs, size = list(arc_of.values()), int(ends.max()) + 1
    return sparse.csr_array((lengths[arcs] + 1e-9, ends[arcs].T.astype(np.int32)), (size, size)), arc_of


def shortest_arcs(ends: Ints, lengths: Floats) -> list[int]:
    """From vertex 0 to the last."""
    matrix, arc_of = _matrix(ends, lengths)
    before, vertex, arcs = dijkstra(matrix, indices=0, return_predecessors=True)[1], int(ends.max()), []
    while vertex:
        arcs.append(arc_of[int(before[vertex]), vertex])
        vertex = int(before[vertex])
    return arcs[::-1]


def _with_limits(ends: Ints, costs: Floats, limits: int, draw: np.random.Generator) -> Instance:
    """Each limit lies halfway between the use of the most frugal path and that of the cheapest, if that is more."""
    uses = draw.integers(1, 101, (len(ends), limits)).astype(float)
    cheapest, frugal = (uses[shortest_arcs(ends, lengths)].sum(axis=0) for lengths in (costs, uses.sum(axis=1)))
    upper = np.floor((frugal + np.maximum(cheapest, frugal)) / 2)
    return Instance(np.zeros(limits), upper, np.zeros((int(ends.max()) + 1, limits)), ends + 1, costs, uses)


def distributions(lengths: Floats, seed: int = 0) -> list[Floats]:
    """For each arc the probabilities of 0, 1, 2 and so on: random weights on 10 values, plus up to as many as its
    length, with lengths scaled to at most 200.
    """
    draw = np.random.default_rng([seed, 1])
    sizes = 10 + draw.integers(0, 1 + np.floor(lengths * min(1.0, 200 / lengths.max())).astype(int))
    return [weights / weights.sum() for weights in np.split(draw.random(sizes.sum()), np.cumsum(sizes)[:-1])]
