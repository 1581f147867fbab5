"""The user's own branching, pricing, heuristics and cuts, several solutions, and whole flows, against enumeration."""

import os
import pickle
import random
from collections import Counter
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from pyscipopt import Model, quicksum
from random_masters import EAGER, RandomMaster
from scipy.optimize import Bounds, LinearConstraint, milp
from test_cuts import listed, priced
from tours import Tours

from blownup import Never, Resources, Sum
from pricing import Count, Cut, PathPricer, shortest_path
from pricing.problem.node import WeightedFlow
from pricing.scip.branching import Brancher

COUNT = int(os.environ.get("RANDOM_HOOKS", 40))


def masters(first, strange=True):
    for seed in range(first, first + COUNT):
        yield seed, RandomMaster(seed, strange=strange)


def solved(master, model, pricer, **limits):
    model.setParam("limits/nodes", 200)
    if master.bare and not limits:
        model.optimize()
        return pricer.solution()
    return pricer.solve(**limits)


def calls(result, name):
    line = result.statistics.techniques.get(name)
    return line.calls if line else 0


def is_fractional(value):
    return abs(value - round(value)) > 1e-6


def drawn_counts(master, draw):
    """In each form that a count may take, each with a function that gives a path's share in it."""
    for number, (graph, *_, options) in enumerate(master.networks):
        if options["integer"]:
            weights = {edge: draw.choice([1, 2, -1]) for edge in draw.sample(list(graph.edges), 4)}
            node, own = draw.choice(list(graph)), [number]
            yield Count(weights, networks=own), number, lambda edges, w=weights: sum(w.get(e, 0) for e in edges)
            yield Count(iter(weights), networks=own), number, lambda edges, w=weights: sum(e in w for e in edges)
            yield Count("w", networks=own), number, lambda edges, g=graph: sum(g.edges[e]["w"] for e in edges)
            yield Count(lambda u, v, data: v - u > 1, networks=own), number, lambda es: sum(e[1] - e[0] > 1 for e in es)
            yield Count(nodes=[node], networks=own), number, lambda es, n=node: sum(e[n > 0] == n for e in es)


def total(paths, number, share):
    return sum(path.value * share(path.edges) for path in paths if path.network == number)


@pytest.mark.parametrize("first", [False, True])
def test_random_masters_agree_under_the_users_branching(first):
    used = 0
    for seed, master in masters(1000 + COUNT * first):
        (model, pricer), counts = master.priced(), list(drawn_counts(master, random.Random(seed)))

        def rule(solution, counts=counts):
            for count, number, share in counts:
                assert solution.count(count) == pytest.approx(total(solution.paths, number, share), abs=1e-6)
            return [count for count, *_ in counts if is_fractional(solution.count(count))]

        pricer.add_branching(rule, first=first)
        master.assert_right(found := solved(master, model, pricer))
        used += calls(found, "own_branching") > 0
    assert used >= COUNT / 10


def odd_cycle(size=5, **options):
    """A tour serves one stop for 3, or two neighbours for 4 or a little more. So the LP takes half of each pair."""
    graph, model = nx.DiGraph(), Model()
    model.hideOutput()
    for stop in range(size):
        graph.add_node(stop, even=stop % 2 == 0)
        graph.add_edge("out", stop, cost=3, stops=1)
        graph.add_edge(stop, "in", cost=0, stops=0)
        graph.add_edge(stop, (stop + 1) % size, cost=1 + stop / 100, stops=1, link=True)
    rows = {stop: model.addCons(quicksum([]) == 1, f"serve {stop}") for stop in range(size)}
    pricer = PathPricer(model, **{"without": ["subset_row_cuts", "capacity_cuts"], **options})
    pricer.add_network(
        graph, "out", "in", Resources(Sum("cost"), [Sum("stops") <= 2]), rows=lambda u, v, _: rows.get(v)
    )
    return model, pricer, graph


