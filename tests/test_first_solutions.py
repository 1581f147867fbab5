"""A good solution and a finite bound come early, on models that nothing is tuned for."""

import math
from dataclasses import replace
from unittest import mock

import networkx as nx
import numpy as np
import pytest
import strangers
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscipopt import quicksum
from random_masters import RandomMaster
from scipy.optimize import LinearConstraint, milp
from test_cuts import listed, priced
from tours import KINDS, Tours, visits

from blownup import Resources, Sum
from blownup.stopping import Stopped, Watch
from pricing import PathPricer
from pricing.generation.bound import rough_bound
from pricing.generation.capacity_cuts import CapacityCuts
from pricing.generation.job import Job
from pricing.generation.oracle import Oracle, Request
from pricing.generation.workers import Workers
from pricing.ledger import Ledger
from pricing.local_search.search import LocalSearch
from pricing.parameters import Cutting, Parameters
from pricing.problem.columns import Assignment
from pricing.scip.tree import Tree
from pricing.statistics import Statistics


@pytest.mark.parametrize(
    ("model", "size", "sense"),
    [(strangers.orienteering, 60, -1), (strangers.packing, 70, 1), (strangers.robots, 24, 1)],
)
def test_a_short_solve_is_no_worse_than_a_plain_greedy_rule_and_has_a_bound(model, size, sense):
    pricer, check, greedy = model(1, size, _parameters=Parameters(work_limit=2.5))
    result = pricer.solve()
    assert sense * result.bound <= sense * result.objective == sense * check(result) <= sense * greedy
    assert abs(result.bound) < math.inf


@pytest.mark.parametrize("kind", KINDS)
def test_local_search_from_nothing_finds_the_optimum_with_legal_paths(kind):
    optimal = 0
    for seed in range(6):
        tours = Tours(seed, kind, 7)
        walks, problem = tours.walks(), priced(tours)[1]._catalogue.read()[1]
        search, met = LocalSearch(problem, np.random.default_rng(seed), Watch()), {}
        best, _ = search.run({}, np.zeros(7), 0.05, Statistics(), Watch(), met.update)
        edges = {route: tuple(map(problem.networks[0].topology.edge, route.arcs)) for route in [*best, *met]}
        assert all(own in walks for own in edges.values())
        served = [
            sum(visits(edges[route])[node] * amount for route, amount in best.items()) for node in tours.customers
        ]
        cost = sum(walks[edges[route]] * amount for route, amount in best.items()) + 60 * served.count(0)
        optimum = listed(
            tours, {walk: cost for walk, cost in walks.items() if max(visits(walk)[n] for n in tours.customers) < 2}
        )
        assert max(served) <= 1 and cost >= optimum - 1e-6
        optimal += cost <= optimum + 1e-6
    assert optimal >= 4


def deliveries(seed, count, fixed=0, **options):
    """Also returns the legal sets of customers, each with the length of its best tour."""
    draw, model, graph = np.random.default_rng(seed), strangers.quiet_model(), nx.DiGraph()
    at, loads = (
        draw.normal(size=(count, 2)) + 9 * draw.normal(size=(3, 2))[np.arange(count) % 3],
        draw.integers(2, 7, count),
    )
    for u in range(count):
        graph.add_edge("s", u, km=fixed + round(10 * math.hypot(*at[u])), load=loads[u])
        graph.add_edge(u, "t", km=round(10 * math.hypot(*at[u])), load=0)
        graph.add_edges_from(
            (u, v, {"km": round(10 * math.dist(at[u], at[v])), "load": loads[v]}) for v in range(count) if v != u
        )
    rows, pricer = [model.addCons(quicksum([]) == 1) for _ in range(count)], PathPricer(model, **options)
    pricer.add_network(
        graph, "s", "t", Resources(Sum("km"), [Sum("load") <= 12]), rows=lambda u, v, _: None if v == "t" else rows[v]
    )
    routes = [(customer,) for customer in range(count)]
    for route in routes:
        routes += [(*route, more) for more in range(count) if more not in route and loads[[*route, more]].sum() <= 12]
    return pricer, {route: nx.path_weight(graph, ["s", *route, "t"], "km") for route in routes}


