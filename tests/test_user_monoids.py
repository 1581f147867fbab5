"""The door for a user's monoid: its errors, its axiom checker, and the cache of its kernels."""

import os
import statistics
import subprocess
import sys
import textwrap
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from listing import random_graph

from blownup import AxiomError, CompileError, Monoid, check_axioms
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from pricing import shortest_path

GRAPH, LAST, _ = random_graph(3, lambda draw: {"c": draw.randint(1, 9), "w": draw.randint(1, 9)}, nodes=9)


def add(x, y, out):
    out[0], out[1] = x[0] + y[0], x[1] + y[1]


GOOD = Monoid(resource=["c", "w"], neutral=[0, 0], plus=add, cost=lambda x: x[0], infeasible=lambda x: x[1] > 20)


def halves(x, y, out):
    out[0], out[1] = x[0] + y[0], x[1] + y[1] + (x[1] > 0) * (y[1] > 0) * x[1]


def forgets(x, y, out):
    out[0] = x[0] + y[0]


def wraps(x, y, out):
    out[0], out[1] = x[0] + y[0], (x[1] + y[1]) % 10


def test_a_plus_that_breaks_the_order_is_found_where_it_matters():
    ladder = {"tail": [0, 0, 1], "head": [1, 1, 2], "c": [1, 1, 1], "w": [2, 8, 3]}
    check_axioms(ladder, 0, 2, replace(GOOD, plus=wraps))
    with pytest.raises(AxiomError, match="keep the order"):
        check_axioms(ladder, 0, 2, replace(GOOD, plus=wraps, infeasible=lambda x: x[1] > 4))


def greatest(x, y, out):
    out[:] = np.maximum(x, y)


@pytest.mark.parametrize(
    ("change", "axiom"),
    [
        ({"neutral": [1, 0]}, "neutral"),
        ({"plus": halves}, "associative"),
        ({"plus": forgets}, "all of out"),
        ({"cost": lambda x: x[0] - x[1]}, "isotone"),
        ({"infeasible": lambda x: x[1] < 9}, "isotone"),
        ({"leq": lambda x, y: (x <= y).all(), "meet": greatest}, "meet must lie below"),
        ({"priced": [1]}, "priced components"),
        ({"weight": 0, "cost": lambda x: x[0] / 2}, "weight must not exceed"),
        ({"weight": 1, "weight_limit": 3}, "weight limit"),
    ],
)
def test_the_checker_shows_a_counter_example(change, axiom):
    check_axioms(GRAPH, 0, LAST, GOOD)
    with pytest.raises(AxiomError, match=rf"(?s){axiom}.* = .*on the path \[0"):
        check_axioms(GRAPH, 0, LAST, replace(GOOD, **change))


RATES = {"day": 2}


def uses_a_dict(x):
    return x[0] * RATES["day"]


def uses_a_library(x):
    return statistics.fmean(x)


def uses_text(x):
    return x[0] + x.tolist().count(1)


def calls_a_bad_helper(x):
    return uses_text(x) + 1


@pytest.mark.parametrize(
    ("cost", "culprit"),
    [(uses_a_dict,) * 2, (uses_a_library,) * 2, (uses_text,) * 2, (calls_a_bad_helper, uses_text)],
)
def test_a_function_that_cannot_be_compiled_is_pointed_at(cost, culprit):
    with pytest.raises(CompileError, match=rf"test_user_monoids.py, line {culprit.__code__.co_firstlineno + 1}"):
        shortest_path(GRAPH, 0, LAST, replace(GOOD, cost=cost))


def test_slips_that_compiled_code_would_hide():
    with pytest.raises(IndexError):
        shortest_path(GRAPH, 0, LAST, replace(GOOD, cost=lambda x: x[2]))
    with pytest.raises(TypeError, match=r"plus|extend must take 3"):
        shortest_path(GRAPH, 0, LAST, replace(GOOD, plus=lambda x, y: x + y))
    with pytest.raises(ValueError, match=r"resource of the arc \(.*must hold 2"):
        shortest_path(GRAPH, 0, LAST, replace(GOOD, resource=lambda u, v, data: [1, 2, 3]))


def test_functions_may_use_numpy_and_elements_may_vary_in_length():
    def merge(x, y, out):
        """The three largest values of a path, after their count."""
        largest = np.sort(np.concatenate((x[1:], y[1:])))[::-1][:3]
        out[0] = len(largest)
        out[1 : 1 + len(largest)] = largest

    def leq(x, y):
        return len(x) <= len(y) and (x[1:] <= y[1 : len(x)]).all()

    def meet(x, y, out):
        size = min(len(x), len(y))
        out[:size] = np.minimum(x[:size], y[:size])

    top = Monoid(
        resource=lambda u, v, data: [1, data["c"]],
        neutral=[0],
        plus=merge,
        leq=leq,
        meet=meet,
        cost=lambda x: x[1:].sum(),
        length=lambda x: 1 + int(x[0]),
        capacity=4,
    )
    check_axioms(GRAPH, 0, LAST, top)
    paths = nx.all_simple_edge_paths(GRAPH, 0, LAST)
    expected = sorted(sum(sorted(GRAPH.edges[edge]["c"] for edge in path)[-3:]) for path in paths)
    assert [path.cost for path in shortest_path(GRAPH, 0, LAST, top, k=5).paths] == expected[:5]


SOURCE = """
import numpy as np, numba, types
RATE, TABLE = 2, np.array([1.0, 2.0])
config = types.ModuleType("config")
config.FEE = 3
@numba.njit
def compiled(t): return t + 4
def helper(t, extra=5): return compiled(t) * RATE + TABLE[1] + config.FEE + extra
def make(share):
    def cost(x): return helper(x[0]) * share + 6
    return cost
cost = make(7)
"""


def key_of(source, **changes):
    scope = {}
    exec(source, scope)  # as at the prompt: there is no file
    return bind(replace(GOOD, cost=scope["cost"], **changes), Digraph(GRAPH, 0, LAST)).key


@pytest.mark.parametrize("edit", ["= 2,", "2.0]", "= 3", "+ 4", "=5", "+ 6", "(7)"])
def test_any_edit_makes_another_kernel(edit):
    edited = SOURCE.replace(edit, "".join("9" if letter in "234567" else letter for letter in edit))
    assert key_of(SOURCE) == key_of(SOURCE) != key_of(edited)


def test_parameters_never_cause_a_recompile():
    assert key_of(SOURCE, parameters=[1]) == key_of(SOURCE, parameters=[2])


def test_the_disk_cache_hits_across_processes_and_misses_after_an_edit(tmp_path):
    script = textwrap.dedent("""
        import sys, networkx as nx
        from blownup import Monoid
        from blownup.digraph import Digraph
        from blownup.rules.binding import bind
        RATE = float(sys.argv[1])
        def plus(x, y, out): out[0] = x[0] + y[0]
        def helper(t): return RATE * t
        monoid = Monoid(resource=["c"], neutral=[0], plus=plus, cost=lambda x: helper(x[0]))
        print(bind(monoid, Digraph(nx.DiGraph([(0, 1, {"c": 3})]), 0, 1)).cost([0]))
    """)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", script, rate], capture_output=True, text=True, env=environment, check=True
        )
        for rate in "225"
    ]
    assert [(float(run.stdout), "Compiling" in run.stderr) for run in runs] == [(6, True), (6, False), (15, True)]
