"""Rosters against the listing of every roster, and the command as a planner uses it."""

import json
import random
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import openpyxl
import pytest
from crew_law import duties_of
from roster_law import credit_of, dates_of, keeps_the_agreement, keeps_the_law
from scipy import optimize
from test_crew_command import run, solved, table

from master.crew import (
    InputError,
    Leg,
    Member,
    Pairing,
    Request,
    Rules,
    Step,
    Timetable,
    read_crew,
    read_requests,
    roster,
)
from master.crew.rostering.faults import faults_of
from master.crew.timetable import minutes_of

ZONE, FIRST = "Europe/Lisbon", date(2026, 3, 1)  # The clocks change on the 29th.
ZONES = dict.fromkeys("AXY", ZONE)


def pairing_at(number, departs, draw, blocks=(60, 120, 240), duties=(1, 1, 2, 3)):
    legs, stops = [], "A" + "".join(draw.choice(["XY", "YX"]) for _ in range(3))[: 2 * draw.choice(duties) - 1] + "A"
    for index, (here, there) in enumerate(pairwise(stops)):
        legs.append(
            Leg(f"P{number}L{index}", here, departs, there, departs + draw.choice(blocks), fleet="FG"[number % 5 == 0])
        )
        departs = legs[-1].arrives + (draw.choice([780, 900]) if index % 2 else 30)
    return Pairing("A", tuple(Step(leg, draw.random() < 0.1) for leg in legs))


def month_of(pairings, days):
    """Two legs that no pairing has mark its ends."""
    start = minutes_of(datetime(2026, 3, 1, 12))
    ends = [Leg(f"E{day}", "X", start + 1440 * day, "Y", start + 1440 * day + 60) for day in (0, days - 1)]
    legs = [leg for pairing in pairings for leg, _ in pairing.steps]
    inside = [leg for leg in legs if leg.departs <= ends[1].departs]
    return Timetable([*ends, *inside], ["A"], ZONES, later=[leg for leg in legs if leg not in inside])


def subsets(pairings, is_possible):
    """In the order of time. What is not possible has no possible superset."""
    found = [()]
    for pairing in sorted(pairings, key=lambda one: one.departs):
        found += [(*own, pairing) for own in found if is_possible([one.steps for one in (*own, pairing)])]
    return found


def cheapest(columns, pairings, seats, open_cost):
    """`columns` has for each member the cost of each roster."""
    flat = [(member, own, cost) for member, rosters in columns.items() for own, cost in rosters.items()]
    keys = [(pairing, rank) for pairing in pairings for rank in seats]
    rows = [[pairing in own and member.rank == rank for member, own, _ in flat] for pairing, rank in keys]
    rows += [[member == other for other, *_ in flat] for member in columns]
    sides = [seats[rank] for _, rank in keys] + [1] * len(columns)
    whole = optimize.LinearConstraint(np.hstack([rows, np.eye(len(rows), len(keys))]), sides, sides)
    costs = [cost for *_, cost in flat] + [open_cost * len(pairing.operated) for pairing, _ in keys]
    return optimize.milp(costs, constraints=whole, integrality=1, options={"mip_rel_gap": 0}).fun


def between(first, last):
    return {first + timedelta(days) for days in range((last - first).days + 1)}


