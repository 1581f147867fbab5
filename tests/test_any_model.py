"""What docs/models.md promises, kind by kind. test_random_masters.py mixes these at random."""

import os
import subprocess
import sys
import threading
from unittest import mock

import highspy
import networkx as nx
import numpy as np
import pytest
from extras import CONSTRAINTS, SETTINGS, Handler, ListPricer
from pyscipopt import SCIP_RESULT, Branchrule, Model, quicksum
from pyscipopt.recipes.infeasibilities import get_infeasible_constraints
from random_masters import RandomMaster
from test_pricer_contract import COST, master, ready, triangle

from blownup import Resources, Sum, TimeWindows
from pricing import PathPricer, shortest_path
from pricing.scip import running


def python(program, **environment):
    run = subprocess.run([sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run


def test_the_shared_cases(shared):
    # One process for all but those that are about starting one, since each start takes seconds.
    cases = sorted(map(str, (shared / "cases/plugin").glob("*.py")))
    alone = [case for case in cases if "numba" in case]
    for group in [case for case in cases if case not in alone and "cache" not in case], alone:
        python(
            f"import runpy\nfor case in {group}:\n"
            "  try: runpy.run_path(case)\n"
            "  except SystemExit: assert 'timedelta' in case, f'{case} was refused'\n"
        )


def drawn(wanted, count):
    masters = (RandomMaster(seed, strange=True) for seed in range(10**6, 2 * 10**6))
    return [master for master, _ in zip(filter(wanted, masters), range(count))]


@pytest.mark.parametrize("name", sorted(CONSTRAINTS))
def test_each_type_of_constraint(name):
    assert "optimal" in [master.agrees().status for master in drawn(lambda master: master.constraint == name, 4)]


@pytest.mark.parametrize("setting", range(len(SETTINGS)))
def test_presolving_and_each_emphasis(setting):
    masters = drawn(lambda master: master.setting is SETTINGS[setting], 3)
    assert "optimal" in [master.agrees().status for master in masters]


@pytest.mark.parametrize("seed", [119, 219])
def test_cardinality_neither_breaks_a_row_nor_loses_the_optimum(seed):
    drawn = RandomMaster(seed, strange=True)
    drawn.assert_right(drawn.priced()[1].solve(node_limit=2000))


def test_a_tiny_row_without_entries_is_infeasible():
    model, pricer, _, _ = ready()
    model.addCons(quicksum([]) >= 1e-7, "tiny")
    assert pricer.solve().infeasible_rows == ("tiny",)


def test_untested_settings_are_set_aside_for_the_solve_only():
    model, pricer, _, _ = ready()
    model.setParams({"lp/solvefreq": 0, "pricing/delvars": True})
    during = []
    assert pricer.solve(on_progress=lambda _: during.append(model.getParam("lp/solvefreq"))).objective == 5
    assert (set(during), model.getParam("lp/solvefreq"), model.getParam("pricing/delvars")) == ({1}, 0, True)


def test_a_setting_that_changes_before_a_solve_is_resumed():
    model, pricer, _, _ = ready()
    model.setParam("limits/time", 0)
    model.optimize()
    model.setParams({"limits/time": 600, "lp/solvefreq": -1})
    model.optimize()
    assert pricer.solution().objective == 5


def test_a_handler_that_only_checks_a_continuous_count_of_paths():
    model, pricer, _, rows = master()
    spare_vehicles = model.addVar(lb=-9)
    counted = model.addCons(spare_vehicles == 5)
    pricer.add_network(triangle(), "s", "t", COST, rows=rows, constants={counted: 1})
    model.includeConshdlr(Handler([spare_vehicles], lazy=False), "two", "", 0, -1, -1, needscons=False)
    found = pricer.solve()
    assert (found.status, found.objective, len(found.paths)) == ("optimal", 9, 3)


def test_a_second_pricer_and_its_variables():
    model, pricer, cover, _ = ready()
    model.includePricer(ListPricer([(0.25, {cover[2]: 1})]), "taxi", "")
    found = pricer.solve()
    assert (found.status, found.objective, found.variables) == ("optimal", 2.25, {"other0": 1})


def test_a_second_pricer_beside_tiny_numbers_is_refused():
    model, pricer, _, rows = master()
    pricer.add_network(triangle(), "s", "t", Sum(lambda u, v, data: 1e-9 * data["c"]), rows=rows)
    model.includePricer(ListPricer([]), "taxi", "")
    with pytest.raises(ValueError, match="second pricer"):
        pricer.solve()


def test_a_changed_fleet_row_counts():
    model, pricer, _, _ = ready({"max_paths": 1})
    assert pricer.solve().status == "infeasible"
    model.freeTransform()
    model.chgRhs(model.getConss()[-1], 3)
    assert pricer.solve().objective == 5


def test_after_solve_concurrent_the_solution_comes_from_a_solve_with_paths():
    model, pricer, cover, _ = ready()
    for row in cover:
        model.addConsCoeff(row, model.addVar(vtype="B", obj=30), 1)
    model.setParam("parallel/maxnthreads", 1)
    model.solveConcurrent()
    assert pricer.solution().objective == 5


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(("cost", "entry"), [(1e-9, 1), (1e9, 1), (1, 1e-7), (1, 1e7), (1e-9, 1e7), (1e9, 1e-7)])
def test_scales_give_the_same_answer_and_leave_the_model_as_it_was(cost, entry, bare):
    model = Model()
    model.hideOutput()
    hired = [model.addVar(f"hired{task}", "B", obj=(task + 1) * cost) for task in range(3)]
    cover = [model.addCons(entry * hired[task] == entry, f"task{task}") for task in range(3)]
    pricer = PathPricer(model)

    def rows(u, v, data):
        return None if v == "t" else {cover[v if isinstance(v, int) else v[0]]: entry}

    pricer.add_network(triangle(), "s", "t", Sum(lambda u, v, data: cost * data["c"]), rows=rows)
    if bare:
        model.optimize()
    found = pricer.solution() if bare else pricer.solve()
    assert (found.status, found.objective / cost, found.paths[0].cost / cost) == (
        "optimal",
        pytest.approx(3),
        pytest.approx(2),
    )
    assert sum(found.duals.values()) * entry / cost == pytest.approx(3)
    assert (model.getVal(hired[0]), hired[0].getObj(), model.getRhs(cover[0])) == (1, cost, entry)
    assert model.getValsLinear(cover[0]) == {"hired0": entry}


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12, 1e15])
@pytest.mark.parametrize(("most", "paid", "cost"), [(None, 0, 5), (1, 1, 2)])
def test_huge_penalties(penalty, most, paid, cost):
    model, pricer, cover, _ = ready({"max_paths": most})
    for row in cover:
        model.addConsCoeff(row, model.addVar(obj=penalty), 1)
    found = pricer.solve()
    assert (found.status, found.objective) == ("optimal", paid * penalty + cost)


