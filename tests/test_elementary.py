"""Elementary paths, the search from both ends, and what cuts charge, each against all walks."""

import networkx as nx
import numpy as np
import pytest
from listing import VARIANTS, all_paths, assert_optimal, random_graph, values
from scipy import sparse
from tours import KINDS, Tours, is_elementary

from blownup import CycleError, Resources, Sum
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.stopping import Watch
from pricing import PathSolver, shortest_path
from pricing.problem.columns import Route
from pricing.problem.cuts import SubsetRow, coefficients, marks_of
from pricing.search.engine import Engine
from pricing.search.memory import Memory, Visits
from pricing.search.query import UNLIMITED, Options, Query


def some_sets(draw, nodes):
    return draw.choice([True, True, [set(draw.sample(nodes, draw.randint(1, 2))) for _ in range(draw.randint(1, 4))]])


@pytest.mark.parametrize("kind", KINDS)
def test_elementary_paths_agree_with_all_walks_under_changing_prices(kind):
    mattered = 0
    for seed in range(40):
        tours = Tours(seed, kind, 5, costs=(-6, 8))
        graph, draw, walks = tours.graph, tours.draw, tours.walks()
        sets, options = some_sets(draw, list(graph)), VARIANTS[seed // 2 % len(VARIANTS)] if seed % 2 else {}
        solver = PathSolver(graph, 0, tours.last, tours.rules, elementary=sets, **options)
        for _ in range(3):
            prices, disabled = {edge: draw.uniform(-4, 2) for edge in graph.edges}, draw.sample(list(graph.edges), 2)
            priced = {
                walk: cost + sum(map(prices.get, walk)) for walk, cost in walks.items() if not {*disabled} & {*walk}
            }
            legal = {walk: cost for walk, cost in priced.items() if is_elementary(walk, sets)}
            assert_optimal(solver.solve(prices, disabled), legal)
            mattered += min(legal.values(), default=0) > min(priced.values(), default=0)
        assert [path.cost for path in solver.solve(prices, disabled, k=4).paths] == pytest.approx(
            sorted(legal.values())[:4]
        )
        assert_optimal(shortest_path(graph, 0, tours.last, tours.rules, **options), walks)
    assert mattered > 40


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_negative_cycles_need_no_limit_when_paths_are_elementary(options):
    for seed in range(60):
        graph, last, _ = random_graph(seed, lambda draw: {"cost": draw.randint(-5, 4)}, cyclic=True, nodes=6)
        simple = filter(is_elementary, all_paths(graph, 0, last, most_arcs=5))
        costs = {path: sum(values(graph, path, "cost")) for path in simple if all(edge[1] for edge in path)}
        assert_optimal(shortest_path(graph, 0, last, Sum("cost"), elementary=True, **options), costs)
        listed = shortest_path(graph, 0, last, Sum("cost"), elementary=True, max_cost=2, **options)
        assert {path.edges for path in listed.paths} == {path for path, cost in costs.items() if cost <= 2}


def test_a_negative_cycle_outside_the_sets_is_still_refused():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 1), (2, 3), (3, 4), (4, 3), (4, 5)])
    with pytest.raises(CycleError, match=r"[34] -> [34]"):
        shortest_path(graph, 0, 5, Sum(lambda u, v, data: -1), elementary=[{1}])
    assert shortest_path(graph, 0, 5, Sum(lambda u, v, data: -1), elementary=[{1}, {4}]).cost == -5


def test_sets_count_on_an_acyclic_graph():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 3), (0, 2), (1, 3)])
    assert shortest_path(graph, 0, 3, Sum(lambda u, v, data: -u - 1), elementary=[[1, 2]]).nodes == [0, 2, 3]


