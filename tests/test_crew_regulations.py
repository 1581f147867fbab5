"""Legal limits, the ends of the period, planning again and connections, against listings of their own."""

import csv
import json
import random
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from crew_law import AIRPORTS, is_legal
from crew_listing import all_pairings, judge
from scipy import optimize

from blownup import check_axioms
from master.crew import InputError, Leg, Pairing, Rules, Step, Timetable, generate_timetable, read_rules, solve
from master.crew.command import main
from master.crew.network import END, START
from master.crew.problem import Problem
from master.crew.rules_file import rules_text
from master.crew.timetable import minutes_of
from pricing import shortest_path

ZONES = {"A": "Etc/GMT+5", "X": "Etc/GMT+7", "Y": "Etc/GMT+4", "F": "Etc/GMT-1"}
WORLD = ["HNL", "LAX", "DEN", "ORD", "JFK", "KEF", "LIS", "FRA", "IST", "DXB", "DEL", "SIN", "NRT", "AKL"]


def rotation(draw, count, long):
    legs, here, now = [], "A", 30 * draw.randint(48, 96)
    for number in range(count):
        away = [airport for airport in ("XYXYXYA" if long else "AAXXY") + "F" * (number % 5 == 4) if airport != here]
        there, block = (
            draw.choice(away) if number < count - 1 or here == "A" else "A",
            15 * draw.choice([3, 4, 6, 12, 18]),
        )
        legs.append(Leg(f"L{number}", here, now, there, now + block))
        gaps = [2, 4, 44, 48, 70, 80, 130, 160] if long else [2, 2, 3, 3, 8, 14, 44, 46, 50, 66]
        here, now = there, now + block + 15 * draw.choice(gaps)
    return Timetable(legs, ["A"], ZONES)


