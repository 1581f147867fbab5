"""Arc fixing, listing, the plain MIPs and the heuristics, each against all paths."""

import random
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from pyscipopt import Model, quicksum
from random_masters import EAGER, RandomMaster
from scipy.optimize import linprog

from blownup import Resources, Sum
from blownup.bounds.multipliers import Multipliers
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.stopping import Stopped, Watch
from pricing import PathPricer
from pricing.generation.fixing import excess_by_arc, paths_within
from pricing.generation.oracle import Oracle, Request
from pricing.generation.workers import Workers
from pricing.heuristics.dive import Dive
from pricing.heuristics.neighbourhoods import NeighbourhoodSearch
from pricing.ledger import Ledger
from pricing.parameters import Parameters
from pricing.problem.columns import Route
from pricing.search.engine import Engine
from pricing.search.query import Options, Query


def priced_at_random(seed):
    """A problem, its oracle, a certificate, and the excess of every path."""
    master, draw = RandomMaster(seed), np.random.default_rng(seed)
    if seed % 3 == 0 and all(nx.is_directed_acyclic_graph(network[0]) for network in master.networks):
        master.limit = None
    problem = master.priced()[1]._catalogue.read()[1]
    oracle, duals = Oracle(problem, Parameters(), Workers(1), Ledger()), draw.uniform(-4, 6, problem.rows)
    certificate = oracle.price(duals, Watch(), Request(widths=(1, 2**31 - 1), enough=10**6)).certificate
    routes = [
        Route(number, problem.networks[number].arcs_along(edges))
        for number, (graph, last, *_) in enumerate(master.networks)
        for edges in master.paths(graph, last)
    ]
    reduced = problem.columns(routes).reduced_costs(duals)
    excess = {route: cost - min(certificate.least[route.network], 0) for route, cost in zip(routes, reduced)}
    return problem, oracle, certificate, excess


@pytest.mark.parametrize("seed", range(40))
def test_no_arc_of_a_path_within_the_gap_is_fixed_and_no_such_path_is_missed(seed):
    _, oracle, certificate, excess = priced_at_random(seed)
    gap = float(np.quantile(list(excess.values()) or [0], 0.4))
    within = {route for route, value in excess.items() if value <= gap}
    by_arc = excess_by_arc(oracle, certificate, gap, Watch())
    assert all(by_arc[route.network][list(route.arcs)].max() <= excess[route] + 1e-6 for route in within)
    listed, reach = paths_within(oracle, certificate, gap, 10**4, Watch())
    assert reach == np.inf and within <= set(listed) and all(excess[route] < gap + 1e-4 for route in listed)
    listed, reach = paths_within(oracle, certificate, gap, 3, Watch())
    assert all(excess[route] >= reach - 1e-6 for route in within - set(listed))


@pytest.mark.parametrize("seed", range(25))
def test_multipliers_bound_every_legal_path(seed):
    problem, _, _, excess = priced_at_random(seed)
    draw = np.random.default_rng(seed)
    for number, network in enumerate(problem.networks):
        if network.topology.acyclic and network.algebra.budgets:
            multipliers, head = Multipliers(network.topology, network.algebra.budgets), network.topology.adjacency.head
            for costs in draw.uniform(-5, 3, (3, network.topology.arc_count)):
                lengths, remaining = multipliers.follow(costs)
                for arcs in (list(route.arcs) for route in excess if route.network == number):
                    assert np.all(lengths[arcs].cumsum() + remaining[head[arcs]] <= costs[arcs].sum() + 1e-9)


def a_year(seed):
    """Each day offers a rest and five shifts. The minutes must end in a narrow window, and three shifts have quotas."""
    day, shift, draw = np.repeat(np.arange(300), 6), np.tile(np.arange(6), 300), np.random.default_rng(seed)
    minutes = np.array([0, 480, 480, 600, 720, 480])[shift]
    limits = [Sum(minutes) <= 96_000, Sum(minutes) >= 95_760, *(Sum(shift == kind) <= 30 for kind in (2, 3, 4))]
    digraph = Digraph({"tail": day, "head": day + 1}, 0, 300)
    return digraph.topology, bind(Resources(Sum(np.zeros(1800)), limits), digraph), draw


