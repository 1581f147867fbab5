"""An acyclic network whose rules are a plain sum needs no labels: two sweeps give the best path through each vertex."""

from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import Kernel
from blownup.topology import Adjacency, Topology
from pricing.search.query import Found


class Sweeps(NamedTuple):
    to_vertex: Floats  # the least length from the origin
    from_vertex: Floats  # and to the destination
    arc_in: Ints
    arc_out: Ints


def sweep_both_ways(topology: Topology, lengths: Floats) -> Sweeps:
    sweeps = Sweeps(*np.full((2, topology.vertex_count), INF), *np.full((2, topology.vertex_count), -1))
    _sweep(topology.adjacency, lengths, sweeps)
    return sweeps


def through_each_vertex(topology: Topology, lengths: Floats, ceiling: float, keep: int) -> Found:
    """Up to `keep` different paths that are shorter than `ceiling`, the shortest among them."""
    graph, sweeps = topology.adjacency, sweep_both_ways(topology, lengths)
    values = sweeps.to_vertex + sweeps.from_vertex
    vertices = np.flatnonzero(values < ceiling)
    # Where both sweeps agree on a vertex's next arc, the next vertex has the same path.
    onward = sweeps.arc_out[vertices]
    if topology.arc_count:
        vertices = vertices[(onward < 0) | (sweeps.arc_in[graph.head[onward]] != onward)]
    if not len(vertices) and values[graph.destination] < ceiling:
        vertices = np.array([graph.destination])
    vertices = vertices[np.argsort(values[vertices], kind="stable")[:keep]]
    first = np.zeros(len(vertices) + 1, np.int64)
    _trace(graph, sweeps, vertices, first, first[:0])
    arcs = np.empty(first[-1], np.int64)
    _trace(graph, sweeps, vertices, first, arcs)
    return Found(None, min(float(values[graph.destination]), ceiling), True, values[vertices], first, arcs)


@Kernel
def _sweep(graph: Adjacency, lengths: Floats, sweeps: Sweeps) -> None:
    sweeps.to_vertex[graph.origin] = sweeps.from_vertex[graph.destination] = 0.0
    vertices = len(sweeps.arc_in)
    for tail in range(vertices):
        so_far = sweeps.to_vertex[tail]
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            head = graph.head[arc]
            if so_far + lengths[arc] < sweeps.to_vertex[head]:
                sweeps.to_vertex[head], sweeps.arc_in[head] = so_far + lengths[arc], arc
    for tail in range(vertices - 1, -1, -1):
        best, best_arc = sweeps.from_vertex[tail], -1
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            through = lengths[arc] + sweeps.from_vertex[graph.head[arc]]
            if through < best:
                best, best_arc = through, arc
        sweeps.from_vertex[tail], sweeps.arc_out[tail] = best, best_arc


@Kernel
def _trace(graph: Adjacency, sweeps: Sweeps, vertices: Ints, first: Ints, arcs: Ints) -> None:
    """Fill `first`, and `arcs` too unless it is empty."""
    for path in range(len(vertices)):
        vertex, position = vertices[path], first[path]
        while sweeps.arc_in[vertex] >= 0:
            vertex, position = graph.tail[sweeps.arc_in[vertex]], position + 1
        vertex, back = vertices[path], position
        while len(arcs) and sweeps.arc_in[vertex] >= 0:
            back -= 1
            arcs[back] = sweeps.arc_in[vertex]
            vertex = graph.tail[arcs[back]]
        vertex = vertices[path]
        while sweeps.arc_out[vertex] >= 0:
            if len(arcs):
                arcs[position] = sweeps.arc_out[vertex]
            vertex, position = graph.head[sweeps.arc_out[vertex]], position + 1
        first[path + 1] = position
