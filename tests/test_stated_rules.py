"""Stepwise rules and rules on sequences, against the listing of all paths and functions of a whole path."""

import math
import runpy
import sys
from itertools import groupby
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listing import VARIANTS, all_paths, assert_optimal, random_graph, values
from pyscipopt import Model
from scipy import optimize

from blownup import (
    Automaton,
    AxiomError,
    CompileError,
    Function,
    More,
    Never,
    Resetting,
    Resources,
    Rolling,
    Runs,
    Same,
    Soft,
    Steps,
    Sum,
    check_axioms,
)
from blownup.rules import automata
from pricing import PathPricer, PathSolver, shortest_path

ROOT = Path(__file__).resolve().parents[1]


def attributes(draw):
    data = {"c": draw.randint(-3, 9), "w": draw.randint(1, 6), "stop": draw.random() < 0.3, "row": draw.randrange(4)}
    return data | ({"kind": draw.choice("aab"), "h": draw.randint(-1, 5)} if draw.random() < 0.85 else {})


def drive(state, arc, p):
    state.block = arc.w + (0 if arc.stop else state.block)
    state.odd = (state.odd + arc.stop) % 2
    state.stops = min(state.stops + arc.stop, 2)
    state.total += arc.w
    state.recent[1], state.recent[0] = state.recent[0], arc.w * p.rate


def stepwise(at_least=None, **changes):
    arguments = {
        "state": {"total": 0, "block": 0, "odd": Same(0), "stops": More(0), "recent": [0, 0]},
        "step": drive,
        "cost": lambda state: max(2 * state.total - 3 * state.stops, 7) + 4 * state.odd + state.recent[1],
        "infeasible": lambda state, p: state.block > p.most,
        "infeasible_at_end": lambda state: state.total > 9 and state.stops == 0,
        "parameters": {"most": 11, "rate": 0.5},
    }
    return Steps(**arguments | changes, at_least=at_least)


def by_hand(graph, edges):
    weights, stops, block = values(graph, edges, "w"), values(graph, edges, "stop"), 0
    for weight, stop in zip(weights, stops):
        if (block := weight + block * (not stop)) > 11:
            return None
    if sum(weights) > 9 and not any(stops):
        return None
    return max(2 * sum(weights) - 3 * min(sum(stops), 2), 7) + 4 * (sum(stops) % 2) + sum(weights[-2:-1]) / 2


def sequence(graph, edges, name):
    return [graph.edges[edge][name] for edge in edges if name in graph.edges[edge]]


def runs(graph, edges, inner=False):
    found = [(kind, len(list(group))) for kind, group in groupby(sequence(graph, edges, "kind"))]
    return [length for kind, length in (found[1:-1] if inner else found) if kind == "a"]


def occurrences(graph, edges):
    text = "".join(sequence(graph, edges, "kind"))
    return sum(text[at : at + 2] == "bb" or text[at : at + 3] in ("aab", "abb") for at in range(len(text)))


def rejections(graph, edges):
    state, count = "even", 0
    for kind in sequence(graph, edges, "kind"):
        state, count = PARITY.get((state, kind), state), count + ((state, kind) not in PARITY)
    return count + (state != "even")


def windows(graph, edges, whole):
    hours = sequence(graph, edges, "h")
    return [sum(hours[at : at + 3]) for at in range(max(len(hours) - 2, int(not whole)))]


