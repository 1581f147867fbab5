"""Ordinary shortest paths to the destination, under one number an arc."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from blownup.algebra import Weight
from blownup.heap import ENTRY, pop, push
from blownup.native.intrinsics import INF, Floats, Ints, Records
from blownup.native.kernel import Kernel
from blownup.topology import Adjacency, Topology


class Tree(NamedTuple):
    distance: Floats
    next_arc: Ints  # -1 at the destination, and where it is out of reach


def shortest_tree(topology: Topology, lengths: Floats) -> Tree | None:
    """None if negative lengths on a graph with cycles keep the distances from settling soon."""
    tree = Tree(np.full(topology.vertex_count, INF), np.full(topology.vertex_count, -1, np.int64))
    tree.distance[topology.adjacency.destination] = 0.0
    if topology.acyclic:
        _backwards(topology.adjacency, lengths, tree)
        return tree
    updates = (topology.arc_count + 1) * (1 if np.all(lengths >= 0) else 8)
    return tree if _dijkstra(topology.adjacency, lengths, tree, np.empty(updates + 1, ENTRY)) else None


def follow(topology: Topology, tree: Tree, vertex: int) -> Ints:
    """The arcs of the tree's path from a vertex."""
    arcs = np.empty(topology.vertex_count, np.int64)
    return arcs[: _follow(topology.adjacency.head, tree.next_arc, vertex, arcs)]


def free_arcs(topology: Topology, budgets: list[Weight]) -> Ints:
    """Those that use up none of the budgets that only ever fill up."""
    return np.flatnonzero(sum((one.arcs for one in budgets if one.is_consumed), np.zeros(topology.arc_count)) == 0)


def most_arcs(topology: Topology, budgets: list[Weight]) -> float:
    """No path that keeps the budgets is longer. It is infinite unless each cycle uses up one of them."""
    free, consumed = free_arcs(topology, budgets), [budget for budget in budgets if budget.is_consumed]
    stretches = 2 + sum(max(limit - constant, 0.0) / arcs[arcs > 0].min() for arcs, constant, limit in consumed)
    rest = nx.DiGraph(zip(topology.adjacency.tail[free].tolist(), topology.adjacency.head[free].tolist()))
    return stretches * (nx.dag_longest_path_length(rest) + 1) if nx.is_directed_acyclic_graph(rest) else INF


@Kernel
def _follow(head: Ints, next_arc: Ints, vertex: int, arcs: Ints) -> int:
    count = 0
    while next_arc[vertex] >= 0 and count < len(arcs):
        arcs[count] = next_arc[vertex]
        vertex = head[arcs[count]]
        count += 1
    return count


@Kernel
def _backwards(graph: Adjacency, lengths: Floats, tree: Tree) -> None:
    for arc in range(len(lengths) - 1, -1, -1):
        through = lengths[arc] + tree.distance[graph.head[arc]]
        if through < tree.distance[graph.tail[arc]]:
            tree.distance[graph.tail[arc]] = through
            tree.next_arc[graph.tail[arc]] = arc


@Kernel
def _dijkstra(graph: Adjacency, lengths: Floats, tree: Tree, heap: Records) -> bool:
    """Gives up after as many updates as the heap has entries."""
    size, updates = push(heap, 0, 0.0, graph.destination), 1
    while size:
        distance, vertex = heap[0]["priority"], heap[0]["item"]
        size = pop(heap, size)
        if distance > tree.distance[vertex]:
            continue
        for position in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            arc = graph.in_arc[position]
            tail, through = graph.tail[arc], distance + lengths[arc]
            if through < tree.distance[tail]:
                if updates == len(heap):
                    return False
                tree.distance[tail], tree.next_arc[tail] = through, arc
                size = push(heap, size, through, tail)
                updates += 1
    return True