def test_a_limit_gives_an_elementary_path_and_a_valid_bound():
    draw, graph = np.random.default_rng(0), nx.complete_graph(30, nx.DiGraph)
    nx.set_edge_attributes(graph, {edge: draw.uniform(-5, 1) for edge in graph.edges}, "cost")
    rules = Resources(Sum("cost"), [Sum(lambda u, v, data: 1) <= 25])
    found = shortest_path(graph, 0, 29, rules, elementary=True, label_limit=3000)
    assert found.status == "label_limit" and found.lower_bound <= found.cost < -80
    assert len(set(found.nodes)) == len(found.nodes)


@pytest.mark.parametrize(
    ("sets", "error", "words"),
    [([1, 2], TypeError, "sets of nodes.*holds 1"), ([{9}], ValueError, "9, which is not a node"), (3, TypeError, "3")],
)
def test_bad_sets_are_named(sets, error, words):
    with pytest.raises(error, match=words):
        shortest_path(nx.path_graph(3, nx.DiGraph), 0, 2, Sum(lambda *_: 1), elementary=sets)


def counts_in(cut, served):
    """`served` has the tasks of each arc."""
    total = state = 0
    for tasks in served:
        state = state if not tasks or cut.memory & tasks else 0
        more, state = divmod(state + len(tasks & set(cut.tasks)), 2)
        total += more
    return total


def is_remembered(pairs, kinds, served):
    memory = set()
    for kind, tasks in zip(kinds, served):
        if memory & tasks:
            return False
        memory = {task for task in memory if not tasks or (kind, task) in pairs} | tasks
    return True


@pytest.mark.parametrize("kind", KINDS)
def test_charges_and_memories_agree_with_all_walks(kind):
    for seed in range(40):
        tours = Tours(seed, kind, 6, costs=(-6, 6))
        digraph, draw, tasks = Digraph(tours.graph, 0, tours.last), tours.draw, list(tours.customers)
        served = [{head} & {*tasks} for _, head, _ in digraph.edges]
        for arc in draw.sample(range(len(served)), 4 * (seed % 2)):
            served[arc] = set(draw.sample(tasks, draw.choice([0, 2])))
        visits = Visits.of(sparse.csr_array([[task in own for task in range(7)] for own in served]))
        pairs = {(own, task) for own in visits.kind.tolist() for task in tasks if draw.random() < 0.4}
        triples = [draw.sample(tasks, 3) for _ in range(draw.choice([3, 70]))]
        cuts = [SubsetRow(tuple(own), frozenset(own + draw.sample(tasks, 2))) for own in triples]
        penalties = np.array([draw.uniform(0, 9 / len(cuts)) for _ in cuts])
        memory = Memory.empty(visits).plus(pairs | {(0, task) for task in tasks})
        walks = {tuple(digraph.arcs_along(walk)): cost for walk, cost in tours.walks().items()}
        counts = [[counts_in(cut, [served[arc] for arc in walk]) for cut in cuts] for walk in walks]
        assert coefficients([visits], cuts, [Route(0, walk) for walk in walks]).tolist() == counts
        worth = {
            walk: cost + penalties @ own
            for (walk, cost), own in zip(walks.items(), counts)
            if is_remembered(pairs, visits.kind[list(walk)], [served[arc] for arc in walk])
        }
        options = Options(**VARIANTS[seed // 3 % len(VARIANTS)] if seed % 3 == 0 else {})
        engine, marks = Engine(digraph.topology, bind(tours.rules, digraph), options), marks_of(visits, cuts, penalties)
        least, through = min(worth.values(), default=np.inf), np.zeros(digraph.arc_count)
        for width in 2, 8, UNLIMITED, UNLIMITED:
            found = engine.search(Query(5, width=width, memory=memory, charges=marks), Watch())
            assert found.values == pytest.approx([worth[tuple(found.path(i))] for i in range(len(found.values))])
        assert found.exact and found.values.min(initial=np.inf) == pytest.approx(least)
        engine.search(Query(UNLIMITED, least + 3.001, memory=memory, charges=marks, through=through), Watch())
        assert all(through[arc] <= value + 1e-9 for walk, value in worth.items() if value < least + 3 for arc in walk)