def agree_with_the_law(timetable, rules, solving):
    """Check, pricing and perhaps a solve. It returns the faults that check has found."""
    problem, base, zones = Problem(timetable, rules), timetable.bases[0], timetable.zones
    network, candidates = problem.networks(problem.operable).of(base), list(all_pairings(timetable, rules))
    sizes, faults, columns = range(2, int(rules.max_pilots) + 1), [], []
    for _, steps, _ in candidates[:: 1 + len(candidates) // 60]:
        faults += (found := problem.faults(Pairing(base, tuple(Step(*step) for step in steps))))
        assert bool(found) != any(is_legal(base, steps, rules, zones, pilots) for pilots in sizes), steps
    for pilots in problem.crew_sizes if network.has_ends else ():
        legal = (one for one in candidates if is_legal(base, one[1], rules, zones, pilots, planned=True))
        expected = {tuple(steps): cost * pilots / 2 for _, steps, cost in legal}
        paths = shortest_path(network.arcs, START, END, problem.resources(network, pilots), max_cost=1e9, kappa=4).paths
        found = {network.pairing_along([key for *_, key in path.edges]).steps: path.cost for path in paths}
        assert found == pytest.approx(expected)
        columns += expected.items()
    if solving:
        assert solve(timetable, rules, gap=0).cost == pytest.approx(cheapest(timetable.legs, columns))
    return faults


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("regulation", ["faa117", "easa"])
def test_the_paths_are_the_legal_pairings(regulation, long):
    faults = []
    for seed in range(30):
        draw = random.Random(seed)
        tighter = draw.choice(
            [{}, {"max_week": draw.choice([900, 1500])}, {"max_nights": 1}, {"max_night_segments": 1}]
        )
        rules = Rules.under(regulation, **tighter, **({"max_span": "12d", "max_duties": 9} if long else {}))
        faults += agree_with_the_law(rotation(draw, 9, long), rules, solving=seed % 4 == 0)
    assert len(faults) > 100


def world_tour(draw, count):
    """Among real airports, across the American clock change. Its gaps lie around the least rests."""
    airports = draw.sample(WORLD, draw.choice([3, 4, 6]))
    legs, here, now = [], airports[0], minutes_of(datetime(2026, 3, 6)) + 30 * draw.randint(0, 96)
    for number in range(count):
        there = draw.choice([airport for airport in airports if airport != here])
        there = airports[0] if here != airports[0] and (number == count - 1 or draw.random() < 0.2) else there
        legs.append(Leg(f"L{number}", here, now, there, now + 15 * draw.choice([4, 8, 13, 19, 27, 32, 37, 44, 56, 64])))
        gap = 15 * draw.choice([2, 4, 8, 12, 20, 44, 46, 52, 59, 60, 66, 96, 148, 200])
        # Some legs are other ways on from the same airport.
        here, now = (there, legs[-1].arrives + gap) if draw.random() < 0.8 else (here, now + gap)
    return Timetable(legs, airports[:1], {airport: AIRPORTS[airport]["tz"] for airport in airports})


@pytest.mark.parametrize(
    ("regulation", "paragraphs"),
    [
        ("faa117", ["not acclimated", "117.25(g)", "117.17)", "117.17(c)"]),
        ("easa", ["not acclimated", "unknown state", "just back", "235(b)(3)(ii)", "205(c))", "205(c)(1)"]),
    ],
)
def test_pairings_across_many_time_zones_with_up_to_four_pilots(regulation, paragraphs):
    faults = []
    for seed in range(90):
        draw = random.Random(seed)
        crew = {"max_pilots": draw.choice([2, 3, 4]), "rest_facility": draw.randint(1, 3)}
        rules = Rules.under(regulation, max_span="138h", max_duties=9, **crew)
        timetable = world_tour(draw, 8)
        if seed % 3 == 0:
            airport = timetable.legs[2].origin
            rules = replace(rules, briefing_at={airport: 75}, min_rest_at={airport: 660}, max_night_segments=1)
        faults += agree_with_the_law(timetable, rules, solving=seed % 6 == 0)
    assert [words for words in paragraphs if not any(words in fault for fault in faults)] == []


def ways_on(steps, legs):
    """Each sequence of later legs that connects, operated or as deadheads."""
    yield steps
    for leg in legs:
        if leg.origin == steps[-1].leg.destination and leg.departs >= steps[-1].leg.arrives:
            for deadhead in False, True:
                yield from ways_on((*steps, Step(leg, deadhead)), legs)


@pytest.mark.parametrize("regulation", [None, "faa117", "easa"])
def test_a_duty_that_was_flown_beyond_its_limits_leaves_every_legal_way_on(regulation):
    excused = 0
    for seed in range(60):
        draw = random.Random(seed)
        tighter = draw.choice([{"max_duty_legs": 1}, {"max_duty_work": 200}, {"max_duty_span": 400}, {}])
        legal = draw.choice([{"max_fdp": 330}, {"max_flight_time": 200}, {}])
        rules = Rules.under(regulation, **tighter, **legal) if regulation else Rules(**tighter)
        legs = (timetable := rotation(draw, 8, long=False)).legs
        begun = Pairing("A", tuple(map(Step, legs[: draw.randint(1, 5)])))
        now, earlier = begun.steps[-1].leg.departs + 1, Pairing("A", tuple(map(Step, legs)))
        problem = Problem(timetable, rules, now=now, flown={begun: [earlier]})
        network, endless = problem.networks(problem.operable).of("A"), problem.endless_duties
        listed = (Pairing("A", steps) for steps in ways_on(begun.steps, legs) if steps[-1].leg.destination == "A")
        expected = {one for one in listed if not problem.faults(one) and len(endless(one)) == len(endless(begun))}
        paths = shortest_path(network.arcs, START, END, problem.resources(network), max_cost=1e9, kappa=4).paths
        found = (network.pairing_along([key for *_, key in path.edges]) for path in paths)
        assert {one for one in found if problem.continues(one)} == expected, seed
        excused += any(problem.all_faults(one) for one in expected - {begun})
    assert excused > 5


@pytest.mark.parametrize(("count", "legal"), [(10, True), (11, False)])
def test_easas_table_ends_at_ten_sectors(count, legal):
    stops = "AX" * 5 + "A" if count == 10 else "AY" + "XA" * 5
    legs = [Leg(f"L{i}", stops[i], 480 + 40 * i, stops[i + 1], 490 + 40 * i) for i in range(count)]
    plan = solve(Timetable(legs, ["A"], dict.fromkeys(stops, "UTC")), Rules.under("easa"), gap=0)
    faults = plan.problem.faults(Pairing("A", tuple(map(Step, legs))))
    assert (len(plan.pairings) == 1 and not plan.uncovered, not faults) == (legal, legal)


@pytest.mark.parametrize("last_departure, pairings", [(30, 1), (35, 0)])
def test_the_weeks_hours_bind_where_long_duties_are_allowed(last_departure, pairings):
    """The only way home is by deadheads in one endless duty."""
    stops, hours = "ABCDEA", [0, 9, 18, 27, last_departure]
    legs = [Leg(f"L{i}", stops[i], 720 + 60 * at, stops[i + 1], 780 + 60 * at) for i, at in enumerate(hours)]
    timetable, rules = (
        Timetable(legs, ["A"], dict.fromkeys(stops, "UTC")),
        Rules.under("easa", max_span="40h", max_week="33h"),
    )
    assert not solve(timetable, rules, gap=0).pairings
    plan = solve(timetable, replace(rules, max_duty_span="40h"), gap=0)
    assert len(plan.pairings) == pairings and not any(map(plan.problem.faults, plan.pairings))


@pytest.mark.parametrize("regulation", ["faa117", "easa"])
def test_the_legal_monoid_keeps_the_axioms(regulation):
    problem = Problem(generate_timetable(4, 4), Rules.under(regulation, max_week="20h", max_nights=1))
    network = problem.networks(problem.operable).of("HUB1")
    assert check_axioms(network.arcs, START, END, problem.resources(network), samples=150) is None


def cheapest(legs, pairings, optional=(), bonus=None, name=lambda leg: leg.name):
    pairings, names = list(pairings), [leg.name for leg in (*legs, *optional)]
    counts = [[sum(name(leg) == own and not dead for leg, dead in steps) for own in names] for steps, _ in pairings]
    costs = (
        [cost - (bonus or {}).get(tuple(steps), 0) for steps, cost in pairings]
        + [1e4] * len(legs)
        + [0] * len(optional)
    )
    sides = optimize.LinearConstraint(np.column_stack([*counts, np.eye(len(names))]), 1, 1)
    return optimize.milp(costs, constraints=sides, integrality=1, options={"mip_rel_gap": 0}).fun + sum(
        (bonus or {}).values()
    )


def listing(legs, rules):
    return [(steps, cost) for _, steps, cost in all_pairings(Timetable(legs, ["A"]), rules)]


def day_of(draw, count=5, first=0):
    legs, here = [], "A"
    for number, hour in enumerate(sorted(draw.sample(range(1, 23), count))):
        there = "A" if number == count - 1 and here != "A" else draw.choice([one for one in "AXY" if one != here])
        legs.append(
            Leg(
                f"D{first}L{number}",
                here,
                1440 * first + 60 * hour,
                there,
                1440 * first + 60 * hour + draw.choice([30, 150]),
            )
        )
        here = there
    return legs


@pytest.mark.parametrize("seed", range(12))
def test_a_cyclic_plan_agrees_with_the_listing(seed):
    draw, rules = random.Random(seed), Rules(max_span=2600, max_duty_legs=3)
    legs = day_of(draw)
    copies = [
        replace(leg, name=f"{leg.name}#{k}", departs=leg.departs + 1440 * k, arrives=leg.arrives + 1440 * k)
        for leg in legs
        for k in range(3)
    ]
    pairings = [(steps, cost) for steps, cost in listing(copies, rules) if steps[0][0].name.endswith("#0")]
    plan = solve(Timetable(legs, ["A"], period=1440), rules, gap=0)
    assert plan.cost == pytest.approx(cheapest(legs, pairings, name=lambda leg: leg.name[:-2]))
    assert not plan.problem.sift(plan.pairings)[1]


@pytest.mark.parametrize("seed", range(12))
def test_carrying_locking_and_changing_agree_with_the_listing(seed):
    draw, rules = random.Random(seed), Rules(max_duty_legs=2, max_span=2400)
    before, legs, after = (day_of(draw, 4, day) for day in range(3))
    pairings = listing([*before, *legs, *after], rules)
    timetable = Timetable(legs, ["A"], earlier=before, later=after)
    plan = solve(timetable, rules, gap=0)
    assert plan.cost == pytest.approx(cheapest(legs, pairings, before + after))
    assert plan.crew_gap == 0 and plan.crew_cost == plan.cost - 1e4 * len(plan.uncovered)

    start = plan.problem.sift(
        [
            Pairing("A", tuple(Step(*step) for step in steps))
            for steps, _ in draw.choices(pairings, k=6)
            if not all(dead for _, dead in steps)
        ]
    )[0]
    again = solve(timetable, rules, start=start, change_cost=400, gap=0)
    assert again.cost == pytest.approx(cheapest(legs, pairings, before + after, {one.steps: 400 for one in start}))
    assert again.cost_parts["changes"] == 400 * again.changed_pairings == 400 * len(set(start) - set(again.pairings))
    locked = solve(timetable, rules, locked=start[:1], gap=0)
    assert start[0] in locked.pairings
    assert locked.cost == pytest.approx(cheapest(legs, pairings, before + after, {start[0].steps: 1e6}))

    earlier = solve(Timetable(before, ["A"], later=legs + after), rules, gap=0).pairings
    begun = [
        tuple(step for step in one.steps if step.leg in before) for one in earlier if one.steps[-1].leg not in before
    ]
    going_on = solve(timetable, rules, carry_in=earlier, gap=0)
    beginnings = (tuple(step for step in one.steps if step.leg in before) for one in going_on.pairings)
    assert sorted(filter(None, beginnings), key=str) == sorted(filter(None, begun), key=str)
    assert not going_on.problem.sift(going_on.pairings)[1]


@pytest.mark.parametrize("seed", range(24))
def test_planning_again_from_now_agrees_with_the_listing(seed):
    draw, rules = random.Random(seed), Rules(max_duty_legs=3, max_span=2400)
    legs = [leg for day in range(3) for leg in day_of(draw, 4, day)]
    start, now = solve(Timetable(legs, ["A"]), rules, gap=0).pairings, draw.choice(legs[2:-2]).departs + seed % 2
    legs.remove(draw.choice([leg for leg in legs if leg.departs >= now]))
    moment = datetime(1970, 1, 1) + timedelta(minutes=now)
    plan = solve(Timetable(legs, ["A"]), rules, start=start, now=moment, gap=0)

    def flown(steps):
        return tuple(step for step in steps if step[0].departs < now)

    history = Counter(filter(None, (flown(one.steps) for one in start)))
    assert Counter(filter(None, (flown(one.steps) for one in plan.pairings))) == history
    ended = {one.steps for one in start if flown(one.steps) == one.steps}
    columns = [(steps, cost) for steps, cost in listing(legs, rules) if flown(steps) in {(), *history} - ended]
    columns += [(steps, judge("A", steps, rules) + 1e5 * (steps[-1].leg.destination != "A")) for steps in history]
    rows = [[(leg, False) in steps for steps, _ in columns] for leg in legs]
    rows += [[flown(steps) == begun for steps, _ in columns] for begun in history]
    sides = [1] * len(legs) + list(history.values())
    whole = optimize.LinearConstraint(np.hstack([rows, np.eye(len(rows), len(legs))]), sides, sides)
    best = optimize.milp(
        [cost for _, cost in columns] + [1e4] * len(legs), constraints=whole, integrality=1, options={"mip_rel_gap": 0}
    )
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(best.fun))
    for number, pairing in plan.numbered:
        assert (number <= len(start)) == (pairing in start or bool(flown(pairing.steps)))
        assert number > len(start) or flown(start[number - 1].steps) == flown(pairing.steps)


