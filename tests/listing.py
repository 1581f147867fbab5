"""Random graphs and the listing of all their paths: the independent answer for the searches."""

import random

import networkx as nx

VARIANTS = [{"algorithm": "dominance"}, {}] + [
    {"algorithm": algorithm, "bounds": bounds, "kappa": kappa}
    for algorithm in ("astar", "correcting")
    for bounds, kappa in (("single", None), ("clustered", 2), ("clustered", 5), ("conditional", 4))
]


def random_graph(seed, attributes, cyclic=False, nodes=None):
    """A multigraph from 0 to its last node. `attributes(draw)` gives an edge's data."""
    draw = random.Random(seed)
    count = nodes or draw.randint(2, 5 if cyclic else 8)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(draw.sample(range(count), count))
    for _ in range(draw.randint(count, (2 if cyclic else 3) * count + 1)):
        ends = draw.choices(range(count), k=2) if cyclic else sorted(draw.sample(range(count), 2))
        graph.add_edge(*ends, **attributes(draw))
    return graph, count - 1, draw


def all_paths(graph, origin, destination, most_arcs=99):
    stack = [(origin, ())]
    while stack:
        node, edges = stack.pop()
        if node == destination:
            yield edges
        if len(edges) < most_arcs:
            stack += [(edge[1], (*edges, edge)) for edge in graph.out_edges(node, keys=True)]


def values(graph, edges, name):
    return [graph.edges[edge][name] for edge in edges]


def assert_optimal(result, costs):
    """`costs` maps each feasible path to its cost."""
    if not costs:
        assert (result.status, result.cost, result.edges) == ("infeasible", None, None)
        return
    assert result.status == "optimal"
    assert abs(result.cost - min(costs.values())) < 1e-7
    assert abs(costs[tuple(result.edges)] - result.cost) < 1e-7
    assert abs(result.lower_bound - result.cost) < 1e-7