def listed_rosters(member, requests, pairings, rules, month, fair, earlier):
    """Each legal roster and its cost, from the words of docs/crew-rosters.md."""
    own, share, found = [one for one in requests if one.crew == member.name], len(month) / 31, {}
    asked = {kind: [one for one in own if one.kind == kind] for kind in ("leave", "training", "off", "leg", "layover")}
    trainings = []
    for one in asked["training"]:
        begins = minutes_of(datetime(*one.first.timetuple()[:3], 9))
        trainings.append(Pairing("A", (Step(Leg("T", "A", begins, "A", begins + 480)),)))
    away = set().union(*(between(one.first, one.last) for one in asked["leave"] + asked["training"]))
    most = rules.max_roster_credit * share * member.part_time - member.carried_credit + 480 * len(trainings)
    fits = [one for one in pairings if not away & dates_of(duties_of(one.steps, rules), ZONE)]
    fits = [one for one in fits if not member.fleets or all(leg.fleet in member.fleets for leg in one.operated)]

    def is_possible(steps):
        steps = sorted([*steps, *(one.steps for one in trainings)], key=lambda one: one[0][0].departs)
        return keeps_the_agreement(steps, rules, ZONE, month, most, int(rules.min_days_off * share))

    weights = {one.leg: one.weight for one in asked["leg"]}
    for chosen in subsets(fits, is_possible):
        trips = [duties_of(one.steps, rules) for one in chosen]
        worked = set().union(*(dates_of(trip, ZONE) for trip in trips), (one.first for one in asked["training"]))
        flown, layovers = (
            {leg.name for one in chosen for leg in one.operated},
            {duty.place for trip in trips for duty in trip[1:]},
        )
        cost = sum(1000 * one.weight for one in asked["off"] if worked & between(one.first, one.last))
        cost += sum(100 * one.weight for one in asked["layover"] if one.airport not in layovers)
        cost += 100 * (
            sum(1 - weights.get(leg, 0) for leg in flown) + sum(max(weight - 1, 0) for weight in weights.values())
        )
        credit = member.carried_credit + credit_of([one.steps for one in chosen], rules)
        cost += rules.uneven_credit_cost * max(credit - fair, 0) / 60
        found[chosen] = cost + 250 * sum(pairings[number - 1] not in chosen for number in earlier)
    return found


SETTINGS = [
    {},
    {"min_rest_at_home": "30h"},
    {"max_days_in_a_row": 3},
    {"min_days_off": 20},
    {"max_roster_credit": "40h"},
    {"uneven_credit_cost": 90},
    {"seats": {"fo": 2}},
]


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: next(iter(setting), "usual"))
def test_rosters_agree_with_the_listing(setting):
    for seed in range(6):
        draw, rules, month = random.Random(seed), Rules(**setting), between(FIRST, FIRST + timedelta(9))
        start = minutes_of(datetime(2026, 3, 1))
        pairings = [pairing_at(number, start + 60 * draw.randrange(220), draw) for number in range(9)]
        crew = [
            Member(
                f"M{n}",
                "A",
                ["CPT", "FO"][n % 2],
                draw.choice(["", "F"]) or (),
                draw.choice([1, 1, 0.6]),
                None,
                draw.choice([0, 120]),
            )
            for n in range(5)
        ]
        requests, legs = [], [leg.name for pairing in pairings for leg in pairing.operated]
        for name in (member.name for member in crew):
            days = [FIRST + timedelta(draw.randrange(8)) for _ in range(4)]
            requests += [
                Request(name, "off", day, day + timedelta(draw.randrange(3)), weight=draw.choice([0.2, 1]))
                for day in days[:3]
            ]
            requests += [Request(name, draw.choice(["leave", "training"]), days[3])] * (draw.random() < 0.5)
            requests += [Request(name, "leg", leg=leg, weight=draw.choice([0.5, 1, 3])) for leg in draw.sample(legs, 6)]
            requests += [Request(name, "layover", airport=draw.choice("XY"), weight=2)]
        earlier = {member.name: draw.sample(range(1, 10), 2 * (seed % 2)) for member in crew}
        found = roster(month_of(pairings, 10), pairings, crew, requests, rules, start=earlier, change_cost=250, gap=0)
        fair = {name: person.fair_credit for name, person in found.problem.people.items()}
        columns = {
            one: listed_rosters(one, requests, pairings, rules, month, fair[one.name], earlier[one.name])
            for one in crew
        }
        best = cheapest(columns, pairings, {"CPT": 1, "FO": rules.seats.get("fo", 1)}, rules.uncovered_cost)
        assert (found.status, found.cost) == ("optimal", pytest.approx(best))
        assert not found.problem.violations(found.given)
        total = credit_of([one.steps for one in pairings], rules) + sum(one.carried_credit for one in crew[::2])
        assert sum(fair[one.name] for one in crew[::2]) == pytest.approx(total)


