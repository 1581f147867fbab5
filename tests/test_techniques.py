"""The ledger, the seed, the switches and the presolve."""

import logging
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from large_masters import LargeMaster
from pyscipopt import Model, quicksum
from random_masters import RandomMaster
from test_beside_the_tree import optimum, tours
from test_names_and_arrays import roads

from blownup import Resources, Sum, TimeWindows
from blownup.digraph import Digraph
from blownup.rules.binding import bind
from pricing import PathPricer
from pricing.ledger import TECHNIQUES
from pricing.presolve import presolve


@pytest.mark.parametrize("without", [*([name] for name in TECHNIQUES), TECHNIQUES], ids="+".join)
def test_random_masters_agree_under_any_seed_and_with_a_technique_off(without):
    first = 40 * TECHNIQUES.index(without[-1]) + len(without)
    for seed in range(first, first + 8):
        master = RandomMaster(seed, strange=True)
        master.options |= {"seed": seed, "without": without}
        assert master.agrees().statistics.techniques.keys().isdisjoint(without)
    small = (master for seed in range(first, first + 40) if len((master := LargeMaster(seed, "sums")).sides) < 50)
    assert next(small).agrees(seed=first, without=without).statistics.techniques.keys().isdisjoint(without)


def test_a_seed_gives_one_course_on_any_number_of_threads():
    courses = set()
    for seed in range(4):
        (one, graphs), (two, _) = (tours(3, seed=seed, threads=threads, warm_start=True) for threads in (1, 2))
        first, second = one.solve(), two.solve()
        assert first.objective == optimum(graphs)
        assert (first.paths, first.statistics.work) == (second.paths, second.statistics.work)
        courses.add(first.statistics.work)
    assert len(courses) > 1


def test_the_ledger_adds_up_and_the_log_names_each_source(caplog):
    caplog.set_level(logging.INFO, "pricing")
    names = set()
    for seed in range(6):
        caplog.clear()
        found = []
        counts = tours(seed, warm_start=seed % 2 == 0)[0].solve(on_solution=found.append).statistics
        lines = counts.techniques
        sources = [line.rpartition(" by ")[2][:-1] for line in caplog.messages if "was found by" in line]
        assert len(sources) == len(found) and set(sources) <= {*lines, "the tree"}
        gains = -np.diff([one.objective for one in found], prepend=found[0].objective)
        for name, line in lines.items():
            assert line.calls > 0 and line.solutions == sources.count(name) and f"\n{name} " in str(counts)
            assert line.primal_gain == pytest.approx(gains[np.array(sources) == name].sum())
        assert 0 < sum(line.work for line in lines.values()) <= counts.work
        assert 0 < sum(line.seconds for line in lines.values()) <= counts.seconds.total
        assert 0 < counts.scip_rounds <= counts.rounds
        names |= {name for name, line in lines.items() if line.primal_gain or line.dual_gain}
    assert len(names) > 2


def test_bad_switches_are_refused_and_each_technique_is_documented():
    with pytest.raises(ValueError, match=r"'divng', which is no technique; there are .*diving"):
        PathPricer(Model(), without=["divng"])
    with pytest.raises(ValueError, match="seed must be a whole number"):
        PathPricer(Model(), seed=-1)
    page = (Path(__file__).parents[1] / "docs/techniques.md").read_text(encoding="utf-8")
    assert [name for name in TECHNIQUES if f"| `{name}` |" not in page] == []


def test_an_idle_row_is_freed():
    pricer, graphs = tours(0, warm_start=True)
    model = pricer._model
    idle, tight = model.addCons(quicksum([]) <= 1e6), model.addCons(quicksum([]) <= 24)
    model.addCons(model.addVar(ub=3) - model.addVar() <= 5)
    pricer.add_network({"tail": [0], "head": [1], "c": [1]}, 0, 1, Sum("c"), constants={idle: 1, tight: 1})
    assert presolve(pricer._catalogue.read()[1]).free[-3:].tolist() == [True, False, True]
    result = pricer.solve()
    assert result.objective == optimum(graphs) and "presolve" in result.statistics.techniques


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_row_that_only_looks_idle_still_binds(warm_start):
    model = Model()
    model.hideOutput()
    needed, fleet = model.addCons(quicksum([]) >= 1), model.addCons(quicksum([]) <= 500.5, "fleet")
    pricer = PathPricer(model, warm_start=warm_start)
    pricer.add_network(
        roads(),
        "s",
        "t",
        Sum("km"),
        rows=lambda u, v, _: {needed: 1} if v == "a" else None,
        constants={fleet: 1},
        profit=lambda *_: 2,
    )
    result = pricer.solve()
    assert "presolve" in result.statistics.techniques
    assert (result.status, result.objective, result.duals["fleet"]) == ("optimal", -1000, -2)


def test_a_limit_is_dropped_only_if_no_path_can_break_it():
    def kept(graph, *limits):
        return bind(Resources(Sum("km"), limits), Digraph(graph, "s", "t")).elements.limits.round().tolist()

    assert kept(roads(), Sum("km") <= 8, Sum("km") >= 2) == []
    assert kept(roads(), Sum("km") <= 7, Sum("km") >= 3) == [7, -3]
    hops, cyclic = Sum(lambda *_: 1), roads(nx.Graph)
    assert kept(cyclic, hops <= 1e9) == [1e9] and kept(cyclic, Sum("km") <= 30, hops <= 1e9) == [30]
    assert len(kept(cyclic, hops <= 1e9, hops <= 1e3)) == 1 and kept(cyclic, Sum("km") <= 30, hops <= 25) == [30, 25]
    assert kept(cyclic, hops <= 1e9, TimeWindows("km", {"s": 0}, {"t": 50})) == []


@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_whose_lp_repeats_jobs_is_solved_by_the_greedy_heuristic(seed):
    draw = np.random.default_rng(seed)
    lengths, weights, dues = draw.integers(1, [9, 9, 40], (12, 3)).T.tolist()
    graph, model, best = nx.MultiDiGraph(), Model(), {0: 0}
    model.hideOutput()
    for job, length in enumerate(lengths):
        for end in range(length, sum(lengths) + 1):
            graph.add_edge(end - length, end, job=job, late=weights[job] * max(end - dues[job], 0))
    for done in range(1, 2**12):  # This is the textbook's dynamic program over sets of jobs.
        jobs = [job for job in range(12) if done >> job & 1]
        end = sum(lengths[job] for job in jobs)
        best[done] = min(best[done - 2**job] + weights[job] * max(end - dues[job], 0) for job in jobs)
    rows, pricer, before_any_memory = [model.addCons(quicksum([]) == 1) for _ in lengths], PathPricer(model), []
    pricer.add_network(graph, 0, sum(lengths), Sum("late"), rows=lambda u, v, arc: rows[arc["job"]], max_paths=1)

    def note(solution):
        if "ng_memory" not in solution.statistics.techniques:
            before_any_memory.append(solution.objective)

    assert pricer.solve(on_solution=note).objective == best[2**12 - 1] >= min(before_any_memory) / 1.05