def test_connections_are_off_unless_asked_for():
    out, back = Leg("1", "A", 600, "X", 700, aircraft="N1"), Leg("2", "X", 720, "A", 820, aircraft="N1")
    assert len(solve(Timetable([out, back], ["A"])).uncovered) == 2
    assert not solve(Timetable([out, back], ["A"]), Rules(min_sit_same_aircraft=20)).uncovered
    assert solve(Timetable([out, replace(back, aircraft="N2")], ["A"]), Rules(min_sit_same_aircraft=20)).uncovered

    ride = Leg("3", "X", 800, "A", 900)
    assert solve(Timetable([out], ["A"], rides=[ride])).pairings[0].steps == (Step(out), Step(ride, True))

    across = Timetable([out, Leg("4", "Y", 790, "A", 900)], ["A"])
    assert solve(across, Rules(transfer={"Y-X": 61})).uncovered
    plan = solve(across, Rules(transfer={"Y-X": 60}))
    assert [step.leg.name for step in plan.pairings[0].steps] == ["1", "GROUND_X-Y_1970-01-01T1140Z_60", "4"]
    assert plan.cost == judge("A", plan.pairings[0].steps, Rules(min_sit=0)) and plan.pairings[0].faults(Rules())


def test_rules_can_only_be_tightened(tmp_path):
    file = tmp_path / "rules.toml"
    for rules in Rules.under("easa"), Rules.under("faa117", max_fdp="12h", transfer={"A-B": 40}), Rules():
        file.write_text(rules_text(rules))
        assert read_rules(file) == rules and f"version = {1 + bool(rules.regulation)}" in file.read_text()
    with pytest.raises(
        InputError, match=r"line 6: min_rest is 7h00, which is laxer than the 10h00 of 14 CFR 117.25\(e\)"
    ):
        read_rules(file, "faa117")
    file.write_text('version = 1\nmax_duty_legs = 4\nmax_fdp."08:30" = ["12h", "11h"]')
    rules = read_rules(file, "faa117")
    assert (rules.max_duty_legs, rules.max_duty_span, rules.max_fdp["08:30"], len(rules.max_fdp)) == (
        4,
        float("inf"),
        (720, 660),
        11,
    )
    for name, value in (
        ("max_fdp.06:00", "14h"),
        ("max_week", "61h"),
        ("weekly_rest", 0),
        ("max_flight_time.04:00", "9h"),
    ):
        with pytest.raises(InputError, match="laxer"):
            rules.changed(name, value)
    with pytest.raises(InputError, match="belongs to a regulation"):
        Rules(max_nights=2)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


