"""The crew model against the listing of every pairing."""

import random
from dataclasses import replace
from datetime import datetime
from itertools import pairwise, product

import networkx as nx
import pytest
from crew_listing import all_pairings, judge, optimum
from hypothesis import given, settings
from hypothesis import strategies as st

from blownup import Sum, check_axioms
from master.crew import Delays, InputError, Leg, Pairing, Rules, Step, Timetable, generate_timetable, solve
from master.crew.model import Master, Method
from master.crew.network import END, START, Networks, arrival, departure
from master.crew.problem import Problem
from pricing import shortest_path

CHOICES = {
    "min_sit": [0, 45.5, 60, 500],
    "min_rest": [0, 120, 300, 600],
    "max_duty_span": [240, 420, "none"],
    "max_duty_work": [120, 210, "none"],
    "max_duty_legs": [1, 2, 3],
    "max_duties": [0, 1, 2],
    "max_span": [600, 1500, "none"],
    "deadhead_work_ratio": [0, 1, 1.5],
    "duty_guarantee": [0, 100, 400],
    "span_pay_ratio": [0, 0.6, 1.2],
    "deadhead_cost": [0, 500],
    "rest_cost": [0, 333.3],
    "uncovered_cost": [0, 150, 700],
    "briefing": [30, 60],
    "debriefing": [15, 30],
    "max_sit": [60, 150],
    "max_rest": [600, 900],
    "min_sit_at.X": [0, 90],
    "max_credit.A": [0, 400],
    "max_crews.A": [0, 1],
    "turn": [0, 60],
    "broken_above": [0, 40],
    "credit_hour_cost": [0, 45, 200],
    "per_diem": [3.5, 40],
    "hotel_cost": [90, 700],
    "hotel_cost_at.X": [0, 400],
    "briefing_at.A": [0, 90],
    "briefing_at.X": [0, 60],
    "min_rest_at.X": [120, 600],
    "banned_layovers": ["X", "A,B"],
    "max_deadheads": [0, 1],
    "min_credit.A": [300, 900],
    "min_crews.A": [1, 2],
}


def small_timetable(draw, count=11):
    """On a half-hour grid, so that limits are often met exactly."""
    legs = []
    for number in range(count):
        if number % 4 == 0:
            here, clock = draw.choice("AB"), 30 * draw.randint(0, 40)
        there, block = draw.choice([airport for airport in "AABX" if airport != here]), 30 * draw.randint(1, 5)
        legs.append(Leg(f"L{number}", here, clock, there, clock + block))
        here, clock = there, clock + block + 30 * draw.choice([1, 1, 2, 3, 13, 14, 22])
    return Timetable(legs, ["A", "B"][: draw.randint(1, 2)])


def changed_rules(draw, names):
    rules = Rules()
    for name in names:
        rules = rules.changed(name, draw.choice(CHOICES[name]))
    return rules


def random_delays(draw, timetable):
    own = {leg.name: [draw.choice([0, 0, 10, 15, 45, 200, 600]) for _ in range(5)] for leg in timetable.legs}
    return Delays(own, cost=draw.choice([0, 0.5, 4]), max_broken=draw.choice([0, 0.2, 0.5, 1]))


