"""Real timetables as their files come, each through one command and then through `check`."""

import json
import runpy
import subprocess
from datetime import date
from typing import Any

from benchmarks.common import CREW_COMMAND, DATA, ROOT, SCRATCH, command, row, table
from master.crew import Rules, read_pairings, read_timetable

HAWAIIAN = DATA / "bts/ontime_2008_01_HA.csv", "--base", "HNL"
FRONTIER = DATA / "bts/ontime_2008_01_F9.csv", "--base", "DEN"
FORTNIGHT = "--dates", "2008-01-08:2008-01-21", "--carry", "--regulation"
CASES = {
    "HA-faa117": (*HAWAIIAN, *FORTNIGHT, "faa117"),
    "HA-easa": (*HAWAIIAN, *FORTNIGHT, "easa"),
    "F9-faa117": (*FRONTIER, *FORTNIGHT, "faa117"),
    "F9-easa": (*FRONTIER, *FORTNIGHT, "easa"),
    "SSIM": (DATA / "ssim/sample.ssim", "--fleet", "733", "--base", "RUN"),
}
SECONDS = 900


def _solve(name: str, source: Any, *options: Any, solving: tuple[Any, ...] = ()) -> dict[str, Any]:
    out, limit = SCRATCH / name, ("--time-limit", str(SECONDS))
    measured = command([*CREW_COMMAND, "solve", source, *options, *solving, *limit, "--out", out])
    summary = json.loads((out / "summary.json").read_text())
    check = [*CREW_COMMAND, "check", source, out / "pairings.txt", *options, "--json"]
    checked = json.loads(subprocess.run(check, capture_output=True, text=True, check=True).stdout)
    assert abs(checked["crew_cost"] - summary["crew_cost"]) < 1e-3
    at_an_end = (out / "uncovered.csv").read_text().count("of the period")
    gaps = (f"{summary[gap]:.2%}" if summary[gap] is not None else None for gap in ("gap", "crew_gap"))
    counts = summary["legs"], summary["uncovered"], at_an_end, summary["changed_pairings"]
    row(name, *counts, round(summary["crew_cost"]), *gaps, *measured)
    return summary


def _check_the_law(name: str) -> None:
    """By the tests' own reading of the regulations."""
    is_legal, (source, _, base, *_, regulation) = (
        runpy.run_path(str(ROOT / "tests/crew_law.py"))["is_legal"],
        CASES[name],
    )
    timetable = read_timetable(source, bases=[base], dates=(date(2008, 1, 8), date(2008, 1, 21)), carry=4)
    for pairing in read_pairings(SCRATCH / name / "pairings.txt", timetable):
        assert is_legal(base, pairing.steps, Rules.under(regulation), timetable.zones, planned=True), pairing


def _plan_again() -> None:
    """A week of Frontier, and the same week without two legs of its fourth day."""
    source, *options = *FRONTIER, "--dates", "2008-01-08:2008-01-14"
    _solve("week", source, *options)
    lines = source.read_text().splitlines(keepends=True)
    cancelled = [line for line in lines if line.startswith("2008,1,11,")][40:160:100]
    (SCRATCH / "cancelled.csv").write_text("".join(line for line in lines if line not in cancelled))
    again = "--start", SCRATCH / "week/pairings.txt", "--change-cost", "100"
    _solve("two legs cancelled", SCRATCH / "cancelled.csv", *options, solving=again)


def main(*names: str) -> None:
    for regulation in (), ("--regulation", "easa"):  # compiles
        command([*CREW_COMMAND, "solve", *HAWAIIAN, "--days", "1", *regulation, "--out", SCRATCH / "first"])
    header = (
        "timetable",
        "legs",
        "uncovered",
        "at an end",
        "changed",
        "crews' cost",
        "gap",
        "crews' gap",
        "seconds",
        "MB",
    )
    table("Real timetables, two threads", *header)
    for name in names or (*CASES, "again"):
        if name == "again":
            _plan_again()
            continue
        legal = "--regulation" in CASES[name]
        _solve(name, *CASES[name], solving=("--crew-gap", "0.01") * legal)
        if legal:
            _check_the_law(name)
