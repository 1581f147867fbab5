"""Bounds on any digraph, blown up or not: the generalized Dijkstra and extended Ford-Bellman algorithms.

They differ in the key of the queue. Dijkstra's, the size of a bound, is fast but carries no guarantee, so it gets
a budget. Ford-Bellman's, the round, ends. What still falls after as many rounds as there are vertices falls along
a cycle, and is set to minus infinity. Where it cannot be, as in a distribution, the rounds end at the longest
feasible path.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import FIRST, Algebra, Elements, arc_resource
from blownup.bounds.table import CHANGED, DROPPED, FULL, BlownUpArcs, Prices, Table, absorb, enlarged, read, write
from blownup.distances import most_arcs
from blownup.errors import CycleError
from blownup.generic import PLAIN_WIDTH, SUFFIX_ROOM, prepend
from blownup.heap import ENTRY, pop, push
from blownup.native.intrinsics import INF, Floats, Records, as_index, room, view
from blownup.native.kernel import Kernel, helper
from blownup.stopping import DIVERGES, DONE, NO_ROOM, PAUSED, Pace, Watch
from blownup.topology import Adjacency, Topology

TOPOLOGICAL, DIJKSTRA, FORD_BELLMAN = range(3)
DIJKSTRA_BUDGET = 12  # extensions a state; the paper's gamma stays below 7
_STATE = np.dtype([("vertex", "i4"), ("round", "i4"), ("last_arc", "i4"), ("queued", "i4")])
_PROGRESS = np.dtype([("size", "i8"), ("extended", "i8"), ("stuck", "i8")])


class _Queue(NamedTuple):
    heap: Records
    states: Records
    progress: Records


def settle(
    topology: Topology,
    algebra: Algebra,
    elements: Elements,
    prices: Prices,
    blown: BlownUpArcs,
    table: Table,
    watch: Watch,
    memory_limit: float,
    key: int = DIJKSTRA,
) -> Table:
    """Compute every bound of the table afresh. The states of each vertex must be numbered in vertex order."""
    key = TOPOLOGICAL if topology.acyclic else key
    states = len(table.price)
    table.price.fill(INF)
    table.weight.fill(INF)
    queue = _Queue(
        np.empty(2 * states + topology.arc_count + 2, ENTRY), np.zeros(states, _STATE), np.zeros(1, _PROGRESS)
    )
    queue.states["vertex"] = np.repeat(np.arange(topology.vertex_count), table.count)
    pace, last_round, enough = Pace(1024 if algebra.fixed else 16), 4 * topology.vertex_count + 1000, False
    while True:
        watch.check()
        left = DIJKSTRA_BUDGET * states - int(queue.progress["extended"][0]) if key == DIJKSTRA else 1 << 62
        if left <= 0:
            return settle(topology, algebra, elements, prices, blown, table, watch, memory_limit, FORD_BELLMAN)
        work = min(pace.next(), left)
        arguments = topology.adjacency, elements, prices, blown, table, queue
        reason = algebra.run(_settle, *arguments, key, work, last_round, enough)
        if reason == DONE:
            return table
        if reason == DIVERGES:
            last_round, enough = int(min(arcs := most_arcs(topology, algebra.budgets), 2e9)), True
            if arcs == INF:
                raise CycleError(_cycle(topology, table, queue), "keeps lowering a resource, which leaves it no bound")
        if reason == NO_ROOM and queue.progress["size"][0] + topology.arc_count + 1 > len(queue.heap):
            queue = queue._replace(heap=np.concatenate([queue.heap, queue.heap]))
        elif reason == NO_ROOM:
            table = table._replace(data=enlarged(table.data, memory_limit))


def _cycle(topology: Topology, table: Table, queue: _Queue) -> list:
    """Follow the arcs that last lowered each bound until a vertex repeats."""
    state = int(queue.progress["stuck"][0])
    vertex = int(queue.states["vertex"][state])
    level = state - table.first[vertex]
    trail: dict[int, int] = {}
    while vertex not in trail:
        trail[vertex] = len(trail)
        vertex = int(topology.adjacency.head[queue.states["last_arc"][table.first[vertex] + level]])
    return [topology.nodes[step] for step in [*list(trail)[trail[vertex] :], vertex]]


@helper
def _size(bound: Floats, sums: int, price: float) -> float:
    size = max(price, -1e100)
    for j in range(min(PLAIN_WIDTH + sums + 1, len(bound))):
        size += min(bound[j], 1e100) if bound[j] > -INF else 0.0
    return size


@Kernel
def _settle(
    graph: Adjacency,
    elements: Elements,
    prices: Prices,
    blown: BlownUpArcs,
    table: Table,
    queue: _Queue,
    key: int,
    work: int,
    last_round: int,
    enough: bool,
) -> int:
    progress, vertices = queue.progress[0], len(table.count)
    if progress["extended"] == 0 and progress["size"] == 0:
        if not write(table, graph.destination, 0, elements.end, len(elements.end)):
            return NO_ROOM
        last = table.first[graph.destination]
        table.price[last], table.weight[last], queue.states[last]["queued"] = 0.0, 0.0, 1
        progress["size"] = push(queue.heap, 0, -INF, last)
    gathered, candidate = room(SUFFIX_ROOM, elements.spare, FIRST), room(SUFFIX_ROOM, elements.spare, FIRST)
    while progress["size"] > 0:
        if work == 0:
            return PAUSED
        if progress["size"] + len(graph.tail) + 1 > len(queue.heap):
            return NO_ROOM
        priority, number = queue.heap[0]["priority"], queue.heap[0]["item"]
        state = queue.states[number]
        if state["round"] > last_round and not enough:
            progress["stuck"] = number
            return DIVERGES
        progress["size"] = pop(queue.heap, progress["size"])
        if not state["queued"] or state["round"] > last_round:
            state["queued"] = 0
            continue
        state["queued"], head, round_ = 0, state["vertex"], state["round"]
        j = number - table.first[head]
        work -= 1
        progress["extended"] += 1
        for arc in view(graph.in_arc, graph.first_in[head], graph.first_in[head + 1] - graph.first_in[head]):
            tail, i = as_index(graph.tail[arc]), as_index(blown.target[blown.first[arc] + j])
            if i == DROPPED or prices.price[arc] == INF:
                continue
            length = prepend(arc_resource(elements, arc), read(table, head, j, gathered), candidate, elements.p)
            price, weight = prices.price[arc] + table.price[number], prices.weight[arc] + table.weight[number]
            widen = round_ > vertices and i == j
            outcome = absorb(elements, table, tail, i, view(candidate, 0, length), price, weight, widen)
            if outcome == FULL:
                state["queued"] = 1
                progress["size"] = push(queue.heap, progress["size"], priority, number)
                return NO_ROOM
            if outcome == CHANGED:
                lowered = table.first[tail] + i
                other = queue.states[lowered]
                other["last_arc"] = arc
                if key == DIJKSTRA:
                    rank = _size(read(table, tail, i, gathered), table.sums, table.price[lowered])
                elif other["queued"]:
                    continue
                elif key == TOPOLOGICAL:
                    rank = -1.0 * tail
                else:
                    other["round"] = round_ + 1 if i == j else 0
                    rank = i * 1e10 + other["round"]  # arcs never lead to a lower state, so finish each in turn
                other["queued"] = 1
                progress["size"] = push(queue.heap, progress["size"], rank, lowered)
    return DONE