def best_partition(routes, count, costs=None):
    matrix = np.array([np.bincount(route, minlength=count) for route in routes]).T
    return milp(
        costs or [*routes.values()],
        constraints=LinearConstraint(matrix, 1, 1),
        integrality=1,
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(("fixed", "sign"), [(0, "capacity_cuts"), (3000, "a new root")])
def test_capacity_cuts_and_early_counting_keep_the_optimum(fixed, sign, warm_start):
    signs = set()
    for seed in range(6):
        pricer, routes = deliveries(seed, 9, fixed, warm_start=warm_start)
        with mock.patch.object(Tree, "make_root", autospec=True, side_effect=Tree.make_root) as renewed:
            result = pricer.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(best_partition(routes, 9)))
        signs |= {*result.statistics.techniques, *["a new root"] * renewed.called}
    assert sign in signs


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_no_partition_breaks_a_capacity_cut(seed):
    pricer, routes = deliveries(seed, 7)
    problem, draw = pricer._catalogue.read()[1], np.random.default_rng(seed)
    columns = [pricer._catalogue.route(0, list(nx.utils.pairwise(["s", *route, "t"]))) for route in routes]
    point = Assignment({columns[index]: 0.6 for index in draw.choice(len(columns), 6)}, np.zeros(0))
    for cut in CapacityCuts(problem, Cutting(), draw).violated(point)[:4]:
        entering = {arc for _, arc, _ in cut.entries}
        assert best_partition(routes, 7, [len(entering.intersection(one.arcs)) for one in columns]) >= cut.lhs - 1e-6


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([1, None]), st.sampled_from(KINDS[:3]))
def test_the_rough_bound_holds_under_any_duals(seed, most, kind):
    tours = Tours(seed, kind, 5)
    problem = priced(tours, most)[1]._catalogue.read()[1]
    duals = np.random.default_rng(seed).uniform(0, 25, problem.rows)
    bound = rough_bound(
        problem, Oracle(problem, Parameters(), Workers(1), Ledger()).price(duals, Watch(), Request()).certificate
    )
    assert bound <= listed(tours, tours.walks(), most, integer=False) + 1e-6
    assert bound > -math.inf or tours.last == 0 or (kind == "surcharged" and most is None)


def test_the_bound_rises_although_exact_pricing_near_the_optimum_never_ends():
    pricer, routes = deliveries(0, 10, _parameters=Parameters(work_limit=25))
    search, optimum = Job.search, best_partition(routes, 10)

    def endless(job, width, thrifty, watch, side_by_side):
        if width > 48 and job.searcher._prices.sum() < -0.6 * 10 * optimum:
            job.searcher.engine.add_statistics(Statistics(work=watch.work_limit))
            raise Stopped("work_limit")
        search(job, width, thrifty, watch, side_by_side)
        job.exact &= width > 48

    with mock.patch.object(Job, "search", endless):
        result = pricer.solve()
    bounds = sorted({moment.bound for moment in result.history} - {-math.inf})
    assert len(bounds) > 2 and optimum / 3 < bounds[-1] <= optimum + 1e-6 <= 1.05 * result.objective <= 1.11 * optimum


@pytest.mark.parametrize("limited", [False, True])
def test_a_master_of_mostly_own_variables_is_solved_with_a_mip_search_and_without_the_warm_start(limited):
    """Lot sizing, beside its compact model. A limit on the number of lots keeps the networks from being flows."""
    draw, items, periods = np.random.default_rng(3), range(4), range(7)
    demand, setup = draw.integers(10, 90, (4, 7)), draw.integers(100, 400, 4)
    models = strangers.quiet_model(), strangers.quiet_model()
    on = [{(i, t): model.addVar(vtype="B", obj=setup[i]) for i in items for t in periods} for model in models]
    room = [models[0].addCons(quicksum(20 * on[0][i, t] for i in items) <= 390) for t in periods]
    pricer = PathPricer(
        models[0], _parameters=replace(Parameters(), scheduling=replace(Parameters().scheduling, least_turn=0))
    )
    lots = {
        (i, t, k): models[1].addVar(obj=int(demand[i, t:k] @ np.arange(k - t)))
        for i in items
        for t in periods
        for k in range(t + 1, 8)
    }
    for i in items:
        graph, needs = nx.DiGraph(), [models[0].addCons(-on[0][i, t] <= 0) for t in periods]
        for (_, t, k), lot in (pair for pair in lots.items() if pair[0][0] == i):
            graph.add_edge(t, k, cost=lot.getObj(), long=k - t, rows={room[t]: demand[i, t:k].sum(), needs[t]: 1})
        rules = Resources(Sum("cost"), [Sum(lambda u, v, arc: 8 * (arc["long"] > 5)) <= 7] * limited)
        pricer.add_network(graph, 0, 7, rules, rows="rows", min_paths=1, max_paths=1, integer=False)
        for t in periods:
            leaving = quicksum(lots[i, t, k] for k in range(t + 1, 8))
            models[1].addConss(
                [leaving <= on[1][i, t], leaving == quicksum(lots[i, s, t] for s in range(t)) + (t == 0)]
            )
    for t in periods:
        made = quicksum(demand[i, t:k].sum() * lots[i, t, k] for i in items for k in range(t + 1, 8))
        models[1].addCons(made + quicksum(20 * on[1][i, t] for i in items) <= 390)
    models[1].addConss([lot <= 0 for (_, t, k), lot in lots.items() if limited and k - t > 5] or [quicksum([]) <= 0])
    models[1].optimize()
    result = pricer.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(models[1].getObjVal()))
    assert (
        result.statistics.techniques["mip_search"].calls and ("flow_duals" in result.statistics.techniques) != limited
    )


