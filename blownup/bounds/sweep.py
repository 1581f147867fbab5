"""What new prices cost on an acyclic graph: one linear pass over the blown-up arcs."""

import numpy as np

from blownup.algebra import FIRST, SECOND, THIRD, Elements, arc_resource, copy
from blownup.bounds.table import BlownUpArcs, Prices, Table, gather, read, width_of, write
from blownup.generic import (
    ARC_WIDTH,
    FIXED,
    PRICED,
    PRICED_COUNT,
    SUFFIX_ROOM,
    SUFFIX_WIDTH,
    prepend_priced,
    suffix_meet,
)
from blownup.native.intrinsics import INF, Floats, Ints, as_index, room, view
from blownup.native.kernel import Kernel, helper
from blownup.topology import Adjacency

_RESET = np.array([-INF, INF])


@helper
def _first_member(graph: Adjacency, blown: BlownUpArcs, vertex: int) -> int:
    return blown.first[graph.first_out[vertex]]


@Kernel
def sweep_priced(
    graph: Adjacency, elements: Elements, prices: Prices, blown: BlownUpArcs, table: Table, formed: Floats
) -> None:
    """Recompute the priced components. The compiler drops the part of `prepend` that computes the others.

    A vertex's candidates are formed arc by arc, which vectorises, in the rows of `formed`. They are then read state
    by state under a running minimum: scattering them instead stalls the processor on its own stores.
    """
    gathered, candidate = room(SUFFIX_WIDTH, elements.spare, FIRST), room(SUFFIX_WIDTH, elements.spare, FIRST)
    resource, lowest = room(ARC_WIDTH, elements.spare, SECOND), room(PRICED_COUNT, elements.spare, 0)
    for vertex in range(len(table.count) - 2, -1, -1):
        first, count, base = table.first[vertex], table.count[vertex], _first_member(graph, blown, vertex)
        last_arc = graph.first_out[vertex + 1] - 1
        stride = blown.first[last_arc] + table.count[graph.head[last_arc]] - base
        for arc in range(graph.first_out[vertex], last_arc + 1):
            head, stored = graph.head[arc], arc_resource(elements, arc)
            copy(stored, resource, ARC_WIDTH)
            offset, barred = blown.first[arc] - base, prices.price[arc]
            head_start, head_count = table.first[head] * width_of(table), table.count[head]
            for j in range(head_count):
                if FIXED:
                    gather(table.data, head_start + j, head_count, gathered)
                    prepend_priced(resource, gathered, candidate, elements.p)
                else:
                    prepend_priced(stored, read(table, head, j, gathered), candidate, elements.p)
                for k in range(PRICED_COUNT):
                    view(formed, k * stride + offset + j, 1)[0] = candidate[PRICED[k]] if barred < INF else INF
        members, states = view(blown.member, base, blown.kept[vertex]), view(blown.state, base, blown.kept[vertex])
        previous = -1
        for k in range(PRICED_COUNT):
            lowest[k] = INF
        for position in range(len(members)):
            state = as_index(states[position])
            reset, previous = _RESET[np.uint8(state != previous)], state  # a branch here could not be predicted
            for k in range(PRICED_COUNT):
                lowest[k] = min(max(lowest[k], reset), view(formed, k * stride + members[position], 1)[0])
                cell = (
                    first * width_of(table) + PRICED[k] * count + state
                    if FIXED
                    else table.extent[first + state]["offset"] + PRICED[k]
                )
                view(table.data, cell, 1)[0] = lowest[k]


@Kernel
def sweep_scalar(graph: Adjacency, arcs: Floats, blown: BlownUpArcs, table: Table, formed: Floats, out: Floats) -> None:
    """The least sum of one number an arc, for each state."""
    out[table.first[graph.destination]] = 0.0
    for vertex in range(len(table.count) - 2, -1, -1):
        base = _first_member(graph, blown, vertex)
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            after = view(out, table.first[graph.head[arc]], table.count[graph.head[arc]])
            own, amount = view(formed, blown.first[arc] - base, len(after)), arcs[arc]
            for j in range(len(after)):
                own[j] = amount + after[j]
        members, states = view(blown.member, base, blown.kept[vertex]), view(blown.state, base, blown.kept[vertex])
        previous, lowest, results = -1, INF, view(out, table.first[vertex], table.count[vertex])
        for position in range(len(members)):
            state = as_index(states[position])
            lowest = min(max(lowest, _RESET[np.uint8(state != previous)]), formed[members[position]])
            results[states[position]], previous = lowest, state


@Kernel
def condition(elements: Elements, states: Table, order: Ints, conditional: Table) -> bool:
    """Sort each vertex's states by least weight and take prefix meets. False if `conditional` has no room.

    `order` is kept between calls, so the insertion sort has little to do.
    """
    gathered, bound = room(SUFFIX_ROOM, elements.spare, FIRST), room(SUFFIX_ROOM, elements.spare, SECOND)
    met = room(SUFFIX_ROOM, elements.spare, THIRD)
    for vertex in range(len(states.count)):
        first = states.first[vertex]
        ranked, weight = view(order, first, states.count[vertex]), view(states.weight, first, states.count[vertex])
        for rank in range(1, len(ranked)):
            moved = ranked[rank]
            while rank > 0 and weight[ranked[rank - 1]] > weight[moved]:
                ranked[rank] = ranked[rank - 1]
                rank -= 1
            ranked[rank] = moved
        price, length = INF, 0
        for rank in range(len(ranked)):
            state = ranked[rank]
            if states.price[first + state] < INF:
                own = read(states, vertex, state, gathered)
                if price == INF:
                    length = len(own)
                    copy(own, bound, length)
                else:
                    length = suffix_meet(bound, own, met, elements.p)
                    copy(met, bound, length)
                price = min(price, states.price[first + state])
            if price < INF and not write(conditional, vertex, rank, bound, length):
                return False
            conditional.price[first + rank], conditional.weight[first + rank] = price, weight[state]
    return True
