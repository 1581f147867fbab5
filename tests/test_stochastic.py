"""Scenarios and distributions against a direct computation on every path."""

import functools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from listing import all_paths, assert_optimal, random_graph, values
from pyscipopt import Model, quicksum
from scipy import stats

from blownup import Distributions, Resources, Scenarios, Sum, check_axioms
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.rules.normal_distance import distances_from_normal
from pricing import PathPricer, PathSolver, shortest_path

MOST_HOPS = 4
SCENARIOS = 5


def attributes(draw):
    weights = {
        value: draw.randint(1, 4)
        for value in draw.sample(range(-1 if draw.random() < 0.1 else 0, 7), draw.randint(1, 3))
    }
    law = {value: weight / sum(weights.values()) for value, weight in weights.items()}
    return {"c": draw.randint(-3, 6), "hop": 1, "law": law, "days": [draw.randint(-1, 6) for _ in range(SCENARIOS)]}


def outcomes(graph, edges, kind):
    if kind is Scenarios:
        return [(sum(days[s] for days in values(graph, edges, "days")), 1 / SCENARIOS) for s in range(SCENARIOS)]
    law = {0: 1.0}
    for other in values(graph, edges, "law"):
        both = Counter()
        for value, chance in law.items():
            for more, share in other.items():
                both[value + more] += chance * share
        law = both
    return list(law.items())


def cvar(law, level):
    left, total = 1 - level, 0.0
    for value, chance in sorted(law, reverse=True):
        total, left = total + value * min(chance, left), left - min(chance, left)
    return total / (1 - level)


def late(law, deadline):
    return sum(chance for value, chance in law if value > deadline)


def penalty(time):
    return math.exp(time / 8) + max(time - 6, 0.0)


def rules(kind, level=0.7, deadline=9, risk=0.43):
    """Each functional is both in the cost and under a limit."""
    total = kind("days" if kind is Scenarios else "law")
    measures = total.cvar(level), total.probability_above(deadline), total.expectation(penalty)
    limits = [Sum("hop") <= MOST_HOPS, measures[0] <= 14.01, measures[1] <= risk, measures[2] <= 8.01]
    return Resources(Sum("c") + measures[0] + 10 * measures[1] + measures[2], limits)


def direct(graph, edges, kind, level=0.7, deadline=9, risk=0.43):
    law = outcomes(graph, edges, kind)
    measures = cvar(law, level), late(law, deadline), sum(chance * penalty(value) for value, chance in law)
    if measures[0] <= 14.01 and measures[1] <= risk + 1e-12 and measures[2] <= 8.01:
        return sum(values(graph, edges, "c")) + measures[0] + 10 * measures[1] + measures[2]


@pytest.mark.parametrize("kind", [Scenarios, Distributions])
@settings(max_examples=35)
@example(seed=54, cyclic=True)  # a cycle that lowers the random total, and that only the limit on hops ends
@given(seed=st.integers(0, 10**6), cyclic=st.booleans())
def test_against_listing(kind, seed, cyclic):
    graph, last, draw = random_graph(seed, attributes, cyclic)
    numbers = draw.choice([0, 0.3, 0.8, 0.95]), draw.choice([2.5, 6, 9]), draw.choice([0, 0.2, 0.43, 1])
    costs = {edges: direct(graph, edges, kind, *numbers) for edges in all_paths(graph, 0, last, MOST_HOPS)}
    costs = {edges: cost for edges, cost in costs.items() if cost is not None}
    prices = {edge: draw.uniform(-5, 5) for edge in graph.edges}
    for variant in [
        {"algorithm": "dominance"},
        {"algorithm": "astar"},
        {"kappa": 3},
        {"bounds": "conditional", "kappa": 3},
    ]:
        solver = PathSolver(graph, 0, last, rules(kind, *numbers), **variant)
        assert_optimal(solver.solve(), costs)
        assert_optimal(
            solver.solve(prices), {edges: cost + sum(map(prices.get, edges)) for edges, cost in costs.items()}
        )


@pytest.mark.parametrize("kind", [Scenarios, Distributions])
def test_axioms(kind):
    graph, last, _ = random_graph(3, attributes, nodes=7)
    assert check_axioms(graph, 0, last, rules(kind), samples=40) is None


