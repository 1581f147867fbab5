"""The bounds that are derived from a step, and the proof that a component only collects cost."""

import math

import networkx as nx
import numpy as np
import pytest
from listing import VARIANTS, all_paths, assert_optimal, random_graph, values

from blownup import More, Resources, Steps, Sum
from blownup.bounds.bounds import Bounds
from blownup.bounds.state_graph import bound_by_states
from blownup.digraph import Digraph
from blownup.plain import Plain
from blownup.rules.binding import bind
from blownup.stopping import Watch
from pricing import PathSolver, shortest_path


def work(state, arc, p):
    """No path has less than 0 of `clock - rest`, but the meet of two states may, and then the step is absurd."""
    if state.clock < state.rest:
        return False
    state.clock += arc.w
    state.rest += arc.w * arc.stop
    state.paid += arc.rate * (state.clock - state.rest) + arc.c
    state.earned += arc.stop
    if state.clock - state.rest > p.most:
        return False


def rules(most=12):
    step = Steps(
        state={"clock": 0, "rest": More(0), "paid": 1, "earned": More(0)},
        step=work,
        cost=lambda s, p: s.paid - p.bonus * s.earned + max(s.clock - 6, 0),
        parameters={"most": most, "bonus": 1.5},
    )
    return Resources(2 * step + Sum("c"), [Sum("w") <= 14])


def by_hand(graph, edges):
    clock = busy = paid = 0
    for data in map(graph.edges.__getitem__, edges):
        clock, busy = clock + data["w"], busy + data["w"] * (not data["stop"])
        paid += data["rate"] * busy + data["c"] - 1.5 * data["stop"]
    return None if busy > 12 or clock > 14 else 2 * (1 + paid + max(clock - 6, 0)) + sum(values(graph, edges, "c"))


def drawn(seed, cyclic):
    def attributes(draw):
        return {
            "c": draw.randint(-5, 9),
            "w": draw.randint(1 + cyclic, 5),
            "stop": draw.random() < 0.3,
            "rate": draw.randint(0, 2),
        }

    graph, last, draw = random_graph(seed, attributes, cyclic)
    graph.add_edge(0, last, c=20, w=3, stop=True, rate=1)
    costs = {edges: by_hand(graph, edges) for edges in all_paths(graph, 0, last, 7)}
    return graph, last, draw, {edges: cost for edges, cost in costs.items() if cost is not None}


@pytest.mark.parametrize("cyclic", [False, True])
def test_a_state_bounds_each_prefix_that_it_dominates_and_enough_states_are_exact(cyclic):
    loose = 0
    for seed in range(40):
        graph, last, draw, costs = drawn(seed, cyclic)
        digraph = Digraph(graph, 0, last)
        algebra, kappa = bind(rules(), digraph), (2, 3, 400)[seed % 3]
        bounds, plain = Bounds(digraph, algebra, False, 1e8), Plain(algebra)
        built_for, prices = (np.array([draw.uniform(-9, 9) for _ in digraph.edges]) for _ in range(2))
        prices[[draw.random() < 0.1 for _ in prices]] = math.inf
        bounds.blow_up(kappa, Watch(), built_for)
        bounds.reprice(prices, True, Watch())
        assert bounds.state_graph or kappa < 400
        to_go = {}
        for edges, cost in costs.items() if bounds.state_graph else ():
            arcs = digraph.arcs_along(edges)
            for end in range(1, len(arcs)):
                to_go[*arcs[:end],] = min(to_go.get(tuple(arcs[:end]), math.inf), cost + prices[arcs[end:]].sum())
        for arcs, least in to_go.items():
            if (vertex := digraph.adjacency.head[arcs[-1]]) != digraph.adjacency.destination:
                x = plain.prefixes(arcs)[-1]
                bound = x[0] + bound_by_states(bounds.state_graph.states, vertex, x)
                assert -math.inf < bound <= least + 1e-9
                assert bound == pytest.approx(least) or kappa < 400 or cyclic
                loose += bound < least - 1e-6
    assert loose


