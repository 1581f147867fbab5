"""Each built-in monoid, alone and in products, against a direct computation on every path."""

import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listing import all_paths, assert_optimal, random_graph, values

from blownup import Bottleneck, Function, Resetting, Resources, Sum, TimeWindows, check_axioms
from pricing import PathSolver

VARIANTS = [{"algorithm": "dominance"}, {"algorithm": "astar"}, {"kappa": 3}, {"bounds": "conditional", "kappa": 3}]
MOST_HOPS = 5


def attributes(draw):
    return {
        "c": draw.randint(-4, 9),
        "w": draw.randint(-2, 5),
        "t": draw.randint(0, 4),
        "rest": draw.random() < 0.3,
        "hop": 1,
    }


def arrival(graph, edges):
    time = graph.nodes[0].get("opens", 0)
    if time > graph.nodes[0].get("closes", math.inf):
        return None
    for edge in edges:
        window = graph.nodes[edge[1]]
        time = max(time + graph.edges[edge]["t"], window.get("opens", -math.inf))
        if time > window.get("closes", math.inf):
            return None
    return time


def peak(graph, edges):
    level = highest = 0
    for amount, rest in zip(values(graph, edges, "w"), values(graph, edges, "rest")):
        level = amount + (0 if rest else level)
        highest = max(highest, level)
    return highest


def total(graph, edges, name):
    return sum(values(graph, edges, name))


def fees(graph, edges):
    return sum(graph.nodes[node]["fee"] for node in [0, *(edge[1] for edge in edges)])


def blend(time, highest, steepest, cost):
    return max(time, 2 * highest) + steepest**2 + cost


def in_a_function(graph, edges):
    if (time := arrival(graph, edges)) is not None:
        return blend(time, peak(graph, edges), max(values(graph, edges, "t"), default=0), total(graph, edges, "c"))


def under_limits(graph, edges):
    if arrival(graph, edges) is not None and peak(graph, edges) <= 5 and max(values(graph, edges, "t"), default=0) <= 3:
        return 2 * total(graph, edges, "c") + fees(graph, edges)


def with_an_equality(graph, edges):
    if total(graph, edges, "w") == 4 and 2 <= total(graph, edges, "t") + fees(graph, edges) <= 14:
        return total(graph, edges, "c")


windows, hops = TimeWindows("t", "opens", "closes"), Sum("hop") <= MOST_HOPS
CASES = {
    in_a_function: Resources(Function(blend, windows, Resetting("w", "rest"), Bottleneck("t"), Sum("c")), [hops]),
    under_limits: Resources(
        2 * Sum("c") + Sum(vertex="fee"), [hops, windows, Resetting("w", "rest") <= 5, Bottleneck("t") <= 3]
    ),
    with_an_equality: Resources(
        Sum("c"), [hops, Sum("w") == 4, Sum("t", vertex="fee") >= 2, Sum("t", vertex="fee") <= 14]
    ),
}


def instance(seed, cyclic, nodes=None):
    graph, last, draw = random_graph(seed, attributes, cyclic, nodes)
    for node, data in graph.nodes.items():
        data["fee"] = draw.randint(0, 2)
        if node == last or draw.random() < 0.7:
            data["opens"] = draw.randint(0, 2 * node + 1)
            data["closes"] = data["opens"] + draw.randint(-1 if draw.random() < 0.1 else 2, 12)
    return graph, last, draw


@pytest.mark.parametrize("direct", CASES, ids=lambda direct: direct.__name__)
@settings(max_examples=200)
@given(st.integers(0, 10**6), st.booleans())
def test_against_listing(direct, seed, cyclic):
    graph, last, draw = instance(seed, cyclic)
    costs = {edges: direct(graph, edges) for edges in all_paths(graph, 0, last, MOST_HOPS)}
    costs = {edges: cost for edges, cost in costs.items() if cost is not None}
    prices = {edge: draw.uniform(-5, 5) for edge in graph.edges}
    for variant in VARIANTS:
        solver = PathSolver(graph, 0, last, CASES[direct], **variant)
        assert_optimal(solver.solve(), costs)
        assert_optimal(
            solver.solve(prices), {edges: cost + sum(map(prices.get, edges)) for edges, cost in costs.items()}
        )


@pytest.mark.parametrize("direct", CASES, ids=lambda direct: direct.__name__)
@pytest.mark.parametrize("seed", [3, 5])
def test_axioms(direct, seed):
    graph, last, draw = instance(seed, False, nodes=8)
    graph.add_edge(0, last, **attributes(draw))
    assert check_axioms(graph, 0, last, CASES[direct]) is None


def test_arithmetic_on_quantities():
    graph = nx.DiGraph([(0, 1, {"c": 2, "w": 3})])
    assert PathSolver(graph, 0, 1, sum([Sum("c"), 2 * Sum("w")])).solve().cost == 8
    for misuse, message in (lambda: 10 + Sum("c"), "constant"), (lambda: Sum("c") < 3, "inclusive"):
        with pytest.raises(TypeError, match=message):
            misuse()
