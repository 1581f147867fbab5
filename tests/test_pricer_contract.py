"""The traps that PySCIPOpt sets for a pricer, and misuse of ours."""

import gc
import pickle
import signal
import time
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from pyscipopt import SCIP_EVENTTYPE, Model, quicksum
from random_masters import RandomMaster

from blownup import CycleError, Monoid, Resources, Sum, TimeWindows
from pricing import Part, PathPricer
from pricing.generation import highs
from pricing.parameters import Work

COST = Sum("c")


def triangle():
    """Each path covers two of three tasks at cost 2, or one at cost 3. The LP gives 3 and the optimum is 5."""
    graph = nx.DiGraph()
    for task in range(3):
        graph.add_edge("s", task, c=1)
        graph.add_edge(task, "t", c=2)
        for later in range(task + 1, 3):
            graph.add_edge(task, (later, "last"), c=0)
            graph.add_edge((later, "last"), "t", c=1)
    return graph


def master(**options):
    model = Model()
    model.hideOutput()
    cover = [model.addCons(quicksum([]) == 1, f"task{task}") for task in range(3)]  # not modifiable
    pricer = PathPricer(model, **options)

    def rows(u, v, data):
        return None if v == "t" else {cover[v if isinstance(v, int) else v[0]]: 1}

    return model, pricer, cover, rows


def ready(network=None, **options):
    model, pricer, cover, rows = master(**options)
    pricer.add_network(triangle(), "s", "t", COST, rows=rows, **(network or {}))
    return model, pricer, cover, rows


def test_an_empty_master_with_plain_rows_starts_by_farkas_pricing_and_branches():
    found = ready()[1].solve()
    assert (found.status, found.objective, found.bound, found.lp_optimum) == ("optimal", 5, 5, pytest.approx(3))
    assert found.statistics.branchings > 0
    assert "optimal" in str(found)


def test_continuous_columns_give_the_lp_and_its_duals():
    found = ready({"integer": False})[1].solve()
    assert found.objective == pytest.approx(3)
    assert found.duals == pytest.approx({"task0": 1, "task1": 1, "task2": 1})


def test_rows_with_one_variable_keep_their_duals():
    model, pricer, cover, _ = ready()
    for row in cover:
        model.addConsCoeff(row, model.addVar(vtype="B", obj=9), 1)
    assert pricer.solve().objective == 5


def test_maximise_with_an_offset():
    model, pricer, _, _ = ready({"profit": lambda u, v, data: 10.0 * (u == "s")})
    model.setMaximize()
    model.addObjoffset(100)
    found = pricer.solve()
    assert (found.objective, found.bound, [path.cost for path in found.paths]) == (121, 121, [7, 7, 7])


def test_solve_change_and_solve_again_and_results_outlive_the_model():
    model, pricer, cover, rows = ready()
    first = pricer.solve()
    model.freeTransform()
    with pytest.raises(RuntimeError, match="no solution to read"):
        pricer.solution()
    model.addConsCoeff(cover[0], model.addVar("outsourced", obj=0.5), 1)
    second = pricer.solve()
    pricer.add_network(
        nx.DiGraph([("s", 1, {"c": 0.1}), (1, 2, {"c": 0}), (2, "t", {"c": 0})]),
        "s",
        "t",
        COST,
        rows=rows,
        name="cheap",
    )
    model.optimize()
    third = pricer.solution()
    del model, pricer, cover, rows
    gc.collect()
    first, second, third = pickle.loads(pickle.dumps((first, second, third)))
    assert (first.objective, second.objective, third.objective) == pytest.approx((5, 2.5, 0.6))
    assert ([(path.network, path.nodes) for path in third.paths], third.variables) == (
        [("cheap", ("s", 1, 2, "t"))],
        {"outsourced": 1},
    )


def test_infeasible_and_unbounded():
    assert ready({"max_paths": 1})[1].solve().status == "infeasible"
    _, pricer, _, _ = ready()
    pricer.add_network(nx.DiGraph([(0, 1, {"c": -1})]), 0, 1, COST)
    found = pricer.solve()
    assert (found.status, found.objective, found.bound) == ("unbounded", None, -np.inf)


