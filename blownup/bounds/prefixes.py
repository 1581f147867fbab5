"""A lower bound on the prefixes that reach each vertex. A blow-up drops the suffixes that even it cannot use.

It extends meets of prefixes, which no path may have. That is proven right for the built-in rules alone.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import FIRST, SECOND, Algebra, Elements, arc_resource, copy
from blownup.bounds.table import enlarged
from blownup.generic import PREFIX_ROOM, extend, prefix_meet
from blownup.native.intrinsics import Floats, Ints, room, view
from blownup.native.kernel import Kernel
from blownup.stopping import Pace, Watch
from blownup.topology import Adjacency


class Prefixes(NamedTuple):
    data: Floats
    offset: Ints  # A vertex whose stretch of `data` is empty has no bound.


def bound_prefixes(graph: Adjacency, algebra: Algebra, elements: Elements, watch: Watch, memory: float) -> Prefixes:
    """For an acyclic graph. Under a user's `extend` only the origin gets a bound, which is the empty prefix."""
    vertex, vertices, pace = 0, len(graph.first_in) - 1, Pace(16)
    if not algebra.extends_meets:
        return Prefixes(elements.start, np.append(0, np.full(vertices, len(elements.start))))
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
