"""A component of `Steps` with the wrong mark is found when the rules are read, and is then compared as `Same`."""

import random
from itertools import product

import networkx as nx
import pytest
from pyscipopt import Model

from blownup import AxiomError, More, Resources, Same, Steps, Sum, check_axioms
from blownup.digraph import Digraph
from blownup.rules.binding import bind_for_search
from pricing import PathPricer, shortest_path

SHIFTS = {"off": 0, "short": 6, "long": 10}


def add_hours(state, arc):
    state.paid += arc.pay
    state.memo += arc.hours


def change_shift(state, arc):
    state.paid += arc.pay + 4 * (arc.hours != state.memo)
    state.memo = arc.hours


def charge(state, arc):
    state.paid += arc.pay + 3 * (arc.hours == 0)
    state.memo = min(state.memo + 9, 16) if arc.hours == 0 else state.memo - arc.hours


def work_in_runs(state, arc):
    state.paid += arc.pay + 9 * (arc.hours == 0 and 0 < state.memo < 3)
    state.memo = state.memo + 1 if arc.hours else 0


def earn_a_discount(state, arc):
    state.paid += arc.pay * (0.2 if state.memo >= 30 else 1)
    state.memo += arc.hours


# Each has its first value, its right mark, its step, and what makes it infeasible.
RULES = {
    "least hours": (0, More, add_hours, {"infeasible_at_end": lambda state: state.memo < 62}),
    "last shift": (0, Same, change_shift, {}),
    "battery": (16, More, charge, {"infeasible": lambda state: state.memo < 0}),
    "runs": (0, Same, work_in_runs, {}),
    "discount": (0, More, earn_a_discount, {}),
}


def stated(name, marked=False):
    first, mark, step, limits = RULES[name]
    return Steps(
        state={"paid": 0, "memo": mark(first) if marked else first}, step=step, cost=lambda s: s.paid, **limits
    )


def week(seed, days=7, lead=0):
    draw, graph = random.Random(seed), nx.MultiDiGraph()
    graph.add_edges_from(((day, day + 1) for day in range(-lead, 0)), hours=0, pay=0)
    for day, (shift, hours) in product(range(days), SHIFTS.items()):
        graph.add_edge(day, day + 1, shift, hours=hours, pay=draw.randint(0, 9))
    return graph


def optimum(name, graph):
    """By dynamic programming over all states."""
    first, _, step, limits = RULES[name]
    best, State = {first: 0}, type("State", (), {})
    for day in range(min(graph), max(graph)):
        before, best = best, {}
        for (memo, paid), data in product(before.items(), graph[day][day + 1].values()):
            vars(state := State()).update(memo=memo, paid=paid)
            step(state, type("Arc", (), data))
            checks = [limits.get("infeasible"), day + 1 == max(graph) and limits.get("infeasible_at_end")]
            if not any(check and check(state) for check in checks):
                best[state.memo] = min(best.get(state.memo, 1e9), state.paid)
    return min(best.values())


@pytest.mark.parametrize("name", RULES)
def test_a_wrong_mark_is_named_and_gives_the_right_optimum(name):
    for seed, days in [*product(range(8), [7, 9]), (0, 60)]:
        with pytest.warns(UserWarning, match="less is not always better for the component 'memo'.*state {") as caught:
            found = shortest_path(graph := week(seed, days), 0, days, stated(name))
        assert found.cost == pytest.approx(optimum(name, graph))
        assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("name", RULES)
def test_a_wrong_mark_is_found_in_a_large_graph_and_a_right_one_is_never_doubted(name, recwarn):
    layered = nx.DiGraph()
    for day, before, (shift, hours) in product(range(40), [*SHIFTS], SHIFTS.items()):
        tail, head = (day, before) if day else "s", (day + 1, shift) if day < 39 else "t"
        layered.add_edge(
            tail, head, hours=hours if before == "off" else 10 - hours, pay=layered.number_of_edges() * 7 % 10
        )
    tours = nx.complete_graph(40, nx.DiGraph)
    for u, v, data in tours.edges(data=True):
        data.update(hours=[0, 6, 10][(u + v) % 3], pay=u * v % 10)
    for graph in (week(0, 9, lead=2500), -2500, 9), (layered, "s", "t"), (tours, 0, 0):
        bind_for_search(stated(name, marked=True), Digraph(*graph))
        assert not recwarn.list
        bind_for_search(stated(name), Digraph(*graph))
        assert "'memo'" in str(recwarn.pop().message) and not recwarn.list


def test_a_pricer_corrects_the_mark_and_the_checker_of_axioms_does_not():
    model, rule, graph = Model(), stated("least hours"), week(3, 8)
    model.hideOutput()
    pricer = PathPricer(model)
    with pytest.warns(UserWarning, match="'memo'"):
        for _ in range(20):
            pricer.add_network(graph, 0, 8, rule, min_paths=1, max_paths=1)
    assert pricer.solve().objective == 20 * optimum("least hours", graph)
    with pytest.raises(AxiomError):
        check_axioms(graph, 0, 8, rule)


@pytest.mark.filterwarnings("error")
def test_the_cost_of_a_step_does_not_count_among_the_limits():
    bind_for_search(Resources(Sum("pay"), [stated("last shift")]), Digraph(week(0), 0, 7))


def test_a_changed_parameter_counts_when_the_rules_are_read_again():
    marked = {"state": {"paid": 0, "memo": More(0)}, "step": add_hours, "cost": lambda state: state.paid}
    rule = Steps(**marked, infeasible_at_end=lambda state, p: state.memo < p.least, parameters={"least": 71})
    assert shortest_path(week(0), 0, 7, rule).status == "infeasible"
    rule.parameters["least"] = 62
    assert shortest_path(week(0), 0, 7, rule).cost == optimum("least hours", week(0))
    rule.parameters = {"lest": 62}
    with pytest.raises(ValueError, match="unknown parameter 'least'"):
        shortest_path(week(0), 0, 7, rule)