def busy_month(draw, kind):
    """Pairings that could nearly all follow each other, and whose times press on one kind of limit."""
    hours = {"nights": [1, 2, 22, 23, 5, 6, 12], "weeks": [7, 8, 9], "months": [8]}[kind]
    days = {"nights": range(22, 30), "weeks": range(19, 30), "months": range(0, 30, 3)}[kind]
    blocks, duties = (
        ((60, 90), (1,)) if kind == "nights" else ((180, 240), (1,)) if kind == "weeks" else ((240,), (1, 2, 2))
    )
    start = minutes_of(datetime(2026, 3, 1))
    return [pairing_at(day, start + 1440 * day + 60 * draw.choice(hours), draw, blocks, duties) for day in days]


@pytest.mark.parametrize(
    ("regulation", "paragraphs"),
    [
        ("faa117", ["117.23(b)", "117.23(c)", "117.25(b)", "117.27"]),
        ("easa", ["210(a)", "210(b)", "235(a))", "235(d)", "235(a)(1)", "max_night_segments"]),
    ],
)
def test_legal_rosters_agree_with_the_listing(regulation, paragraphs):
    free = {"min_rest_at_home": 0, "max_days_in_a_row": "none", "min_days_off": 0, "max_roster_credit": "none"}
    month, faults = between(FIRST, date(2026, 3, 31)), set()
    for seed in range(12):
        draw = random.Random(seed)
        tighter = draw.choice([{}, {"max_week": "45h"}, {"max_night_segments": 1, "max_nights": 2}])
        rules, pairings = (
            Rules.under(regulation, **free, **tighter),
            busy_month(draw, ["nights", "weeks", "months"][seed % 3]),
        )
        found = roster(
            month_of(pairings, 31), pairings, [Member("M", "A"), Member("N", "A")][: 1 + seed % 2], rules=rules, gap=0
        )
        usable = {
            one: activity
            for one, activity in zip(pairings, found.problem.trips)
            if activity not in found.problem.illegal
        }
        person, legal = found.problem.people["M"], {}
        for index, chosen in enumerate(
            subsets(usable, lambda steps: len(steps) < 2 or steps[-2][-1][0].arrives < steps[-1][0][0].departs)
        ):
            if is_legal := keeps_the_law([one.steps for one in chosen], rules, ZONES, "A", month):
                legal[chosen] = 100 * sum(len(one.operated) for one in chosen)
            if index % 3 == 0:
                faults.update(own := [fault.text for fault in faults_of(person, [usable[one] for one in chosen])])
                assert bool(own) != is_legal, (own, chosen)
        members = [person.member for person in found.problem.people.values()]
        assert found.cost == pytest.approx(cheapest(dict.fromkeys(members, legal), pairings, {"": 1}, 1e4))
        assert found.status == "optimal" and not found.problem.violations(found.given)
    assert [words for words in paragraphs if not any(words in fault for fault in faults)] == []


@pytest.mark.parametrize("regulation", [None, "faa117", "easa"])
def test_what_is_carried_in_counts(regulation):
    rules, start = Rules.under(regulation) if regulation else Rules(), minutes_of(datetime(2026, 3, 1, 9))
    legs = Leg("out", "A", start, "X", start + 240), Leg("back", "X", start + 270, "A", start + 510)
    pairings = [Pairing("A", tuple(map(Step, legs)))]
    timetable, last = month_of(pairings, 31), date(2026, 2, 28)

    def is_given(member, *requests):
        return roster(timetable, pairings, [member], requests, rules, gap=0).pairings == {"M": [1]}

    member = Member("M", "A")
    assert is_given(member, Request("M", "flown", last - timedelta(4), last))
    assert not is_given(member, Request("M", "flown", last - timedelta(9), last))
    assert not is_given(member, Request("M", "flown", datetime(2026, 2, 28, 14), datetime(2026, 2, 28, 22)))
    assert not is_given(replace(member, carried_credit=78 * 60))
    assert is_given(replace(member, year_flight_time=995 * 60)) == (not regulation)
    hours = [Request("M", "flown", day, minutes=7.5 * 60) for day in (last - timedelta(2 * n + 1) for n in range(13))]
    assert (is_given(member, *hours), is_given(member, *hours[:12])) == (not regulation, True)


