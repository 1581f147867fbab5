from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscipopt import Model
from scipy import optimize, sparse
from scipy.optimize import linprog

from blownup import Resources, Sum
from blownup.stopping import Stopped, Watch
from master.crew import generate_timetable, solve
from pricing import PathPricer
from pricing.generation.job import Job
from pricing.generation.oracle import Oracle, Request
from pricing.generation.proving import Prover
from pricing.generation.workers import Workers
from pricing.interior import barrier, first_order
from pricing.interior.normal_equations import NormalEquations
from pricing.interior.relaxation import InteriorRelaxation
from pricing.ledger import Ledger
from pricing.parameters import LargeScale, Parameters, Pricing, Proving, WarmStart, Work


def banded(draw, rows, dense, shuffled):
    lines = np.zeros((4 * rows, rows))
    for line in lines:
        first = draw.integers(dense, rows - 5)
        line[first : first + 6] = draw.uniform(-1, 2, 6) * (draw.random(6) < 0.6)
        line[:dense] = draw.uniform(1, 2, dense)
    return sparse.csr_array(np.vstack([lines, np.eye(rows)])[:, draw.permutation(rows) if shuffled else slice(None)])


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(0, 3), st.booleans())
def test_the_band_is_found_and_solved(seed, dense, shuffled):
    draw = np.random.default_rng(seed)
    matrix = banded(draw, 600, dense, shuffled)
    scaling, right = draw.uniform(0.1, 9, matrix.shape[0]), draw.normal(size=600)
    equations = NormalEquations(matrix)
    equations.factor(scaling)
    assert equations.flops < 600 * 40**2
    assert matrix.T @ (scaling * (matrix @ equations.solve(right))) == pytest.approx(right, abs=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 999), st.integers(1, 200), st.integers(1, 200))
def test_bands_of_any_shape_are_solved(seed, rows, width):
    draw = np.random.default_rng(seed)
    offsets = np.arange(rows) - draw.integers(0, rows + 1, (2 * rows, 1))
    entries = (
        (offsets >= 0) & (offsets < draw.integers(1, width + 1, (2 * rows, 1))) & (draw.random(offsets.shape) < 0.3)
    )
    matrix = sparse.csr_array(np.vstack([entries * draw.normal(size=offsets.shape), np.eye(rows)]))
    scaling, right = draw.uniform(0.1, 9, 3 * rows), draw.normal(size=rows)
    with mock.patch("pricing.interior.normal_equations.WORK", Work(ordering=0, banded=seed % 2)):
        equations = NormalEquations(matrix)
    equations.factor(scaling)
    assert matrix.T @ (scaling * (matrix @ equations.solve(right))) == pytest.approx(right, abs=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 999))
def test_the_barrier_reaches_the_optimum_of_highs(seed):
    draw = np.random.default_rng(seed)
    matrix = banded(draw, 30, 1, False)
    count = matrix.shape[0]
    upper = np.where(draw.random(count) < 0.3, 1.5, np.inf)
    costs, sides = draw.uniform(0, 5, count) - 4 * (upper < np.inf), matrix.T @ draw.random(count)
    program = barrier.Program(matrix, costs, sides, upper, 1.0)
    point = barrier.solve(program, barrier.Point(np.full(count, np.nan), np.zeros(30)), 1.0, 1e-6, Watch())
    expected = optimize.linprog(costs, A_eq=matrix.T, b_eq=sides, bounds=[(0, limit) for limit in upper])
    assert point.value == pytest.approx(expected.fun, abs=1e-4)


def test_the_method_of_multipliers_comes_near_the_optimum():
    draw = np.random.default_rng(0)
    paths = sparse.random_array((400, 40), density=0.1, rng=draw, data_sampler=lambda size: np.ones(size))
    matrix, ones = sparse.vstack([paths, sparse.eye_array(40)], format="csr"), np.ones(40)
    costs = np.append(paths.sum(axis=1) * draw.uniform(1, 2, 400), 5 * ones)
    program = barrier.Program(matrix, costs, ones, np.full(440, np.inf), 1.0)
    point = first_order.solve(program, barrier.Point(np.full(440, np.nan), 0 * ones), 1e-3, Watch())
    assert point.value == pytest.approx(linprog(costs, A_eq=matrix.T, b_eq=ones).fun, rel=1e-3)
    assert np.abs(matrix.T @ point.x - 1).max() < 0.01 and (costs - matrix @ point.y).min() > -0.01