@pytest.mark.parametrize("rule", CHOICES)
def test_each_rule_gives_the_listed_optimum(rule):
    for seed in range(4):
        draw = random.Random(f"{rule}{seed}")
        timetable, rules = small_timetable(draw), changed_rules(draw, [rule, *draw.sample(list(CHOICES), seed)])
        delays = random_delays(draw, timetable) if rule in ("turn", "broken_above") or seed == 3 else None
        options = {"delays": delays, "warm_start": seed % 2 == 0}
        relaxed = solve(timetable, rules, lp_only=True, **options)
        assert (relaxed.status, relaxed.lp_optimal) == ("optimal", True)
        assert relaxed.lower_bound == pytest.approx(optimum(timetable, rules, delays, integer=False), abs=1e-4)
        plan = solve(timetable, rules, gap=0, **options)
        assert (plan.status, plan.cost) == ("optimal", pytest.approx(optimum(timetable, rules, delays), abs=1e-4))
        assert not [fault for pairing in plan.pairings for fault in plan.problem.faults(pairing)]


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.booleans())
def test_the_paths_of_a_network_are_the_legal_pairings_once_each(seed, delayed):
    draw = random.Random(seed)
    timetable = replace(small_timetable(draw, 12), bases=["A"])
    rules = changed_rules(draw, draw.sample(list(CHOICES), 3))
    problem = Problem(timetable, rules, random_delays(draw, timetable) if delayed else None)
    network = problem.networks(problem.operable).of("A")
    expected = {tuple(steps): cost for _, steps, cost in all_pairings(timetable, rules, problem.delays)}
    rules = problem.resources(network)
    paths = shortest_path(network.arcs, START, END, rules, max_cost=1e9, kappa=4).paths if network.has_ends else ()
    assert len(paths) == len(expected)
    for path in paths:
        pairing = network.pairing_along([key for *_, key in path.edges])
        assert path.cost == pytest.approx(expected[pairing.steps]) == problem.pairing_cost(pairing)
        assert tuple(network.edges_of(pairing)) == path.edges


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_chains_offer_exactly_the_legal_gaps_at_a_busy_airport(seed):
    draw = random.Random(seed)
    rules = changed_rules(draw, draw.sample(["min_sit", "min_rest", "max_sit", "max_rest", "briefing"], 2))
    times = [10 * draw.randint(0, 300) for _ in range(60)]
    legs = Timetable(
        [Leg(f"L{i}", "AX"[i % 2], time, "XA"[i % 2], time + 60) for i, time in enumerate(times)], ["A"]
    ).legs
    arcs, waiting = Networks(legs, rules).of("A").arcs, nx.MultiDiGraph()
    for tail, head, kind, minutes in zip(*(arcs[name].tolist() for name in ("tail", "head", "kind", "minutes"))):
        waiting.add_edges_from([(tail, head, kind, {"minutes": minutes})] * (kind in ("sit", "rest", "resting")))
    for before in (leg for leg in legs if leg.destination == "X"):
        for after in (leg for leg in legs if leg.origin == "X"):
            ends, gap = (arrival(legs.index(before)), departure(legs.index(after))), after.departs - before.arrives
            ways = list(nx.all_simple_edge_paths(waiting, *ends)) if all(end in waiting for end in ends) else []
            rest = gap - rules.briefing >= rules.min_rest
            legal = gap >= rules.min_sit and (
                gap - rules.briefing <= rules.max_rest if rest else gap <= min(rules.max_sit, 720)
            )
            assert [way[0][2] for way in ways] == ["rest" if rest else "sit"] * legal
            assert all(sum(waiting.edges[edge]["minutes"] for edge in way) == gap for way in ways)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_chains_charge_each_rest_its_hotel_nights(seed):
    draw = random.Random(seed)
    rules = changed_rules(draw, ["hotel_cost", *draw.sample(["min_rest", "briefing_at.X", "debriefing"], 2)])
    rules = rules.changed("max_rest", draw.choice(["none", 900, 2500]))
    times = [30 * draw.randint(0, 200) for _ in range(70)]
    legs = [Leg(f"L{i}", "AX"[i % 2], time, "XA"[i % 2], time + 60) for i, time in enumerate(times)]
    problem = Problem(Timetable(legs, ["A"]), rules)
    network = problem.networks(problem.operable).of("A")
    for out, back in product(legs[::2], legs[1::2]):
        pairing = Pairing("A", (Step(out), Step(back)))
        edges = network.edges_of(pairing)
        assert (edges is None) == any(pairing.connection_faults(rules)) or len(pairing.duties(rules)) == 1
        if edges:
            hotels = judge("A", pairing.steps, replace(rules, max_span="none", max_duty_span="none"))
            assert sum(network.arcs["hotel_cost"][arc] for *_, arc in edges) == pytest.approx(
                hotels - pairing.cost(rules)
            )


def test_hard_limits_by_base_agree_with_the_listing():
    outcomes = set()
    for seed in range(16):
        draw = random.Random(seed)
        names = draw.sample(["max_credit.A", "max_crews.A", "min_credit.A", "min_crews.A"], 1 + seed % 2)
        timetable, rules = small_timetable(draw), changed_rules(draw, names).changed("hard_base_limits", True)
        outcomes.add((best := optimum(timetable, rules)) is None)
        if best is None:
            with pytest.raises(InputError, match="no plan keeps the bases' limits"):
                solve(timetable, rules)
        else:
            assert solve(timetable, rules, gap=0).cost == pytest.approx(best)
            assert solve(timetable, rules).cost_parts["base limits"] == 0
    assert outcomes == {False, True}


