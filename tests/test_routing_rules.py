"""Rules for routes against plain functions of a whole route: alone, and in a pricer with cycles and cuts."""

import math
import random
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from pyscipopt import Model, quicksum
from scipy import optimize, stats

from blownup import Distributions, Function, PickupDelivery, Resources, Scenarios, Soft, Steps, Sum, TimeWindows
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.stopping import Watch
from pricing import PathPricer, PathSolver
from pricing.generation.oracle import Oracle
from pricing.search.elementary import visits_of
from pricing.search.engine import Engine
from pricing.search.query import Options, Query
from pricing.search.restrictions import follow_ons

STOPS, PAIRS = range(1, 7), [(1, 2), (3, 4), (5, 6)]
WINDOWS, SEVERAL = TimeWindows("time", "opens", "closes"), TimeWindows("time", "starts", "ends")
SHORT = Sum(vertex="load") <= 11


def city(seed):
    draw, graph = random.Random(seed), nx.DiGraph()
    for node in ("out", *STOPS, "in"):
        opens, load = draw.randint(0, 25), draw.randint(2, 5) * (node in STOPS)
        times = sorted(draw.sample(range(60), 2 * draw.randint(1, 3)))
        graph.add_node(node, opens=opens, closes=opens + draw.randint(12, 40), starts=times[::2], ends=times[1::2])
        graph.nodes[node].update(load=load, spread=draw.randint(0, 9) * (load > 0), kind=draw.randrange(2))
        graph.nodes[node]["law"] = {load: 0.6, load + draw.randint(1, 4): 0.4} if load else {0: 0.5, 1: 0.5}
        graph.nodes[node]["poisson"] = stats.poisson.pmf(np.arange(40), load)
        graph.nodes[node]["days"] = [draw.randint(0, load + 3) for _ in range(5)]
    graph.nodes["out"].update(opens=0, closes=20, starts=0, ends=60)
    graph.nodes["in"].update(opens=0, closes=75, starts=[0, 50], ends=[30, 90])
    for tail, head in permutations(graph, 2):
        if tail != "in" and head != "out" and (tail, head) != ("out", "in"):
            graph.add_edge(tail, head, km=draw.randint(3, 20), time=draw.randint(2, 9), tolls=[draw.randint(0, 3), 1])
    return graph


def along(graph, route, name):
    return [graph.nodes[node][name] for node in route]


def visits(graph, route, leaves=0):
    times = [leaves]
    for tail, head in pairwise(route):
        times.append(max(times[-1] + graph[tail][head]["time"], graph.nodes[head]["opens"]))
    return times


def late(graph, route, leaves=0):
    return sum(
        max(time - closes, 0) for time, closes in zip(visits(graph, route, leaves), along(graph, route, "closes"))
    )


def light(graph, route):
    return sum(along(graph, route, "load")) <= 11


def in_some_window(graph, route):
    time = 0
    for tail, head in pairwise(route):
        time, node = time + graph[tail][head]["time"], graph.nodes[head]
        time = min((max(time, a) for a, b in zip(node["starts"], node["ends"]) if time <= b), default=math.inf)
    return time < math.inf


def span(graph, route):
    return min((visits(graph, route, t)[-1] - t for t in range(21) if not late(graph, route, t)), default=math.inf)


def paired(graph, route):
    aboard = set()
    for node in route[1:-1]:
        if node % 2 == 0 and node - 1 not in aboard:
            return False
        aboard ^= {node - 1 + node % 2}
        if sum(along(graph, aboard, "load")) > 7:
            return False
    return not aboard and not late(graph, route)


def unload(state, arc, p):
    state.paid += arc.tolls[int(arc.kind)] * state.clock / 10 + p.changes[int(arc.tail_kind), int(arc.head_kind)]
    state.clock += arc.load
    return state.clock <= arc.closes + 3


def unloading(graph, route):
    clock = paid = 0
    for tail, head in pairwise(route):
        arc, node = graph[tail][head], graph.nodes[head]
        clock = max(clock + arc["time"], node["opens"])
        paid += arc["tolls"][node["kind"]] * clock / 10 + [[0, 2], [5, -1]][graph.nodes[tail]["kind"]][node["kind"]]
        if clock > node["closes"] or (clock := clock + node["load"]) > node["closes"] + 3:
            return None
    return paid


def risk(graph, route, name, most):
    law = np.ones(1)
    for one in along(graph, route, name):
        law = np.convolve(law, np.bincount(list(one), list(one.values())) if isinstance(one, dict) else one)
    return law[most + 1 :].sum()


def totals(graph, route):
    return np.sort(np.sum(along(graph, route, "days"), axis=0))


def robust(load, spread):
    return load + math.sqrt(spread)


def limited(*limits):
    return Resources(Sum("km"), limits)


def free_if(legal):
    return lambda graph, route: 0 if legal(graph, route) else None


