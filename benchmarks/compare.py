"""The quick tier: two commits side by side on a sample of every benchmark, in about ten minutes.

`compare:8507b44` sets that commit beside the checkout as it stands, and `compare:A,B` two commits. A folder may stand
for a commit, and then keeps its compiled kernels from run to run.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

from benchmarks.common import ROOT, SCRATCH, row, table

TURNS = 2
SLOWER = 1.15


def _checkout(commit: str | None) -> Path:
    if commit is None or Path(commit).is_dir():
        return Path(commit or ROOT).resolve()
    folder = SCRATCH / commit
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def main(before: str = "HEAD", after: str | None = None) -> None:
    """Each side is a process that waits while the other works. The first turn of a case compiles."""
    program, pipes = (
        [sys.executable, ROOT / "benchmarks/quick_cases.py"],
        dict.fromkeys(["stdin", "stdout"], subprocess.PIPE),
    )
    sides = [
        subprocess.Popen(program, env=os.environ | {"PYTHONPATH": str(_checkout(commit))}, text=True, **pipes)
        for commit in (before, after)
    ]

    def ask(side: subprocess.Popen, case: str) -> tuple[float, str]:
        print(case, file=side.stdin, flush=True)
        return json.loads(side.stdout.readline())

    table("Seconds, the best of several turns", "case", before, "its result", after or "now", "its result", "ratio")
    ratios = []
    cases, _ = (json.loads(side.stdout.readline()) for side in sides)
    for case in cases:
        turns = [[ask(side, case) for side in sides] for _ in range(TURNS)]
        turns += [[ask(side, case) for side in sides] for _ in range(3 * (min(turns[-1])[0] < 1.5))]
        old, new = map(min, zip(*turns))
        ratios.append(new[0] / old[0])
        row(case, *old, *new, f"{ratios[-1]:.2f}{' SLOWER' * (ratios[-1] > SLOWER)}")
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.2f}.")
    for side in sides:
        side.communicate()