@pytest.mark.parametrize("big", [1e5, 1e6, 1e7])
def test_a_big_m_does_not_hide_the_other_entries_of_its_row(big):
    graph = nx.DiGraph([("s", "small", {"c": -5}), ("s", "big", {"c": 9})])
    graph.add_edges_from([("small", "t"), ("big", "t")], c=0)
    for row, cost, optimum in (quicksum([]) <= 2, COST, -10), (quicksum([]) >= 1, Sum(lambda u, v, d: abs(d["c"])), 5):
        model = Model()
        model.hideOutput()
        entries, pricer = {"small": {(added := model.addCons(row)): 1}, "big": {added: big}}, PathPricer(model)
        pricer.add_network(graph, "s", "t", cost, rows=lambda u, v, _, entries=entries: entries.get(v), max_paths=5)
        assert pricer.solve().objective == optimum


@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e13, 1e15])
@pytest.mark.parametrize("seed", range(4))
def test_small_savings_count_beside_penalties_that_must_be_paid(penalty, seed):
    def optimum(penalty):
        draw, model, graph = np.random.default_rng(seed), Model(), nx.complete_graph(range(-1, 10), nx.DiGraph)
        model.hideOutput()
        graph.remove_edges_from([(u, v) for u, v in graph.edges if u > v])
        for _, head, data in graph.edges(data=True):
            data.update(c=int(draw.integers(1, 30)), w=head < 9)
        cover, pricer = [model.addCons(model.addVar(obj=penalty) == 1) for _ in range(9)], PathPricer(model)
        rules = Resources(COST, [Sum("w") <= 2])
        pricer.add_network(graph, -1, 9, rules, rows=lambda u, v, _: {cover[v]: 1} if v < 9 else None, max_paths=3)
        found = pricer.solve(time_limit=60)
        return found.status, found.objective - 3 * penalty

    assert optimum(penalty) == optimum(1000)


