"""A lower bound on the prefixes that reach each vertex. A blow-up drops the suffixes that even it cannot use.

It extends meets of prefixes, which no path may have. A user's step can be right on every path and wrong on those.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import FIRST, SECOND, Algebra, Elements, arc_resource, copy
from blownup.bounds.table import enlarged
from blownup.generic import PREFIX_ROOM, extend, prefix_meet
from blownup.native.intrinsics import INF, Floats, Ints, room, view
from blownup.native.kernel import Kernel
from blownup.stopping import Pace, Watch
from blownup.topology import Adjacency

_TRIALS, _TRIALS_AN_ARC = 8000, 8  # of a step on the meet of two prefixes
_MOST_VERTICES = 2000


class Prefixes(NamedTuple):
    data: Floats
    offset: Ints


def bound_prefixes(graph: Adjacency, algebra: Algebra, elements: Elements, watch: Watch, memory: float) -> Prefixes:
    """For an acyclic graph."""
    prefixes = _meets(graph, algebra, elements, watch, memory)
    for component, least in algebra.disordered:
        places = prefixes.offset[:-1] + component
        prefixes.data[places] = min(least, np.fmin.reduce(prefixes.data[places]))
    return prefixes


def disordered_components(graph: Adjacency, algebra: Algebra) -> tuple[tuple[int, float], ...]:
    """Try the user's steps on meets of random prefixes. If one breaks the order, only plain sums can be believed.

    Returns the other components, each with the least value that it was seen to have.
    """
    before, after = _trials(graph, algebra)
    with np.errstate(invalid="ignore"):
        margin = 1e-9 * (1 + np.abs(np.nan_to_num(after, posinf=0, neginf=0)).max(axis=0))
        broken = np.any(~(after[2] <= after[:2].min(axis=0) + margin), axis=0)
        steps = after - before
        summed = np.all(np.abs(steps - steps[0]) <= margin, axis=(0, 1)) & steps.any(axis=(0, 1))
    # A state that must be equal is kept twice, once with a minus sign. Meets of such states are no states.
    seen = [own.tobytes() for own in before[0].T + 0.0]
    mirrored = [(0.0 - own).tobytes() in seen and own.any() for own in before[0].T]
    if not np.any(broken | (mirrored & ~summed)):
        return ()
    least = np.fmin.reduce(np.concatenate([before, after]), axis=(0, 1))
    return tuple(pair for pair, doubted in zip(zip(algebra.users_own, least.tolist()), broken | ~summed) if doubted)


def _trials(graph: Adjacency, algebra: Algebra) -> tuple[Floats, Floats]:
    """Two prefixes at a vertex and their meet, before an arc and after it. They are the vertices of a graph of trials,
    so that no further kernel is compiled.
    """
    draw, count = np.random.default_rng(0), min(_TRIALS, _TRIALS_AN_ARC * len(graph.tail))
    vertices = min(len(graph.first_in) - 1, _MOST_VERTICES)
    copies = max(count // vertices, 2)
    # Each copy of a vertex is reached by a random arc, from a random copy of its tail.
    original = np.repeat(np.arange(vertices), copies)
    choice = graph.first_in[original] + (draw.random(len(original)) * np.diff(graph.first_in)[original]).astype(int)
    way_in = graph.in_arc[choice]
    parent = graph.tail[way_in] * copies + draw.integers(copies, size=len(original))
    tried = draw.choice(np.flatnonzero(graph.tail < vertices), count)
    pair = graph.tail[tried] * copies + draw.integers(copies, size=(2, count))
    meets, entering = len(original) + np.arange(count), pair.T[graph.tail[tried] > 0].ravel()
    arcs = np.concatenate([way_in[copies:], way_in[entering], np.tile(tried, 3)])
    tails = np.concatenate([parent[copies:], parent[entering], *pair, meets])
    degrees = np.concatenate([[0], original > 0, 2 * (graph.tail[tried] > 0), np.ones(3 * count, np.int64)])
    trials = graph._replace(first_in=np.cumsum(degrees), in_arc=np.arange(len(arcs)), tail=tails)
    data, offset = _meets(trials, algebra, algebra.restricted(arcs).elements, Watch(), INF)
    ends = len(original) + count + np.arange(3 * count).reshape(3, count)
    places: Ints = offset[np.vstack([pair, meets, ends])][:, :, None] + algebra.users_own
    return data[places[:3]], data[places[3:]]


def _meets(graph: Adjacency, algebra: Algebra, elements: Elements, watch: Watch, memory: float) -> Prefixes:
    vertex, vertices, pace = 0, len(graph.first_in) - 1, Pace(16)
    prefixes = Prefixes(np.empty(max(vertices * len(elements.start), 1024)), np.zeros(vertices + 1, np.int64))
    while vertex < vertices:
        watch.check()
        goal = min(vertex + pace.next(), vertices)
        vertex = algebra.run(_bound_prefixes, graph, elements, prefixes, vertex, goal)
        if vertex < goal:
            prefixes = prefixes._replace(data=enlarged(prefixes.data, memory))
    return prefixes


@Kernel
def _bound_prefixes(graph: Adjacency, elements: Elements, prefixes: Prefixes, begin: int, end: int) -> int:
    """Returns the first vertex that it did not do."""
    bound, through = room(PREFIX_ROOM, elements.spare, FIRST), room(PREFIX_ROOM, elements.spare, SECOND)
    met = room(PREFIX_ROOM, elements.spare, SECOND + 1)
    for vertex in range(begin, end):
        length = len(elements.start)
        copy(elements.start, bound, length)
        for position in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            arc = graph.in_arc[position]
            before = view(prefixes.data, prefixes.offset[graph.tail[arc]], len(bound))
            length = extend(before, arc_resource(elements, arc), through, elements.p)
            if position == graph.first_in[vertex]:
                copy(through, bound, length)
            else:
                length = prefix_meet(bound, through, met, elements.p)
                copy(met, bound, length)
        offset = prefixes.offset[vertex]
        if offset + length > len(prefixes.data):
            return vertex
        copy(bound, view(prefixes.data, offset, length), length)
        prefixes.offset[vertex + 1] = offset + length
    return end