PARITY = {("even", "a"): "odd", ("odd", "a"): "even", ("even", "b"): "even"}
SEQUENCES = {
    "longest": (Runs("kind", "a") <= 2, lambda *path: sum(max(n - 2, 0) for n in runs(*path))),
    "shortest": (Runs("kind", "a") >= 3, lambda *path: sum(max(3 - n, 0) for n in runs(*path))),
    "open": (Runs("kind", {"a"}, open_ends=True) >= 2, lambda *path: sum(n < 2 for n in runs(*path, inner=True))),
    "never": (Never("kind", [("b", "b"), ("a", ..., "b")]), occurrences),
    "automaton": (Automaton("kind", PARITY, "even", accept=["even"]), rejections),
    "at most": (Rolling("h", over=3) <= 7, lambda *path: sum(max(total - 7, 0) for total in windows(*path, False))),
    "at least": (Rolling("h", over=3) >= 6, lambda *path: sum(max(6 - total, 0) for total in windows(*path, True))),
}
BUDGET = Sum("w") <= 14  # ends the cycles
LEAST = Resources(
    2 * Function(max, Sum("w") + Sum(lambda u, v, data: -1.5 * data["stop"]), 0 * Sum("w")),
    [Resetting("w", "stop") <= 11],
)


def cases():
    """Each has rules, and the same as a function of a whole path."""
    for name, least in ("bare", None), ("relaxed", LEAST):
        yield f"steps {name}", Resources(Sum("c") + stepwise(least), [BUDGET]), by_hand
    for name, (rule, breaches) in SEQUENCES.items():
        yield name, Resources(Sum("c"), [BUDGET, rule]), lambda *path, breaches=breaches: None if breaches(*path) else 0
        soft = Resources(Sum("c") + Soft(rule, 2.5), [BUDGET])
        yield f"soft {name}", soft, lambda *path, breaches=breaches: 2.5 * breaches(*path)
    both = Resources(Sum("c") + Soft(SEQUENCES["never"][0], 3), [BUDGET, SEQUENCES["longest"][0], SEQUENCES["open"][0]])
    yield (
        "several",
        both,
        lambda *path: None if any(SEQUENCES[n][1](*path) for n in ("longest", "open")) else 3 * occurrences(*path),
    )
    yield (
        "soft sum",
        Resources(Sum("c") + Soft(Sum("w") == 8, 2), [BUDGET]),
        lambda *path: 2 * abs(sum(values(*path, "w")) - 8),
    )


CASES = {name: case for name, *case in cases()}


def listed(graph, last, extra):
    paths = (edges for edges in all_paths(graph, 0, last, 14 if nx.is_directed_acyclic_graph(graph) else 7))
    costs = {edges: extra(graph, edges) for edges in paths if sum(values(graph, edges, "w")) <= 14}
    return {edges: sum(values(graph, edges, "c")) + cost for edges, cost in costs.items() if cost is not None}


def drawn(seed, cyclic=False):
    graph, last, draw = random_graph(seed, attributes, cyclic)
    graph.add_edge(0, last, c=20, w=3, stop=True, row=0, kind="b", h=1)  # so that each attribute occurs
    for *_, data in graph.edges(data=True) if cyclic else ():
        data["w"] = max(data["w"], 2)
    return graph, last, draw


