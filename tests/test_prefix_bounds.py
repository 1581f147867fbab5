"""A blow-up drops the suffixes that a bound on the prefixes cannot use. No legal path may be lost so."""

import random
import runpy
import sys
from dataclasses import replace

import networkx as nx

from blownup import Monoid, check_axioms
from blownup.bounds.prefixes import bound_prefixes
from blownup.digraph import Digraph
from blownup.native.intrinsics import INF
from blownup.plain import Plain
from blownup.rules.binding import bind_for_search
from blownup.stopping import Watch


def lost_paths(digraph, algebra):
    graph, plain, lost = digraph.adjacency, Plain(algebra), 0
    data, offset = bound_prefixes(graph, algebra, algebra.elements, Watch(), INF)
    paths = [[arc] for arc in range(graph.first_out[0], graph.first_out[1])]
    while paths:
        head = graph.head[(path := paths.pop())[-1]]
        paths += [[*path, arc] for arc in range(graph.first_out[head], graph.first_out[head + 1])]
        if head == graph.destination and plain.cost(path) < INF:
            suffix = plain.end
            for arc in reversed(path):
                suffix, tail = plain.combine("prepend", algebra.resource(arc), suffix), graph.tail[arc]
                lost += plain.value(data[offset[tail] : offset[tail + 1]], suffix) == INF
    return lost


def extend(x, arc, out):
    """The second pause ends a block of work. Pauses must be equal to compare, so they are kept twice."""
    pauses = x[1] + arc[1]
    out[0] = x[0] if x[0] > 5 else arc[0] + (x[0] if pauses < 2 else 0)
    out[1], out[2] = pauses % 2, -(pauses % 2)


def prepend(_arc, _suffix, out):
    out[0] = 0.0


def join(x, _suffix, out):
    out[0], out[1], out[2] = x[0], 0.0, 0.0


BLOCKS = Monoid(
    resource=["work", "pause"],
    neutral=[0, 0, 0],
    empty_suffix=[0],
    extend=extend,
    prepend=prepend,
    join=join,
    infeasible=lambda x: x[0] > 5,
)


def test_a_step_that_is_wrong_only_on_meets_loses_no_path():
    lost_unguarded = 0
    for seed in range(25):
        draw, graph = random.Random(seed), nx.MultiDiGraph()
        for tail in [*range(7), *draw.sample(range(7), 3)]:
            graph.add_edge(tail, tail + 1, work=draw.randint(1, 2), pause=draw.random() < 0.6)
        digraph, algebra, _ = bind_for_search(BLOCKS, Digraph(graph, 0, 7))
        assert not lost_paths(digraph, algebra)
        if lost_paths(digraph, replace(algebra, disordered=())):
            lost_unguarded += 1
            check_axioms(graph, 0, 7, BLOCKS, samples=20)
    assert lost_unguarded


def test_the_drivers_blocks_are_left_out_of_the_bound(shared, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(shared), str(shared / "models"), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    model = runpy.run_path(shared / "models/drivers.py")
    graph = model["network"](model["read_instance"](shared / "data/drivers/realistic_20_6.json"))
    algebra = bind_for_search(model["rules"], Digraph(graph, "on", "off"))[1]
    doubted = dict(algebra.disordered)
    assert model["BLOCK"] in doubted and model["SPAN"] not in doubted
