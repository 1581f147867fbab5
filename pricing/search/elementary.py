"""Exactly elementary paths: search ng-paths, and grow the memory until the answer has no cycle."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from blownup.digraph import Digraph
from blownup.native.intrinsics import INF
from pricing.parameters import PRICING
from pricing.search.memory import Memory, Visits
from pricing.search.query import UNLIMITED, Found, Query
from pricing.search.run import Circling

Elementary = bool | Iterable[Iterable[Hashable]]


def visits_of(digraph: Digraph, elementary: Elementary) -> Visits | None:
    """None if no path can break the rule."""
    graph = digraph.adjacency
    if isinstance(elementary, bool | np.bool_):
        if not elementary or digraph.acyclic:
            return None
        sets = [[node] for node in dict.fromkeys(digraph.nodes)]
    else:
        sets = _checked(digraph, elementary)
    origin = digraph.nodes[graph.origin]
    at_origin = np.array([node == origin for node in digraph.nodes])
    if not at_origin[graph.head].any():
        sets = [own for own in sets if own != [origin]]
    number = {node: place for place, node in enumerate(dict.fromkeys(digraph.nodes))}
    members = [(number[node], place) for place, own in enumerate(sets) for node in own if node in number]
    if not members or not digraph.arc_count:
        return None
    by_node = sparse.csr_array((np.ones(len(members)), tuple(zip(*members))), (len(number), len(sets)))
    by_vertex = by_node[[number[node] for node in digraph.nodes]]
    # The origin counts when it is left, so that a tour may end where it began.
    entering, leaving = (sparse.diags_array(1.0 * mask) for mask in (~at_origin[graph.head], at_origin[graph.tail]))
    by_arc = sparse.csr_array(entering @ by_vertex[graph.head] + leaving @ by_vertex[graph.tail])
    by_arc.eliminate_zeros()
    return Visits.of(by_arc)


def _checked(digraph: Digraph, sets: object) -> list[list[Hashable]]:
    form = "elementary is True, or a collection of sets of nodes such as [{1}, {2, 3}]"
    if not isinstance(sets, Iterable) or isinstance(sets, str):
        raise TypeError(f"{form}, not {sets!r}")
    checked = []
    for own in sets:
        # A tuple or a text could be the name of a node.
        if not isinstance(own, Iterable) or isinstance(own, tuple | str):
            raise TypeError(f"{form}, but it holds {own!r}")
        checked.append(list(dict.fromkeys(own)))
        for node in checked[-1]:
            if node not in digraph.source.number:
                raise ValueError(f"elementary names {node!r}, which is not a node of the graph")
    return checked


def search_elementary(search: Callable[[Query, Memory], Found], query: Query, memory: Memory) -> tuple[Found, Memory]:
    """Also returns the grown memory, with which the next search should begin."""
    if query.width <= PRICING.narrow[0] and memory.complete:
        return search(query, memory.complete), memory
    bound, best = -INF, None
    while True:
        try:
            found = search(query, memory)
        except Circling as circling:
            memory = memory.against(circling.args)
            continue
        bound, cyclic = max(bound, found.lower_bound), memory.visits.repeated_by(found.first, found.arcs)
        enough = not cyclic.any() or (not query.in_order and (not cyclic.all() if query.any_will_do else not cyclic[0]))
        if enough or found.stopped:
            found = found.take(np.flatnonzero(~cyclic))
            if best is not None and not len(found.values):
                found = replace(best, stopped=found.stopped, exact=found.exact)
            return replace(found, lower_bound=min(bound, found.values.min(initial=INF))), memory
        if best is None and query.keep == 1 and query.width == UNLIMITED and memory.complete:
            # A quick path lowers the ceiling, and is the answer if a limit strikes.
            best = search(replace(query, width=PRICING.narrow[0]), memory.complete)
            query = replace(query, ceiling=float(best.values.min(initial=query.ceiling)))
        memory = memory.against(map(found.path, np.flatnonzero(cyclic)[: query.keep if query.in_order else 1]))