UNLOAD = Steps(
    state={"clock": WINDOWS, "paid": 0}, step=unload, cost=lambda s: s.paid, parameters={"changes": [[0, 2], [5, -1]]}
)
# Each has rules, and a function that gives what a route costs beside its length, or None.
CASES = {
    "soft": (Resources(Sum("km") + Soft(WINDOWS, 1.5), [SHORT]), lambda *r: 1.5 * late(*r) if light(*r) else None),
    "several": (limited(SEVERAL), free_if(in_some_window)),
    "span": (limited(WINDOWS.span() <= 24), free_if(lambda *r: span(*r) <= 24)),
    "pairs": (limited(PickupDelivery(PAIRS, load="load", capacity=7, windows=WINDOWS)), free_if(paired)),
    "clock": (Resources(Sum("km") + UNLOAD), unloading),
    "function": (
        limited(Function(robust, Sum(vertex="load"), Sum(vertex="spread")) <= 14),
        free_if(lambda *r: robust(sum(along(*r, "load")), sum(along(*r, "spread"))) <= 14),
    ),
    "laws": (
        limited(Distributions(vertex="law").probability_above(15) <= 0.15),
        free_if(lambda *r: risk(*r, "law", 15) <= 0.15),
    ),
    "poisson": (
        limited(Distributions(vertex="poisson").probability_above(15) <= 0.1),
        free_if(lambda *r: risk(*r, "poisson", 15) <= 0.1),
    ),
    "days": (
        limited(Scenarios(vertex="days").probability_above(15) <= 0.2, Scenarios(vertex="days").cvar(0.6) <= 18, SHORT),
        free_if(lambda *r: totals(*r)[-2] <= 15 and totals(*r)[-2:].mean() <= 18 and light(*r)),
    ),
}


def listed(graph, extra):
    routes = (("out", *stops, "in") for count in STOPS for stops in permutations(STOPS, count))
    costs = {route: extra(graph, route) for route in routes}
    return {route: cost + nx.path_weight(graph, route, "km") for route, cost in costs.items() if cost is not None}


@pytest.mark.parametrize("name", CASES)
def test_a_rule_explains_each_route_and_implies_no_limit_that_a_legal_one_breaks(name):
    rules, extra = CASES[name]
    for seed in range(3):
        graph, draw = city(seed), random.Random(seed)
        costs, digraph = listed(graph, extra), Digraph(graph, "out", "in")
        budgets = bind(rules, digraph).budgets
        assert budgets and 3 < len(costs) < 1900
        for route in costs:
            arcs = digraph.arcs_along(list(pairwise(route)))
            assert all(budget.constant + budget.arcs[arcs].sum() <= budget.limit for budget in budgets)
        for route in *draw.sample(list(costs), 3), *(("out", *draw.sample(STOPS, n), "in") for n in STOPS):
            said = rules.explain(graph, route)
            assert (said.legal, said.cost) == (route in costs, pytest.approx(costs.get(route, math.inf)))


@pytest.mark.parametrize("name", CASES)
def test_routes_agree_with_the_listing(name):
    (rules, extra), cuts = CASES[name], 0
    for seed in range(10):
        graph, draw = city(seed), random.Random(seed)
        costs = listed(graph, extra)
        solver = PathSolver(graph, "out", "in", rules, elementary=True)
        for _ in range(3):
            prices = {edge: draw.uniform(-25, 5) for edge in graph.edges}
            priced = sorted(cost + sum(map(prices.get, pairwise(route))) for route, cost in costs.items())
            assert solver.solve(prices).cost == pytest.approx(priced[0])
            assert [path.cost for path in solver.solve(prices, k=3).paths] == pytest.approx(priced[:3])
        model = Model()
        model.hideOutput()
        served = {stop: model.addCons(model.addVar(obj=200) + quicksum([]) == 1) for stop in STOPS}
        pricer = PathPricer(model, seed=seed)
        pricer.add_network(graph, "out", "in", rules, rows=lambda u, v, data, served=served: served.get(v))
        matrix = np.column_stack([*([stop in route for stop in STOPS] for route in costs), np.eye(6)])
        expected = optimize.milp([*costs.values(), *[200] * 6], constraints=(matrix, 1, 1), integrality=1)
        result = pricer.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected.fun))
        assert all(costs[*path.nodes,] == pytest.approx(path.cost) for path in result.paths)
        cuts += result.statistics.cuts + result.statistics.branchings
    assert cuts or name == "pairs"