def test_a_cost_of_the_users_own_agrees_with_the_listing():
    def by_arc(_tail, _head, arc):
        return 2 * arc["minutes"] * (arc["kind"] == "sit") + 300 * (arc["kind"] == "deadhead" and arc["airport"] == "X")

    def by_steps(steps):
        gaps = [after.departs - before.arrives for (before, _), (after, _) in pairwise(steps)]
        return 2 * sum(gap for gap in gaps if gap < 420) + 300 * sum(dead and leg.origin == "X" for leg, dead in steps)

    for seed in range(6):
        timetable = small_timetable(random.Random(seed))
        plan = solve(timetable, cost=Sum(by_arc), gap=0)
        assert (plan.status, plan.cost) == ("optimal", pytest.approx(optimum(timetable, Rules(), extra=by_steps)))
    with pytest.raises(InputError, match=r"how the gaps .* are cut into arcs"):
        solve(generate_timetable(2, 12), cost=Sum(lambda _tail, _head, arc: 0.01 * (arc["kind"] in ("sit", "resting"))))


def test_the_network_grows_linearly():
    for timetable in generate_timetable(4, 10), generate_timetable(40, 10), generate_timetable(4, 100):
        assert len(Networks(timetable.legs, Rules()).of("HUB1").kind) < 13 * len(timetable.legs)


@pytest.mark.parametrize("delayed", [False, True])
def test_the_crew_monoids_keep_the_axioms(delayed):
    timetable, rules = generate_timetable(3, 4), Rules(briefing=20)
    delays = replace(random_delays(random.Random(1), timetable), cost=2, max_broken=0.5) if delayed else None
    network = Networks(timetable.legs, rules).of("HUB1")
    assert check_axioms(network.arcs, START, END, Problem(timetable, rules, delays).resources(network)) is None


def test_one_thread_and_two_give_the_same_plan():
    timetable = generate_timetable(6, 7, seed=2)
    one, two = (solve(timetable, threads=threads) for threads in (1, 2))
    assert (one.pairings, one.lower_bound, one.statistics.labels) == (
        two.pairings,
        two.lower_bound,
        two.statistics.labels,
    )


def test_stopping_at_many_points_keeps_a_legal_plan_and_a_valid_bound():
    timetable = generate_timetable(12, 4, seed=3)
    best = solve(timetable, gap=0)
    assert best.status == "optimal"
    for moment in 1, 4, 12, 30, 45, 60, 90, 130, 200:

        def press(progress, moment=moment):
            if progress.statistics.rounds >= moment:
                raise KeyboardInterrupt

        plan = solve(timetable, gap=0, on_progress=press)
        assert plan.status == "interrupted" or (plan.status, plan.cost) == ("optimal", best.cost)
        assert 0 < plan.lower_bound <= best.cost + 1e-6
        assert plan.pairings is None or not plan.problem.sift(plan.pairings)[1]


@pytest.mark.parametrize("gap", [0.001, 0.005, 0.05])
def test_the_bound_of_a_loose_warm_start_lies_just_under_the_lp(gap):
    timetable = generate_timetable(8, 5, seed=4)
    relaxed = solve(timetable, lp_only=True, warm_start=False).lower_bound
    bound = Master(Problem(timetable, Rules()), Method()).pricer.solve(gap=gap, node_limit=0).bound
    assert (1 - gap) * relaxed <= bound <= relaxed + 1e-6


def test_a_start_gives_way_when_covering_nothing_is_best():
    timetable = generate_timetable(1, 2)
    plan = solve(timetable, Rules(uncovered_cost=1), start=solve(timetable).pairings, gap=0)
    assert (plan.status, plan.pairings) == ("optimal", ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": Delays({"x": [1]})}, "no entry for the leg"),
        ({"delays": {}}, "must be Delays"),
        ({"start": "a.txt"}, "read_pairings"),
        ({"cost": len}, "must be a quantity"),
        ({"now": datetime(2026, 1, 1)}, "needs the pairings to start from"),
    ],
)
def test_misused_arguments_of_solve(options, message):
    with pytest.raises(InputError, match=message):
        solve(generate_timetable(2, 2), **options)


def test_none_lifts_only_an_upper_limit():
    assert Rules(max_span=None) == Rules(max_span="none") != Rules()
    with pytest.raises(InputError, match="no upper limit"):
        Rules(min_sit="none")