def test_flows_that_are_whole_while_paths_are_not():
    """The rows fix the flow on every arc, so only prefixes tell the paths apart."""
    graph = nx.MultiDiGraph()
    for stage in range(3):
        graph.add_edges_from([(stage, stage + 1, side, {"c": 0, "side": side}) for side in (0, 1)])
    parity = Monoid(
        resource=lambda u, v, data: [data["side"], -data["side"]], neutral=[0, 0], plus=add_two, cost=odd_is_free
    )
    model = Model()
    model.hideOutput()
    rows = {(stage, side): model.addCons(quicksum([]) == 3) for stage in range(3) for side in (0, 1)}
    pricer = PathPricer(model)
    pricer.add_network(graph, 0, 3, parity, rows=lambda u, v, data: {rows[u, data["side"]]: 1})
    found = pricer.solve()
    # Six paths take nine arcs of side 1, so not all of them can take an odd number.
    assert (found.status, found.lp_optimum, found.objective) == ("optimal", pytest.approx(0), 7)
    assert found.statistics.branchings > 0


def add_two(x, y, out):
    out[0], out[1] = x[0] + y[0], x[1] + y[1]


def odd_is_free(x):
    """Isotone: below an exact count lie only ranges of counts, and those are free."""
    return 7.0 if x[0] >= -x[1] and x[0] % 2 == 0 else 0.0


def test_a_cyclic_network_counts_each_visit():
    graph = nx.DiGraph([("s", "a", {"c": 10, "t": 1}), ("a", "a", {"c": 1, "t": 2}), ("a", "t", {"c": 0, "t": 1})])
    graph.nodes["t"].update(opens=0, closes=8)
    model = Model()
    model.hideOutput()
    visits = model.addCons(quicksum([]) == 9)
    pricer = PathPricer(model)
    with pytest.raises(CycleError, match="'a' -> 'a' uses up no limited resource"):
        pricer.add_network(graph, "s", "t", COST, rows=lambda u, v, data: {visits: v == "a"})
    pricer.add_network(
        graph,
        "s",
        "t",
        Resources(COST, [TimeWindows("t", "opens", "closes")]),
        rows=lambda u, v, data: {visits: v == "a"},
    )
    assert pricer.solve().objective == 3 * 10 + 6


def test_start_columns_become_the_first_solution():
    _, pricer, _, _ = ready()
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])
    seen = []
    assert pricer.solve(on_solution=lambda solution: seen.append(solution.objective)).objective == 5
    assert (seen[0], seen[-1]) == (9, 5)
    with pytest.raises(ValueError, match="breaks at 0"):
        pricer.set_start([(0, [("s", 0), (1, "t")], 0)])


def test_rows_that_cannot_be_used():
    model, pricer, _, _ = master()
    x, other = model.addVar(), Model()
    for row, message in [
        (model.addCons(x * x <= 1), "not linear"),
        (other.addCons(quicksum([]) <= 1), "not in this model"),
        (x <= 1, "addCons|unhashable"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            pricer.add_network(triangle(), "s", "t", COST, rows=lambda u, v, data, row=row: {row: 1})
    with pytest.raises(ValueError, match="coefficient nan"):
        pricer.add_network(triangle(), "s", "t", COST, constants={model.addCons(x <= 1): np.nan})


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda model, pricer, cover: pricer.solution(), "call solve"),
        (lambda model, pricer, cover: PathPricer(model), "already"),
        (lambda model, pricer, cover: (model.setModifiable(cover[0], False), pricer.solve()), "setModifiable"),
        (lambda model, pricer, cover: (model.delCons(cover[0]), pricer.solve()), "deleted"),
        (lambda model, pricer, cover: (model.enableReoptimization(), pricer.solve()), "reoptimization/enable"),
        (
            lambda model, pricer, cover: pricer.solve(
                on_progress=lambda _: pricer.add_network(triangle(), "s", "t", COST)
            ),
            "during the solve",
        ),
    ],
)
def test_misuse_says_what_to_change(misuse, message):
    with pytest.raises((RuntimeError, ValueError), match=message):
        misuse(*ready()[:3])


def test_a_network_added_during_a_bare_optimize_is_refused():
    model, pricer, _, _ = ready()
    refusals = []

    def add(model, event):
        try:
            pricer.add_network(triangle(), "s", "t", COST)
        except RuntimeError as error:
            refusals.append(error)

    model.attachEventHandlerCallback(add, [SCIP_EVENTTYPE.NODEFOCUSED])
    model.optimize()
    assert refusals and pricer.solution().objective == 5


class Unaffordable(Exception):
    pass


def fussy(x):
    if x[0] > 2:
        raise Unaffordable("too dear")
    return x[0]


@pytest.mark.parametrize("bare", [False, True])
def test_an_exception_in_a_monoid_reaches_the_caller_as_itself(bare):
    model, pricer, _, rows = master()
    monoid = Monoid(resource=["c", "c"], neutral=[0, 0], plus=add_two, cost=fussy)
    pricer.add_network(triangle(), "s", "t", monoid, rows=rows)
    if bare:
        model.optimize()
    with pytest.raises(Unaffordable, match="too dear"):
        pricer.solution() if bare else pricer.solve()