@pytest.mark.parametrize("name", ["pairs", "soft"])
def test_a_search_in_buckets_obeys_follow_ons_and_its_bounds_lose_no_route(name):
    (rules, extra), cut = CASES[name], 0
    for seed in range(25):
        graph, draw = city(seed), random.Random(seed)
        digraph, (a, b, c) = Digraph(graph, "out", "in"), draw.sample(range(3), 3)
        task = {1: 0, 3: 1, 5: 2}
        joined, parted = [(a, b)] * (seed % 2), [(b, c), (c, a)][: seed % 3]
        decided = follow_ons(np.array([task.get(head, -1) for _, head in digraph.edges]), 3, joined, parted)
        prices, values = {edge: draw.uniform(-30, 0) for edge in digraph.edges}, [math.inf]
        for route, cost in listed(graph, extra).items():
            pairs = set(pairwise([None, *(task[node] for node in route if node in task), None]))
            if pairs.isdisjoint(parted) and all((u == a) == (v == b) for u, v in pairs if joined):
                values.append(cost + sum(map(prices.get, pairwise(route))))
        engine = Engine(digraph, bind(rules, digraph), Options(), visits_of(digraph, True))
        engine.set_prices(np.array(list(prices.values())))
        query = Query(ceiling=min(values) + 5, follow_ons=decided)
        assert engine._two_way.answers(query)
        assert engine.search(query, Watch()).values.min(initial=math.inf) == pytest.approx(min(values))
        cut += engine.take_statistics().cut_sets
    assert cut


def test_an_lp_with_cycles_that_is_too_hard_is_skipped_and_not_reported(monkeypatch):
    def solved(**limits):
        model = Model()
        model.hideOutput()
        served, pricer = {stop: model.addCons(quicksum([]) == 1) for stop in STOPS}, PathPricer(model, warm_start=True)
        pricer.add_network(city(1), "out", "in", limited(SHORT), rows=lambda u, v, data: served.get(v))
        return pricer.solve(**limits)

    usual = solved()
    monkeypatch.setattr(Oracle, "has_given_up", property(lambda _: True, lambda *_: None), raising=False)
    hard = solved()
    assert (hard.status, hard.objective, hard.lp_optimum) == ("optimal", pytest.approx(usual.objective), None)
    assert solved(node_limit=1).lp_optimum == pytest.approx(usual.lp_optimum)


def test_a_limit_on_poisson_amounts_is_a_limit_on_their_means():
    digraph = Digraph(city(0), "out", "in")
    algebra, safe = bind(CASES["poisson"][0], digraph), max(m for m in range(15) if stats.poisson.sf(15, m) <= 0.1)
    assert algebra.linear and algebra.elements.limits == pytest.approx([safe])
    assert not bind(CASES["laws"][0], digraph).linear


def test_lengths_of_parameters_and_of_arrays_on_arcs_need_no_new_kernel():
    graph, keys = city(0), set()
    for size in 2, 5:
        nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, [1] * size), "tolls")
        rule = Steps(state=UNLOAD.state, step=unload, cost=UNLOAD.cost, parameters={"changes": np.ones((size, 3))})
        keys.add(bind(rule, Digraph(graph, "out", "in")).key)
    assert len(keys) == 1


def changed(node, **attributes):
    graph = city(0)
    graph.nodes[node].update(attributes)
    for name in (name for name, value in attributes.items() if value is None):
        del graph.nodes[node][name]
    return graph


@pytest.mark.parametrize(
    ("graph", "make", "message"),
    [
        (
            changed(2, starts=[0, 5], ends=[7, 9]),
            lambda: SEVERAL,
            r"node 2 has the windows \(0.0, 7.0\) and .* overlap",
        ),
        (changed(2, starts=[0, 9], ends=[7, 8]), lambda: SEVERAL, r"node 2 has the window \(9.0, 8.0\), which closes"),
        (changed(2, starts=[0, 9], ends=7), lambda: SEVERAL, "node 2 opens at .* give both times"),
        (changed(2, starts=[0, "x"], ends=[3, 9]), lambda: SEVERAL, "node 2 has 'starts' = 'x'"),
        (city(0), lambda: SEVERAL.span() <= 9, "needs one window at each node"),
        (city(0), lambda: PickupDelivery([(1, None)]), "pickup 1 has no delivery"),
        (city(0), lambda: PickupDelivery([(1, 2), (3,)]), r"a pickup and its delivery, not \(3,\)"),
        (city(0), lambda: PickupDelivery({1: 9}), "pickup 1 has the delivery 9, which is not a node"),
        (city(0), lambda: PickupDelivery([(1, 2), (3, 2)]), "node 2 stands twice"),
        (changed(3, load=None), lambda: PickupDelivery(PAIRS, load="load", capacity=7), "node 3 is a pickup, so"),
        (changed(3, kind=None), lambda: UNLOAD, "line \\d+: step reads arc.head_kind, but the node 3 has no attribute"),
        (changed(3, law={1: 0.5}), lambda: CASES["laws"][0].limits[0], "distribution of the node 3 needs"),
        (changed(3, days=[1, 2]), lambda: CASES["days"][0].limits[0], "node 3 has 2 scenarios"),
    ],
)
def test_bad_input_is_named(graph, make, message):
    with pytest.raises(ValueError, match=message):
        bind(limited(make()), Digraph(graph, "out", "in"))
