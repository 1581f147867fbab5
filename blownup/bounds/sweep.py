"""What new prices cost on an acyclic graph: one linear pass over the blown-up arcs."""

import numpy as np

from blownup.algebra import FIRST, SECOND, THIRD, Elements, arc_resource, copy
from blownup.bounds.table import BlownUpArcs, Prices, Table, read, write
from blownup.digraph import Adjacency
from blownup.generic import FIXED, PRICED, SUFFIX_WIDTH, prepend_priced, suffix_meet
from blownup.native.intrinsics import INF, Floats, Ints, least, room, view
from blownup.native.kernel import Kernel


@Kernel
def sweep_priced(
    graph: Adjacency, elements: Elements, prices: Prices, blown: BlownUpArcs, table: Table, lowest: Floats
) -> None:
    """Recompute the priced components. The compiler drops the part of `prepend` that computes the others."""
    gathered, candidate = room(SUFFIX_WIDTH, elements.spare, FIRST), room(SUFFIX_WIDTH, elements.spare, FIRST)
    width = len(PRICED)
    for vertex in range(len(table.count) - 2, -1, -1):
        count = table.count[vertex]
        if count == 0:
            continue
        for k in range((count + 1) * width):
            lowest[k] = INF
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            if prices.price[arc] == INF:
                continue
            head, resource = graph.head[arc], arc_resource(elements, arc)
            targets = view(blown.target, blown.first[arc], table.count[head])
            for j in range(len(targets)):
                prepend_priced(resource, read(table, head, j, gathered), candidate, elements.p)
                cell = view(lowest, min(np.int64(targets[j]), count) * width, width)  # dropped ones get a spare cell
                for k in range(width):
                    cell[k] = least(cell[k], candidate[PRICED[k]])
        first = table.first[vertex]
        for k in range(width):
            for i in range(count):
                if FIXED:
                    view(table.data, first * SUFFIX_WIDTH + PRICED[k] * count, count)[i] = lowest[i * width + k]
                elif table.extent[first + i]["length"]:
                    table.data[table.extent[first + i]["offset"] + PRICED[k]] = lowest[i * width + k]


@Kernel
def sweep_scalar(graph: Adjacency, arcs: Floats, blown: BlownUpArcs, table: Table, out: Floats) -> None:
    """The least sum of a number an arc, for each state."""
    out[table.first[graph.destination]] = 0.0
    for vertex in range(len(table.count) - 2, -1, -1):
        lowest = view(out, table.first[vertex], table.count[vertex])
        for i in range(len(lowest)):
            lowest[i] = INF
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            after = view(out, table.first[graph.head[arc]], table.count[graph.head[arc]])
            targets = view(blown.target, blown.first[arc], len(after))
            for j in range(len(after)):
                if targets[j] < len(lowest):
                    lowest[targets[j]] = least(lowest[targets[j]], arcs[arc] + after[j])


@Kernel
def condition(elements: Elements, states: Table, order: Ints, conditional: Table) -> bool:
    """Sort each vertex's states by least weight and take prefix meets. False if `conditional` has no room.

    `order` is kept between calls, so the insertion sort has little to do.
    """
    gathered, bound = room(SUFFIX_WIDTH, elements.spare, FIRST), room(SUFFIX_WIDTH, elements.spare, SECOND)
    met = room(SUFFIX_WIDTH, elements.spare, THIRD)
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
