"""Rosters for the GERAD fleets, and Frontier's January from its timetable to its rosters."""

import csv
import json
import runpy
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from benchmarks.common import CREW_COMMAND, DATA, ROOT, SCRATCH, command, row, table
from master.crew import Rules, read_timetable
from master.crew.generator import generate_crew
from master.crew.pairings_file import read_numbered

GAPS = {"1": 0.002, "2": 0.002, "4": 0.005, "5": 0.005, "6": 0.005, "7": 0.005}
FRONTIER = DATA / "bts/ontime_2008_01_F9.csv"
SEED, SECONDS, SECONDS_FOR_PAIRINGS = 1, 600, 180


def _roster(name: str, folder: Path, *arguments: Any) -> dict[str, Any]:
    people = "--crew", folder / "crew.csv", "--requests", folder / "requests.csv"
    measured = command([*CREW_COMMAND, "roster", *arguments, *people, "--out", folder / "out"])
    summary = json.loads((folder / "out/summary.json").read_text())
    counts = (summary[key] for key in ("members", "pairings", "uncovered_legs"))
    row(name, *counts, round(summary["cost"]), f"{summary['gap']:.2%}", *measured)
    return summary


def _gerad(fleet: str) -> None:
    source, folder = DATA / f"gerad/instance{fleet}", SCRATCH / fleet
    files, checker = (source, source / "initialSolution.in"), [sys.executable, DATA.parent / "check_rosters.py"]
    subprocess.run([*checker, "draw", *files, folder, str(SEED)], check=True)
    summary = _roster(f"GERAD {fleet}", folder, *files, "--gap", str(GAPS[fleet]), "--time-limit", str(SECONDS))
    checked = subprocess.run(
        [*checker, "check", *files, folder, folder / "out/rosters.csv"], capture_output=True, check=True
    )
    assert json.loads(checked.stdout)["cost"] == summary["cost"]


def write_people(folder: Path, file: Path) -> None:
    timetable = read_timetable(FRONTIER, bases=["DEN"])
    crew, requests = generate_crew(timetable, list(read_numbered(file, timetable).values()), seed=SEED)
    members = [("crew", "base", "rank"), *((one.name, one.base, one.rank) for one in crew)]
    asked = [
        ("crew", "kind", "first", "last", "leg"),
        *((one.crew, one.kind, one.first, one.last, one.leg) for one in requests),
    ]
    for name, rows in ("crew.csv", members), ("requests.csv", asked):
        with (folder / name).open("w", newline="") as out:
            csv.writer(out).writerows(rows)


def check_the_law(file: Path, rosters: Path) -> None:
    """By the tests' own reading of the rules and of Part 117."""
    sys.path.append(str(ROOT / "tests"))
    law, timetable = runpy.run_path(str(ROOT / "tests/roster_law.py")), read_timetable(FRONTIER, bases=["DEN"])
    pairings, rules, given = read_numbered(file, timetable), Rules.under("faa117"), dict[str, list[Any]]()
    month = {date(2008, 1, 1) + timedelta(day) for day in range(31)}
    with rosters.open(encoding="utf-8-sig") as text:
        for line in csv.DictReader(text):
            given.setdefault(line["crew"], []).append(pairings[int(line["pairing"])].steps)
    for name, own in given.items():
        assert law["keeps_the_agreement"](own, rules, timetable.zones["DEN"], month, 85 * 60, 10), name
        assert law["keeps_the_law"](own, rules, timetable.zones, "DEN", month), name


def _frontier() -> None:
    options, folder = ("--base", "DEN", "--regulation", "faa117"), SCRATCH / "frontier"
    command([*CREW_COMMAND, "solve", FRONTIER, *options, "--time-limit", str(SECONDS_FOR_PAIRINGS), "--out", folder])
    write_people(folder, file := folder / "pairings.txt")
    _roster("Frontier", folder, FRONTIER, file, *options, "--gap", "0.01", "--time-limit", str(SECONDS))
    check_the_law(file, folder / "out/rosters.csv")


def main(*names: str) -> None:
    command([*CREW_COMMAND, "demo"])  # This compiles.
    table("Rosters, two threads", "fleet", "members", "pairings", "uncovered legs", "cost", "gap", "seconds", "MB")
    for name in names or (*GAPS, "Frontier"):
        _frontier() if name == "Frontier" else _gerad(name)
