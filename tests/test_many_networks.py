"""Tables of arcs, shared graphs, changes between solves, negotiation, and what is compiled when."""

import os
import random
import subprocess
import sys
import textwrap
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from listing import all_paths, random_graph, values
from pyscipopt import Model
from scipy import optimize, sparse

from blownup import Resources, Sum, TimeWindows
from pricing import PathPricer, shortest_path
from pricing.parameters import Admm, AdmmRun, Parameters, Pricing, WarmStart
from pricing.record import Listeners
from pricing.scip.solving import solve
from pricing.solve_input import SolveInput

ROOT = Path(__file__).resolve().parents[1]


def drawn(seed):
    graph, last, draw = random_graph(
        seed, lambda d: {"c": d.randint(1, 9), "w": d.randint(1, 5), "row": d.randrange(5)}
    )
    graph.add_edge(0, last, c=9, w=1, row=0)
    return graph, last, draw


def master(needs):
    model = Model()
    model.hideOutput()
    rows = [model.addCons(model.addVar(obj=20) - model.addVar(obj=3) == need) for need in needs]
    return PathPricer(model), rows


def optimum(graph, last, needs, networks):
    """Each network is its costs by edge, its limit, its closed edges, and its least and most paths."""
    columns, costs = [], []
    for number, (cost, limit, closed, _, _) in enumerate(networks):
        for edges in all_paths(graph, 0, last):
            if sum(values(graph, edges, "w")) <= limit and not set(edges) & set(closed):
                columns.append([*np.bincount(values(graph, edges, "row"), minlength=5), *np.eye(len(networks))[number]])
                costs.append(sum(map(cost.get, edges)))
    slack = np.eye(5 + len(networks), 5)
    least, most = ([*needs, *(network[side] for network in networks)] for side in (3, 4))
    sides = optimize.LinearConstraint(np.column_stack([*columns, slack, -slack]), least, most)
    return optimize.milp([*costs, *[20] * 5, *[3] * 5], constraints=sides, integrality=1).fun


@pytest.mark.parametrize("seed", range(24))
def test_tables_closed_arcs_and_changes_agree_with_the_listing(seed):
    graph, last, draw = drawn(seed)
    needs, edges = [draw.randint(0, 4) for _ in range(5)], list(graph.edges)
    pricer, rows = master(needs)
    table = {name: values(graph, edges, name) for name in ("w", "row")}
    table |= {
        "tail": [u for u, _, _ in edges],
        "head": [v for _, v, _ in edges],
        "cons": [rows[row] for row in table["row"]],
    }
    matrix = sparse.coo_array((np.ones(len(edges)), (range(len(edges)), table["row"])), (len(edges), 5))
    given = [graph, table, pd.DataFrame(table).rename(columns={"tail": "source", "head": "target"})][seed % 3]
    forms = [(matrix, rows), np.array(table["cons"]), "cons" if seed % 3 else lambda u, v, data: {rows[data["row"]]: 1}]

    def add(name, replace):
        costs, shut = np.array([draw.randint(1, 9) for _ in edges]), np.array([draw.random() < 0.2 for _ in edges])
        limit, most = draw.randint(4, 12), draw.choice([1, 2, None])
        closed = [edge for edge, own in zip(edges, shut) if own]
        options = {"rows": draw.choice(forms), "closed": closed if given is graph else shut, "max_paths": most}
        pricer.add_network(
            given, 0, last, Resources(Sum(costs), [Sum("w") <= limit]), name=name, replace=replace, **options
        )
        networks[name] = dict(zip(edges, costs)), limit, closed, 0, most or np.inf

    networks = {}
    for name, replace in ("a", False), ("b", False), ("a", True), ("c", False), ("b", True):
        add(name, replace)
        result = pricer.solve()
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(optimum(graph, last, needs, list(networks.values()))),
        )
    first, *others = pricer._catalogue.read()[1].networks
    assert all(other.topology is first.topology for other in others)


def test_networks_hold_equal_arrays_once_and_a_change_keeps_legal_columns():
    (pricer, rows), days = master([2, 1, 2, 1, 3]), np.repeat(np.arange(5), 2)
    arcs = {"tail": days, "head": days + 1, "w": [0, 1] * 5, "row": [one for row in rows for one in (None, row)]}
    for name in range(3):
        pricer.add_network(arcs, 0, 5, Resources(Sum("w"), [Sum("w") <= 3 + name % 2]), rows="row", max_paths=1)
    first, second, _ = pricer._catalogue.read()[1].networks
    assert first.coefficients is second.coefficients and first.algebra.elements.arcs is second.algebra.elements.arcs
    before = pricer.solve()
    pricer.add_network(arcs, 0, 5, Resources(Sum("w"), [Sum("w") <= 5]), rows="row", max_paths=1, name=1, replace=True)
    after = pricer.solve()
    assert after.objective == before.objective == 9 and after.statistics.columns < before.statistics.columns / 2
    assert pd.DataFrame(after.table()).columns.tolist() == ["network", "value", "cost", "nodes", "edges"]
    pytest.importorskip("matplotlib").use("agg")
    assert [line.get_ydata()[-1] for line in after.plot().lines] == [9, 9]
    pricer.add_network(arcs, 0, 5, Sum("w"), rows="row", closed=[(0, 1, 1)], name=1, replace=True)
    with pytest.raises(ValueError, match=r"edge \(0, 1, 1\) is closed"):
        pricer.set_start([(1, [(day, day + 1, 2 * day + 1) for day in range(5)], 1)])


