"""Other people's masters: the scripts in ../shared/models unchanged, our examples of them, and CP-SAT.

A part is a group below, or `group/instance`, or `group/instance/seconds`.
"""

import csv
import json
import os
import subprocess
import sys
from typing import NamedTuple

from benchmarks.common import DATA, ROOT, SCRATCH, SHARED, row, table


class Group(NamedTuple):
    script: str
    folder: str
    seconds: dict[str, float]  # for each instance
    checker: str = ""  # of the solution file that the script writes


def _each(seconds: float, pattern: str, *names: object) -> dict[str, float]:
    return {pattern.format(name): seconds for name in names}


NURSES = _each(60, "Instance{}", 1, 2, 3, 4, 5, 7, 10) | _each(120, "Instance{}", 8, 12, 14, 16, 18)
YEARS = _each(900, "Instance{}", 20, 22, 24)
SMALL_DRIVERS = _each(60, "realistic_{}", "20_6", "20_8")
DRIVERS = SMALL_DRIVERS | _each(300, "realistic_{}", "30_11", "30_15", "50_21", "50_23")
BINS = "u120", "u250", "u500", "u1000", "t60", "t120", "t249"
GROUPS = {
    "bins": Group("models/bins.py", "bins", _each(60, "Falkenauer_{}_00", *BINS)),
    "assignment": Group(
        "models/assignment.py", "assignment", _each(60, "c{}100", "05", 10, 20) | _each(300, "d{}100", "05", 10)
    ),
    "nurses": Group("models/nurses.py", "nurses", NURSES | {"Instance13": 600}),
    "nurse-example": Group("nurse_rostering.py", "nurses", NURSES | {"Instance13": 600} | YEARS, "check_nurses.py"),
    "cpsat": Group("peers/nurses_cpsat.py", "nurses", NURSES | {"Instance13": 600} | YEARS),
    "depots": Group(
        "models/depots.py", "mdvsp", _each(120, "m{}", "4n500s0", "4n500s1", "8n500s1") | {"m4n1000s0": 300}
    ),
    "drivers": Group("models/drivers.py", "drivers", DRIVERS | {"realistic_100_46": 900, "realistic_150_51": 1800}),
    "driver-example": Group("bus_drivers.py", "drivers", SMALL_DRIVERS, "check_drivers.py"),
}


def _best_known(folder: str, instance: str) -> float:
    with (DATA / folder / ("large.csv" if folder == "mdvsp" else "optima.csv")).open() as file:
        return next(float(line["best_known"]) for line in csv.DictReader(file) if line["instance"] == instance)


def _run(group: Group, instance: str, seconds: float) -> dict:
    """Compiling is over before a solve's clock starts, so it is in no figure but the peak memory."""
    file, solution = max((DATA / group.folder).glob(f"{instance}.[ijt]*")), SCRATCH / "solution"
    script = ROOT / "examples" / group.script if group.checker else SHARED / group.script
    command = [sys.executable, "-B", script, file, str(seconds), *[solution] * bool(group.checker)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        lines, usage = process.stdout.read().splitlines(), os.wait4(process.pid, 0)[2]
    result = json.loads(lines[-1]) | {"megabytes": usage.ru_maxrss / 1e3}
    result.setdefault("objective", result.get("checked"))  # CP-SAT's script prints only that
    if group.checker and result["objective"] is not None:
        check = subprocess.run([sys.executable, "-B", SHARED / group.checker, file, solution], capture_output=True)
        assert not check.returncode and f"{result['objective']:.0f}".encode() in check.stdout, check.stdout
    assert result.get("checked", result["objective"]) == result["objective"]
    return result


def main(*parts: str) -> None:
    names = "status", "objective", "bound", "seconds", "first_solution", "megabytes"
    table("Two threads", "instance", "best known", *names)
    for name, *chosen in (part.split("/") for part in parts or GROUPS):
        group = GROUPS[name]
        for instance in chosen[:1] or group.seconds:
            best = _best_known(group.folder, instance)
            result = _run(group, instance, float(chosen[1]) if chosen[1:] else group.seconds[instance])
            assert result["bound"] is None or result["bound"] <= best + 1e-6
            figures = (result.get(name) for name in names)
            row(
                f"{name} {instance}",
                *(round(one) if isinstance(one, float) and one > 99 else one for one in (best, *figures)),
            )