@pytest.mark.parametrize(("regulation", "rest", "words"), [("faa117", 36, "117.3"), ("easa", 30.75, "235(b)(3)(i)")])
def test_the_rest_at_home_after_long_haul(regulation, rest, words):
    def trip(name, departs):
        out, back = (
            Leg(f"{name}1", "LHR", departs, "JFK", departs + 480),
            Leg(f"{name}2", "JFK", departs + 1800, "LHR", departs + 2280),
        )
        return Pairing("LHR", (Step(out), Step(back)))

    start, zones = minutes_of(datetime(2026, 1, 5, 9)), {"LHR": "Europe/London", "JFK": "America/New_York"}
    rules = Rules.under(regulation, max_roster_credit="none", min_days_off=0, max_days_in_a_row="none")
    pairings = [trip("A", start), trip("B", start + 2280 + 60 + 60 * 30)]
    found = roster(
        Timetable([leg for one in pairings for leg, _ in one.steps], ["LHR"], zones),
        pairings,
        [Member("M", "LHR")],
        rules=rules,
    )
    fault = found.problem.violations({"M": list(found.problem.trips)})[0]
    assert len(found.pairings["M"]) == 1 and words in fault and found.problem.pairings[1].least_rest[0] >= 60 * rest


@pytest.fixture
def planned(tmp_path):
    """A fortnight with a night stop each day, and the start of the command for its rosters."""
    days = [date(2026, 2, day) for day in range(1, 15)]
    rows = [f"{day},{flight},320" for day in days for flight in ("QQ1,FRA,VIE,18:00,19:30", "QQ2,VIE,FRA,09:00,10:30")]
    (tmp_path / "legs.csv").write_text("\n".join(["date,flight,from,to,std,sta,fleet", rows[0], *rows[2:-2], rows[-1]]))
    solved(tmp_path / "legs.csv", tmp_path / "plan", "--base", "FRA")
    members = [
        f"{name},fra,{rank}"
        for rank, names in (("CPT", ["007", "Ørn", "=A"]), ("fo", ["a/b", "A_B"]))
        for name in names
    ]
    (tmp_path / "crew.csv").write_text("\n".join(["crew,base,rank", *members]), "utf-8")
    requests = [
        "7,leave,2026-02-03,2026-02-05,,",
        "Ørn,training,2026-02-10 08:00,2026-02-10 12:00,,",
        "=A,off,2026-02-07,2026-02-08,,",
    ]
    requests += ["a/b,leg,2026-02-04,,QQ 1,", "A_B,layover,,,,vie"]
    (tmp_path / "requests.csv").write_text("\n".join(["crew,kind,first,last,leg,airport", *requests]), "utf-8")
    files = "--crew", tmp_path / "crew.csv", "--requests", tmp_path / "requests.csv"
    return tmp_path / "legs.csv", tmp_path / "plan/pairings.csv", "--base", "FRA", *files


