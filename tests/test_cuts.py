"""Memories, subset-row cuts and the user's rows in branch-and-price, against a MIP over all walks."""

import logging
import os
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pyscipopt import Model, quicksum
from random_masters import EAGER
from scipy.optimize import LinearConstraint, milp
from tours import KINDS, Tours, is_elementary, visits

from blownup import CycleError, Sum
from pricing import Cut, PathPricer
from pricing.parameters import Cutting

COUNT = int(os.environ.get("RANDOM_TOURS", 16))
OUTSOURCING = 60


def priced(tours, most=1, cutting=None, **options):
    model = Model()
    model.hideOutput()
    rows = {}
    for node in tours.customers:
        rows[node] = model.addCons(model.addVar(obj=OUTSOURCING) >= 1, f"serve {node}")
        model.chgRhs(rows[node], most)
    pricer = PathPricer(
        model, warm_start=tours.draw.random() < 0.4, _parameters=replace(EAGER, cutting=cutting or Cutting())
    )
    pricer.add_network(tours.graph, 0, tours.last, tours.rules, rows=lambda u, v, data: rows.get(v), **options)
    return model, pricer


def listed(tours, walks, most=1, integer=True, more=()):
    """`more` has further rows, each as its edges and its sides."""
    count = len(tours.customers)
    served = np.array([[visits(walk)[node] for walk in walks] for node in tours.customers]).reshape(count, -1)
    rows = [LinearConstraint(np.hstack([served, np.eye(count)]), 1, most or np.inf)]
    rows += [
        LinearConstraint([sum(cut.edges.get(edge, 0) for edge in walk) for walk in walks] + [0] * count, *sides)
        for cut in more
        for sides in [(cut.lower, cut.upper)]
    ]
    whole, costs = [integer] * len(walks) + [False] * count, [*walks.values()] + [OUTSOURCING] * count
    return milp(costs, constraints=rows, integrality=whole, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("kind", KINDS)
def test_memories_and_subset_rows_keep_the_optimum_and_the_stated_lp(kind):
    cuts = branchings = tightened = 0
    for seed in range(COUNT):
        tours = Tours(seed, kind, 8)
        walks, cutting = tours.walks(), Cutting(neighbours=seed % 3, most_rounds=[200, 3][seed % 2], worth=seed % 5 / 4)
        found, stated = priced(tours, cutting=cutting)[1].solve(), listed(tours, walks, integer=False)
        simple = {walk: cost for walk, cost in walks.items() if max(visits(walk)[n] for n in tours.customers) < 2}
        assert (found.status, found.objective) == ("optimal", pytest.approx(listed(tours, simple))), seed
        assert found.lp_optimum == pytest.approx(stated), seed
        assert sum(found.duals.values()) == pytest.approx(stated), seed
        cuts, branchings = cuts + (found.statistics.cuts > 0), branchings + (found.statistics.branchings > 0)
        tightened += listed(tours, simple, integer=False) > stated + 1e-6
    assert min(cuts, tightened) >= COUNT / 8 and branchings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("integer", [True, False])
def test_an_elementary_network_has_the_lp_and_the_optimum_of_its_elementary_paths(kind, integer):
    for seed in range(COUNT // 2):
        tours, most = Tours(seed, kind, 7), [1, None][seed % 2]
        sets = [{1, 2}, {3}, {4}] if seed % 3 == 0 else True
        walks = {walk: cost for walk, cost in tours.walks().items() if is_elementary(walk, sets)}
        found = priced(tours, most=most, elementary=sets, integer=integer)[1].solve()
        assert (found.status, found.objective) == ("optimal", pytest.approx(listed(tours, walks, most, integer))), seed
        assert found.lp_optimum == pytest.approx(listed(tours, walks, most, False)), seed
        assert all(path.edges in walks for path in found.paths)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("integer", [True, False])
def test_lazy_rows_give_the_optimum_of_the_model_that_has_them_all(kind, integer):
    mattered = 0
    for seed in range(COUNT // 2):
        tours = Tours(seed, kind, 7)
        draw, walks, edges = tours.draw, tours.walks(), list(tours.graph.edges)
        rows = [Cut({edge: draw.choice([1, 2, -1]) for edge in draw.sample(edges, 14)}, upper=1) for _ in range(5)]
        rows.append(Cut(dict.fromkeys(draw.sample(edges, 5), 1), lower=1, upper=2, networks=[0]))
        model, pricer = priced(tours, integer=integer)
        pricer.add_separator(lambda solution, rows=rows: rows, lazy=True)
        found = pricer.solve() if seed % 4 else (model.optimize(), pricer.solution())[1]
        expected = listed(tours, walks, integer=integer, more=rows)
        assert found.status == ("infeasible" if expected is None else "optimal"), seed
        assert found.objective == pytest.approx(expected), seed
        assert found.lp_optimum == pytest.approx(listed(tours, walks, integer=False)), seed
        mattered += found.statistics.cuts > 0
    assert mattered > COUNT / 4


@pytest.mark.parametrize("kind", KINDS)
def test_the_users_cuts_are_added_and_keep_the_optimum(kind):
    shown = []

    def two_cycles(solution):
        """No solution goes both ways between two customers."""
        shown.append([path.value for path in solution.paths])
        pairs = {frozenset(edge[:2]) for path in solution.paths for edge in path.edges}
        inner = (pair for pair in pairs if pair <= set(tours.customers))
        return [Cut(dict.fromkeys(tours.graph.subgraph(pair).edges, 1), upper=len(pair) - 1) for pair in inner]

    added = 0
    for seed in range(100):
        if added and seed >= COUNT // 2:
            break
        tours = Tours(seed, kind, 7)
        pricer = priced(tours, cutting=Cutting(most_remembered=0, neighbours=0, least_violation=seed % 2))[1]
        pricer.add_separator(two_cycles)
        found = pricer.solve()
        assert (found.status, found.objective) == ("optimal", pytest.approx(listed(tours, tours.walks()))), seed
        added += seed % 2 and found.statistics.cuts
    assert added and all(any(value % 1 for value in values) for values in shown)


def test_cuts_that_make_pricing_too_dear_are_taken_back(caplog):
    caplog.set_level(logging.INFO, "pricing")
    for seed in range(COUNT):
        tours = Tours(seed, KINDS[seed % 3], 8)
        found = priced(tours, cutting=Cutting(labels=seed % 20, growth_of_labels=0))[1].solve()
        assert (found.status, found.objective) == ("optimal", pytest.approx(listed(tours, tours.walks()))), seed
    assert "Pricing has grown too dear" in caplog.text


def test_cycles_without_a_limit_need_elementary_paths_and_so_do_start_columns():
    graph, model = nx.DiGraph([(0, 1), (1, 2), (2, 1), (1, 3), (2, 3)]), Model()
    model.hideOutput()
    rows, pricer = {node: model.addCons(quicksum([]) >= 2) for node in (1, 2)}, PathPricer(model)
    network = graph, 0, 3, Sum(lambda u, v, data: 1)
    with pytest.raises(CycleError, match="elementary=True"):
        pricer.add_network(*network, rows=lambda u, v, data: rows.get(v))
    name = pricer.add_network(*network, rows=lambda u, v, data: rows.get(v), elementary=True)
    with pytest.raises(ValueError, match="not elementary"):
        pricer.set_start([(name, [(0, 1), (1, 2), (2, 1), (1, 3)], 1)])
    assert pricer.solve().objective == 6


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        ([{(0, 1, 0): 1}], TypeError, "must return Cuts"),
        ([Cut({(0, 1): 1}, upper=0)], ValueError, r"in a cut, \(0, 1\) is not an edge of the graph"),
        ([Cut({(0, 1, 0): np.nan}, upper=0)], ValueError, r"the edge \(0, 1, 0\) the coefficient nan"),
        ([Cut({(0, 1, 0): 1}, lower=2, upper=1)], ValueError, "lower <= upper"),
        ([Cut({(0, 1, 0): 1}, upper=0, networks=["vans"])], ValueError, "'vans'"),
    ],
)
def test_a_bad_cut_is_named(answer, error, words):
    pricer = priced(Tours(1, "load", 4))[1]
    pricer.add_separator(lambda solution: answer, lazy=True)
    with pytest.raises(error, match=words):
        pricer.solve()


def test_lazy_rows_must_not_be_what_bounds_the_lp():
    model = Model()
    model.hideOutput()
    pricer = PathPricer(model)
    pricer.add_network(nx.DiGraph([(0, 1)]), 0, 1, Sum(lambda u, v, data: -1))
    pricer.add_separator(lambda solution: [Cut({(0, 1): 1}, upper=3)], lazy=True)
    with pytest.raises(ValueError, match="unbounded without the lazy rows"):
        pricer.solve()