def test_tiny_costs_beside_a_penalty():
    model, pricer, cover, rows = master()
    pricer.add_network(triangle(), "s", "t", Sum(lambda u, v, data: 1e-9 * data["c"]), rows=rows)
    model.addConsCoeff(cover[0], model.addVar(obj=1e9), 1)
    assert pricer.solve().objective == pytest.approx(5e-9, abs=1e-12)
    model.freeTransform()
    model.addVar(obj=1e15)
    with pytest.raises(ValueError, match="no scaling can help"):
        pricer.solve()


def seven_tasks(**options):
    """At most two on a path, so that the LP is fractional."""
    draw, graph, model = np.random.default_rng(0), nx.DiGraph(), Model()
    for task in range(7):
        graph.add_edges_from((tail, task, {"c": draw.integers(5, 30), "w": 1}) for tail in ["s", *range(task)])
        graph.add_edge(task, "t", c=draw.integers(10, 30), w=0)
    model.hideOutput()
    rows = {task: model.addCons(model.addVar(obj=100) == 1) for task in range(7)}
    pricer = PathPricer(model, **options)
    pricer.add_network(graph, "s", "t", Resources(Sum("c"), [Sum("w") <= 2]), rows=lambda _, head, __: rows.get(head))
    return model, pricer


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(("gain", "most"), [(1e-9, 1e9), (1e-8, 1e9), (4e-7, 1e8)])
def test_a_tiny_gain_of_a_great_amount_counts(gain, most, warm_start):
    model, pricer = seven_tasks(warm_start=warm_start)
    model.addCons(model.addVar(obj=-gain) <= most)
    found, optimum = pricer.solve(), seven_tasks()[1].solve().objective - gain * most
    assert (found.status, found.objective) == ("optimal", pytest.approx(optimum))
    assert max(moment.bound for moment in found.history) <= optimum + 1e-6


def test_a_wide_row_that_binds_does_not_hold_up_the_root():
    model, pricer = seven_tasks(warm_start=True)
    row, graph = model.addCons(quicksum([]) <= 100_001), nx.DiGraph([("a", "b", {"c": 1, "gain": 2})])
    pricer.add_network(graph, "a", "b", Sum("c"), profit="gain", rows=lambda *_: {row: 2})
    found = pricer.solve(time_limit=60)
    assert (found.status, found.objective) == ("optimal", pytest.approx(seven_tasks()[1].solve().objective - 50_000))


def test_a_great_offset_makes_no_worse_solution_optimal():
    model, pricer = seven_tasks()
    model.addObjoffset(1e11)
    best, *others = pricer.solve().solutions
    assert others and all(one.status != "optimal" for one in others if one.objective > best.objective)


def test_a_scaled_solve_can_be_resumed():
    model, pricer, _, rows = master()
    pricer.add_network(triangle(), "s", "t", Sum(lambda u, v, data: 1e-5 * data["c"]), rows=rows)
    assert pricer.solve(node_limit=1).bound == pytest.approx(3e-5) == model.getDualbound()
    model.optimize()
    assert pricer.solution().status == "optimal"