def test_the_command_writes_rosters_that_check_accepts(planned, tmp_path):
    out = tmp_path / "out"
    result = run("roster", *planned, "--out", out)
    summary, members = json.loads((out / "summary.json").read_text()), table(out / "members.csv")
    assert (result.exit_code, summary["version"], summary["status"]) == (0, 1, "optimal")
    checked = json.loads(run("check", *planned, "--rosters", out / "rosters.csv", "--json").stdout)
    assert (checked["cost"], checked["violations"]) == (summary["cost"], [])
    assert [row["crew"] for row in members] == ["007", "Ørn", "'=A", "a/b", "A_B"]
    assert [row["off_wishes_met"] + row["layover_wishes_met"] + row["leg_wishes_met"] for row in members[2:]] == [
        "100",
        "001",
        "010",
    ]
    bases = {row["rank"]: row for row in table(out / "bases.csv")}
    lacking = int(bases["FO"]["lacking"])
    assert bases["CPT"]["lacking"] == "0" and f"FRA lacks {lacking} FO" in result.stderr
    (more := tmp_path / "more.csv").write_text(
        planned[5].read_text("utf-8") + "".join(f"\nN{n},FRA,FO" for n in range(lacking)), "utf-8"
    )
    assert " 0 open seats" in run("roster", *planned, "--crew", more, "--out", tmp_path / "more").stdout
    assert [row["reason"][:13] for row in table(out / "open.csv")] == ["of 2 members,"] * summary["open_seats"] != []
    assert len({row["calendar"].lower() for row in members}) == 5
    for row in members:
        lines = (out / row["calendar"]).read_bytes().split(b"\r\n")
        assert max(map(len, lines)) <= 75 and sum(line.startswith(b"SUMMARY:Pairing") for line in lines) == int(
            row["pairings"]
        )
    assert b"DTSTART:20260210T070000Z" in (out / members[1]["calendar"]).read_bytes()

    (tmp_path / "old.csv").write_text("crew;pairing\n7;3\n7;4\n=A;4\nA_B;9\nGone;1")
    assert "line 6: 'Gone' is no member" in run("check", *planned, "--rosters", tmp_path / "old.csv").stderr
    run("roster", *planned, "--out", out, "--start", tmp_path / "old.csv", "--change-cost", 5000)
    assert json.loads((out / "summary.json").read_text())["changed_pairings"] == 2
    (tmp_path / "old.csv").write_text("crew;pairing\n7;3\n7;4\n=A;4")
    broken = run("check", *planned, "--rosters", tmp_path / "old.csv")
    assert broken.exit_code == 1 and "on leave" in broken.stdout and "given to 2 members (CPT)" in broken.stdout
    assert "holds a plan" in run("roster", *planned, "--out", tmp_path / "plan").stderr


def test_one_workbook_may_hold_the_crew_and_the_requests(planned, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["February"],
        ["Employee ID", "Home base", "FTE", "Max hours"],
        [7, "FRA", "50%", None],
        [8, "FRA", 1, "6:00"],
    ):
        book.active.append(row)
    sheet = book.create_sheet()
    for row in ["Employee ID", "Type", "From", "To"], [7, "Vacation", datetime(2026, 1, 20), datetime(2026, 2, 12)]:
        sheet.append(row)
    book.save(file := tmp_path / "people.xlsx")
    assert run("roster", *planned[:4], "--crew", file, "--requests", file, "--out", tmp_path / "out").exit_code == 0
    assert [row["pairings"] for row in table(tmp_path / "out/members.csv")] == ["1", "2"]


@pytest.mark.parametrize(
    ("file", "row", "words"),
    [
        ("crew.csv", "Z,MUC,FO", "crew.csv, line 7: MUC is no base"),
        ("crew.csv", "a/b,FRA,FO", "line 7: the member a/b is listed twice"),
        ("crew.csv", "Z,FRA,", "line 7: some members have a rank"),
        (
            "requests.csv",
            "Orn,off,2026-02-02,,,",
            "requests.csv, line 7: 'Orn' is no member of the crew; the nearest is Ørn",
        ),
        ("requests.csv", "7,of,2026-02-02,,,", "line 7: there is no kind 'of'; the nearest is off"),
        ("requests.csv", "7,,2026-02-02,,,", "line 7: there is no kind ''. The kinds are"),
        ("requests.csv", "7,off,2026-03-02,,,", "line 7: 2026-03-02 is outside the month"),
        ("requests.csv", "7,off,2026-02-30,,,", "line 7: '2026-02-30' is not a date that exists"),
        ("requests.csv", "7,off,02/03/2026,,,", "line 7: 02/03/2026 may have the day or the month first"),
        ("requests.csv", "7,off,2026-02-09,2026-02-08,,", "line 7: it ends on 2026-02-08"),
        ("requests.csv", "7,leg,,,QQ3,", "line 7: the timetable has no leg or flight QQ3"),
        ("crew.csv", "Z,FRA,Captain", "the ranks CPT and CAPTAIN may be the same"),
        ("crew.csv", "Z,FRA,F/O", "the ranks FO and F/O may be the same"),
        ("requests.csv", "7,leg,2026-02-09,,QQ1_2026-02-04_FRA,", "no leg or flight QQ1_2026-02-04_FRA on these dates"),
        ("requests.csv", "7,leave,2026-02-09T00:00Z,,,", "line 7: '2026-02-09T00:00Z' may mean that date or that"),
        ("requests.csv", "7,training,2026-02-09 16:00,2026-02-10,,", "line 7: only one of its ends has a time"),
        ("requests.csv", "7,flown,2026-01-30,,,\n7,flown,2026-01-29,2026-01-30,,", "line 8: it overlaps another flown"),
        ("requests.csv", "7,layover,,,,ZRH", "line 7: no leg lands at ZRH"),
        ("requests.csv", "7,training,2026-02-04,,,", "line 7: 007 is on leave during this training"),
        (
            "requests.csv",
            "7,training,2026-02-06,2026-02-13,,",
            "line 7: the fixed duties of 007 cannot be legal: 8 days",
        ),
    ],
)
def test_bad_people_are_refused_with_the_file_and_row(planned, tmp_path, file, row, words):
    (tmp_path / file).write_text(f"{(tmp_path / file).read_text('utf-8')}\n{row}", "utf-8")
    result = run("roster", *planned, "--out", tmp_path / "out")
    assert result.exit_code == 1 and words in result.stderr