def test_the_commands_carry_wrap_and_plan_again(tmp_path):
    rows = [
        f"ZZ{n},2026-02-0{day},{ends},{times}"
        for day in range(1, 6)
        for n, ends, times in [(2, "VIE,FRA", "09:30,11:00"), (1, "FRA,VIE", "20:30,21:55")]
    ]
    source, out = tmp_path / "legs.csv", tmp_path / "out"
    source.write_text("\n".join(["Flight,Date,From,To,STD,STA", *rows]))

    def plan(*options, solving=()):
        run("solve", source, "--base", "FRA", "--out", out, *options, *solving)
        checked = json.loads(run("check", source, out / "pairings.txt", "--base", "FRA", "--json", *options))
        summary = json.loads((out / "summary.json").read_text())
        assert checked["crew_cost"] == summary["crew_cost"]
        return summary

    def table(name):
        return list(csv.DictReader((out / name).open(encoding="utf-8-sig")))

    assert plan("--dates", "2026-02-02")["uncovered"] == 2
    assert all("of the period" in row["reason"] for row in table("uncovered.csv"))
    summary = plan("--dates", "2026-02-02", "--carry", "--regulation", "easa")
    assert (summary["uncovered"], summary["crew_gap"], summary["figures"]["hotel_nights"]) == (0, 0, {"VIE": 2})
    assert [row["note"] for row in table("pairings.csv")] == ["before the period", "", "", "after the period"]
    assert (table("duties.csv")[0]["report_local"], table("duties.csv")[0]["margin_max_fdp"]) == (
        "2026-02-01 19:45",
        "530",
    )
    first = tmp_path / "first.txt"
    first.write_text((out / "pairings.txt").read_text())
    plan("--dates", "2026-02-03", "--carry-in", first)
    assert "ZZ1_2026-02-02_FRA , ZZ2_2026-02-03_VIE" in (out / "pairings.txt").read_text()
    assert plan("--dates", "2026-02-02", "--cyclic", "day")["figures"]["crews_needed"] == {"FRA": {"2026-02-02": 2}}
    assert "ZZ1_2026-02-02_FRA , ZZ2_2026-02-02_VIE@+1" in (out / "pairings.txt").read_text()

    plan()
    first.write_text((out / "pairings.txt").read_text())
    source.write_text("\n".join(["Flight,Date,From,To,STD,STA", *rows[:3], *rows[5:]]))
    summary = plan(solving=["--start", first, "--change-cost", 100])
    assert (summary["changed_pairings"], summary["cost_parts"]["changes"]) == (1, 100)
    assert "is not in the timetable" in table("changes.csv")[0]["why"]
    run("solve", source, "--base", "FRA", "--out", out, "--lock", first, status=1)

    source.write_text("Flight,Date,From,To,STD,STA\n1,2026-02-02,FRA,VIE,03:00,04:30\n2,2026-02-02,VIE,FRA,10:30,12:00")
    plan()
    assert "9h45; the limit is 9h00 (14 CFR 117.13, max_fdp)" in run(
        "check", source, out / "pairings.txt", "--base", "FRA", "--regulation", "faa117", status=1
    )
