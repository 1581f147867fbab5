"""Compiles ahead all that branch-and-price may need, so that nothing is compiled once a clock is running."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from blownup import Resources, Sum, TimeWindows
from blownup.digraph import Digraph
from blownup.native.kernel import compiling_seconds, stop_interpreting
from blownup.rules.binding import bind, bind_for_search
from blownup.stopping import Watch
from pricing.generation.lowering import Lowering
from pricing.generation.variety import varied
from pricing.interior import first_order
from pricing.interior.barrier import Point, Program
from pricing.interior.normal_equations import NormalEquations
from pricing.problem.columns import Paths
from pricing.problem.master import Domain, Master
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction
from pricing.search import precompiling
from pricing.search.query import Options
from pricing.search.sweeps import through_each_vertex


def compile_ahead(*network: Any, **options: Any) -> float:
    """Compile the kernels for sums and time windows, and keep them on disk.

    With `graph, origin, destination, rules` and any search options, compile those for such a network instead.
    Returns the seconds that compiling took, which are 0 if all kernels were on disk.
    """
    before = compiling_seconds()
    if network:
        cases = [network]
    else:
        sums = Resources(Sum("x"), [Sum("x") <= 1])
        windows = Resources(Sum("x"), [TimeWindows("x", {0: 0}, {0: 1})])
        tables = {"tail": [0], "head": [1], "x": [1]}, {"tail": [0, 0], "head": [1, 0], "x": [1, 1]}
        cases = [(table, 0, 1, rules) for table in tables for rules in (sums, windows)]
    for graph, origin, destination, rules in cases:
        digraph, algebra, _ = bind_for_search(rules, Digraph(graph, origin, destination))
        precompiling.precompile(digraph, algebra, Options(**options))
    _precompile_the_master()
    return compiling_seconds() - before


def precompile(network: Network) -> None:
    precompiling.precompile(network.topology, network.algebra, network.options)
    _precompile_the_master()


@cache
def _precompile_the_master() -> None:
    """The kernels that do not depend on the rules."""
    stop_interpreting()
    digraph, one, unit = Digraph({"tail": [0], "head": [1], "x": [1]}, 0, 1), np.ones(1), sparse.eye_array(1).tocsr()
    network = Network(0, digraph.topology, bind(Sum("x"), digraph), Options(), unit, unit, one, True)
    domain, nothing = Domain(one, one, one[:0], one[:0]), np.zeros(0, bool)
    problem = Problem(Master(domain, sparse.csr_array((0, 1)), one[:0], nothing, nothing), (network,))
    found = through_each_vertex(digraph.topology, one, 2.0, 1)
    paths = Paths(found.first, found.arcs)
    Restriction().broken_by(paths)
    varied(network.lines_of(paths), np.zeros(1, np.int64), np.zeros(1, bool), 1)
    Lowering(problem, domain).apply(one.copy(), unit, one)
    first_order.solve(Program(unit, one, one, one, 1.0), Point(one, one), 1.0, Watch())
    NormalEquations(unit).factor(one)