def test_a_count_that_comes_first_is_branched_on_and_pricing_obeys_it():
    seen, links = [], Count("link")
    pricer = odd_cycle(without=["subset_row_cuts", "capacity_cuts", "diving", "greedy"])[1]
    pricer.add_branching(lambda lp: links if is_fractional(lp.count(links)) else None, first=True)
    pricer.add_pricing(lambda lp: seen.append((lp.statistics.branchings, lp.count(links))))
    result = pricer.solve()
    assert (result.objective, result.root.objective) == (pytest.approx(11.02), pytest.approx(10.05))
    below = [value for branchings, value in seen if branchings]
    assert below and all(value < 2 + 1e-6 or value > 3 - 1e-6 for value in below)


def test_strong_branching_takes_the_users_count_only_if_it_is_better(monkeypatch):
    chosen, children = [], Brancher._children
    monkeypatch.setattr(Brancher, "_children", lambda self, one: chosen.append(one.key) or children(self, one))
    winners = []
    for count in Count("link"), Count([(0, 1)]):
        chosen.clear()
        model = Model()
        model.hideOutput()
        graph = odd_cycle()[2]
        rows = {stop: model.addCons(quicksum([]) == 1) for stop in range(5)}
        off = ["subset_row_cuts", "capacity_cuts", "diving", "greedy", "restricted_master", "enumeration"]
        pricer = PathPricer(model, without=off, _parameters=EAGER)
        rules = Resources(Sum("cost"), [Sum("stops") <= 2])
        pricer.add_network(graph, "out", "in", rules, rows=lambda u, v, _, rows=rows: rows.get(v))
        pricer.set_start([(0, [("out", stop), (stop, "in")], 0) for stop in range(5)])
        pricer.add_branching(lambda lp, count=count: [count] * is_fractional(lp.count(count)))
        assert pricer.solve().objective == pytest.approx(11.02)
        winners.append(isinstance(chosen[0], WeightedFlow))
    assert winners == [True, False]


def test_random_masters_agree_under_the_users_pricing_and_prices_give_reduced_costs():
    columns = 0
    for seed, master in masters(2000):
        model, pricer = master.priced()

        def propose(solution, master=master, draw=random.Random(seed)):  # noqa: B008
            names = [f"row{row}" for row in range(len(master.sides))]
            duals = [master.sense * solution.duals[name] * scale for name, scale in zip(names, master.row_scales)]
            for number, (graph, last, *_) in enumerate(master.networks):
                prices, paths = solution.prices(number), master.paths(graph, last)
                for edges in draw.sample(paths, min(len(paths), 3)):
                    cost, entries = master.column(number, edges)
                    reduced = cost * master.cost_scale - sum(duals[row] * value for row, value in entries.items())
                    reduced -= master.sense * solution.duals.get(f"paths of network {number}", 0)
                    own = sum(master.cost_scale * graph.edges[edge]["c"] + prices[edge] for edge in edges)
                    if not (solution.statistics.branchings or solution.statistics.cuts) and own < np.inf:
                        assert own + prices.constant == pytest.approx(reduced, abs=1e-5 * master.cost_scale)
                    yield number, edges

        pricer.add_pricing(propose)
        found = solved(master, model, pricer)
        master.assert_right(found)
        columns += calls(found, "own_pricing") > 0
    assert columns > COUNT / 2


@pytest.mark.parametrize("warm_start", [False, True])
def test_our_search_runs_only_when_the_users_pricing_finds_nothing(warm_start):
    pricer, labels = odd_cycle(15, warm_start=warm_start, smoothing=0)[1], []
    every = [(0, [("out", n), (n, (n + 1) % 15), ((n + 1) % 15, "in")]) for n in range(15)]
    pricer.set_start([(0, [("out", stop), (stop, "in")], 0) for stop in range(15)])
    pricer.add_pricing(lambda lp: labels.append(lp.statistics.labels) or every)
    assert pricer.solve(node_limit=1).lp_optimum == pytest.approx(30.525)
    assert labels and (warm_start or labels[0] == labels[1])


def test_random_masters_agree_under_the_users_heuristic():
    sources = Counter()
    for seed, master in masters(3000):
        model, pricer = master.priced(without=["diving"])
        draw, best = random.Random(seed), solved(master, *master.priced())

        def heuristic(solution, draw=draw, best=best):
            rounded = [(path.network, path, round(path.value)) for path in solution.paths]
            return draw.choice([rounded, best.paths, None])

        pricer.add_heuristic(heuristic)
        master.assert_right(found := solved(master, model, pricer))
        line = found.statistics.techniques.get("own_heuristic")
        sources["own"] += bool(line and line.solutions)
    assert sources["own"] >= 2


