"""Calls each kernel that a search may need, on a graph of one arc, so that none is compiled once a clock is running."""

from dataclasses import replace

import numpy as np

from blownup.algebra import Algebra, Weight
from blownup.bounds.multipliers import Multipliers
from blownup.bounds.state_choice import choose_states
from blownup.distances import follow, shortest_tree
from blownup.native.intrinsics import INF
from blownup.native.kernel import stop_interpreting
from blownup.stopping import Watch
from blownup.topology import NO_KEYS, Topology, between
from pricing.search import cycles
from pricing.search.engine import Engine
from pricing.search.marks import NO_MARKS, count_hits
from pricing.search.query import Options, Query
from pricing.search.two_way import TwoWay, suits_two_ways
from pricing.statistics import Statistics

_precompiled: set[tuple[object, ...]] = set()


def one_arc() -> Topology:
    return between([0, 1], np.array([0]), np.array([1]), NO_KEYS, 0, 1)[0]


def precompile(topology: Topology, algebra: Algebra, options: Options) -> None:
    kind = "single" if options.algorithm == "dominance" else options.bounds.replace("auto", "clustered")
    two_ways = suits_two_ways(topology, algebra, options)
    if not topology.arc_count or (key := (algebra.key, kind, topology.acyclic, two_ways)) in _precompiled:
        return
    stop_interpreting()
    small, first = one_arc(), np.zeros(1, np.int64)
    # With cycles, bounds are settled and never clustered or swept. A loop makes the small graph take that way too.
    searched = small if topology.acyclic else between([0, 1], np.array([0, 0]), np.array([1, 0]), NO_KEYS, 0, 1)[0]
    arcs = np.zeros(searched.arc_count, np.int64)
    engine = Engine(searched, algebra.restricted(arcs), replace(options, bounds=kind, kappa=2))  # type: ignore[arg-type]
    for costed in True, False:
        engine.set_prices(np.where(searched.adjacency.head == searched.adjacency.tail, INF, 0.0), costed)
        engine.search(Query(), Watch())
    engine.algebra.cost(first)
    if algebra.stepwise:
        choose_states(np.zeros((1, 1)), first, np.zeros(1), 1, 1)
    if not topology.acyclic:
        cycles.fate(engine.workspace.bounds, first[:0], first, True, -INF)
    count_hits(NO_MARKS, first, first[:0])
    if two_ways:
        two_way = TwoWay(searched, engine.algebra, options)
        two_way.set_prices(np.where(searched.adjacency.head == searched.adjacency.tail, INF, 0.0), True)
        two_way.search(Query(), NO_MARKS, Watch(), Statistics())
    tree = shortest_tree(searched, np.ones(searched.arc_count))
    assert tree is not None
    follow(searched, tree, searched.adjacency.origin)
    if topology.acyclic:
        multipliers = Multipliers(small, [Weight(np.ones(1), limit=1.0)])
        multipliers.follow(np.ones(1))
        multipliers.pace(1)
    _precompiled.add(key)