@pytest.mark.parametrize(
    ("header", "cells", "hours"),
    [
        ("first,last", "30.03.2026 18.00,30.03.2026 23.00", (18, 23)),
        ("first,last", "2026-03-30 6 PM,2026-03-30 11 PM", (18, 23)),
        ("first,last", "46111.75,46111.958333", (18, 23)),
        ("first,last", "2026-03-30 16:00,2026-03-31 00:00", (16, 24)),
        ("first,last", "2026-03-30 16:00,2026-03-30 24:00", (16, 24)),
        ("first,last", "2026-03-30 20:00,2026-03-30 01:00+1", (20, 25)),
        ("first,last", "2026-03-30 00:00,2026-03-30 06:00", (0, 6)),
        ("first,last", "2026-03-30 00:00:00,2026-03-30 00:00:00", (9, 17)),
        ("first,last", "2026-03-29T23:30Z,2026-03-30T09:00+04:00", (0.5, 6)),
        ("Start (UTC),End (UTC)", "2026-03-29 23:30,2026-03-30 05:00", (0.5, 6)),
        ("Start (UTC),End (UTC)", "2026-03-30,", (9, 17)),
    ],
)
def test_the_times_of_a_duty_are_read_as_they_are_written(tmp_path, header, cells, hours):
    (file := tmp_path / "requests.csv").write_text(f"crew,kind,{header}\nM,training,{cells}")
    found = roster(month_of([], 31), [], [Member("M", "A")], read_requests(file), time_limit=0)
    (duty,), midnight = found.problem.people["M"].fixed, minutes_of(datetime(2026, 3, 29, 23))
    assert (duty.report - midnight, duty.release - midnight) == (60 * hours[0], 60 * hours[1])


def test_only_the_training_within_the_month_earns_credit():
    training = Request("M", "training", FIRST - timedelta(3), FIRST, minutes=360)
    person = roster(month_of([], 31), [], [Member("M", "A")], [training], time_limit=0).problem.people["M"]
    assert (len(person.fixed), person.credit(person.fixed)) == (4, 360)


def test_pairings_that_nobody_could_fly_are_not_given(caplog):
    draw, start = random.Random(0), minutes_of(datetime(2026, 3, 1, 9))
    trips = [pairing_at(number, start + 2880 * number, draw, duties=[1]) for number in range(4)]
    out, back = ([Step(trip.steps[index].leg) for trip in trips] for index in (0, 1))
    pairings = [Pairing("A", steps) for steps in [(out[0],), (back[1],), (out[1], out[2], back[2]), (out[2], back[2])]]
    timetable, crew = month_of(trips, 31), [Member("M", "A"), Member("N", "A")]
    found = roster(timetable, pairings, crew)
    assert sorted(found.pairings.values()) == [[], [4]]
    assert len(found.problem.violations({"M": [found.problem.pairings[1]]})) == 1
    assert "in no pairing: 5," in caplog.text and "in several pairings: 2, such as P2L0" in caplog.text
    with pytest.raises(InputError, match="pairing 1: P0L1 leaves before P3L0 lands"):
        roster(timetable, [Pairing("A", (out[3], back[0]))], crew)