def with_rows(master, rows, excluded=(), groups=()):
    """The optimum by HiGHS. Each row is a coefficient for each column, and sides. Each group's total is whole."""
    columns, _, matrix, lhs, rhs = master._arrays()
    for line, lower, upper in rows:
        matrix, lhs, rhs = np.vstack([matrix, line]), np.append(lhs, lower), np.append(rhs, upper)
    kinds, lower, upper, costs, _ = map(list, zip(*columns, *[("I", 0, None, 0, {})] * (len(groups) + 1)))
    matrix = np.block([[matrix, np.zeros((len(matrix), len(groups) + 1))]])
    for place, line in enumerate(groups):
        matrix = np.vstack([matrix, np.append(line, -np.eye(len(groups) + 1)[place])])
        lhs, rhs = np.append(lhs, 0), np.append(rhs, 0)
    model = Model()
    model.hideOutput()
    variables = [model.addVar("", *column) for column in zip(kinds, lower, upper, costs)]
    for line, low, high in zip(matrix, np.maximum(lhs, -1e20), np.minimum(rhs, 1e20)):
        model.addCons((float(low) <= quicksum(a * x for a, x in zip(line, variables) if a)) <= float(high))
    model.optimize()
    return master.sense * model.getObjVal() + master.offset if model.getStatus() == "optimal" else None


def by_column(master, number, share, own=()):
    line = np.zeros(len(master.variables))
    for index, value in own:
        line[index] = value
    for network, (graph, last, *_) in enumerate(master.networks):
        line = np.append(line, [share(edges) if network == number else 0 for edges in master.paths(graph, last)])
    return line


def assert_optimum(found, expected, seed):
    assert found.status == ("infeasible" if expected is None else "optimal"), seed
    assert found.objective == pytest.approx(expected, abs=2e-4), seed


def test_lazy_rows_over_attributes_nodes_and_variables_agree():
    mattered = 0
    for seed, master in masters(4000, strange=False):
        draw, (model, pricer), cuts, rows = random.Random(seed), master.priced(), [], []
        variables = sorted(model.getVars(), key=lambda variable: int(variable.name[1:]))
        for count, number, share in islice(drawn_counts(master, draw), seed % 3, None, 3):
            own = [(index, draw.choice([-1.5, -1, 2])) for index in draw.sample(range(len(variables)), bool(variables))]
            terms = quicksum(value * variables[index] for index, value in own)
            terms = terms if seed % 2 else {f"x{index}": value for index, value in own}
            upper = draw.choice([0.5, 1, 2])
            cuts.append(Cut(count.edges, upper=upper, networks=count.networks, nodes=count.nodes, variables=terms))
            rows.append((by_column(master, number, share, own), -np.inf, upper))
        pricer.add_separator(lambda solution, cuts=cuts: cuts, lazy=True)
        assert_optimum(found := pricer.solve(), with_rows(master, rows), seed)
        mattered += any(name.startswith("cut") for name in (found.root.duals if found.root else ()))
    assert mattered > COUNT / 4


def test_a_slack_is_not_taken_for_whole_where_a_lazy_row_may_hold_it():
    model = Model()
    model.hideOutput()
    extra = model.addVar("extra", obj=1)
    pricer = PathPricer(model)
    graph = nx.MultiDiGraph([(0, 1, {"c": 3, "risk": 0.9}), (0, 1, {"c": 3, "risk": 0.7}), (0, 1, {"c": 4, "risk": 0})])
    pricer.add_network(graph, 0, 1, Sum("c"), min_paths=1)
    pricer.add_separator(lambda solution: Cut("risk", upper=0, variables=-extra), lazy=True)
    result = pricer.solve()
    assert (result.objective, result.bound, result.variables["extra"]) == pytest.approx((3.7, 3.7, 0.7))


