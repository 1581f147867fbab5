"""One problem under rules that are stated in several ways, and the time to compile a rule that is new."""

import json
import os
import subprocess
import sys

from benchmarks.common import DATA, SCRATCH, row, table

FORMS = {
    ("machines", "machines/8_100_1.txt"): ("monoid", "steps"),
    ("machines", "machines/20_200_1.txt"): ("monoid", "steps"),
    ("chance", "cvrp/A-n32-k5.vrp"): ("sum", "function", "distributions"),
}
# Each rule has one more component than the one before, so that none shares a kernel with another.
COMPILING = """
import sys
from blownup import Steps
from pricing import compile_ahead
def run(state, arc):
    state.clock += arc.hours
    state.paid += arc.weight * state.clock
state = {"clock": 0, "paid": 0} | {f"unused{number}": 0 for number in range(int(sys.argv[1]))}
rules = Steps(state=state, step=run, cost=lambda state: state.paid)
print(compile_ahead({"tail": [0, 1], "head": [1, 2], "hours": [1, 1], "weight": [1, 1]}, 0, 2, rules))
"""


def _solved(model: str, instance: str, form: str) -> dict:
    command = [sys.executable, DATA.parent / f"models/{model}.py", DATA / instance, "60", form]
    done = subprocess.run(["taskset", "-c", "0", *command], capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def _compiling(rule: int, folder: str) -> float:
    """In a process of its own, which finds the kernels of the earlier rules on disk."""
    command, environment = [sys.executable, "-c", COMPILING, str(rule)], os.environ | {"NUMBA_CACHE_DIR": folder}
    return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def main() -> None:
    table("Seconds on one core, the best of three", "problem", "form", "status", "seconds", "against the first form")
    for (model, instance), forms in FORMS.items():
        best = [
            min((_solved(model, instance, form) for _ in range(3)), key=lambda one: one["seconds"]) for form in forms
        ]
        for form, result in zip(forms, best):
            row(instance, form, result["status"], result["seconds"], result["seconds"] / best[0]["seconds"])
    table("Seconds to compile a rule of steps", "the first on a machine", "the second", "the third")
    row(*(_compiling(rule, str(SCRATCH / "kernels")) for rule in range(3)))