@pytest.mark.parametrize("name", CASES)
def test_a_rule_agrees_with_the_listing_under_prices(name):
    rules, extra = CASES[name]
    for seed in range(4 * len(VARIANTS)):
        graph, last, draw = drawn(seed, cyclic=seed // len(VARIANTS) == 3)
        solver, costs = PathSolver(graph, 0, last, rules, **VARIANTS[seed % len(VARIANTS)]), listed(graph, last, extra)
        assert_optimal(solver.solve(), costs)
        prices = {edge: draw.uniform(-6, 6) for edge in graph.edges}
        priced = {edges: cost + sum(map(prices.get, edges)) for edges, cost in costs.items()}
        assert_optimal(solver.solve(prices), priced)
        assert [path.cost for path in solver.solve(prices, k=4).paths] == pytest.approx(sorted(priced.values())[:4])
        for edges in list(all_paths(graph, 0, last, 4))[: 3 * (last > 0)]:
            said = rules.explain(graph, edges)
            assert (said.legal, said.cost) == (edges in costs, pytest.approx(costs.get(edges, math.inf)))


@pytest.mark.parametrize("unrolled", [True, False])
@pytest.mark.parametrize(
    "name", ["steps bare", "steps relaxed", "several", "soft shortest", "automaton", "soft at most"]
)
def test_a_rule_agrees_with_the_listing_under_branching(name, unrolled, monkeypatch):
    if not unrolled:
        monkeypatch.setattr(automata, "MOST_UNROLLED_ARCS", 0)
        monkeypatch.setattr(automata, "MOST_GROWTH", 0)
    (rules, extra), branchings = CASES[name], 0
    for seed in range(unrolled, 200, 2):
        if seed >= 24 and branchings:
            break
        graph, last, draw = drawn(seed)
        needs, model, costs = [draw.randint(1, 3) for _ in range(4)], Model(), listed(graph, last, extra)
        model.hideOutput()
        rows = [model.addCons(model.addVar(obj=30) + 0 == need) for need in needs]
        pricer = PathPricer(model)
        pricer.add_network(
            graph, 0, last, rules, rows=lambda u, v, data, rows=rows: rows[data["row"]], **VARIANTS[seed % 10]
        )
        counts = [np.bincount(values(graph, edges, "row"), minlength=4) for edges in costs]
        sides = optimize.LinearConstraint(np.column_stack([*counts, np.eye(4)]), needs, needs)
        expected = optimize.milp([*costs.values(), *[30] * 4], constraints=sides, integrality=1)
        result = pricer.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected.fun))
        assert all(costs[path.edges] == pytest.approx(path.cost) for path in result.paths)
        branchings += result.statistics.branchings
    assert branchings


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 70))
def test_any_number_of_limited_sums(seed, count):
    graph, last, draw = random_graph(
        seed, lambda draw: {"c": draw.randint(-5, 9)} | {f"w{j}": draw.randint(-1, 4) for j in range(count)}
    )
    limits = [draw.randint(9, 16) for _ in range(count)]
    rules = Resources(Sum("c"), [Sum(f"w{j}") <= limit for j, limit in enumerate(limits)])
    legal = (
        p
        for p in all_paths(graph, 0, last)
        if all(sum(values(graph, p, f"w{j}")) <= most for j, most in enumerate(limits))
    )
    costs = {edges: sum(values(graph, edges, "c")) for edges in legal}
    assert_optimal(shortest_path(graph, 0, last, rules, **draw.choice(VARIANTS)), costs)


def ladder(steps=9):
    graph = nx.MultiDiGraph()
    for node in range(steps):
        for weight, stop in (1, False), (2, True), (4, False):
            graph.add_edge(node, node + 1, w=weight, stop=stop, c=5 - weight, kind="ab"[stop], h=weight)
    return graph


def test_the_checker_accepts_what_is_right_and_compares_with_a_reference():
    graph = ladder()
    check_axioms(graph, 0, 9, stepwise(LEAST), reference=lambda path: by_hand(graph, path.edges))
    with pytest.raises(AxiomError, match="agree with the reference"):
        check_axioms(
            graph,
            0,
            9,
            stepwise(parameters={"most": 12, "rate": 0.5}),
            reference=lambda path: by_hand(graph, path.edges),
        )
    for name, (rules, _) in CASES.items():
        assert check_axioms(ladder(5), 0, 5, rules, samples=15) is None, name


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": {"total": 0, "block": 0, "odd": Same(0), "stops": 0, "recent": [0, 0]}}, r"dominates.*stops: \d"),
        (
            {"state": {"total": 0, "block": More(0), "odd": Same(0), "stops": More(0), "recent": [0, 0]}},
            r"dominates.*block",
        ),
        ({"at_least": 3 * Sum("w")}, r"relaxation.*total: \d"),
        ({"at_least": Resources(None, [Sum("w") <= 11])}, r"relaxation.*Sum\('w'\)"),
    ],
)
def test_the_checker_names_the_components_of_a_wrong_rule(change, message):
    with pytest.raises(AxiomError, match=f"(?s){message}"):
        check_axioms(ladder(5), 0, 5, stepwise(**change))


