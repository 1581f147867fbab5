"""Finds the suffixes that no prefix can use, under a user's monoid, without extending any prefix.

A user's `extend` can be right on every path and wrong on meets of prefixes. So this relies on `prepend` alone, as all
bounds do. Each vertex gets a threshold for each component, from which on a suffix looks infeasible. The thresholds are
only guesses. What a blow-up has dropped by them is proven infeasible afterwards, by carrying its meets to the origin.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import FIRST, SECOND, Algebra, Elements, arc_resource, copy
from blownup.generic import SUFFIX_ROOM, evaluate, prepend
from blownup.native.intrinsics import INF, Floats, Ints, as_index, room, view
from blownup.native.kernel import Kernel, helper
from blownup.stopping import Watch, in_slices
from blownup.topology import Adjacency

_BISECTIONS = 24
_PRIME = 7919  # A stride of this length visits a vertex's arcs in no particular order, so that few need a bisection.


class Thresholds(NamedTuple):
    components: Ints
    values: Floats  # A line for each vertex, with a number for each of the components, or NaN if it has no threshold.
    dropped: Floats  # For each of those numbers, the meet of the suffixes that have reached it.
    any_dropped: Ints


def new_thresholds(components: Ints, values: Floats, width: int) -> Thresholds:
    return Thresholds(components, values, np.empty((*values.shape, width)), np.zeros(values.shape, bool))


NO_THRESHOLDS = new_thresholds(np.zeros(0, np.int64), np.zeros((0, 0)), 0)


class _Ranges(NamedTuple):
    """Guesses stay within the values that suffixes have, since a user's function may use a component as an index."""

    lowest: Floats  # The meet of all suffixes at each vertex.
    highest: Floats  # The greatest finite value of each component at each vertex.
    least_finite: Floats  # For each component, at any vertex.
    is_infinite: Ints  # Marks the components that are infinite in some suffix.


def guess_thresholds(graph: Adjacency, algebra: Algebra, watch: Watch) -> Thresholds:
    """For an acyclic graph, and suffixes that are ordered component by component."""
    elements, vertices, width = algebra.elements, len(graph.first_in) - 1, len(algebra.elements.end)
    shape, components = (vertices, width), np.setdiff1d(np.arange(width), algebra.priced)
    ranges = _Ranges(np.full(shape, INF), np.full(shape, -INF), np.full(width, INF), np.zeros(width, bool))
    ranges.lowest[graph.destination] = ranges.highest[graph.destination] = elements.end
    for begin, end in in_slices(vertices, watch):
        algebra.run(_find_ranges, graph, elements, ranges, components, begin, end)
    guesses = new_thresholds(components, np.full((vertices, len(components)), np.nan), 0)
    for begin, end in in_slices(vertices, watch):
        algebra.run(_guess, graph, elements, ranges, guesses, begin, end)
    useful = ~np.isnan(guesses.values).all(axis=0)
    return new_thresholds(components[useful], np.ascontiguousarray(guesses.values[:, useful]), width)


def dropped_only_infeasible(graph: Adjacency, algebra: Algebra, thresholds: Thresholds, watch: Watch) -> bool:
    """Whether the meets of all that was dropped are infeasible after every way from the origin."""
    slices = in_slices(len(thresholds.values), watch)
    return all(algebra.run(_carry_back, graph, algebra.elements, thresholds, *ends) for ends in slices)


@helper
def _reached(thresholds: Thresholds, vertex: int, suffix: Floats) -> int:
    """The place of a threshold that the suffix reaches, or -1."""
    for place in range(len(thresholds.components)):
        if suffix[thresholds.components[place]] >= thresholds.values[vertex, place]:
            return place
    return -1


@helper
def drop(thresholds: Thresholds, vertex: int, suffix: Floats) -> bool:
    """Whether the suffix reaches a threshold. Then it is noted for the proof."""
    place = _reached(thresholds, vertex, suffix)
    if place < 0:
        return False
    meet, known = thresholds.dropped, thresholds.any_dropped[vertex, place]
    for j in range(meet.shape[2]):
        meet[vertex, place, j] = min(meet[vertex, place, j], suffix[j]) if known else suffix[j]
    thresholds.any_dropped[vertex, place] = True
    return True


