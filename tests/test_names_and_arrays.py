"""Edges have one reading wherever they are named, and no value of an array goes to the wrong edge or node."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pyscipopt import Model, quicksum

from blownup import Never, Resources, Runs, Soft, Sum
from pricing import Cut, PathPricer, PathSolver, shortest_path

KM = Resources(Sum("km"), [Sum("km") <= 50])


def roads(kind=nx.DiGraph):
    """The way by a costs 2, and that by b costs 8. No path leads through x."""
    graph = kind()
    graph.add_edges_from([("s", "a"), ("a", "t")], km=1, night=True)
    graph.add_edges_from([("s", "b"), ("b", "t")], km=4, night=False)
    graph.add_edge("x", "y", km=0, night=False)
    return graph


def one_path(graph, rules=KM, ends=("s", "t"), **options):
    model = Model()
    model.hideOutput()
    pricer = PathPricer(model)
    pricer.add_network(graph, *ends, rules, min_paths=1, max_paths=1, **options)
    return pricer


def by_cut(graph, edge, rules=KM, **options):
    pricer, other = one_path(graph, rules, **options), ("b", "t", 0)[: 2 + graph.is_multigraph()]
    pricer.add_separator(lambda _: Cut({edge: 1, other: 0}, upper=0), lazy=True)
    return pricer.solve().objective


WAYS_TO_FORBID = {
    "closed": lambda graph, edge: one_path(graph, closed=[edge]).solve().objective,
    "disabled": lambda graph, edge: PathSolver(graph, "s", "t", KM).solve(disabled=[edge]).cost,
    "prices": lambda graph, edge: PathSolver(graph, "s", "t", KM).solve({edge: 99}).cost,
    "cut": by_cut,
}


@pytest.mark.parametrize("way", WAYS_TO_FORBID)
def test_an_edge_is_read_in_one_way(way):
    forbid = WAYS_TO_FORBID[way]
    assert forbid(roads(), ("a", "t")) == forbid(roads(nx.MultiDiGraph), ("a", "t", 0)) == 8
    assert forbid(roads(nx.Graph), ("t", "a")) == forbid(roads(nx.MultiGraph), ("t", "a", 0)) == 8
    assert forbid(roads(), ("x", "y")) == 2
    for kind, edge in (nx.DiGraph, ("s", "A")), (nx.DiGraph, ("s", "a", 0)), (nx.MultiDiGraph, ("s", "a")):
        with pytest.raises(ValueError, match="is not an edge of the graph"):
            forbid(roads(kind), edge)


def test_a_cut_may_name_a_closed_edge_and_is_warned_of_a_pair_that_is_no_edge():
    unrolled = Resources(Sum("km"), [Runs("night") <= 5])
    assert by_cut(roads(), ("s", "a"), unrolled, closed=[("s", "a")]) == 8
    with pytest.warns(UserWarning, match=r"\('t', 'a'\) is not an edge"):
        assert by_cut(roads(), ("t", "a")) == 2


def test_an_undirected_edge_that_is_named_both_ways_has_a_value_for_each():
    assert PathSolver(roads(nx.Graph), "s", "t", KM).solve({("a", "t"): 1, ("t", "a"): 99}).cost == 3
    pricer = one_path(roads(nx.Graph))
    pricer.add_separator(lambda _: Cut({("a", "t"): 1, ("t", "a"): 1}, upper=1), lazy=True)
    assert pricer.solve().objective == 2


def test_a_start_is_given_as_a_result_has_it_or_by_edges():
    result = one_path(roads(nx.Graph), closed=[("s", "a")]).solve()
    for start in result.paths, result.table(), [(0, [["b", "s"], ("t", "b")], 1)]:
        pricer = one_path(roads(nx.Graph))
        pricer.set_start(start)
        assert pricer.solve(time_limit=0).objective == 8
    for start in [(0, ["s", "b", "t"], 1)], [("s", "b")], [(0, [("s", "b"), ("b", "t")], -1)], [(0, [("x", "y")], 1)]:
        with pytest.raises((TypeError, ValueError), match="edge"):
            pricer.set_start(start)


def table():
    return pd.DataFrame({"tail": ["s", "a", "s"], "head": ["a", "t", "t"], "km": [2, 2, 7], "toll": [0, 0, -5]})


def test_a_series_is_aligned_by_its_index():
    toll, arcs = table()["toll"], table().sort_values("km", ascending=False)
    graph = nx.from_pandas_edgelist(arcs, "tail", "head", "km", nx.DiGraph)
    for own, series in (arcs, toll), (dict(arcs.items()), toll), (graph, table().set_index(["tail", "head"])["toll"]):
        assert shortest_path(own, "s", "t", Sum("km") + Sum(series)).cost == 2
    assert shortest_path({**arcs, "toll": toll}, "s", "t", Sum("km") + Sum("toll")).cost == 2
    assert shortest_path(arcs[arcs["km"] > 5], "s", "t", Sum(toll)).cost == -5
    assert PathSolver(arcs, "s", "t", KM).solve(toll).cost == 2
    assert PathSolver(arcs, "s", "t", KM).solve(disabled=toll == 0).cost == 7
    assert one_path(arcs, closed=toll == 0).solve().objective == 7
    assert one_path(arcs, profit=-toll).solve().objective == 2


def test_a_frame_of_coefficients_is_aligned_by_its_index():
    model, arcs = Model(), table().sort_values("km", ascending=False)
    model.hideOutput()
    rows = (1 * (table()[["toll"]] < 0), [model.addCons(quicksum([]) == 1)])
    pricer = PathPricer(model)
    pricer.add_network(arcs, "s", "t", KM, rows=rows)
    assert pricer.solve().objective == 7


@pytest.mark.parametrize(
    ("arcs", "index", "message"),
    [
        (table(), [0, 1, 7], "lacks 2"),
        (table(), [0, 1, 1], "repeats"),
        (table().to_dict("list"), [2, 0, 1], "out of order"),
    ],
)
def test_a_series_that_cannot_be_aligned_is_refused(arcs, index, message):
    with pytest.raises(ValueError, match=f"index of 'toll' .*{message}"):
        shortest_path(arcs, "s", "t", Sum(pd.Series([0, 0, 1], index, name="toll")))


def test_an_array_for_nodes_has_an_entry_for_each():
    graph = nx.DiGraph([(1, 2), (2, 3)])
    for loads in np.array([0, 1, 2, 4]), pd.Series([4, 1, 2], [3, 1, 2]):
        assert shortest_path(graph, 1, 3, Sum(vertex=loads)).cost == 7
    for arcs, loads in (graph, [1, 2, 4]), (graph, [0, 1, 2, 4, 8]), ({"tail": [1, 2], "head": [2, 3]}, [1, 2, 4]):
        with pytest.raises(ValueError, match=f"has {len(loads)} entries, but the greatest node is 3"):
            shortest_path(arcs, 1, 3, Sum(vertex=loads))


def test_a_value_that_no_arc_has_brings_a_warning(recwarn):
    arcs = {"tail": [0, 0, 1], "head": [1, 1, 2], "shift": ["early", "night", "night"]}
    shortest_path(arcs, 0, 2, right := Resources(None, [Never("shift", [("early", ...)]), Runs("shift", "night") <= 2]))
    right.explain(arcs, [(0, 1, 1), (1, 2, 2)])
    assert not recwarn.list
    for rule in Never("shift", [("early", {"night", "nihgt"})]), Runs("shift", "nihgt") <= 1:
        for rules in Resources(None, [rule]), Soft(rule):
            with pytest.warns(UserWarning, match="names 'nihgt', which no arc on a path has"):
                shortest_path(arcs, 0, 2, rules)


def test_an_empty_path_that_counts_brings_a_warning(recwarn):
    one_path(roads(nx.Graph), Resources(Sum("km"), [Sum("km") <= 50, Sum("km") >= 1]), ("s", "s"))
    assert not recwarn.list
    with pytest.warns(UserWarning, match="without any edge counts towards min_paths"):
        one_path(roads(nx.Graph), ends=("s", "s"))


@pytest.mark.parametrize("edges", [pd.Series([("s", "a")]), pd.MultiIndex.from_tuples([("s", "a")])])
@pytest.mark.parametrize("prices", [None, [], (), np.zeros(0)])
def test_edges_may_come_from_pandas_and_prices_may_be_empty(prices, edges):
    solver = PathSolver(roads(), "s", "t", KM)
    assert (solver.solve(prices, edges).cost, solver.solve(prices, np.zeros(0)).cost) == (8, 2)


def test_a_start_may_be_records_with_rounding_errors():
    pricer, ways = one_path(roads()), [[("s", via), (via, "t")] for via in "ab"]
    pricer.set_start(pd.DataFrame({"network": 0, "edges": ways, "value": [-1e-12, 1]}).to_records(index=False))
    assert pricer.solve(time_limit=0).objective <= 8
