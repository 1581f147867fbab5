"""A number that is off by a rounding error, or by what SCIP tolerates, changes no answer."""

import random
from itertools import combinations_with_replacement, product

import networkx as nx
import pytest
from pyscipopt import Model, quicksum
from test_names_and_arrays import KM, one_path, roads

from blownup import Resources, Sum
from pricing import Cut, PathPricer

NOTHING = 0.3 - 0.1 - 0.2


def vans(seed, unit, budget, counted_by_arcs):
    """Two vans may serve eight jobs. Also returns the optimum."""
    draw, graph, model = random.Random(seed), nx.MultiDiGraph(), Model()
    jobs = [(draw.randint(2, 20), draw.randint(2, 9)) for _ in range(8)]
    model.hideOutput()
    served, spent = [model.addCons(2 * model.addVar(obj=60) >= 1) for _ in jobs], model.addCons(quicksum([]) <= budget)
    for job, (cost, load) in enumerate(jobs):
        first = {spent: unit} if counted_by_arcs and not job else {}
        graph.add_edge(job, job + 1, cost=cost, load=load, rows={served[job]: 1} | first)
        graph.add_edge(job, job + 1, cost=0, load=0, rows=first)
    pricer, rules = PathPricer(model), Resources(Sum("cost"), [Sum("load") <= 18])
    pricer.add_network(graph, 0, 8, rules, rows="rows", constants={} if counted_by_arcs else {spent: unit})
    loads = ({job for job in range(8) if taken[job]} for taken in product((0, 1), repeat=8))
    pairs = combinations_with_replacement([own for own in loads if sum(jobs[job][1] for job in own) <= 18], 2)
    return pricer, min(sum(jobs[job][0] for job in (*a, *b)) + 30 * (8 - len(a | b)) for a, b in pairs)


@pytest.mark.parametrize("counted_by_arcs", [False, True])
@pytest.mark.parametrize(
    ("unit", "budget"), [(1.1, 3.3 - 1.1), (1, 2 - 1e-9), (0.1 + 0.2, 0.6), (1e4 / 3, 1e4 - 1e4 / 3 - 1e-9)]
)
def test_a_budget_for_two_paths_is_not_read_as_one(unit, budget, counted_by_arcs):
    for seed in range(12):
        pricer, optimum = vans(seed, unit, budget, counted_by_arcs)
        assert pricer.solve().objective == pytest.approx(optimum, abs=1e-5)


def test_a_row_is_no_task_if_scip_admits_two_uses():
    for budget, is_task in (4e-3 - 5e-7, False), (3.9e-3, True):
        assert vans(0, 2e-3, budget, True)[0]._catalogue.read()[1].tasks[-1] == is_task


@pytest.mark.parametrize("sign", [1, -1])
def test_what_rounding_leaves_of_a_zero_is_a_zero(sign):
    model, residue = Model(), sign * NOTHING
    model.hideOutput()
    model.addCons(quicksum([]) >= residue)
    closed, once = model.addCons(quicksum([]) <= residue), model.addCons(quicksum([]) == 1)
    pricer = PathPricer(model)
    pricer.add_network(roads(), "s", "t", KM, constants={closed: residue, once: 1}, profit=lambda *_: residue)
    pricer.add_network(roads(), "s", "t", KM, constants={closed: 1}, min_paths=residue, max_paths=-residue)
    pricer.add_separator(lambda _: Cut({("s", "b"): 1}, residue, -residue), lazy=True)
    result = pricer.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_a_lazy_row_of_tiny_numbers_holds():
    pricer = one_path(roads())
    pricer.add_separator(lambda _: Cut({("s", "a"): 1e-8}, upper=0), lazy=True)
    assert pricer.solve().objective == 8