def test_a_table_takes_node_attributes_as_mappings():
    arcs = {"tail": ["s", "s", (1, 2)], "head": [(1, 2), "t", "t"], "km": [1, 5, 1], "time": [2, 1, 2]}
    rules = Resources(Sum("km", vertex={(1, 2): 0.5}), [TimeWindows("time", {(1, 2): 3}, pd.Series({"t": 5}))])
    path = shortest_path(arcs, "s", "t", rules).paths[0]
    assert (path.cost, path.edges, path.along(arcs, rules.limits[0])) == (
        2.5,
        (("s", (1, 2), 0), ((1, 2), "t", 2)),
        [0, 3, 5],
    )


@pytest.mark.parametrize(
    ("arcs", "options", "message"),
    [
        ({"c": [1]}, {}, "column 'c' has 1 entries, but 'tail' has 2"),
        ({"c": [1, None]}, {}, r"arc \(1, 2, 1\) has 'c' = None"),
        ({"c": np.array([1, np.nan])}, {}, r"arc \(1, 2, 1\) has 'c' = nan"),
        ({"c": pd.to_timedelta([1, 2], "h")}, {}, "write a duration as a number"),
        ({"head": [1, None]}, {}, "row 1 of the arcs has no 'head'"),
        ({}, {"profit": "gain"}, "no column 'gain'"),
        ({}, {"profit": np.ones(3)}, "has 3 entries, but the graph has 2 edges"),
        ({}, {"rows": (sparse.eye_array(3), [])}, r"shape \(3, 3\), but there are 2 edges and 0 rows"),
        ({}, {"rows": "c"}, r"arc \(0, 1, 0\) gives 1"),
        ({}, {"closed": [(0, 2, 0)]}, "is not an edge"),
        ({}, {"name": "x", "replace": True}, "no network named 'x' to replace"),
    ],
)
def test_a_bad_table_is_named(arcs, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        master([])[0].add_network({"tail": [0, 1], "head": [1, 2], "c": [1, 2]} | arcs, 0, 2, Sum("c"), **options)


@pytest.mark.parametrize("seed", range(8))
def test_negotiation_changes_no_optimum(seed):
    graph, last, draw = drawn(seed)
    needs = [draw.randint(0, 6) for _ in range(5)]
    (pricer, rows), networks = master(needs), []
    for _ in range(5):
        costs, least, most = np.array([draw.randint(1, 9) for _ in graph.edges]), draw.randint(0, 1), draw.randint(1, 2)
        rules = Resources(Sum(costs), [Sum("w") <= 9])
        pricer.add_network(
            graph, 0, last, rules, rows=lambda u, v, data: rows[data["row"]], min_paths=least, max_paths=most
        )
        networks.append((dict(zip(graph.edges, costs)), 9, [], least, most))
    cycles = {
        "whole": AdmmRun(iterations=12),
        "in_stretches": AdmmRun(iterations=5),
        "stretch": 2,
        "long_path": seed % 2 * 99,
    }
    phases, eager = set(), Admm(fewest_paths=1, factorisations=10**8, patience=2, **cycles)
    parameters = Parameters(warm_start=WarmStart(wanted=True), pricing=Pricing(small_network=0), admm=eager)
    listeners = Listeners(lambda progress: phases.add(progress.phase))
    outcome = solve(SolveInput(pricer._catalogue.read()[1], parameters, listeners=listeners))
    assert "negotiation" in phases
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum(graph, last, needs, networks)))
    assert all(moment.bound <= outcome.objective + 1e-6 for moment in outcome.history)


def test_a_toy_is_solved_without_compiling(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, ROOT / "examples/first_pricer.py"], env=environment, capture_output=True, text=True
    )
    assert run.stdout.startswith("optimal 42") and "Compiling" not in run.stderr


def test_nothing_is_compiled_or_loaded_after_compiling_ahead():
    program = """
        import sys, pricing, test_many_networks
        from numba.core.dispatcher import Dispatcher
        pricing.compile_ahead()
        Dispatcher.compile = lambda self, signature: sys.exit(f"compiled {self}")
        test_many_networks.solve_varied_models()
    """
    run = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(program)], cwd=ROOT / "tests", capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


def solve_varied_models():
    draw = random.Random(0)
    for limits, tasks, cyclic in (0, 30, False), (1, 40, False), (2, 350, False), (9, 30, False), (1, 9, True):
        graph, (pricer, rows) = nx.DiGraph(), master([1] * tasks)
        pairs = [(u, v) for u in range(tasks) for v in range(tasks) if 0 < (abs(v - u) if cyclic else v - u) < 7]
        for u, v in [*pairs, *(edge for task in range(tasks) for edge in (("s", task), (task, "t")))]:
            graph.add_edge(
                u, v, c=draw.randint(1, 9) + 9 * (u == "s"), **{f"w{j}": draw.randint(2, 9) for j in range(limits)}
            )
        rules = Resources(Sum("c"), [Sum(f"w{j}") <= 30 for j in range(limits)])
        pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, data, rows=rows: None if v == "t" else rows[v])
        assert pricer.solve(node_limit=5).objective is not None
