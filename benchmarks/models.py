"""Other people's masters: the scripts in ../shared/models, unchanged and with default settings."""

import csv
import json
import subprocess
import sys

from benchmarks.common import DATA, SHARED, row, table

# A script, the folder of its instances, and the seconds for each of them.
FAMILIES = {
    "bins": (
        "bins",
        {f"Falkenauer_{name}_00": 60 for name in ("u120", "u250", "u500", "u1000", "t60", "t120", "t249")},
    ),
    "assignment": ("assignment", dict.fromkeys(["c05100", "c10100", "c20100"], 60) | {"d05100": 300, "d10100": 300}),
    "nurses": (
        "nurses",
        {f"Instance{number}": 60 for number in (1, 2, 3, 4, 5, 7, 10)}
        | {f"Instance{number}": 120 for number in (8, 12, 14, 16, 18)}
        | {"Instance13": 600},
    ),
    "depots": ("mdvsp", dict.fromkeys(["m4n500s0", "m4n500s1", "m8n500s1"], 120) | {"m4n1000s0": 300}),
    "drivers": (
        "drivers",
        {f"realistic_{name}": 60 for name in ("20_6", "20_8")}
        | {f"realistic_{name}": 300 for name in ("30_11", "30_15", "50_21", "50_23")}
        | {"realistic_100_46": 900, "realistic_150_51": 1800},
    ),
}


def _best_known(folder: str, instance: str) -> float:
    with (DATA / folder / ("large.csv" if folder == "mdvsp" else "optima.csv")).open() as file:
        return next(float(line["best_known"]) for line in csv.DictReader(file) if line["instance"] == instance)


def _run(family: str, folder: str, instance: str, seconds: float) -> dict:
    file = min((DATA / folder).glob(f"{instance}.*"))
    command = [sys.executable, "-B", SHARED / f"models/{family}.py", file, str(seconds)]
    for _ in range(2):  # a run that has compiled does not count
        run = subprocess.run(command, capture_output=True, text=True, check=True)
        if "Compiling kernels" not in run.stderr:
            break
    return json.loads(run.stdout.splitlines()[-1])


def main(*parts: str) -> None:
    """A part is a family or an instance."""
    table("Two threads", "instance", "best known", "status", "cost", "bound", "seconds", "first solution", "MB")
    for family, (folder, limits) in FAMILIES.items():
        for instance, seconds in limits.items():
            if not parts or family in parts or instance in parts:
                best, result = _best_known(folder, instance), _run(family, folder, instance, seconds)
                assert result["checked"] == result["objective"] and result["bound"] <= best + 1e-6
                figures = [
                    result[name] for name in ("status", "checked", "bound", "seconds", "first_solution", "megabytes")
                ]
                row(f"{family} {instance}", best, *figures)
