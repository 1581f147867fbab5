"""Builds the blown-up graph: at most kappa states a vertex, and each feasible path in it exactly once."""

import numpy as np

from blownup.algebra import FIRST, Algebra, Elements, Weight, arc_resource
from blownup.bounds.clustering import Workspace, cluster, workspace
from blownup.bounds.prefixes import Prefixes, bound_prefixes
from blownup.bounds.table import DROPPED, FULL, BlownUpArcs, Table, absorb, enlarged, new_table, read, write
from blownup.bounds.thresholds import Thresholds, drop
from blownup.distances import shortest_tree
from blownup.generic import SUFFIX_ROOM, evaluate, prepend
from blownup.native.intrinsics import INF, Floats, Ints, as_index, room, view
from blownup.native.kernel import Kernel, helper
from blownup.stopping import Pace, Watch
from blownup.topology import Adjacency, Topology


def single_states(topology: Topology, algebra: Algebra) -> tuple[BlownUpArcs, Table]:
    """The graph itself: kappa = 1. Its bounds are not yet computed."""
    arcs, vertices = topology.arc_count, topology.vertex_count
    graph, zeros = topology.adjacency, np.zeros(arcs, np.uint16)
    member = (np.arange(arcs) - graph.first_out[graph.tail]).astype(np.uint32)
    blown = BlownUpArcs(np.arange(arcs), zeros, member, zeros, np.diff(graph.first_out))
    return blown, new_table(algebra, np.arange(vertices), np.ones(vertices, np.int64), vertices)


def blow_up_by_weight(topology: Topology, algebra: Algebra, weight: Weight, kappa: int) -> tuple[BlownUpArcs, Table]:
    """For a graph with cycles: state i holds suffixes whose weight is at least i steps above the least one.

    If each cycle weighs a step an arc, the result has no cycle. Its bounds are not yet computed.
    """
    graph, vertices = topology.adjacency, topology.vertex_count
    tree = shortest_tree(topology, weight.arcs)
    if tree is None:
        return single_states(topology, algebra)
    detour = np.maximum(weight.arcs + tree.distance[graph.head] - tree.distance[graph.tail], 0.0)
    least = tree.distance[graph.origin]
    slack = weight.limit - weight.constant - least if weight.limit < INF else max(abs(least) / 2, detour.max())
    step = max(slack, 1e-9) / (kappa - 0.5)
    level = np.arange(kappa) + np.minimum(detour / step + 1e-9, kappa).astype(np.int32)[:, None]
    target = np.minimum(level, kappa - 1).astype(np.uint16)
    if weight.limit < INF and np.all(weight.arcs >= 0):
        # The whole path's detour is at least the suffix's.
        target[level >= kappa] = DROPPED
    blown = BlownUpArcs(np.arange(topology.arc_count) * kappa, target.ravel())
    return blown, new_table(algebra, np.arange(vertices) * kappa, np.full(vertices, kappa), vertices * kappa)


def blow_up_by_clusters(
    topology: Topology,
    algebra: Algebra,
    kappa: int,
    thresholds: Thresholds,
    watch: Watch,
    memory_limit: float,
    priced: Elements | None,
) -> tuple[BlownUpArcs, Table]:
    """For an acyclic graph. The clusters serve any prices, but best those near the ones in `priced`."""
    graph, elements, vertices = topology.adjacency, priced or algebra.elements, topology.vertex_count
    prefixes = bound_prefixes(graph, algebra, elements, watch, memory_limit)

    # Sized for the worst case; pages that stay untouched cost nothing.
    table = new_table(algebra, np.zeros(vertices, np.int64), np.zeros(vertices, np.int64), vertices * kappa)
    target, member, state = (np.empty(topology.arc_count * kappa, kind) for kind in (np.uint16, np.uint32, np.uint16))
    blown = BlownUpArcs(np.zeros(topology.arc_count, np.int64), target, member, state, np.zeros(vertices, np.int64))
    ranking, scales = np.array(algebra.priced, np.int64), algebra.scales.copy()
    scales[ranking[ranking < len(scales)]] = INF  # other prices will order the same suffixes differently
    ranking = ranking[ranking < (len(scales) if priced else 0)]
    space = workspace(max(int(np.diff(graph.first_out).max()), 1) * kappa, kappa, scales, ranking)
    filled = np.zeros(2, np.int64)
    vertex, pace = vertices - 1, Pace(1)
    while vertex >= 0:
        watch.check()
        goal = max(vertex - pace.next(), -1)
        arguments = graph, elements, prefixes, thresholds, blown, table, space, filled
        vertex = algebra.run(_blow_up, *arguments, vertex, goal)
        if vertex > goal:
            table = table._replace(data=enlarged(table.data, memory_limit))
    states, arcs = filled
    table = table._replace(price=table.price[:states], weight=table.weight[:states])
    return blown._replace(target=blown.target[:arcs]), table


