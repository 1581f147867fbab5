"""Tries to break what the docs promise with "any", "always" or "never", where no other test does."""

import copy

import networkx as nx
import pytest
from test_beside_the_tree import tours
from test_names_and_arrays import one_path, roads

from blownup import (
    Automaton,
    Bottleneck,
    Distributions,
    Function,
    Monoid,
    Never,
    PickupDelivery,
    Resetting,
    Resources,
    Rolling,
    Runs,
    Same,
    Scenarios,
    Soft,
    Steps,
    Sum,
    TimeWindows,
)
from master.crew import generate_timetable, solve
from pricing import Cut, shortest_path

VIEWS = {
    "frozen": nx.freeze,
    "subgraph": lambda graph: graph.subgraph("sabt"),
    "filtered": lambda graph: nx.subgraph_view(graph, filter_node=lambda node: node != "x"),
    "loops": lambda graph: graph.add_edge("a", "a", km=1) or graph.add_node(("alone", 1)) or graph,
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_any_networkx_graph_serves_and_is_never_changed(kind, view):
    graph, rules = VIEWS[view](roads(kind)), Resources(Sum("km"), [Sum("km") <= 9])
    before = copy.deepcopy([dict(graph.nodes.data()), list(graph.edges.data()), graph.graph])
    assert shortest_path(graph, "s", "t", rules).cost == 2
    pricer = one_path(graph, rules)
    pricer.add_separator(lambda solution: Cut("night", upper=0), lazy=True)
    assert pricer.solve().objective == 8
    assert [dict(graph.nodes.data()), list(graph.edges.data()), graph.graph] == before


def add(x, y, out):
    out[0] = x[0] + y[0]


def drive(state, arc):
    state.km += arc.km


WINDOWS = TimeWindows("km", {"s": 0}, {"t": 3})
QUANTITIES = [
    (Bottleneck("km"), 4),
    (Resetting("km", "night"), 8),
    (Function(lambda km: km**2, Sum("km")), 64),
    (2 * Sum("km") + Bottleneck("km"), 20),
    (Scenarios(lambda u, v, data: [data["km"], 0]).expectation(), 4),
    (Distributions(lambda u, v, data: {data["km"]: 1}).probability_above(7), 1),
    (Soft(Sum("km") <= 5, 2), 6),
    (Steps(state={"km": 0}, step=drive, cost=lambda state: state.km), 8),
    (Monoid(resource=["km"], neutral=[0], plus=add, cost=lambda x: x[0]), 8),
]
BROKEN = [
    WINDOWS,
    WINDOWS.span() <= 3,
    Runs("km", 4) <= 1,
    Never("km", [(4, 4)]),
    Rolling("km", 2) <= 7,
    Automaton("km", {(0, 1): 0}, 0),
    PickupDelivery([("b", "a")]),
    Sum("km") >= 9,
]


def test_any_rules_limit_or_quantity_explain_a_path():
    for quantity, value in QUANTITIES:
        assert quantity.explain(roads(), ["s", "b", "t"]).cost == pytest.approx(value)
        assert not (quantity <= value - 0.5).explain(roads(), ["s", "b", "t"]).legal
    for limit in BROKEN:
        assert limit.explain(roads(), ["s", "b", "t"]).faults


def count_arcs(state, arc):
    state.arcs += 1
    state.km += arc.km


def test_built_in_functions_and_averages_are_costs():
    greater = Function(max, Sum("km"), Bottleneck("km"))
    average = Steps(state={"arcs": Same(0), "km": 0}, step=count_arcs, cost=lambda state: state.km / state.arcs)
    assert [one.explain(roads(), ["s", "b", "t"]).cost for one in (greater, average)] == [8, 4]


@pytest.mark.parametrize("start", [0, 0.1, 1.7e9])
def test_a_span_is_exact_also_in_seconds_since_1970(start):
    graph = roads()
    graph.add_node("s", first=start, last=start)
    graph.add_node("t", first=start + 3600, last=start + 7200)
    span = TimeWindows("km", "first", "last").span()
    assert span.explain(graph, ["s", "b", "t"]).cost == pytest.approx(3600, abs=1e-9)


def test_a_seed_gives_one_result_on_more_threads_than_cores():
    results = [tours(5, threads=threads, warm_start=True)[0].solve() for threads in (1, 3, 8)]
    assert len({(one.paths, one.statistics.work) for one in results}) == 1


def operates(tail, head, data):
    return data["kind"] == "operate"


@pytest.mark.parametrize(
    "limit",
    [
        Function(lambda legs: legs**2, Sum(operates)) <= 4,
        Runs(lambda u, v, data: operates(u, v, data) or None) <= 2,
        Resetting(operates, lambda u, v, data: False) <= 2,
    ],
    ids=["function", "runs", "resetting"],
)
def test_any_quantity_may_limit_a_pairing(limit):
    timetable = generate_timetable(days=2, aircraft=2, seed=1)
    plan, by_a_sum, free = (solve(timetable, limits=own, gap=0) for own in ([limit], [Sum(operates) <= 2], []))
    assert plan.cost == pytest.approx(by_a_sum.cost) and plan.cost > free.cost