def test_a_failure_of_scips_lp_keeps_the_solution_and_the_bound():
    model, pricer, _, _ = ready()
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])
    with mock.patch("pricing.generation.bound.ends_pricing", return_value=False):
        found = pricer.solve()
    assert found.status == "numerical_failure" and found.bound <= 5 <= found.objective <= 9

    class Failing:
        def optimizeNogil(self):
            model.setParam("limits/nodes", 1)
            model.optimizeNogil()
            model.setParam("limits/nodes", -1)  # SCIP's status is then "unknown", as after a real failure
            raise Exception("SCIP: error in LP solver!")

    with mock.patch.object(running, "optimize_here", lambda _, real=running.optimize_here: real(Failing())):
        found = pricer.solve()
    assert found.status in ("numerical_failure", "node_limit") and 3 <= found.bound <= 5 <= found.objective
    assert pricer.solve().objective == 5


def test_an_infeasible_master_names_its_rows_and_its_barren_networks():
    model, pricer, _, rows = master()
    model.addCons(model.addVar() <= 1, "innocent")
    pricer.add_network(triangle(), "s", "t", COST, rows=rows)
    pricer.add_network(triangle(), "s", "t", Resources(COST, [COST <= 1]), min_paths=1, name="bicycles")
    found = pricer.solve()
    assert (found.infeasible_rows, found.networks_without_path) == (("paths of network bicycles",), ("bicycles",))
    assert "rows at fault: paths of network bicycles\nnetworks without a legal path: bicycles" in str(found)


def test_a_master_whose_lp_is_feasible_but_which_has_no_solution():
    _, pricer, _, rows = master()
    pricer.add_network(triangle(), "s", "t", Resources(COST, [COST <= 2]), rows=rows)
    found = pricer.solve()
    assert found.status == "infeasible" and [name[:4] for name in found.infeasible_rows] == ["task"]


def test_where_the_rows_can_be_met_the_other_constraints_are_at_fault():
    model, pricer, _, _ = ready()
    model.addConsSOS1([model.addVar(lb=1), model.addVar(lb=1)], name="one of two")
    assert pricer.solve().infeasible_rows == ("one of two",)


@pytest.mark.parametrize(
    "copy", [Model.generateIIS, get_infeasible_constraints, lambda model: Model(sourceModel=model)]
)
def test_a_copy_of_the_model_raises_an_exception_that_points_at_ours(copy):
    model, pricer, _, _ = ready({"max_paths": 1})
    assert pricer.solve().status == "infeasible"
    with pytest.raises(Exception, match="infeasible_rows"):
        copy(model)
    assert Model(sourceModel=model, origcopy=True, enablepricing=False).getNConss() == 4
    assert pricer.solve().status == "infeasible"


@pytest.mark.parametrize(("limit", "status", "objective", "bound"), [(4, "infeasible", None, 4), (6, "optimal", 5, 5)])
def test_an_objective_limit(limit, status, objective, bound):
    model, pricer, _, _ = ready()
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])
    model.setObjlimit(limit)
    found = pricer.solve()
    assert (found.status, found.objective, found.bound, bool(found.paths)) == (
        status,
        objective,
        bound,
        bool(objective),
    )


def test_own_variables_are_at_their_best_and_a_whole_objective_is_whole():
    model, pricer, cover, _ = ready()
    under, over = ([model.addVar(obj=100) for _ in cover] for _ in range(2))
    wasteful = model.createSol()
    for row, lacking, surplus in zip(cover, under, over):
        model.addConsCoeff(row, lacking, 1)
        model.addConsCoeff(row, surplus, -1)
        wasteful[lacking], wasteful[surplus] = 2.1, 1.1
    model.addSol(wasteful)
    found = pricer.solve(time_limit=0)
    assert (found.status, found.objective) == ("time_limit", 300)


def test_every_linear_row_has_a_dual():
    model, pricer, cover, _ = ready({"integer": False})
    hired = model.addVar(obj=0.25)
    model.addConsCoeff(cover[0], hired, 1)
    model.addCons(hired <= 0.5, "budget", initial=False)
    assert pricer.solve().duals["budget"] == pytest.approx(-0.75)