@helper
def _describe(candidate: Floats, length: int, features: Floats) -> None:
    for j in range(len(features)):
        value = candidate[j] if j < length else 0.0
        features[j] = min(value, 1e15) if value > -1e15 else -1e15


@Kernel
def _blow_up(
    graph: Adjacency,
    elements: Elements,
    prefixes: Prefixes,
    thresholds: Thresholds,
    blown: BlownUpArcs,
    table: Table,
    space: Workspace,
    filled: Ints,
    begin: int,
    end: int,
) -> int:
    """Go back from vertex `begin` to just after `end`, and return the first vertex that was not done."""
    gathered, candidate = room(SUFFIX_ROOM, elements.spare, FIRST), room(SUFFIX_ROOM, elements.spare, FIRST)
    features = len(space.scales)
    for vertex in range(begin, end, -1):
        table.first[vertex] = filled[0]
        if vertex == graph.destination:
            table.count[vertex], table.price[0], table.weight[0], filled[0] = 1, 0.0, 0.0, 1
            if not write(table, vertex, 0, elements.end, len(elements.end)):
                filled[0] = 0
                return vertex
            continue
        prefix = view(prefixes.data, prefixes.offset[vertex], prefixes.offset[vertex + 1] - prefixes.offset[vertex])
        targets, seen = view(blown.target, filled[1], len(space.members)), 0
        # The first pass describes the candidates. The second forms them again and meets them into their states.
        for clustered in range(2):
            seen = kept = 0
            for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
                head, resource = graph.head[arc], arc_resource(elements, arc)
                blown.first[arc] = filled[1] + seen
                for j in range(table.count[head]):
                    length = prepend(resource, read(table, head, j, gathered), candidate, elements.p)
                    if clustered:
                        if targets[seen] != DROPPED:
                            state, bound = as_index(targets[seen]), view(candidate, 0, length)
                            if absorb(elements, table, vertex, state, bound, 0.0, 0.0, False) == FULL:
                                return vertex
                    elif (
                        evaluate(prefix, candidate, elements.spare, elements.p) == INF
                        if len(prefix)
                        else drop(thresholds, vertex, candidate)
                    ):
                        targets[seen] = DROPPED
                    else:
                        _describe(candidate, length, view(space.features, seen * features, features))
                        space.members[kept] = seen
                        kept += 1
                    seen += 1
            if not clustered:
                table.count[vertex] = cluster(space, kept) if kept else 0
                blown.kept[vertex] = 0
                for state in range(table.count[vertex]):
                    table.price[filled[0] + state] = INF
                    for position in range(space.clusters[state]["begin"], space.clusters[state]["end"]):
                        targets[space.members[position]] = state
                        blown.member[filled[1] + blown.kept[vertex]] = space.members[position]
                        blown.state[filled[1] + blown.kept[vertex]] = state
                        blown.kept[vertex] += 1
        filled[0] += table.count[vertex]
        filled[1] += seen
    return end
