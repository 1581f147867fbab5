"""The duals of a master's flow, and the start that a large master makes from them."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest
from listing import all_paths, random_graph, values
from pyscipopt import Model
from random_masters import RandomMaster
from scipy.optimize import linprog

from blownup import Resources, Sum
from blownup.stopping import Watch
from master.crew import Rules, generate_timetable, solve
from master.crew.model import Master, Method
from master.crew.problem import Problem
from pricing import PathPricer, Statistics
from pricing.generation.flow_duals import flow_duals
from pricing.generation.oracle import Oracle
from pricing.generation.proving import Prover
from pricing.interior import warm_start
from pricing.parameters import LargeScale, Parameters, WarmStart


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("count", [1, 3])
def test_they_suit_every_path_and_are_optimal_for_one_network_without_rules(seed, count):
    model, columns, costs = Model(), [], []
    rows, pricer = [model.addCons(model.addVar(obj=30) == 2) for _ in range(6)], PathPricer(model)
    for number in range(count):
        graph, last, _ = random_graph(10 * seed + number, lambda d: {"c": d.randint(1, 9), "row": d.randrange(5)})
        graph.add_edge(0, last, c=9, row=0)
        graph.nodes[0]["fee"] = 4
        rules = Resources(Sum("c", vertex="fee"))
        pricer.add_network(graph, 0, last, rules, rows=lambda u, v, data: rows[data["row"]], constants={rows[5]: 0.5})
        for edges in all_paths(graph, 0, last):
            columns.append([*np.bincount(values(graph, edges, "row"), minlength=5), 0.5])
            costs.append(4 + sum(values(graph, edges, "c")))
    duals = flow_duals(pricer._catalogue.read()[1], Watch(), Statistics())
    optimum = linprog([*costs, *[30] * 6], A_eq=np.vstack([columns, np.eye(6)]).T, b_eq=[2] * 6).fun
    assert (costs - columns @ duals).min() > -1e-6 and 2 * duals.sum() <= optimum + 1e-6
    assert count > 1 or 2 * duals.sum() == pytest.approx(optimum)


def test_random_masters_agree_with_the_listing_even_if_those_duals_are_wrong():
    def wrong(*arguments):
        duals = flow_duals(*arguments)
        return duals if duals is None or spy.call_count % 2 else 2 * duals + 1

    with (
        mock.patch.object(warm_start, "flow_duals", side_effect=wrong) as spy,
    ):
        for master in (RandomMaster(seed, warm_start=WarmStart(large_from=0)) for seed in range(30)):
            master.options["warm_start"] = True
            if master.style == "partition":
                master.agrees()
    assert spy.call_count >= 4


def test_a_month_has_a_bound_before_its_first_plan_and_shows_progress_until_then(large_month):
    timetable, seen = generate_timetable(5, 8), []
    optimum = solve(timetable, gap=0).cost
    large_month(warm_start=WarmStart(large_from=20), large_scale=LargeScale(fewest_rows=20))
    plan = solve(timetable, on_progress=seen.append)
    early = [progress.bound for progress in seen if progress.objective is None]
    assert len(early) > 2 and sum(leg.block for leg in timetable.legs) < early[0] <= plan.lower_bound <= optimum + 1e-6
    assert optimum - 1e-6 <= plan.cost <= 1.03 * optimum


CROWDED = {
    "large_scale": LargeScale(fewest_rows=20, crowd=0.9),
}


def test_the_narrow_passes_of_a_crowded_master_give_one_plan_on_one_thread_or_two(large_month):
    timetable = generate_timetable(4, 8)
    optimum = solve(timetable, gap=0).cost
    large_month(warm_start=WarmStart(large_from=20), **CROWDED)
    with mock.patch.object(Oracle, "price", autospec=True, side_effect=Oracle.price) as price:
        one, two = (solve(timetable, threads=threads) for threads in (1, 2))
    assert sum(call.args[3].widths == (1,) for call in price.call_args_list) > 10
    assert one.pairings == two.pairings and one.lower_bound == two.lower_bound
    assert one.lower_bound - 1e-6 <= optimum <= one.cost + 1e-6 <= 1.03 * optimum


@pytest.mark.parametrize("gap", [0.5, 0.002])
def test_a_proof_is_made_only_if_the_bound_of_the_flow_is_too_far_off(gap, large_month):
    timetable = generate_timetable(4, 8)
    lp = solve(timetable, lp_only=True).lower_bound
    large_month(warm_start=WarmStart(large_from=20), **CROWDED)
    with mock.patch.object(Prover, "certify", autospec=True, side_effect=Prover.certify) as certify:
        solution = Master(Problem(timetable, Rules()), Method()).pricer.solve(gap=gap, node_limit=0)
    assert certify.called == (gap < 0.5) and (1 - gap) * lp <= solution.bound <= lp + 1e-6


def test_one_row_without_slack_does_not_turn_off_the_start_of_a_large_master():
    model, graph = Model(), nx.DiGraph()
    model.hideOutput()
    rows = [model.addCons(model.addVar(obj=50) == 1) for _ in range(60)]
    for task in range(60):
        graph.add_edges_from([("s", task, {"c": 10}), (task, "t", {"c": 0}), (task, min(task + 1, 60), {"c": 1})])
    pricer = PathPricer(model, warm_start=True, _parameters=Parameters(warm_start=WarmStart(large_from=20)))
    rules = Resources(Sum("c"), [Sum(lambda *_: 1) <= 5])
    pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, _: rows[v] if v in range(60) else None, min_paths=20)
    result = pricer.solve()
    assert (result.status, result.objective) == ("optimal", 20 * 10 + 40)
    assert "flow_duals" in result.statistics.techniques