@pytest.mark.parametrize("kind", [Scenarios, Distributions])
@pytest.mark.parametrize("seed", range(8))
def test_in_the_pricer(kind, seed):
    graph, last, _ = random_graph(seed, attributes, nodes=6)

    def master():
        model = Model()
        model.hideOutput()
        return model, {
            node: model.addCons(quicksum([model.addVar(obj=40)]) == 1, modifiable=True) for node in range(1, last)
        }

    model, rows = master()
    pricer = PathPricer(model)
    pricer.add_network(
        graph, 0, last, rules(kind), rows=lambda u, v, data: {rows[v]: 1} if v in rows else None, max_paths=3
    )
    found = pricer.solve()
    whole, rows = master()
    columns = []
    for edges in all_paths(graph, 0, last, MOST_HOPS):
        if (cost := direct(graph, edges, kind)) is not None:
            columns.append(whole.addVar(vtype="I", obj=cost))
            for edge in edges[:-1]:
                whole.addConsCoeff(rows[edge[1]], columns[-1], 1)
    whole.addCons(quicksum(columns) <= 3)
    for row in rows.values():
        whole.setModifiable(row, False)
    whole.optimize()
    assert (found.status, found.objective) == ("optimal", pytest.approx(whole.getObjVal()))


@pytest.mark.parametrize(
    ("kind", "value", "cause"),
    [
        (Distributions, {1: 0.5, 2: 0.4}, "sum to 1"),
        (Distributions, {1.5: 1.0}, "whole number"),
        (Distributions, "often", "must map"),
        (Scenarios, [1, float("nan")], "not finite"),
        (Scenarios, [1, 2, 3], "3 scenarios"),
    ],
)
def test_bad_random_data_names_the_arc(kind, value, cause):
    graph = nx.DiGraph([("a", "b", {"t": [0.5, 0.5]}), ("b", "c", {"t": value})])
    with pytest.raises(ValueError, match=rf"\('b', 'c'\).*{cause}"):
        shortest_path(graph, "a", "c", kind("t").cvar(0.5))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 0.2, 0.5, 0.8, 0.99]))
def test_the_additive_limits_that_a_probability_implies_cut_no_feasible_path(seed, risk):
    """On a long chain, where the normal approximation bites, with the tightest deadline that each path meets."""
    draw, graph = np.random.default_rng(seed), nx.MultiDiGraph()
    for node in range(draw.integers(1, 300)):
        for _ in range(2):
            weights = draw.random(draw.integers(1, 9)) ** draw.choice([1, 6])
            graph.add_edge(node, node + 1, law=weights / weights.sum())
    digraph = Digraph(graph, 0, len(graph) - 1)
    arcs = [digraph.arcs_of[node, node + 1, draw.integers(2)][0] for node in range(len(graph) - 1)]
    law = functools.reduce(np.convolve, [graph.edges[digraph.edge(arc)]["law"] for arc in arcs])
    deadline = len(law) - 1 - int(np.sum(np.cumsum(law[:0:-1]) < risk))
    for budget in bind(Resources(None, [Distributions("law").probability_above(deadline) <= risk]), digraph).budgets:
        assert budget.arcs[arcs].sum() <= budget.limit


@pytest.mark.parametrize("seed", range(12))
def test_no_sum_is_further_from_the_normal_distribution_than_its_bound(seed):
    """Some amounts are skewed, and some take only even values."""
    draw, kinds = np.random.default_rng(seed), []
    for _ in range(4):
        weights = draw.random(draw.integers(3, 40)) ** (1 + 5 * (seed % 3 == 1)) + 1e-9
        weights[1::2] *= seed % 3 != 2
        kinds.append(weights / weights.sum())
    deviations = [np.arange(len(law)) - law @ np.arange(len(law)) for law in kinds]
    moments = np.array(
        [[law @ one for one in (d**2, d**3, d**4, abs(d) ** 5, d**6)] for law, d in zip(kinds, deviations)]
    )
    for count in 1, 5, 30, 300:
        law = functools.reduce(np.convolve, [kinds[kind] for kind in draw.integers(0, 1 + seed % 4, count)])
        times = np.arange(len(law))
        variance = law @ (times - law @ times) ** 2
        distance = np.abs(np.cumsum(law) - stats.norm.cdf(times + 0.5, law @ times, variance**0.5)).max()
        bound = distances_from_normal(kinds, moments.T, variance * np.array([0.999, 1.001]))[0]
        assert distance <= bound
    assert bound < 0.05 or seed % 3