def test_a_path_tells_its_quantities_along_the_way():
    graph = nx.DiGraph([("s", "a", {"t": 1}), ("a", "b", {"t": 2})])
    graph.nodes["a"].update(opens=5, closes=9, load=3)
    graph.nodes["b"].update(load=4)
    path = shortest_path(graph, "s", "b", Sum("t")).paths[0]
    assert path.along(graph, Sum(vertex="load")) == [0, 3, 7]
    assert path.along(graph, TimeWindows("t", "opens", "closes"))[1:] == [5, 7]


def test_a_branching_rule_that_would_never_be_called_gets_a_warning():
    class Rule(Branchrule):
        calls = 0

        def branchexeclp(self, _):
            Rule.calls += 1
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model, pricer, _, _ = ready()
    model.includeBranchrule(Rule(), "mine", "", 5000, -1, 1.0)
    with pytest.warns(UserWarning, match="'mine' will never be called"):
        pricer.solve()
    model.freeTransform()
    model.setParam("branching/mine/priority", 10**8)
    assert Rule.calls == 0 and pricer.solve().objective == 5 and Rule.calls > 0


def test_callbacks_run_on_one_thread_that_is_not_the_callers():
    threads = set()
    ready()[1].solve(on_progress=lambda _: threads.add(threading.current_thread().name))
    assert threads == {"scip"}


def test_write_problem(tmp_path):
    model, pricer, _, _ = ready()
    pricer.solve()
    for name, transformed in ("original.lp", False), ("transformed.lp", True):
        model.writeProblem(str(tmp_path / name), trans=transformed, verbose=False)
        assert ("path0" in (tmp_path / name).read_text()) == transformed


def test_the_users_highs_stays_usable():
    ready(warm_start=True)[0].optimize()  # its dive ends with HiGHS, on this thread
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", 2)
    own.addVar(0, 1)
    assert own.run() == highspy.HighsStatus.kOk
    own.resetGlobalScheduler(True)


SEARCH = (
    "import networkx as nx; from blownup import Resources, Sum; from pricing import shortest_path; "
    "graph = nx.DiGraph([(0, 1, {'c': 3}), (1, 2, {'c': 4})]); "
)


def test_a_damaged_kernel_cache_is_compiled_again(tmp_path):
    program = "from blownup.native.kernel import stop_interpreting; stop_interpreting(); " + SEARCH
    program += "from blownup.digraph import Digraph; print(Digraph(graph, 0, 2).arc_count)"
    python(program, NUMBA_CACHE_DIR=str(tmp_path))
    for pattern, content in ("*.nbc", b""), ("*.nbi", b"\x80\x04 cut"):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(content)
        run = python(program, NUMBA_CACHE_DIR=str(tmp_path))
        assert run.stdout == "2\n" and "compiling it again" in run.stderr


def test_kernels_run_as_plain_python_under_numba_disable_jit():
    program = "from random_masters import RandomMaster; print(RandomMaster(20).agrees().status)"
    assert python(program, NUMBA_DISABLE_JIT="1", PYTHONPATH=os.path.dirname(__file__)).stdout == "optimal\n"


HOUR = np.timedelta64(1, "h")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda graph: shortest_path(graph, 0, 1, Sum("time")),
        lambda graph: shortest_path(graph, 0, 1, Resources(COST, [COST <= HOUR])),
        lambda graph: shortest_path(graph, 0, 1, COST, max_cost=HOUR),
        lambda graph: shortest_path(graph, 0, 1, COST, time_limit=HOUR),
        lambda graph: master()[1].add_network(graph, 0, 1, COST, profit="time"),
        lambda graph: (parts := master())[1].add_network(graph, 0, 1, COST, constants={parts[2][0]: HOUR}),
    ],
)
def test_a_duration_never_loses_its_unit(attempt):
    with pytest.raises((TypeError, ValueError), match="timedelta64"):
        attempt(nx.DiGraph([(0, 1, {"c": 1, "time": HOUR})]))