@pytest.mark.parametrize("cyclic", [False, True])
def test_a_step_that_is_wrong_on_meets_agrees_with_the_listing(cyclic):
    for seed in range(4 * len(VARIANTS)):
        graph, last, draw, costs = drawn(seed, cyclic)
        solver = PathSolver(graph, 0, last, rules(), **VARIANTS[seed % len(VARIANTS)])
        for _ in range(3):
            prices, disabled = {edge: draw.uniform(-9, 9) for edge in graph.edges}, draw.choice(list(graph.edges))
            priced = {path: cost + sum(map(prices.get, path)) for path, cost in costs.items() if disabled not in path}
            assert_optimal(solver.solve(prices, [disabled]), priced)
            best = solver.solve(prices, [disabled], k=4).paths
            assert [path.cost for path in best] == pytest.approx(sorted(priced.values())[:4])


def test_the_states_cut_most_labels_without_a_relaxation():
    graph, draw = nx.MultiDiGraph(), np.random.default_rng(0)
    for node in range(14):
        for stop in False, True, False:
            graph.add_edge(node, node + 1, c=draw.uniform(-9, 9), w=draw.uniform(0, 2), stop=stop, rate=draw.random())
    blind, bounded = (shortest_path(graph, 0, 14, rules(), bounds=kind) for kind in ("single", "clustered"))
    assert bounded.cost == pytest.approx(blind.cost)
    assert 5 * bounded.statistics.labels < blind.statistics.labels


def doubled(amount):
    return 2 * amount


def adds(s, arc):
    s.x += arc.w * s.y


def adds_through_a_helper(s, arc):
    s["x"] = doubled(s.x / 2) + arc.w


def adds_in_a_loop(s, arc):
    for _ in range(3):
        s.x += arc.w if s.y > 1 else 0


def compounds(s, arc):
    s.x = 1.1 * s.x + arc.w


def compounds_in_a_loop(s, arc):
    total = s.x
    for _ in range(int(arc.w)):
        total = total * 2
    s.x = total


def resets(s, arc):
    s.x = 0 if arc.w else s.x + 1


def feeds_another(s, arc):
    s.x += arc.w
    s.y += s.x


def decides(s, arc):
    s.x += arc.w
    if s.x > 5:
        return False


def swaps(s, arc):
    s.x, s.y = s.y, s.x + arc.w


def hides_the_state(s, arc):
    (s,)[0].x = arc.w


def adds_by_a_closure(s, arc):
    def cap():
        s.x = min(s.x, 5)

    s.x += arc.w
    cap()


@pytest.mark.parametrize(
    ("step", "functions", "rate"),
    [
        (adds, {}, 3),
        (adds_through_a_helper, {}, 3),
        (adds_in_a_loop, {}, 3),
        (adds, {"cost": lambda s, p: max(s.y, 2) - p.rate * s.x}, -0.5),
        (adds, {"cost": lambda s: s.x + 1 if s.y else s.x}, 1),
        (adds, {"cost": lambda s: 2 * s.x if s.y else s.x}, None),
        (adds, {"cost": lambda s: s.x * s.y}, None),
        (adds, {"cost": lambda s: max(s.x, 4)}, None),
        (adds, {"infeasible": lambda s: s.x > 4}, None),
        (adds, {"infeasible_at_end": lambda s: s.x > 4}, None),
        *((step, {}, None) for step in (compounds, compounds_in_a_loop, resets, feeds_another, decides, swaps)),
        *((step, {}, None) for step in (hides_the_state, adds_by_a_closure)),
    ],
)
def test_a_component_collects_only_if_nothing_but_the_cost_depends_on_it(step, functions, rate):
    rule = Steps(state={"x": 0, "y": 1}, step=step, parameters={"rate": 0.5}, **{"cost": lambda s: 3 * s.x} | functions)
    assert rule._read(Digraph({"tail": [0], "head": [1], "w": [1]}, 0, 1))[1].get("x") == rate