def test_a_solution_of_an_earlier_solve_must_keep_new_lazy_rows():
    model = Model()
    model.hideOutput()
    bought = model.addVar("bought", obj=1)
    need, pricer = model.addCons(bought >= 1), PathPricer(model)
    pricer.add_network(nx.DiGraph([(0, 1, {"c": 3})]), 0, 1, Sum("c"), constants={need: 1})
    assert pricer.solve().objective == 1
    pricer.add_separator(lambda solution: Cut(variables=bought, upper=0), lazy=True)
    assert pricer.solve().objective == 3


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_the_root_has_its_fractional_solution_and_the_duals_of_added_rows(warm_start, scale):
    pricer = odd_cycle(warm_start=warm_start)[1]
    plain = pricer.solve(node_limit=1).root
    assert plain.status == "relaxation" and [path.value for path in plain.paths] == pytest.approx([0.5] * 5)
    pricer = odd_cycle(warm_start=warm_start)[1]
    links = {(stop, (stop + 1) % 5): scale for stop in range(5)}
    pricer.add_separator(lambda lp: Cut(links, upper=2.2 * scale, name="links"), lazy=False)
    result = pricer.solve()
    duals = dict(result.root.duals)
    assert duals["links"] * scale < -1.9 and "links" not in result.duals
    assert 2.2 * scale * duals.pop("links") + sum(duals.values()) == pytest.approx(result.root.objective, rel=1e-4)
    assert result.root.bound <= result.objective
    assert result.lp_optimum == pytest.approx(10.05) and result.root.objective > 10.6
    assert pickle.loads(pickle.dumps(result)).root == result.root


