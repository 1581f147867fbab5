"""Cases in which path solvers are known to go wrong."""

import copy
import math
import threading
from decimal import Decimal
from fractions import Fraction

import highspy
import networkx as nx
import numpy as np
import pytest
from listing import VARIANTS

from blownup import CycleError, Resources, Sum
from pricing import PathSolver, shortest_path
from pricing.mrcsp.families import generate

COST = Sum("c")


def graph_of(*arcs, kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_edges_from((tail, head, {"c": cost, "w": use}) for tail, head, cost, use in arcs)
    return graph


def within(upper=math.inf, lower=-math.inf):
    return Resources(COST, [Sum("w") <= upper, Sum("w") >= lower])


CASES = {
    "no feasible path": ([("s", "t", 1, 5)], within(4), None),
    "unreachable": ([("s", "a", 1, 1), ("t", "a", 1, 1)], within(9), None),
    "direct arc": ([("s", "t", 3, 1), ("s", "a", 1, 1), ("a", "t", 3, 0)], within(9), 3),
    "arcs into the origin and out of the end": ([("s", "t", 4, 1), ("t", "s", 1, 1), ("t", "a", 1, 1)], within(9), 4),
    "through the end and back": ([("s", "t", 4, 1), ("t", "a", -3, 1), ("a", "t", 1, 1)], within(5), 0),
    "limit met exactly": ([("s", "a", 1, 2), ("a", "t", 1, 2), ("s", "t", 9, 0)], within(4), 2),
    "limit met by decimals": ([("s", "a", 1, 0.1), ("a", "t", 1, 0.2), ("s", "t", 9, 0)], within(0.3), 2),
    "lower limit met by decimals": ([("s", "a", 1, 0.1), ("a", "t", 1, 0.7), ("s", "t", 9, 1)], within(lower=0.8), 2),
    "zero met by decimals": ([("s", "a", 1, 0.1), ("a", "b", 1, 0.2), ("b", "t", 1, -0.3)], within(0, 0), 3),
    "limit missed narrowly": ([("s", "t", 1, 1.000001), ("s", "t", 9, 1)], within(1), 9),
    "large whole numbers": ([("s", "t", 1, 10**13 + 1), ("s", "t", 9, 10**13)], within(10**13), 9),
    "negative consumption": ([("s", "a", 1, 9), ("a", "t", 1, -7), ("s", "t", 5, 0)], within(2), 2),
    "zero limit": ([("s", "a", 1, 0), ("a", "t", 1, 0), ("s", "t", 0, 1)], within(0), 2),
    "a dearer prefix reaches the lower limit": (
        [("s", "a", 1, 1), ("s", "a", 5, 4), ("a", "t", 1, 1)],
        within(9, 5),
        6,
    ),
    "laps reach the lower limit": ([("s", "t", 1, 1), ("t", "t", 2, 1)], within(lower=4), 7),
    "cycle of nothing": (
        [("s", "a", 1, 1), ("a", "b", 0, 0), ("b", "a", 0, 0), ("a", "t", 5, 9), ("b", "t", 7, 1)],
        within(4),
        8,
    ),
    "cycle of nothing, infeasible": ([("s", "s", 0, 0), ("s", "t", 1, 1), ("s", "t", 1, 5)], within(4, 2), None),
    "dear cycle, infeasible": ([("s", "s", 1, 0), ("s", "t", 1, 1), ("s", "t", 1, 5)], within(4, 2), None),
    "negative self-loop": ([("s", "s", -1, 1), ("s", "t", 1, 1)], within(5000), -4998),
    "a cycle that refuels": ([("s", "s", 2, -1), ("s", "t", 1, 7)], within(4), 7),
    "negative cycle off every path": ([("s", "t", 1, 1), ("s", "a", 1, 1), ("a", "a", -1, 0)], within(9), 1),
    "parallel arcs": ([("s", "t", 1, 9), ("s", "t", 2, 3), ("s", "t", 3, 1)], within(4), 2),
    "infinite limits": ([("s", "t", 2, 9)], within(), 2),
    "a limit of minus infinity": ([("s", "t", 2, 9)], within(-math.inf), None),
    "kinds of number": (
        [
            ("s", "a", np.int8(100), np.float32(1)),
            ("a", "b", np.int8(100), True),
            ("b", "t", Fraction(1, 2), Decimal(1)),
        ],
        within(3),
        200.5,
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_case(case, variant):
    arcs, rules, cost = CASES[case]
    graph = graph_of(*arcs)
    before = copy.deepcopy(graph)
    solver = PathSolver(graph, "s", "t", rules, **variant)
    for result in solver.solve(time_limit=60), solver.solve(time_limit=60):
        assert (result.status, result.cost) == ("infeasible" if cost is None else "optimal", cost)
        assert (result.nodes is None) if cost is None else (result.nodes[0], result.nodes[-1]) == ("s", "t")
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_origin_is_the_destination(variant):
    graph = graph_of(("s", "a", 1, 1), ("a", "s", 2, 1))
    assert shortest_path(graph, "s", "s", within(9), **variant).nodes == ["s"]
    assert shortest_path(graph, "s", "s", within(9, 3), **variant).cost == 6
    assert shortest_path(graph_of(("s", "a", 1, 1)), "s", "s", within(9), **variant).edges == []
    assert shortest_path(graph_of(("s", "a", 1, 1)), "s", "s", within(9, 1), **variant).status == "infeasible"


def test_nodes_of_mixed_types():
    nodes = [0, "0", (1, "a"), frozenset({2}), 2.5, object()]
    graph = graph_of(*((tail, head, 1, 1) for tail, head in nx.utils.pairwise(nodes)), kind=nx.DiGraph)
    result = shortest_path(graph, nodes[0], nodes[-1], within(9))
    assert (result.nodes, result.edges) == (nodes, list(nx.utils.pairwise(nodes)))


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_undirected(kind):
    graph = graph_of(("a", "s", 1, 1), ("t", "a", 1, 1), ("t", "s", 5, 1), kind=kind)
    solver, key = PathSolver(graph, "s", "t", within(9)), (0,) * graph.is_multigraph()
    assert solver.solve().nodes == ["s", "a", "t"]
    assert solver.solve(disabled=[("a", "s", *key)]).cost == 5
    assert solver.solve({("t", "a", *key): 2}).cost == 4


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_an_endless_negative_cycle_is_named(variant):
    graph = graph_of(("s", "a", 1, 1), ("a", "b", -2, 0), ("b", "a", 1, 0), ("a", "t", 1, 1))
    with pytest.raises(CycleError, match=r"'a' -> 'b'|'b' -> 'a'") as caught:
        shortest_path(graph, "s", "t", within(9), time_limit=60, **variant)
    assert set(caught.value.cycle) == {"a", "b"}


def test_infinitely_many_paths_under_a_cost_are_refused_but_the_k_best_end():
    graph = graph_of(("s", "s", 0, 0), ("s", "t", 1, 1))
    with pytest.raises(CycleError, match="'s' -> 's'"):
        shortest_path(graph, "s", "t", within(9), max_cost=5)
    assert [path.cost for path in shortest_path(graph, "s", "t", within(9), k=4, algorithm="astar").paths] == [1] * 4


def test_limits_give_a_status_and_a_bound():
    instance = generate("long", 6, limits=3, seed=1)
    problem = instance.graph(), 1, instance.last, instance.rules()
    best = shortest_path(*problem).cost
    early = shortest_path(*problem, time_limit=0)
    assert (early.status, early.cost, early.gap) == ("time_limit", None, math.inf)
    full = shortest_path(*problem, bounds="single", memory_limit=5e6)
    assert full.status == "memory_limit"
    assert 0 < full.lower_bound <= best <= full.cost
    assert full.gap == pytest.approx(full.cost / full.lower_bound - 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({}, "has no attribute 'c'"),
        *(({"c": bad}, "not a finite number") for bad in (math.nan, math.inf, None, "3", [1])),
    ],
)
def test_a_bad_attribute_names_the_arc(data, cause):
    with pytest.raises(ValueError, match=rf"arc \('a', 't'\) .*{cause}"):
        shortest_path(nx.DiGraph([("s", "a", {"c": 1}), ("a", "t", data)]), "s", "t", COST)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda graph: shortest_path(graph, "x", "t", COST), "origin 'x'"),
        (lambda graph: shortest_path(graph, "s", "x", COST), "destination 'x'"),
        (lambda graph: shortest_path(graph, "s", "t", "c"), "rules must be"),
        (lambda graph: shortest_path(graph, "s", "t", COST, algorithm="fast"), "algorithm must be"),
        (lambda graph: shortest_path(graph, "s", "t", COST, kappa=0), "kappa"),
        (lambda graph: shortest_path(graph, "s", "t", Sum(vertex="fee")), "no node has"),
        (lambda graph: PathSolver(graph, "s", "t", COST).solve({("s", "t"): 1}), "not an edge"),
        (lambda graph: PathSolver(graph, "s", "t", COST).solve({("s", "t", 0): math.nan}), "price"),
        (lambda graph: 1 <= Sum("w") <= 2, "drops half"),
        (lambda graph: -1 * Sum("w"), "not isotone"),
        (lambda graph: Resources(COST, [Sum("w")]), "a limit is written"),
    ],
)
def test_misuse(misuse, message):
    with pytest.raises((TypeError, ValueError), match=message):
        misuse(graph_of(("s", "t", 1, 1)))


def test_the_lagrangian_component_works_after_the_user_ran_highs_on_other_threads():
    instance, results = generate("long", 3, limits=2, seed=1), []

    def work():  # HiGHS keeps one scheduler for each thread
        other = highspy.Highs()
        other.setOptionValue("output_flag", False)
        other.setOptionValue("threads", 2)
        other.run()
        results.append(shortest_path(instance.graph(), 1, instance.last, instance.rules()))

    (thread := threading.Thread(target=work)).start()
    thread.join()
    expected = shortest_path(instance.graph(), 1, instance.last, instance.rules())
    assert (results[0].cost, results[0].statistics.labels) == (expected.cost, expected.statistics.labels)