@pytest.mark.parametrize("labels", [30, 35, 10**6])
def test_the_ways_of_a_large_month_give_a_valid_bound_on_a_small_one(labels, large_month, monkeypatch):
    timetable = generate_timetable(4, 6, seed=labels)
    optimum, shrinkages, certify = solve(timetable, gap=0).cost, [], Prover.certify
    proving = Proving(labels=labels)
    large_month(
        warm_start=WarmStart(large_from=20),
        pricing=Pricing(labels_an_arc=0),
        large_scale=LargeScale(fewest_rows=20),
        proving=proving,
    )
    monkeypatch.setattr(
        Prover, "certify", lambda own, *rest: (certify(own, *rest), shrinkages.append(own.shrinkage))[0]
    )
    plan, block = solve(timetable), sum(leg.block for leg in timetable.legs)
    assert block < plan.lower_bound <= optimum + 1e-6 and optimum - 1e-6 <= plan.cost <= 1.03 * optimum
    assert (max(shrinkages, default=0) > 0) == (labels < 10**6)


def dense_master(seed, threads):
    """Also returns the optimum of its LP over all listed paths."""
    draw, graph, model, count = np.random.default_rng(seed), nx.MultiDiGraph(), Model(), 40
    model.hideOutput()
    for task in range(count):
        graph.add_edge("on", task, c=30, w=0)
        graph.add_edge(task, "off", c=0, w=0)
        for later in np.repeat(range(task + 1, count), 4).tolist():
            graph.add_edge(task, later, c=int(draw.integers(0, 30)), w=int(draw.integers(2, 6)))
    paths = [([task], 30, 0) for task in range(count)]
    for tasks, cost, used in paths:
        onward = (arc for arc in graph.out_edges(tasks[-1], data=True) if arc[1] != "off" and used + arc[2]["w"] <= 4)
        paths += [([*tasks, later], cost + arc["c"], used + arc["w"]) for _, later, arc in onward]
    matrix = np.array([np.bincount(tasks, minlength=count) for tasks, _, _ in paths]).T
    optimum = linprog([cost for _, cost, _ in paths], A_eq=sparse.csr_array(matrix), b_eq=np.ones(count)).fun
    rows = [model.addCons(model.addVar(obj=100) == 1) for _ in range(count)]
    pricer, rules = PathPricer(model, threads=threads, warm_start=True), Resources(Sum("c"), [Sum("w") <= 4])
    pricer.add_network(graph, "on", "off", rules, rows=lambda u, v, data: None if v == "off" else rows[v])
    return pricer, optimum


@pytest.mark.parametrize("seed", range(2))
def test_a_dense_network_has_the_optimum_of_its_lp_on_one_thread_or_two(seed):
    results = []
    for threads in 1, 2:
        pricer, optimum = dense_master(seed, threads)
        found = pricer.solve(node_limit=1)
        assert found.lp_optimum == pytest.approx(optimum)
        results.append((found.objective, found.statistics.columns, [path.edges for path in found.paths]))
    assert results[0] == results[1]


def dense_oracle():
    return Oracle(dense_master(0, 1)[0]._catalogue.read()[1], Parameters(), Workers(1), Ledger())


def test_a_wide_search_that_fills_its_memory_gives_way_to_narrower_ones_unless_a_proof_is_wanted():
    oracle, search = dense_oracle(), Job.search
    duals = np.full(oracle.problem.rows, 100.0)

    def cramped(job, width, *rest):
        if width > 2:
            raise Stopped("memory_limit")
        search(job, width, *rest)
        job.exact = False

    with mock.patch.object(Job, "search", cramped):
        priced = oracle.price(duals, Watch(), Request(widths=oracle.wide, enough=10**6))
        assert len(priced.columns) and not priced.certificate.exhausted and oracle.wide == (2,)
        with pytest.raises(Stopped):
            oracle.price(duals, Watch(), Request(widths=oracle.exact, enough=10**6))


def test_a_guess_under_which_known_columns_price_far_below_zero_is_repaired():
    """Else the boxes may hold no feasible duals, and the barrier runs away."""
    oracle = dense_oracle()
    guess = np.full(oracle.problem.rows, 100.0)
    known = oracle.price(guess, Watch(), Request(widths=(2,))).columns
    relaxation = InteriorRelaxation(oracle, known, Watch(), lambda *_: None)
    relaxation.begin(guess)
    assert known.reduced_costs(guess).max() < 0 < known.reduced_costs(relaxation.iterate.centre).min() + 1e-6