@pytest.mark.parametrize("error", [Unaffordable(), SystemExit(3)])
@pytest.mark.parametrize("callback", ["on_progress", "on_solution"])
def test_an_exception_in_a_callback_reaches_the_caller_and_the_model_lives_on(error, callback):
    def fail(_):
        raise error

    pricer = ready()[1]
    with pytest.raises(type(error)) as caught:
        pricer.solve(**{callback: fail})
    assert caught.value is error
    assert pricer.solve().objective == 5


def test_ctrl_c_stops_the_solve(ctrl_c):
    def press(progress):
        if progress.statistics.rounds == 2:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)

    found = ready()[1].solve(on_progress=press)
    assert found.status == "interrupted"
    assert found.bound <= 5


def test_ctrl_c_in_the_last_round_is_not_lost(ctrl_c):
    last = ready({"integer": False})[1].solve().statistics.rounds

    def press(progress):
        if progress.statistics.rounds == last:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)

    assert ready({"integer": False})[1].solve(on_progress=press).status == "interrupted"


def test_a_failure_of_the_warm_start_falls_back_on_scip(caplog):
    caplog.set_level("INFO", "pricing")
    with mock.patch("pricing.interior.barrier.solve", side_effect=np.linalg.LinAlgError("it is singular")) as barrier:
        found = ready(warm_start=True)[1].solve()
    assert barrier.called and "The warm start steps aside: it is singular" in caplog.text
    assert (found.status, found.objective) == ("optimal", 5)


@pytest.mark.parametrize("seed", range(12))
def test_interior_points_from_highs_where_there_is_no_band(monkeypatch, seed):
    monkeypatch.setattr("pricing.interior.barrier.WORK", Work(highs_flops=-1))
    random_master = RandomMaster(seed)
    random_master.options["warm_start"] = True
    with mock.patch.object(highs, "interior_point", wraps=highs.interior_point) as interior_point:
        random_master.agrees()
    assert interior_point.called


def test_repeated_names_lose_no_value():
    model, pricer, _, _ = ready()
    for least in 1, 2:
        model.addCons(model.addVar("x", obj=1, lb=least) <= 5)
    assert pricer.solve().variables == {"x": 1, "x#2": 2}
    model = Model()
    model.hideOutput()
    cover = [model.addCons(quicksum([]) == 1, "task") for _ in range(3)]
    pricer = PathPricer(model)
    pricer.add_network(
        triangle(),
        "s",
        "t",
        COST,
        rows=lambda u, v, data: None if v == "t" else {cover[v if isinstance(v, int) else v[0]]: 1},
        integer=False,
    )
    assert pricer.solve().duals == pytest.approx({"task": 1, "task#2": 1, "task#3": 1})


def test_a_neighbourhood_plans_a_part_again_and_keeps_the_rest():
    pricer, seen = ready()[1], []
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])

    def all_but_the_first_task(solution):
        seen.append({path.nodes for path in solution.paths})
        parts = [Part([path for path in solution.paths if 0 not in path.nodes], nodes) for nodes in (avoiding, None)]
        return parts[len(seen) - 1] if len(seen) < 3 else None

    def avoiding(node):
        return node != (2, "last")

    with mock.patch("pricing.opening.begins_warm", return_value=False):  # or the start would be beaten at once
        found = pricer.solve(node_limit=0, neighbourhood=all_but_the_first_task)
    assert [len(tours) for tours in seen] == [3, 3, 2] and ("s", 0, "t") in seen[2] and found.objective == 5


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_parts_that_free_the_same_path_the_better_counts(order):
    (_, pricer, _, rows), graph, seen = master(), triangle(), []
    graph.edges[0, (1, "last")]["c"] = 1
    pricer.add_network(graph, "s", "t", COST, rows=rows)
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])

    def all_but_an_end(solution):
        seen.append(solution.objective)
        parts = [Part([path for path in solution.paths if end not in path.nodes]) for end in (0, 2)]
        return parts[::order] if len(seen) == 1 else None

    with mock.patch("pricing.opening.begins_warm", return_value=False):
        found = pricer.solve(node_limit=0, neighbourhood=all_but_an_end)
    assert (seen[0], found.objective) == (9, 5)


@pytest.mark.parametrize(("answer", "message"), [([3], "a Part or None"), (Part(["a tour"]), "'a tour' is none")])
def test_a_neighbourhood_that_answers_nonsense(answer, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ready()[1].solve(node_limit=0, neighbourhood=lambda _: answer)