@pytest.mark.parametrize("seed", range(3))
def test_multipliers_reach_the_optimum_of_the_flow_lp_under_ever_new_prices(seed):
    topology, algebra, draw = a_year(seed)
    multipliers, days = Multipliers(topology, algebra.budgets), np.eye(300)[topology.adjacency.tail].T
    weights, limits = zip(*((budget.arcs, budget.limit) for budget in algebra.budgets))
    for costs in draw.uniform(-9, 9, (3, 1800)).cumsum(axis=0):
        costs[draw.random(1800) < 0.05] = np.inf
        best = linprog(np.minimum(costs, 1e6), weights, limits, days, np.ones(300)).fun
        assert best - 1e-3 * abs(best) <= multipliers.follow(costs)[1][0] <= best + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_search_of_a_long_path_keeps_pace_with_its_limits(seed):
    topology, algebra, draw = a_year(seed)
    engine = Engine(topology, algebra, Options())
    for prices in draw.integers(-3, 3, (5, 1800)):
        engine.set_prices(1.0 * prices)
        found = engine.search(Query(width=4, by_vertex=True, thrifty=True), Watch())
        assert algebra.cost(found.path(0)) == 0 and found.values[0] <= 0.9 * found.lower_bound


def tours(instance, **options):
    """Twenty-four jobs and two depots, with every technique at work from the first node on."""
    draw, model, jobs = random.Random(instance), Model(), range(24)
    model.hideOutput()
    served = [model.addCons(quicksum([]) == 1) for _ in jobs]
    pricer = PathPricer(model, _parameters=EAGER, **options)
    graphs = [nx.DiGraph(), nx.DiGraph()]
    for graph in graphs:
        for job in jobs:
            graph.add_edge("s", job, c=draw.randint(40, 90), w=1)
            graph.add_edge(job, "t", c=draw.randint(0, 50), w=0)
            later = [other for other in jobs[job + 1 : job + 9] if draw.random() < 0.4]
            graph.add_edges_from((job, other, {"c": draw.randint(1, 30), "w": 1}) for other in later)
        rules = Resources(Sum("c"), [Sum("w") <= 3])
        pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, _: None if v == "t" else {served[v]: 1})
    return pricer, graphs


def optimum(graphs):
    model, entering = Model(), [[] for _ in range(24)]
    model.hideOutput()
    for graph in graphs:
        for path in nx.all_simple_paths(graph, "s", "t", 4):
            used = model.addVar(vtype="B", obj=nx.path_weight(graph, path, "c"))
            for job in path[1:-1]:
                entering[job].append(used)
    model.addConss([quicksum(paths) == 1 for paths in entering])
    model.optimize()
    return round(model.getObjVal())


def test_all_techniques_together_find_the_optimum_alike_on_one_thread_and_two():
    phases = set()
    for seed in range(8):
        (one, graphs), (two, _) = tours(seed, threads=1), tours(seed, threads=2)
        first, second = one.solve(on_progress=lambda progress: phases.add(progress.phase)), two.solve()
        assert (first.status, first.objective) == ("optimal", optimum(graphs))
        assert (first.paths, first.statistics.labels) == (second.paths, second.statistics.labels)
    assert {"plain MIP", "neighbourhoods", "dive"} <= phases


@pytest.mark.parametrize("heuristic", [(Dive, "run"), (NeighbourhoodSearch, "replan")])
def test_a_heuristic_that_fills_its_memory_ends_alone(heuristic):
    with mock.patch.object(*heuristic, side_effect=Stopped("memory_limit")) as failing:
        for seed in range(8):
            pricer, graphs = tours(seed, warm_start=seed % 2 == 0 and heuristic[0] is Dive)
            assert pricer.solve().objective == optimum(graphs)
    assert failing.called
