"""Many small networks are searched as one. Each must get the answer that listing its own paths gives."""

import random
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from listing import all_paths, random_graph, values
from pyscipopt import Model
from random_masters import RandomMaster

from blownup import Resources, Sum
from blownup.stopping import Watch
from pricing import PathPricer
from pricing.generation.job import BundleJob
from pricing.generation.oracle import Oracle, Request
from pricing.generation.searcher import Searcher
from pricing.generation.workers import Workers
from pricing.ledger import Ledger
from pricing.parameters import Parameters, Pricing
from pricing.problem.node import Node
from pricing.search.query import UNLIMITED

ROWS = 6
LIMITS = {  # the least and the most weight
    "none": lambda draw: (None, None),
    "upper": lambda draw: (None, draw.randint(4, 12)),
    "lower": lambda draw: (draw.choice([3, 3, 3, 5]), None),
    "both": lambda draw: (draw.choice([3, 3, 3, 5]), draw.randint(6, 12)),
    "far apart": lambda draw: (None, draw.choice([6.3, 7, 8, 9, 1e17])),
}


def small_networks(seed, kind, count):
    """An oracle, and for each network its legal paths with their costs, the rows of their arcs, and their constant."""
    model, listed, draw = Model(), [], random.Random(seed)
    rows, pricer = [model.addCons(model.addVar(obj=50) == 1) for _ in range(ROWS + 1)], PathPricer(model)
    for number in range(count):
        graph, last, _ = random_graph(
            100 * seed + number,
            lambda d: {"c": d.randint(0, 6), "w": d.randint(1, 4), "gain": d.randint(0, 2), "row": d.randrange(ROWS)},
        )
        graph.add_edge(0, last, c=5, w=13, gain=0, row=0)
        closed, (least, most), constant = draw.sample(list(graph.edges), number % 2), LIMITS[kind](draw), number % 3
        limits = [Sum("w") >= least] if least else []
        limits += [Sum("w") <= most] if most else []
        options = {"constants": {rows[ROWS]: constant}, "profit": "gain", "closed": closed}
        rules = Resources(Sum("c"), limits)
        pricer.add_network(graph, 0, last, rules, rows=lambda u, v, data: rows[data["row"]], **options)
        listed.append({})
        for edges in all_paths(graph, 0, last):
            cost, weight, gain, entered = (values(graph, edges, name) for name in ("c", "w", "gain", "row"))
            if (least or 0) <= sum(weight) <= (most or 99) and not set(edges) & set(closed):
                listed[-1][edges] = sum(cost) - sum(gain), entered, constant
    return Oracle(pricer._catalogue.read()[1], Parameters(), Workers(1), Ledger()), listed


@pytest.mark.parametrize("kind", LIMITS)
@pytest.mark.parametrize("seed", range(8))
def test_each_member_gets_its_own_bound_and_columns(seed, kind):
    (oracle, listed), draw = small_networks(seed, kind, 12), np.random.default_rng(seed)
    networks = oracle.problem.networks
    for width, parted in (1, ()), (2, ()), (UNLIMITED, ()), (UNLIMITED, ((0, 1), (2, 3), (4, 2))):
        duals = draw.uniform(0, 8, ROWS + 1)
        reduced = [
            {
                edges: cost - duals[entered].sum() - constant * duals[ROWS]
                for edges, (cost, entered, constant) in own.items()
                if not set(pairwise(entered)) & set(parted)
            }
            for own in listed
        ]
        with mock.patch.object(BundleJob, "search", autospec=True, side_effect=BundleJob.search) as search:
            priced = oracle.price(duals, Watch(), Request(Node(parted=parted), widths=(width,)))
        assert search.called
        for number, own in enumerate(reduced):
            best, bound = min([0, *own.values()]), min(priced.certificate.least[number], 0)
            assert bound <= best + 1e-9 and (width < UNLIMITED or bound == pytest.approx(best, abs=1e-4))
        found = [reduced[n][tuple(map(networks[n].topology.edge, arcs))] for n, arcs in priced.columns.routes]
        assert priced.reduced_costs == pytest.approx(found)
        assert priced.columns.reduced_costs(duals) == pytest.approx(found)


def test_a_pass_over_many_networks_is_one_search():
    oracle = small_networks(0, "none", 60)[0]
    with mock.patch.object(Searcher, "search", autospec=True, side_effect=Searcher.search) as search:
        priced = oracle.price(np.full(ROWS + 1, 9.0), Watch(), Request())
    assert search.call_count == 1 and len({route.network for route in priced.columns.routes}) > 40


def test_a_bundle_that_proves_hard_is_searched_one_by_one_with_the_same_result():
    duals, (together, apart) = np.full(ROWS + 1, 6.0), (small_networks(1, "both", 12)[0] for _ in range(2))
    apart.settings = Pricing(labels_an_arc=0)
    least = together.price(duals, Watch(), Request()).certificate.least
    for bundled in True, False:
        with mock.patch.object(BundleJob, "search", autospec=True, side_effect=BundleJob.search) as search:
            assert apart.price(duals, Watch(), Request()).certificate.least == pytest.approx(least)
        assert search.called == bundled


def test_random_masters_agree_with_the_listing_when_their_networks_are_bundled():
    with (
        mock.patch.object(BundleJob, "search", autospec=True, side_effect=BundleJob.search) as search,
    ):
        for seed in range(40):
            if len((master := RandomMaster(seed, strange=True)).networks) > 2:
                master.agrees(changes=seed % 3 == 0)
    assert search.call_count > 100