def best_values(master, k):
    """By Lawler's partition over the whole variables of the model of all paths."""
    columns, _, matrix, lhs, rhs = master._arrays()
    kinds, lower, upper, costs, _ = zip(*columns)
    whole = [index for index, kind in enumerate(kinds) if kind != "C"]

    def best(lower, upper):
        found = milp(
            costs,
            integrality=[kind != "C" for kind in kinds],
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(matrix, lhs, rhs),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        return [(found.fun, found.x.round(), lower, upper)] if found.status == 0 else []

    boxes, values = best(np.array(lower, float), np.array([np.inf if one is None else one for one in upper])), []
    while boxes and len(values) < k:
        boxes.sort(key=lambda box: -box[0])
        value, x, lower, upper = boxes.pop()
        values.append(master.sense * value + master.offset)
        lower, upper = lower.copy(), upper.copy()
        # The paths that are used come first. Once they are fixed, the others can only rise, which is one box.
        rest = [index for index in whole if index >= len(master.variables) and not x[index]]
        for index in [index for index in whole if index not in rest] + rest if len(values) < k else ():
            for low, high in (lower[index], x[index] - 1), (x[index] + 1, upper[index]):
                if low <= high:
                    at = np.arange(len(x)) == index
                    boxes += best(np.where(at, low, lower), np.where(at, high, upper))
            lower[index] = upper[index] = x[index]
    return values


def test_the_k_best_agree_with_the_model_of_all_paths():
    small = (master for seed in range(5000, 10**6) if len((master := RandomMaster(seed))._arrays()[0]) < 45)
    for master in islice(small, COUNT // 2):
        master.eager = master.draw.random() < 0.5
        (model, pricer), expected = master.priced(), best_values(master, 4)
        found = pricer.solve(k=4)
        assert [one.objective for one in found.solutions] == pytest.approx(expected, abs=2e-4)
        assert {one.status for one in (found, *found.solutions)} == {"optimal" if expected else "infeasible"}
        for one in found.solutions:
            master.assert_feasible(one)
        assert not expected or model.getObjVal() == pytest.approx(expected[0], abs=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_k_best_routings_are_distinct_and_begin_with_the_optimum(seed):
    tours = Tours(seed, "load", 5)
    walks = tours.walks()
    found = priced(tours)[1].solve(k=6)
    serving = {edges: [edge[1] for edge in edges if edge[1] in tours.customers] for edges in walks}
    usable = [(frozenset(own), walks[edges]) for edges, own in serving.items() if own and len(set(own)) == len(own)]

    def costs(left):
        if not left:
            return [0]
        first = min(left)
        choices = [(own, cost) for own, cost in usable if first in own and own <= left] + [({first}, 60)]
        return sorted(cost + rest for own, cost in choices for rest in costs(left - own))[:6]

    assert found.objective == pytest.approx(listed(tours, walks))
    assert len({frozenset(one.paths) for one in found.solutions}) == 6
    if all(serving.values()):
        assert [one.objective for one in found.solutions] == pytest.approx(costs(frozenset(tours.customers)))


def test_several_solutions_under_limits_and_where_there_are_fewer_than_k():
    pricer = odd_cycle(3)[1]
    assert [one.objective for one in pricer.solve(k=9).solutions] == pytest.approx([7, 7.01, 7.02, 9])
    pricer.set_start([(0, [("out", stop), (stop, "in")], 1) for stop in range(3)])
    met = pricer.solve()
    assert (met.solutions[0].paths, met.solutions[0].status) == (met.paths, "optimal")
    assert (met.solutions[-1].objective, met.solutions[-1].status) == (9, "feasible")

    def stop_in_the_second_solve(progress, rounds=[]):  # noqa: B006
        rounds.append(progress.statistics.rounds)
        if rounds != sorted(rounds):
            raise KeyboardInterrupt

    stopped = odd_cycle(9)[1].solve(k=50, on_progress=stop_in_the_second_solve)
    assert (stopped.status, stopped.solutions[0].status) == ("interrupted", "optimal")
    assert stopped.objective == pytest.approx(19.12) and len(stopped.solutions) < 50
    with pytest.raises(ValueError, match="k must be a whole number"):
        pricer.solve(k=0)


def test_whole_flows_agree_with_the_model_of_all_paths(monkeypatch):
    add_network, mattered = PathPricer.add_network, 0
    monkeypatch.setattr(PathPricer, "add_network", lambda *a, **given: add_network(*a, **given | {"integer": "mark"}))
    for seed, master in masters(6000, strange=False):
        draw, groups = random.Random(seed), []
        for number, (graph, *_, options) in enumerate(master.networks):
            marks = {edge: draw.choice([True, False, None, "a", "a", ("b", 0)]) for edge in graph.edges}
            nx.set_edge_attributes(graph, marks, "mark")
            options["integer"] = False
            sets = [{edge} for edge, mark in marks.items() if mark is True]
            sets += [{edge for edge, mark in marks.items() if mark == label} for label in ("a", ("b", 0))]
            groups += [by_column(master, number, lambda edges, own=own: sum(e in own for e in edges)) for own in sets]
        expected = with_rows(master, [], groups=groups)
        assert_optimum(master.priced()[1].solve(), expected, seed)
        mattered += expected != pytest.approx(with_rows(master, []))
    assert mattered > COUNT / 10


def test_whole_flows_can_be_replaced_and_numbers_are_no_labels():
    model = Model()
    model.hideOutput()
    need, pricer = model.addCons(quicksum([]) >= 1.5), PathPricer(model)
    arcs = {"tail": [0, 0], "head": [1, 1], "c": [2, 3], "first": [1, 0], "second": [False, True], "period": [1, 2]}
    pricer.add_network(arcs, 0, 1, Sum("c"), constants={need: 1}, integer="first", name="n")
    assert pricer.solve().objective == 3.5
    pricer.add_network(arcs, 0, 1, Sum("c"), constants={need: 1}, integer="second", name="n", replace=True)
    assert pricer.solve().objective == 3 and model.getNVars(False) == 1
    for attribute, words in ("period", r"\(0, 1, 1\) has 'period' = 2; .* a label such as"), ("frist", "no arc has"):
        with pytest.raises(ValueError, match=words):
            pricer.add_network(arcs, 0, 1, Sum("c"), integer=attribute)


def fail(solution):
    raise ZeroDivisionError("mine")


TOO_LONG = [("out", 0), (0, 1), (1, 2), (2, "in")]


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("kind", "hook", "error", "words"),
    [
        *((kind, fail, ZeroDivisionError, "mine") for kind in ("branching", "pricing", "heuristic", "separator")),
        ("branching", lambda lp: [Count(nodes=[0])], ValueError, "is 1 in this solution"),
        ("branching", lambda lp: [Count([(0, 9)])], ValueError, r"in a count, \(0, 9\) is not an edge"),
        ("branching", lambda lp: [Count("lnk")], ValueError, "no arc has the attribute 'lnk'"),
        ("branching", lambda lp: [Count(nodes="odd")], ValueError, "no node has the attribute 'odd'"),
        ("branching", lambda lp: [Count(nodes=[9])], ValueError, "9 is not a node"),
        ("branching", lambda lp: [Count({(0, 1): 0.5})], ValueError, "give a whole number"),
        ("branching", lambda lp: [(0, 1)], TypeError, "must return Counts"),
        ("branching", lambda lp: lp.prices(), RuntimeError, "only on the solution that a pricing function is shown"),
        ("pricing", lambda lp: [(0, TOO_LONG)], ValueError, r"\['out', 0, 1, 2, 'in'\] breaks the rules"),
        ("pricing", lambda lp: [(0, [("out", 9)])], ValueError, r"\('out', 9\) is not an edge"),
        ("pricing", lambda lp: [("vans", [])], ValueError, "no network named 'vans'"),
        ("pricing", lambda lp: [TOO_LONG], TypeError, r"each path is \(network, edges\)"),
        ("pricing", lambda lp: ("van", TOO_LONG), TypeError, r"return a list in which each path"),
        ("pricing", lambda lp: [TOO_LONG[:2]], TypeError, r"return a list in which each path"),
        ("branching", lambda lp: Count(networks=[0]), ValueError, "needs edges or nodes"),
        ("heuristic", lambda lp: [(0, TOO_LONG)], ValueError, "breaks the rules"),
        ("heuristic", lambda lp: lp.paths, ValueError, "has the value 0.5.*must be whole"),
        ("separator", lambda lp: Cut(variables={"y": 1}, lower=1), ValueError, "variable 'y', which is not in"),
        ("separator", lambda lp: Cut(variables=Model().addVar() + 1, lower=1), TypeError, "without a constant"),
    ],
)
def test_a_faulty_hook_is_named_and_the_best_solution_is_kept(kind, hook, error, words, bare):
    model, pricer, _ = odd_cycle(without=["subset_row_cuts", "capacity_cuts"])
    pricer.set_start([(0, [("out", stop), (stop, "in")], 1) for stop in range(5)])
    getattr(pricer, f"add_{kind}")(hook, **{"first": True} if kind == "branching" else {})
    if bare:
        model.optimize()
    with pytest.raises(error, match=words) as caught:
        pricer.solution() if bare else pricer.solve()
    assert kind in caught.value.__notes__[0] and "pricer.solution()" in caught.value.__notes__[-1]
    kept = pricer.solution()
    assert kept.status == "interrupted" and kept.bound <= 11.02 + 1e-9 <= kept.objective + 2e-9 <= 15.1
    assert sorted(node for path in kept.paths for node in path.nodes[1:-1]) == list(range(5))
    pricer.clear_hooks()
    assert pricer.solve().objective == pytest.approx(11.02)


def test_a_constraint_that_a_hook_adds_to_the_model_and_a_solution_that_is_dropped_bring_warnings(caplog):
    model, pricer, _ = odd_cycle()
    own = model.addVar()
    pricer.add_separator(lambda lp: model.addCons(own >= 0) and None)
    pricer.add_heuristic(lambda lp: [])
    with pytest.warns(UserWarning, match="return a Cut instead"):
        assert pricer.solve().objective == pytest.approx(11.02)
    assert caplog.text.count("A solution of your heuristic breaks the row 'serve 0'") == 1


@pytest.mark.parametrize(
    ("stops", "broken"), [([0, 1, 2], "the row 'serve 4'"), ([0, 1, 1, 2, 4], "the row 'serve 1'")]
)
def test_the_row_that_a_dropped_solution_breaks_is_not_one_that_a_variable_can_meet(stops, broken, caplog):
    model, pricer, _ = odd_cycle()
    model.addConsCoeff(model.getConss()[3], model.addVar(obj=100), 1)
    pricer.add_heuristic(lambda lp: [(0, [("out", stop), (stop, "in")]) for stop in stops])
    assert pricer.solve().objective == pytest.approx(11.02)
    assert f"breaks {broken}, and is dropped" in caplog.text


def test_a_cut_without_sides_brings_a_warning():
    pricer = odd_cycle()[1]
    pricer.add_separator(lambda lp: Cut("link", name="few links"))
    with pytest.warns(UserWarning, match="'few links' has neither lower= nor upper="):
        assert pricer.solve().objective == pytest.approx(11.02)


def test_the_prices_fit_the_public_search():
    _, pricer, graph = odd_cycle()
    rules = Resources(Sum("cost"), [Sum("stops") <= 2])

    def cheapest(lp):
        copy = graph.copy()
        for edge, price in lp.prices().items():
            copy.edges[edge]["cost"] += min(price, 1e6)
        return [(0, path) for path in shortest_path(copy, "out", "in", rules, k=3).paths]

    pricer.add_pricing(cheapest)
    assert pricer.solve().objective == pytest.approx(11.02)


def test_a_label_that_looks_like_an_edge_is_not_that_edge():
    graph, model = nx.DiGraph([(1, 2, {"cost": 0}), (0, 3, {"cost": 10}), (3, 2, {"cost": 0})]), Model()
    model.hideOutput()
    for head, mark in (2, True), (1, (0, 2)):
        graph.add_edge(0, head, cost=1, whole=mark, row=model.addCons(quicksum([]) <= 0.5))
    pricer = PathPricer(model)
    pricer.add_network(graph, 0, 2, Sum("cost"), rows="row", min_paths=1, integer="whole")
    result = pricer.solve()
    assert (result.objective, result.variables["flow (0, 2) of network 0"]) == (pytest.approx(10), 0)


def test_the_whole_flow_on_an_undirected_edge_is_that_of_both_directions():
    graph, model = nx.Graph([(*ends, {"cost": 1}) for ends in ("sa", "sb", "at", "bt")]), Model()
    model.hideOutput()
    graph.add_edge("a", "b", cost=1, whole=True)
    halves = {tuple(ends): model.addCons(quicksum([]) == 0.5) for ends in ("ab", "ba")}
    pricer, rules = PathPricer(model), Resources(Sum("cost"), [Sum("cost") <= 3])
    pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, _: halves.get((u, v)), integer="whole")
    assert pricer.solve().objective == pytest.approx(3)


@pytest.mark.parametrize("unrolled", [False, True])
def test_an_edge_that_no_path_may_use_has_an_infinite_price(unrolled):
    graph, model, seen = nx.DiGraph(), Model(), []
    model.hideOutput()
    graph.add_edges_from(["sa", "at", "sb", "bt", "ax"], cost=1, kind="road")
    pricer, limits = PathPricer(model), [Never("kind", [("road",) * 3])] * unrolled
    pricer.add_network(graph, "s", "t", Resources(Sum("cost"), limits), closed=[("s", "b")], min_paths=1)
    pricer.add_pricing(lambda lp: seen.append({"".join(edge): lp.prices()[edge] for edge in graph.edges}))
    assert pricer.solve().objective == 2
    assert seen and all(one["sb"] == one["ax"] == float("inf") > one["sa"] for one in seen)


def test_a_start_gets_the_values_that_lazy_rows_ask_of_the_users_variables():
    model, pricer, _ = odd_cycle()
    toll = model.addVar("toll", obj=1)
    pricer.add_separator(lambda lp: Cut("stops", variables=-toll, upper=0), lazy=True)
    pricer.set_start([(0, [("out", stop), (stop, "in")], 1) for stop in range(5)])
    assert pricer.solve(time_limit=0).objective == pytest.approx(20)


@pytest.mark.parametrize("sense", [1, -1])
def test_the_k_best_keep_to_the_objective_limit(sense):
    model, pricer, _ = odd_cycle(3)
    if sense < 0:
        model.setMaximize()
    model.setObjlimit(8 * sense)
    result = pricer.solve(k=9)
    assert [sense * one.objective for one in result.solutions] == pytest.approx([7, 7.01, 7.02])
    assert result.status == "optimal"
