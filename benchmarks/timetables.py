"""Real timetables as their files come, each through one command, then through `check`."""

import json
import subprocess

from benchmarks.common import CREW_COMMAND, DATA, SCRATCH, command, row, table

CASES = {
    "HA": ("bts/ontime_2008_01_HA.csv", "--base", "HNL"),
    "F9": ("bts/ontime_2008_01_F9.csv", "--base", "DEN"),
    "SSIM": ("ssim/sample.ssim", "--fleet", "733", "--base", "RUN"),
}


def main(*names: str) -> None:
    command([*CREW_COMMAND, "demo"])  # compiles
    table("Real timetables", "timetable", "legs", "rows left out", "uncovered", "cost", "gap", "seconds", "MB")
    for name in names or CASES:
        file, *options = CASES[name]
        out = SCRATCH / name
        measured = command([*CREW_COMMAND, "solve", DATA / file, *options, "--out", out])
        summary = json.loads((out / "summary.json").read_text())
        check = [*CREW_COMMAND, "check", DATA / file, out / "pairings.txt", *options, "--json"]
        checked = json.loads(subprocess.run(check, capture_output=True, text=True, check=True).stdout)
        assert abs(checked["cost"] - summary["cost"]) < 1e-3
        counts = (summary[field] for field in ("legs", "rows_left_out", "uncovered"))
        row(name, *counts, f"{summary['cost']:,.2f}", f"{summary['gap']:.2%}", *measured)
