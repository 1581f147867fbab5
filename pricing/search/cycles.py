"""Tells a cycle that some limit ends from one on which a search could run for ever, by going round it."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from blownup.algebra import FIRST, Elements, copy, walk
from blownup.bounds.bounds import Bounds
from blownup.bounds.table import Table
from blownup.distances import free_arcs
from blownup.errors import CycleError
from blownup.generic import PREFIX_ROOM, prefix_leq
from blownup.native.intrinsics import INF, Floats, Ints, room
from blownup.native.kernel import Kernel, stop_interpreting
from blownup.topology import Topology
from pricing.search.enumeration import bound_by_one

ENDS, DOMINATED, ENDLESS = range(3)
MOST_ARCS = 20_000_000  # a path that is still alive after this many arcs counts as endless
MOST_LAPS_OF_VARYING_LENGTH = 1000
_HINT = "give it a limit, or ask for elementary=True"


def closed_walks(topology: Topology, arcs: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The last cycle of a path and its longest closed stretch, each with the arcs that lead to it."""
    vertices = [topology.adjacency.origin, *topology.adjacency.head[arcs].tolist()]
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    shortest = longest = (0, 0)
    for position, vertex in enumerate(vertices):
        if vertex in last and last[vertex] >= shortest[0]:
            shortest = last[vertex], position
        if position - first.setdefault(vertex, position) > longest[1] - longest[0]:
            longest = first[vertex], position
        last[vertex] = position
    for begin, end in dict.fromkeys([shortest, longest]):
        if begin < end:
            yield arcs[:begin], arcs[begin:end]


def fate(bounds: Bounds, lead: Ints, cycle: Ints, costed: bool, ceiling: float, most_arcs: int = MOST_ARCS) -> int:
    """What becomes of a label that keeps going round: the bounds cut it, dominance does, or nothing."""
    stop_interpreting()  # one call may take millions of steps
    algebra, prices = bounds.algebra, bounds.prices.price
    laps = most_arcs // len(cycle) if algebra.fixed else max(MOST_LAPS_OF_VARYING_LENGTH // len(cycle), 20)
    charges = float(prices[lead].sum()), float(prices[cycle].sum())
    vertex, before = int(bounds.topology.adjacency.tail[cycle[0]]), np.empty(bounds.elements.spare.shape[1])
    arguments = bounds.elements, bounds.single, vertex, lead, cycle, before
    return algebra.run(_go_round, *arguments, *charges, costed, ceiling, laps)


@Kernel
def _go_round(
    elements: Elements,
    single: Table,
    vertex: int,
    lead: Ints,
    cycle: Ints,
    before: Floats,
    price: float,
    lap_price: float,
    costed: bool,
    ceiling: float,
    laps: int,
) -> int:
    x, length = room(PREFIX_ROOM, elements.spare, FIRST), len(elements.start)
    copy(elements.start, x, length)
    dominated = False
    for lap in range(laps + 1):
        copy(x, before, length)
        arcs = cycle if lap else lead
        if len(arcs):
            length = walk(elements, x, arcs)
        if not price + lap * lap_price + bound_by_one(x, single, vertex, 0, elements, costed) < ceiling:
            return ENDS
        dominated = lap > 0 and lap_price >= 0 and prefix_leq(before, x, elements.p)
        if dominated and prefix_leq(x, before, elements.p) and lap_price == 0:
            break
    return DOMINATED if dominated else ENDLESS


def refusal(topology: Topology, cycle: Ints, reason: str) -> CycleError:
    return CycleError(topology.nodes_along(cycle.tolist(), int(topology.adjacency.tail[cycle[0]])), reason)


def require_limited_cycles(bounds: Bounds, only_once: Ints, samples: int = 20) -> None:
    """Prices can make any cycle negative, so in pricing each must use up something that is limited.

    Arcs that use a limited sum are settled, and so are those marked in `only_once`. Among the others a few cycles are
    tried; the search watches the rest.
    """
    topology, graph = bounds.topology, bounds.topology.adjacency
    rest, free = nx.MultiDiGraph(), free_arcs(topology, bounds.algebra.budgets)
    rest.add_edges_from((graph.tail[arc], graph.head[arc], arc) for arc in free[~only_once[free]])
    for _ in range(samples):
        try:
            edges = nx.find_cycle(rest)
        except nx.NetworkXNoCycle:
            return
        cycle = np.array([arc for *_, arc in edges], np.int64)
        if fate(bounds, _lead(topology, int(graph.tail[cycle[0]])), cycle, False, INF) != ENDS:
            raise refusal(topology, cycle, "uses up no limited resource, so prices could make it endless; " + _HINT)
        rest.remove_edge(*edges[0])


def _lead(topology: Topology, vertex: int) -> Ints:
    """A path with the fewest arcs from the origin."""
    graph = topology.adjacency
    reached_by = np.full(topology.vertex_count, -1)
    frontier = [graph.origin]
    for tail in frontier:
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            if reached_by[graph.head[arc]] < 0 and graph.head[arc] != graph.origin:
                reached_by[graph.head[arc]] = arc
                frontier.append(int(graph.head[arc]))
    arcs = []
    while vertex != graph.origin:
        arcs.append(reached_by[vertex])
        vertex = graph.tail[arcs[-1]]
    return np.array(arcs[::-1], np.int64)