def test_adding_a_network_does_not_list_the_rows_again_unless_one_was_deleted():
    pricer, add = strangers.shifts(0, 30)
    model, spy = pricer._model, mock.Mock(wraps=pricer._model)
    with mock.patch.object(pricer._catalogue, "_model", spy):
        add()
    assert spy.getConss.call_count == 1
    graph, row = {"tail": [0], "head": [1], "c": [1]}, model.addCons(quicksum([]) <= 1)
    pricer.add_network(graph, 0, 1, Sum("c"), constants={row: 1}, max_paths=1)
    model.delCons(row)
    with pytest.raises(ValueError, match="not in this model"):
        pricer.add_network(graph, 0, 1, Sum("c"), constants={row: 1})


def test_the_mip_search_copes_without_an_integer_variable():
    with mock.patch("pricing.improving.mip_search.choose_kind", return_value="linked"):
        for seed in range(30):
            master = RandomMaster(seed)
            master.eager, master.variables = True, [("C", *variable[1:]) for variable in master.variables]
            for *_, options in master.networks:
                options["integer"] = False
            master.agrees()


def shifts(count, **options):
    """Jobs in the order of time, up to four on a shift. A longer shift is dearer by more than a driver who is hired."""
    model, graph = strangers.quiet_model(), nx.DiGraph()
    for job in range(count):
        graph.add_edge("s", job, cost=0, jobs=1)
        graph.add_edge(job, "t", cost=0, jobs=0)
        graph.add_edges_from((before, job, {"cost": 10 + job - before, "jobs": 1}) for before in range(job))
    return model, graph, Resources(Sum("cost"), [Sum("jobs") <= 4]), PathPricer(model, **options)


def test_local_search_keeps_to_the_bound_of_a_slack():
    model, graph, rules, pricer = shifts(12)
    rows = {job: model.addCons(quicksum([]) == 1) for job in range(12)}
    drivers = model.addCons(-model.addVar(vtype="I", obj=1, ub=2) <= 2)
    pricer.add_network(graph, "s", "t", rules, rows=lambda _, head, __: rows.get(head), constants={drivers: 1})
    search = LocalSearch(pricer._catalogue.read()[1], np.random.default_rng(0), Watch())
    best, _ = search.run({}, np.zeros(1), 0.05, Statistics(), Watch(), lambda _: None)
    assert sum(best.values()) == 4


def test_local_search_mends_the_greedy_paths_where_the_only_solution_so_far_is_empty():
    """Each job may be left out at a high price, but as many shifts must begin at each station as end there."""
    others = ["diving", "restricted_master", "neighbourhood_search", "enumeration"]
    model, graph, rules, pricer = shifts(61, without=others, warm_start=True, _parameters=Parameters(work_limit=1.5))
    rows = {job: model.addCons(model.addVar(obj=1000) == 1) for job in range(61)}
    balances = [model.addCons(quicksum([]) == 0) for _ in range(7)]

    def entries(tail, head, _):
        return {balances[tail % 7]: -1} if head == "t" else {rows[head]: 1, balances[(head + 1) % 7]: tail == "s"}

    pricer.add_network(graph, "s", "t", rules, rows=entries, max_paths=20)
    with mock.patch.object(LocalSearch, "run", autospec=True, side_effect=LocalSearch.run) as run:
        assert pricer.solve().objective < 61_000 / 4
    assert run.call_args_list[0].args[1]


def test_variables_that_open_a_capacity_bring_in_the_mip_search():
    model, graph, rules, pricer = shifts(6)
    rows = {job: model.addCons(-5 * model.addVar(vtype="I", obj=30) <= 0) for job in range(6)}
    pricer.add_network(graph, "s", "t", rules, rows=lambda _, head, __: rows.get(head), min_paths=3)
    assert pricer._catalogue.read()[1].own_share > 0.5
