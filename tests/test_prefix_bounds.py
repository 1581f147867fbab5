"""A blow-up drops the suffixes that no prefix can use. No legal path may be lost so."""

import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from large_masters import KINDS, blocks_are_legal, extend_block, prepend_block

from blownup import Monoid, Resources, Sum
from blownup.bounds import bounds, thresholds
from blownup.bounds.table import DROPPED
from pricing import PathSolver, shortest_path

BLOCKS = Resources(Sum("c"), KINDS["monoid"][1])


def days(seed, count, lead=0):
    draw, graph = random.Random(seed), nx.MultiDiGraph()
    graph.add_edges_from(pairwise(range(-lead, 1)), w=0, pause=False, c=0)
    for day in [*range(count), *draw.choices(range(count), k=count)]:
        graph.add_edge(day, day + 1, w=draw.randint(1, 3), pause=draw.random() < 0.6, c=draw.randint(1, 9))
    return graph


def legal_costs(graph, last, is_legal=blocks_are_legal):
    paths = ([graph.edges[edge] for edge in path] for path in nx.all_simple_edge_paths(graph, 0, last))
    return sorted(sum(arc["c"] for arc in arcs) for arcs in paths if is_legal(arcs))


@pytest.mark.parametrize("lead", [0, 2500])
def test_a_step_that_is_wrong_only_on_meets_loses_no_path(lead):
    dropped = 0
    for seed in range(25):
        solver = PathSolver(graph := days(seed, 9, lead), -lead, 9, BLOCKS, kappa=6)
        assert [path.cost for path in solver.solve(max_cost=1000).paths] == legal_costs(graph, 9)
        dropped += np.sum(solver._engine.workspace.bounds.blown.target == DROPPED)
    assert dropped


def test_a_users_extend_sees_only_real_prefixes():
    def extend(x, arc, out):
        if x[1] != -x[2]:
            raise ValueError("this is a meet")
        extend_block(x, arc, out)

    def join(x, suffix, out):
        extend(x, np.zeros(2), out)

    forms = {"extend": extend, "prepend": prepend_block, "join": join, "infeasible": lambda x: x[0] > 6}
    rules = Resources(Sum("c"), [Monoid(resource=["w", "pause"], neutral=[0, 0, 0], empty_suffix=[0], **forms)])
    for seed in range(10):
        graph = days(seed, 9)
        assert shortest_path(graph, 0, 9, rules, kappa=4).cost == min(legal_costs(graph, 9), default=None)


def test_a_wrong_threshold_is_caught_by_the_proof(monkeypatch):
    def too_low(*arguments):
        guesses = thresholds.guess_thresholds(*arguments)
        guesses.values[1:] = 2
        return guesses

    monkeypatch.setattr(bounds, "guess_thresholds", too_low)
    for seed in range(25):
        graph = days(seed, 9)
        assert [path.cost for path in shortest_path(graph, 0, 9, BLOCKS, kappa=6, max_cost=1000).paths] == legal_costs(
            graph, 9
        )