def test_the_sheets_of_a_workbook_are_told_apart_by_all_their_columns(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "people.xlsx"
    requests = [["Crew", "Base", "Type", "Date"], ["M", "A", "off", "2026-03-02"]]
    for title, rows in {
        "Crew": [["Crew", "Base", "Rank", "Type"], ["M", "A", "FO", "A320"]],
        "March": requests,
    }.items():
        list(map(book.create_sheet(title).append, rows))
    book.save(file)
    assert (read_crew(file), read_requests(file)) == ([Member("M", "A", "FO")], [Request("M", "off", date(2026, 3, 2))])
    book.copy_worksheet(book["March"])
    book.save(file)
    with pytest.raises(InputError, match=r"these do: .*sheet March; .*sheet March Copy"):
        read_requests(file)


def test_a_name_is_found_with_another_kind_of_space():
    timetable, requests = month_of([], 10), [Request("a\u00a0b", "leave", FIRST)]
    assert roster(timetable, [], [Member("A B", "A")], requests, time_limit=0).problem.people["A B"].leave == {0}


def test_larger_crews_have_more_seats():
    start, zones = minutes_of(datetime(2026, 1, 5, 18)), {"LAX": "America/Los_Angeles", "HKG": "Asia/Hong_Kong"}
    legs = Leg("A", "LAX", start, "HKG", start + 930), Leg("B", "HKG", start + 2400, "LAX", start + 3200)
    timetable, pairings = Timetable(legs, ["LAX"], zones), [Pairing("LAX", tuple(map(Step, legs)))]
    crew = [Member(f"{rank}{n}", "LAX", rank) for rank in ("Captain", "F/O", "Cabin") for n in range(5)]
    rules = Rules.under("faa117", max_pilots=4, max_roster_credit="none", min_days_off=0, seats={"cabin": 4})
    given = roster(timetable, pairings, crew, rules=rules).pairings
    assert sorted(name[:3] for name, own in given.items() if own) == ["Cab"] * 4 + ["Cap"] * 2 + ["F/O"] * 2
    assert not any(roster(timetable, pairings, crew, rules=replace(rules, max_pilots=2)).pairings.values())
    attendants = [replace(member, rank=member.rank.replace("CABIN", "CA")) for member in reversed(crew)]
    given = roster(timetable, pairings, attendants, rules=replace(rules, seats={"ca": 4})).pairings
    assert sorted(name[:3] for name, own in given.items() if own) == ["Cab"] * 4 + ["Cap"] * 2 + ["F/O"] * 2
    with pytest.raises(InputError, match="the rank PURSER, which no member has"):
        roster(timetable, pairings, crew, rules=rules.changed("seats.purser", 1))


@pytest.mark.parametrize("fleet", [1, 4])
def test_a_gerad_fleet_by_the_benchmarks_checker(shared, tmp_path, fleet):
    source = shared / f"data/gerad/instance{fleet}"
    files, checker = (source, source / "initialSolution.in"), [sys.executable, shared / "check_rosters.py"]
    subprocess.run([*checker, "draw", *files, tmp_path, "5"], check=True)
    people = "--crew", tmp_path / "crew.csv", "--requests", tmp_path / "requests.csv"
    assert run("roster", *files, *people, "--out", tmp_path / "out", "--gap", 0.01).exit_code == 0
    checked = subprocess.run(
        [*checker, "check", *files, tmp_path, tmp_path / "out/rosters.csv"], capture_output=True, check=True
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (
        summary["lower_bound"] <= json.loads(checked.stdout)["cost"] == summary["cost"] <= 1.01 * summary["lower_bound"]
    )
