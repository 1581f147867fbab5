"""The GERAD months through the command, each checked independently."""

import json
import subprocess
import sys

from benchmarks.common import CREW_COMMAND, DATA, SCRATCH, SHARED, command, row, table

GAPS = {"1": 0.0055, "3": 0.001}  # that are asked for; 0.3% for the others
SECONDS = 300


def main(*parts: str) -> None:
    """The parts are numbers of instances, and `one-thread` for a run on one core."""
    instances, threads = [part for part in parts if part != "one-thread"], "1" if "one-thread" in parts else "2"
    command([*CREW_COMMAND, "demo"])  # compiles
    header = "instance", "legs", "asked for", "cost", "lower bound", "gap", "seconds", "MB"
    table(f"Integer solutions, --threads {threads}", *header)
    for instance in instances or "1234567":
        source, out = DATA / f"gerad/instance{instance}", SCRATCH / f"month{instance}"
        solve = [*CREW_COMMAND, "solve", source, "--out", out, "--threads", threads]
        solve += ["--gap", str(gap := GAPS.get(instance, 0.003)), "--time-limit", str(SECONDS)]
        runs = [command(solve)]
        runs += [command(solve) for _ in range(2 if runs[0][0] < 20 else 0)]
        summary = json.loads((out / "summary.json").read_text())
        checker = [sys.executable, SHARED / "check_pairings.py", source, out / "pairings.txt"]
        checked = json.loads(subprocess.run(checker, capture_output=True, text=True, check=True).stdout)
        assert abs(checked["cost"] - summary["cost"]) < 1e-3
        row(
            instance,
            summary["legs"],
            f"{gap:.2%}",
            f"{summary['cost']:,.2f}",
            f"{summary['lower_bound']:,.2f}",
            f"{summary['gap']:.2%}",
            *min(runs),
        )