def test_the_drivers_rules_pass_the_checker(shared, monkeypatch):
    pytest.importorskip("resource", reason="the shared model imports it, and Windows has none")
    monkeypatch.setattr(sys, "path", [str(shared), str(shared / "models"), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    theirs, ours = runpy.run_path(shared / "models/drivers.py"), runpy.run_path(ROOT / "examples/bus_drivers.py")
    file = shared / "data/drivers/realistic_10_1.json"
    instance, check_shift = theirs["read_instance"](file), sys.modules["check_drivers"].check_shift

    def reference(path):
        cost, faults = check_shift(instance, path.nodes[1:-1])
        legal.append(not faults)
        return None if faults else cost

    legal = []
    check_axioms(theirs["network"](instance), "on", "off", theirs["rules"], reference=reference)
    check_axioms(ours["network"](ours["json"].loads(file.read_text())), "on", "off", ours["RULES"], reference=reference)
    assert 100 < sum(legal) < 580


def test_a_rule_says_why_a_path_is_illegal():
    graph, rules = ladder(3), Resources(2 * Sum("c") + stepwise(), [Sum("w") <= 10, Runs("kind", "a") <= 1])
    said = rules.explain(graph, [(0, 1, 2), (1, 2, 2), (2, 3, 2)])
    assert said.faults == [
        "Steps(total, block, odd, stops, recent) is infeasible after arc 3, from 2 to 3, in the state "
        "{'total': 12.0, 'block': 12.0, 'recent': [2.0, 2.0], 'stops': 0.0, 'odd': 0.0}",
        "Sum('w') <= 10 is broken: it comes to 12",
        "Runs('kind', 'a') <= 1 is broken after arc 2, from 1 to 2",
    ]
    best = shortest_path(graph, 0, 3, rules).paths[0]
    said = rules.explain(graph, best)
    assert said.legal and said.cost == best.cost == sum(said.costs.values()) and "2 * Sum('c') costs" in str(said)
    assert (Sum("c") <= 0).explain(nx.DiGraph([(0, 1, {"c": 1})]), [0, 1]).faults
    with pytest.raises(ValueError, match="3 edges from 0 to 1"):
        rules.explain(graph, [0, 1])


def misspelt(state, arc):
    state.totl += arc.w


def reads_too_much(state, arc):
    state.total += arc.weight


def helped(state, arc):
    misspelt(state, arc)


def uses_text(state, arc):
    state.total += len(arc.w.tobytes().hex())


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        (misspelt, ValueError, r"line \d+: step uses the unknown component 'totl'; there are \['total'\]"),
        (helped, ValueError, "unknown component 'totl'"),
        (reads_too_much, ValueError, "no arc has the attribute 'weight'"),
        (lambda state, arc: state.total + arc.w, TypeError, "return nothing"),
        (lambda state: None, TypeError, "the state and the arc"),
        (uses_text, CompileError, rf"test_stated_rules.py, line {uses_text.__code__.co_firstlineno + 1}"),
    ],
)
def test_a_bad_step_is_named(step, error, message):
    with pytest.raises(error, match=message):
        shortest_path(ladder(), 0, 9, Steps(state={"total": 0}, step=step))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Runs("kind") <= 2, "meets text such as 'a'"),
        (lambda: Runs("knd", "a") <= 2, "no arc has the attribute 'knd'"),
        (lambda: 2 <= Runs("stop") <= 5, "drops half"),
        (lambda: Runs("stop") <= 2.5, "whole number"),
        (lambda: Never("kind", ("a", "b")), "list of patterns"),
        (lambda: Automaton("kind", PARITY, "evn"), "start names the state 'evn'"),
        (lambda: Rolling("kind", over=2) <= 1, r"arc \(0, 1, 0\) has 'kind' = 'a'"),
        (lambda: Soft(Sum("w")), "Soft takes time windows, a limit"),
        (lambda: stepwise(state={"total": "none"}), "component 'total' must be a number"),
    ],
)
def test_a_bad_rule_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        shortest_path(ladder(), 0, 9, Resources(None, [make()]))
