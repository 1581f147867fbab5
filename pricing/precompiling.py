"""Compiles ahead all that branch-and-price may need, so that nothing is compiled once a clock is running."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from blownup import Resources, Sum, TimeWindows
from blownup.algebra import Algebra
from blownup.digraph import Digraph
from blownup.native.kernel import compiling_seconds, stop_interpreting
from blownup.rules.binding import bind, bind_for_search
from blownup.stopping import Watch
from pricing.generation.lowering import Lowering
from pricing.generation.variety import varied
from pricing.interior import first_order
from pricing.interior.barrier import Point, Program
from pricing.interior.normal_equations import NormalEquations
from pricing.local_search.search import LocalSearch
from pricing.problem.columns import Paths
from pricing.problem.master import Domain, Master
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction
from pricing.search import precompiling
from pricing.search.query import Options
from pricing.search.sweeps import through_each_vertex
from pricing.statistics import Statistics

_with_local_search: set[str] = set()  # The keys of the rules for which it is compiled.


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
        if digraph.topology.arc_count:
            _precompile_local_search(algebra)
    _precompile_the_master()
    return compiling_seconds() - before


def precompile(network: Network) -> None:
    precompiling.precompile(network.topology, network.algebra, network.options)
    _precompile_the_master()
    if network.integer and network.topology.arc_count:
        _precompile_local_search(network.algebra)


def _one_arc(algebra: Algebra) -> Problem:
    """A master of one row, with a network of the first arc of these rules."""
    one, unit, nothing = np.ones(1), sparse.eye_array(1).tocsr(), np.zeros(0, bool)
    network = Network(
        0, precompiling.one_arc(), algebra.restricted(np.zeros(1, np.int64)), Options(), unit, unit, one, True
    )
    master = Master(Domain(one, one, one[:0], one[:0]), sparse.csr_array((0, 1)), one[:0], nothing, nothing)
    return Problem(master, (network,))


def _precompile_local_search(algebra: Algebra) -> None:
    if algebra.key not in _with_local_search:
        search = LocalSearch(_one_arc(algebra), np.random.default_rng(0), Watch())
        search.run({}, np.zeros(0), 1e-9, Statistics(), Watch(), lambda _: None)
        _with_local_search.add(algebra.key)


@cache
def _precompile_the_master() -> None:
    """The kernels that do not depend on the rules."""
    stop_interpreting()
    digraph = Digraph({"tail": [0], "head": [1], "x": [1]}, 0, 1)
    problem, one = _one_arc(bind(Sum("x"), digraph)), np.ones(1)
    network, domain, unit = problem.networks[0], problem.master.domain, problem.networks[0].per_path
    found = through_each_vertex(digraph.topology, one, 2.0, 1)
    paths = Paths(found.first, found.arcs)
    Restriction().broken_by(paths)
    varied(network.lines_of(paths), np.zeros(1, np.int64), np.zeros(1, bool), 1)
    Lowering(problem, domain).apply(one.copy(), unit, one)
    first_order.solve(Program(unit, one, one, one, 1.0), Point(one, one), 1.0, Watch())
    NormalEquations(unit).factor(one)
