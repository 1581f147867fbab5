"""The files of a roster."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from master.crew.errors import InputError
from master.crew.rostering.activities import Activity
from master.crew.rostering.calendars import calendar_of, file_names, leg_lines, route
from master.crew.rostering.person import Person
from master.crew.rostering.solving import Rosters
from master.crew.rostering.staffing import OpenSeat, Staffing, open_seats, staffing
from master.crew.rules_file import rules_text
from master.crew.writing.pages import render
from master.crew.writing.replacing import replace_all
from master.crew.writing.tables import LOCAL, csv_text

SUMMARY_VERSION = 1
FILES = ("rosters.csv", "members.csv", "open.csv", "bases.csv", "report.html", "summary.json")
CALENDARS = "calendars"  # a subfolder


class Line(NamedTuple):
    """Of members.csv."""

    crew: str
    base: str
    rank: str
    pairings: int
    credit_minutes: float
    max_credit_minutes: float
    days_off: int
    off_wishes_met: int
    off_wishes: int
    layover_wishes_met: int
    layover_wishes: int
    leg_wishes_met: int
    leg_wishes: int
    calendar: str


def refuse_a_plans_folder(folder: Path) -> None:
    if (folder / "pairings.txt").exists() and (folder / "summary.json").exists():
        raise InputError(
            f"{folder} holds a plan of pairings, whose summary and report would be lost; choose another folder"
        )


def write_rosters(rosters: Rosters, folder: str | Path) -> None:
    """Write rosters.csv and summary.json. Once the solve has ended, also the other tables, calendars and report."""
    problem, folder, running = rosters.problem, Path(folder), rosters.status == "running"
    refuse_a_plans_folder(folder)
    contents: dict[str, str | None] = {f"{CALENDARS}/{file.name}": None for file in (folder / CALENDARS).glob("*.ics")}
    contents |= dict.fromkeys(FILES) | {"rosters.csv": _rosters_csv(rosters)}
    if not running:
        lines, seats, bases = (
            list(_lines(rosters)),
            open_seats(problem, rosters.given),
            list(staffing(problem, rosters.given)),
        )
        for line, person in zip(lines, problem.people.values()):
            contents[line.calendar] = calendar_of(person, rosters.given.get(line.crew, ()))
        contents |= {"members.csv": csv_text(Line._fields, lines), "bases.csv": csv_text(Staffing._fields, bases)}
        contents |= {"open.csv": _open_csv(rosters, seats), "report.html": _report(rosters, lines, seats, bases)}
    contents["summary.json"] = json.dumps(_summary(rosters), indent=2) + "\n"
    replace_all(folder, contents, rescue=not running)


def _summary(rosters: Rosters) -> dict[str, Any]:
    problem, statistics = rosters.problem, asdict(rosters.statistics)
    kept = {(name, number) for name, numbers in rosters.pairings.items() for number in numbers}
    earlier = {(name, number) for name, person in problem.people.items() for number in person.earlier}
    return {
        "version": SUMMARY_VERSION,
        "status": "interrupted" if rosters.status == "running" else rosters.status,
        "cost": rosters.cost,
        "lower_bound": rosters.lower_bound,
        "gap": rosters.gap,
        "uncovered_legs": rosters.uncovered_legs,
        "open_seats": problem.open_seats(rosters.given).total(),
        "changed_pairings": len(earlier - kept) if earlier else None,
        "members": len(problem.people),
        "pairings": len(problem.pairings),
        "regulation": problem.rules.regulation,
        "cost_parts": rosters.cost_parts,
        "seconds": statistics.pop("seconds"),
        "statistics": statistics,
    }


def _times(rosters: Rosters, activity: Activity, base: str) -> list[str]:
    return [
        rosters.problem.timetable.local(int(at), base).strftime(LOCAL) for at in (activity.report, activity.release)
    ]


def _rosters_csv(rosters: Rosters) -> str:
    rows = (
        [
            name,
            one.number,
            person.member.base,
            person.member.rank,
            *_times(rosters, one, person.member.base),
            one.credit,
            route(person, one),
        ]
        for name, person in rosters.problem.people.items()
        for one in rosters.given.get(name, ())
    )
    return csv_text(
        ["crew", "pairing", "base", "rank", "report_local", "release_local", "credit_minutes", "route"], rows
    )


def _open_csv(rosters: Rosters, seats: list[OpenSeat]) -> str:
    rows = (
        [
            pairing.number,
            base,
            rank,
            count,
            *_times(rosters, pairing, base),
            len(rosters.problem.trips[pairing].legs),
            reason,
        ]
        for pairing, base, rank, count, reason in seats
    )
    return csv_text(["pairing", "base", "rank", "seats", "report_local", "release_local", "legs", "reason"], rows)


def _lines(rosters: Rosters) -> Iterator[Line]:
    files = file_names(rosters.problem.people)
    for name, person in rosters.problem.people.items():
        roster, member = person.roster(own := rosters.given.get(name, ())), person.member
        asked: Any = zip((person.off, person.layovers, person.legs), person.refused(roster))
        counts = [count for wishes, refused in asked for count in (len(wishes) - len(refused), len(wishes))]
        totals = len(own), person.credit(roster), person.max_credit, person.days_off(roster)
        yield Line._make([name, member.base, member.rank, *totals, *counts, f"{CALENDARS}/{files[name]}"])


def _report(rosters: Rosters, lines: list[Line], seats: list[OpenSeat], bases: list[Staffing]) -> str:
    problem, month = rosters.problem, rosters.problem.month
    anybody = next(iter(problem.people.values()))
    people = sorted(zip(lines, problem.people.values()), key=lambda pair: (pair[0].base, pair[0].rank))
    return render(
        "rosters.html",
        ["report.css", "rosters.css"],
        ["rosters.js"],
        rosters=rosters,
        dates=[month.date_of(day) for day in range(month.days)],
        members=[(line, _bars(person, rosters.given.get(line.crew, ()))) for line, person in people],
        seats=[(seat, _times(rosters, seat.pairing, seat.base)[0], route(anybody, seat.pairing)) for seat in seats],
        bases=bases,
        rules=rules_text(problem.rules),
        data={
            number: [*_times(rosters, one, problem.trips[one].pairing.base), one.credit, list(leg_lines(anybody, one))]
            for number, one in problem.pairings.items()
        },
    )


def _bars(person: Person, pairings: Sequence[Activity]) -> list[tuple[str, float, float, int | None]]:
    """Each one's kind, its beginning and its length in days, and the number of its pairing."""
    month, roster = person.month, person.roster(pairings)

    def place(minutes: float) -> float:
        local = month.timetable.local(int(minutes), person.member.base)
        return month.number(local) + (60 * local.hour + local.minute) / 1440

    refused = person.refused(roster)[0]
    bars: list[tuple[str, float, float, int | None]] = [("leave", day, day + 1, None) for day in person.leave]
    bars += [("refused" if wish in refused else "met", wish.days.start, wish.days.stop, None) for wish in person.off]
    for one in roster:
        kind = "flown" if one.is_history else "training" if one.number is None else "trip"
        bars.append((kind, place(one.report), place(one.release), one.number))
    shown = ((kind, max(since, 0), min(until, month.days), number) for kind, since, until, number in bars)
    return [
        (kind, round(since, 3), round(until - since, 3), number)
        for kind, since, until, number in shown
        if since < until
    ]
