"""Every algorithm and bound set against the listing of all paths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listing import VARIANTS, all_paths, assert_optimal, random_graph, values

from blownup import Monoid, Resources, Sum, check_axioms
from blownup.bounds.blow_up import single_states
from blownup.bounds.bounds import Bounds
from blownup.bounds.settle import DIJKSTRA, FORD_BELLMAN, settle
from blownup.bounds.table import DROPPED
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.stopping import Watch
from pricing import PathSolver, shortest_path
from pricing.search.engine import Engine
from pricing.search.query import Options, Query

seeds = st.integers(0, 10**6)


def signed(draw):
    return {
        "c": draw.randint(-9, 9),
        "w": draw.randint(-2, 6),
        "v": draw.randint(0, 3),
        "scale": draw.choice([0.5, 1, 2]),
    }


def compose(x, y, out):
    """Maps t -> x[0] t + x[1], which do not commute. The third number is a plain sum."""
    out[0], out[1], out[2] = x[0] * y[0], x[1] * y[0] + y[1], x[2] + y[2]


def affine(limit):
    return Monoid(
        resource=["scale", "v", "c"],
        neutral=[1, 0, 0],
        plus=compose,
        cost=lambda x: x[1] ** 2 / 4 + x[2],
        infeasible=lambda x, p: x[0] + x[1] > p[0],
        parameters=[limit],
        weight=2,
    )


def affine_cost(graph, edges, limit):
    factor, level = 1, 0
    for scale, amount in zip(values(graph, edges, "scale"), values(graph, edges, "v")):
        factor, level = factor * scale, level * scale + amount
    return level**2 / 4 + sum(values(graph, edges, "c")) if factor + level <= limit else None


def sums(limit):
    return Resources(Sum("c"), [Sum("w") <= limit, Sum("v") >= 2, Sum("w") >= -1])


def sums_cost(graph, edges, limit):
    fits = -1 <= sum(values(graph, edges, "w")) <= limit and sum(values(graph, edges, "v")) >= 2
    return sum(values(graph, edges, "c")) if fits else None


def costs_of(graph, last, cost, limit, **options):
    costs = {edges: cost(graph, edges, limit) for edges in all_paths(graph, 0, last, **options)}
    return {edges: value for edges, value in costs.items() if value is not None}


@pytest.mark.parametrize(("rules", "cost"), [(sums, sums_cost), (affine, affine_cost)])
@settings(max_examples=120)
@given(seeds)
def test_a_run_of_prices_and_disabled_arcs_on_one_solver(rules, cost, seed):
    graph, last, draw = random_graph(seed, signed)
    limit = draw.randint(0, 12)
    costs = costs_of(graph, last, cost, limit)
    solvers = [PathSolver(graph, 0, last, rules(limit), **variant) for variant in VARIANTS]
    for turn in range(4):
        prices = {edge: draw.uniform(-8, 8) for edge in graph.edges if turn % 3}
        disabled = {edge for edge in graph.edges if turn < 3 and draw.random() < 0.15}
        priced = {
            edges: value + sum(prices.get(edge, 0) for edge in edges)
            for edges, value in costs.items()
            if not disabled.intersection(edges)
        }
        for solver in solvers:
            assert_optimal(solver.solve(prices, disabled), priced)


@pytest.mark.parametrize("bounds", ["clustered", "conditional"])
@settings(max_examples=80)
@given(seeds, st.integers(2, 5))
def test_clustering_at_one_set_of_prices_serves_all_others(bounds, seed, kappa):
    graph, last, draw = random_graph(seed, signed, nodes=8)
    digraph, limit = Digraph(graph, 0, last), draw.randint(2, 12)
    costs = costs_of(graph, last, sums_cost, limit)
    engine = Engine(digraph.topology, bind(sums(limit), digraph), Options(bounds=bounds, kappa=kappa))
    for turn in range(6 if digraph.connected else 0):
        prices = np.array([draw.uniform(-8, 8) if draw.random() < 0.85 else np.inf for _ in digraph.edges])
        engine.set_prices(prices)
        if turn % 2:
            engine._blow_up(Watch(), kappa, prices)  # arcs that are disabled now come back next turn
        priced = [value + prices[digraph.arcs_along(edges)].sum() for edges, value in costs.items()]
        best, ceiling = min(priced, default=np.inf), draw.uniform(-15, 15)
        for by_vertex in False, True:
            found = engine.search(Query(3, ceiling, by_vertex=by_vertex), Watch())
            assert found.exact and found.lower_bound <= best + 1e-9
            assert found.values[:1].tolist() == pytest.approx([best] if best < ceiling else [])


@pytest.mark.parametrize("label_limit", [0, 10**6])
def test_only_a_search_that_was_cut_short_earns_finer_bounds(label_limit):
    graph, last, _ = random_graph(3, signed, nodes=9)
    digraph = Digraph(graph, 0, last)
    engine, prices = (
        Engine(digraph.topology, bind(sums(9), digraph), Options(bounds="clustered")),
        np.zeros(digraph.arc_count),
    )
    engine.set_prices(prices)
    stopped, before = (
        engine.search(Query(), Watch().with_label_limit(label_limit)).stopped,
        engine.workspace.bounds.kappa,
    )
    engine.set_prices(prices)
    assert engine.search(Query(), Watch()).values[0] == min(costs_of(graph, last, sums_cost, 9).values())
    assert bool(stopped) == (engine.workspace.bounds.kappa > before) == (label_limit == 0)


@settings(max_examples=150)
@given(seeds)
def test_negative_cycles_that_a_limit_ends(seed):
    graph, last, draw = random_graph(seed, lambda draw: signed(draw) | {"w": draw.randint(1, 4)}, cyclic=True)
    limit = draw.randint(0, 6)
    costs = costs_of(graph, last, sums_cost, limit, most_arcs=limit)
    for variant in VARIANTS:
        solver = PathSolver(graph, 0, last, sums(limit), **variant)
        assert_optimal(solver.solve(), costs)
        prices = {edge: draw.uniform(-8, 8) for edge in graph.edges}
        assert_optimal(
            solver.solve(prices), {edges: value + sum(map(prices.get, edges)) for edges, value in costs.items()}
        )


@pytest.mark.parametrize("cyclic", [False, True])
@settings(max_examples=60)
@given(seeds)
def test_k_best_and_all_under_a_cost(cyclic, seed):
    graph, last, draw = random_graph(seed, lambda draw: signed(draw) | {"w": draw.randint(1, 3)}, cyclic)
    costs = costs_of(graph, last, sums_cost, 6, most_arcs=6)
    k, ceiling = draw.randint(2, 6), draw.randint(-5, 8)
    for variant in VARIANTS:
        solver = PathSolver(graph, 0, last, sums(6), **variant)
        best = solver.solve(k=k).paths
        assert [path.cost for path in best] == sorted(costs.values())[:k]
        assert len({path.edges for path in best}) == len(best)
        under = solver.solve(max_cost=ceiling).paths
        assert sorted(path.edges for path in under) == sorted(edges for edges in costs if costs[edges] <= ceiling)


@settings(max_examples=60)
@given(seeds)
def test_a_stopped_search_gives_a_valid_bound(seed):
    graph, last, draw = random_graph(seed, signed, nodes=9)
    best = min(costs_of(graph, last, sums_cost, 9).values(), default=np.inf)
    for variant in VARIANTS:
        result = shortest_path(graph, 0, last, sums(9), label_limit=draw.randint(0, 8), **variant)
        assert result.lower_bound <= best
        assert result.status == "label_limit" or (result.cost if result.paths else np.inf) == best
        assert result.cost is None or result.cost >= best


def bounds_at(table, vertex, width):
    first, count = table.first[vertex], table.count[vertex]
    return table.data[first * width : (first + count) * width].reshape(width, count).T


@pytest.mark.parametrize("cyclic", [False, True])
@settings(max_examples=80)
@given(seeds, st.integers(2, 6))
def test_each_feasible_path_is_in_the_blown_up_graph_once_and_above_its_bounds(cyclic, seed, kappa):
    graph, last, draw = random_graph(
        seed, lambda draw: signed(draw) | ({"w": draw.randint(1, 3)} if cyclic else {}), cyclic
    )
    digraph = Digraph(graph, 0, last)
    if not digraph.connected or not digraph.arc_count:
        return
    algebra = bind(Resources(Sum("c"), [Sum("w") <= 6]), digraph)
    bounds, prices = Bounds(digraph, algebra, True, 1e9), np.array([draw.uniform(-5, 5) for _ in digraph.edges])
    bounds.blow_up(kappa, Watch())
    bounds.reprice(prices, True, Watch())
    blown, adjacency = bounds.blown, digraph.adjacency
    assert bounds.states.count.max() <= kappa

    # Walk the blown-up graph back from its destination, listing its paths with the state of each suffix.
    listed, stack = [], [(adjacency.destination, [0], ())]
    while stack:
        vertex, states, arcs = stack.pop()
        listed += [(arcs, states)] if vertex == adjacency.origin else []
        for arc in np.flatnonzero(adjacency.head == vertex).tolist() if len(arcs) < 7 else ():
            if (state := blown.target[blown.first[arc] + states[0]]) != DROPPED:
                stack.append((adjacency.tail[arc], [int(state), *states], (arc, *arcs)))
    resources = np.column_stack([digraph.numbers("c") + prices, digraph.numbers("w")])
    for edges in all_paths(graph, 0, last, most_arcs=7):
        if sum(values(graph, edges, "w")) <= 6:
            arcs = tuple(digraph.arcs_along(edges))
            (states,) = [states for other, states in listed if other == arcs]
            for position, vertex in enumerate([adjacency.origin, *adjacency.head[list(arcs)]]):
                suffix = resources[list(arcs[position:])].sum(axis=0) + 1e-9
                suffix = suffix[: (width := len(algebra.elements.end))]  # a limit that cannot bind is left out
                assert np.all(bounds_at(bounds.single, vertex, width)[0] <= suffix)
                assert np.all(bounds_at(bounds.states, vertex, width)[states[position]] <= suffix)
                first, count = bounds.sets.first[vertex], bounds.sets.count[vertex]
                index = np.flatnonzero(bounds.sets.weight[first : first + count] <= suffix[0])[-1]
                assert np.all(bounds_at(bounds.sets, vertex, width)[index] <= suffix)


@settings(max_examples=40)
@given(seeds)
def test_dijkstra_and_ford_bellman_give_the_least_sums(seed):
    import networkx as nx

    graph, last, _ = random_graph(seed, lambda draw: {"c": draw.randint(0, 9), "w": draw.randint(1, 9)}, True, nodes=14)
    digraph = Digraph(graph, 0, last)
    if not digraph.connected or not digraph.arc_count:
        return
    algebra = bind(Resources(Sum("c"), [Sum("w") <= 99]), digraph)
    names = "cw"[: 1 + len(algebra.elements.limits)]  # A limit that no path can break is dropped.
    expected = [[nx.shortest_path_length(graph, node, last, name) for name in names] for node in digraph.nodes]
    for key in DIJKSTRA, FORD_BELLMAN:
        free = Bounds(digraph, algebra, False, 1e9).prices
        table = settle(digraph, algebra, algebra.elements, free, *single_states(digraph, algebra), Watch(), 1e9, key)
        assert table.data.reshape(-1, len(names)).tolist() == expected


def test_the_test_monoid_keeps_the_axioms():
    graph, last, _ = random_graph(3, signed, nodes=9)
    assert check_axioms(graph, 0, last, affine(9)) is None