@Kernel
def _find_ranges(graph: Adjacency, elements: Elements, ranges: _Ranges, components: Ints, begin: int, end: int) -> None:
    """Each arc is put before the lowest suffix, the highest one, and the lowest with one component at its highest."""
    probe, out = room(SUFFIX_ROOM, elements.spare, FIRST), room(SUFFIX_ROOM, elements.spare, SECOND)
    vertices, width = ranges.lowest.shape
    for tail in range(vertices - 1 - begin, vertices - 1 - end, -1):
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            head = graph.head[arc]
            for trial in range(-2, len(components)):
                for j in range(width):
                    raised = trial == -1 or (trial >= 0 and components[trial] == j)
                    probe[j] = max(ranges.lowest[head, j], ranges.highest[head, j] if raised else -INF)
                prepend(arc_resource(elements, arc), probe, out, elements.p)
                for j in range(width):
                    if trial == -2:
                        ranges.lowest[tail, j] = min(ranges.lowest[tail, j], out[j])
                    if abs(out[j]) < INF:
                        ranges.highest[tail, j] = max(ranges.highest[tail, j], out[j])
                        ranges.least_finite[j] = min(ranges.least_finite[j], out[j])
                    ranges.is_infinite[j] |= out[j] == INF


@Kernel
def _guess(graph: Adjacency, elements: Elements, ranges: _Ranges, guesses: Thresholds, begin: int, end: int) -> None:
    """A threshold is the least value from which on each arc into the vertex leads back to a threshold of its tail."""
    probe, out = room(SUFFIX_ROOM, elements.spare, FIRST), room(SUFFIX_ROOM, elements.spare, SECOND)
    width = ranges.lowest.shape[1]
    for vertex in range(max(begin, 1), end):
        first, degree = graph.first_in[vertex], graph.first_in[vertex + 1] - graph.first_in[vertex]
        for place in range(len(guesses.components)):
            component = guesses.components[place]
            copy(view(ranges.lowest, vertex * width, width), probe, width)
            threshold = max(probe[component], ranges.least_finite[component])
            highest = ranges.highest[vertex, component]
            for turn in range(degree):
                arc = graph.in_arc[first + (turn * _PRIME % degree if degree % _PRIME else turn)]
                tail, low, high, value = graph.tail[arc], threshold, np.nan, threshold
                # The trials are the threshold so far, the highest value, infinity, and then the middle of what is left.
                for trial in range(_BISECTIONS):
                    if value == INF and not ranges.is_infinite[component]:
                        break
                    probe[component] = value
                    prepend(arc_resource(elements, arc), probe, out, elements.p)
                    if tail == graph.origin:
                        infeasible = evaluate(elements.start, out, elements.spare, elements.p) == INF
                    else:
                        infeasible = _reached(guesses, tail, out) >= 0
                    low, high = (low, value) if infeasible else (value, high)
                    if (infeasible and trial == 0) or value == INF:
                        break
                    value = (low + high) / 2 if high == high else highest if value < highest else INF
                threshold = high
                if threshold != threshold:
                    break
            guesses.values[vertex, place] = threshold


@Kernel
def _carry_back(graph: Adjacency, elements: Elements, thresholds: Thresholds, begin: int, end: int) -> bool:
    out = room(SUFFIX_ROOM, elements.spare, FIRST)
    vertices, places, width = thresholds.dropped.shape
    for vertex in range(vertices - 1 - begin, vertices - 1 - end, -1):
        for place in range(places):
            meet = view(thresholds.dropped, (vertex * places + place) * width, width)
            last = graph.first_in[vertex + thresholds.any_dropped[vertex, place]]
            for arc in view(graph.in_arc, graph.first_in[vertex], last - graph.first_in[vertex]):
                prepend(arc_resource(elements, arc), meet, out, elements.p)
                if graph.tail[arc] == graph.origin:
                    if evaluate(elements.start, out, elements.spare, elements.p) != INF:
                        return False
                elif not drop(thresholds, as_index(graph.tail[arc]), out):
                    return False
    return True
