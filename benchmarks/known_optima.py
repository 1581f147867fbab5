"""Solves users' models twice. The second solve is checked step by step against the first one's best solution.

`known_optima:20` gives each solve 20 seconds, and `known_optima:20,lots` takes only the cases that match.
"""

import csv
import json
import re
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks.common import DATA, ROOT, SHARED, row, table

# These have published optima too. The suite has the other families.
MORE = [
    ("assignment", "assignment/c10100.txt"),
    ("bins", "bins/Falkenauer_u250_00.txt"),
    ("depots", "mdvsp/n150m4s0.inp"),
    ("drivers", "drivers/realistic_20_6.json"),
    ("nurses", "nurses/Instance4.txt"),
    ("solomon", "solomon/R101.txt"),
]


def solve_twice(script: str, *arguments: str) -> None:
    from pricing import PathPricer

    solve = PathPricer.solve

    def twice(pricer: PathPricer, **limits):
        first = solve(pricer, **limits)
        if first.objective is None:
            return first
        pricer._check_against(first.paths, first.variables.values())
        pricer._model.freeTransform()
        return solve(pricer, **limits)

    PathPricer.solve, sys.argv = twice, [script, *arguments]
    sys.path[:0], sys.dont_write_bytecode = [str(SHARED / "models")], True
    runpy.run_path(script, run_name="__main__")


def main(seconds: str = "20", pattern: str = "") -> None:
    with open(SHARED / "suite.csv") as file:
        cases = [
            (one["model"], one["instance"], *one["arguments"].split())
            for one in csv.DictReader(file)
            if one["proven"] == "yes"
        ]
    cases = [case for case in cases + MORE if re.search(pattern, " ".join(case))]

    def run(case: tuple[str, ...]) -> str:
        command = [sys.executable, "-m", __name__, SHARED / f"models/{case[0]}.py", DATA / case[1], seconds, *case[2:]]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            return f"FAILED: {done.stderr.splitlines()[-1]}"
        return "{status} {objective}".format(**json.loads(done.stdout.splitlines()[-1]))

    table("The checked solve", "case", "result")
    with ThreadPoolExecutor(2) as pool:
        for case, result in zip(cases, pool.map(run, cases)):
            row(" ".join(case), result)


if __name__ == "__main__":
    solve_twice(*sys.argv[1:])
