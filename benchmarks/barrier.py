"""Our barrier beside HiGHS's, on the LPs that it meets in the warm start of each family of masters."""

import contextlib
import io
import runpy
import sys
from functools import partial
from typing import Any
from unittest import mock

from benchmarks.common import DATA, SHARED, best_of, row, table
from blownup.stopping import Watch
from master.crew import read_timetable, solve
from pricing.generation import highs
from pricing.generation.workers import ONE_BLAS_THREAD
from pricing.interior import barrier

SECONDS, SAMPLE = 4, 6  # for the solve that yields the LPs, and how many of them are timed
MODELS = {
    "assignment c10100": ("assignment.py", "assignment/c10100.txt"),
    "bins t249": ("bins.py", "bins/Falkenauer_t249_00.txt"),
    "nurses 7": ("nurses.py", "nurses/Instance7.txt"),
    "nurses 16": ("nurses.py", "nurses/Instance16.txt"),
    "depots m4n500s0": ("depots.py", "mdvsp/m4n500s0.inp"),
    "drivers 20_8": ("drivers.py", "drivers/realistic_20_8.json"),
}


def _run_script(script: str, file: str) -> None:
    sys.argv = [script, str(DATA / file), str(SECONDS)]
    with contextlib.redirect_stdout(io.StringIO()):
        runpy.run_path(str(SHARED / "models" / script), run_name="__main__")


def _month() -> None:
    solve(read_timetable(DATA / "gerad/instance1"), lp_only=True)


def _seconds(program: barrier.Program, start: barrier.Point, centring: float, gap: float, *_: Any) -> list[float]:
    """Both on one thread and to the same gap. Only ours can begin at the last LP's point."""
    ours = partial(barrier.solve, program, start, centring, gap, Watch())
    theirs = partial(highs.interior_point, program.matrix, program.c, program.b, program.u, gap, Watch())
    return [best_of(2, work)[0] for work in (ours, theirs)]


def main() -> None:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(SHARED / "models"))
    table("Mean milliseconds for an LP", "master", "rows", "ours", "HiGHS", "ratio")
    for name, work in (
        {name: partial(_run_script, *case) for name, case in MODELS.items()} | {"GERAD 1": _month}
    ).items():
        with mock.patch.object(barrier, "solve", wraps=barrier.solve) as spy:
            work()
        calls = [call.args for call in spy.call_args_list]
        sample = calls[:: max(len(calls) // SAMPLE, 1)]
        with ONE_BLAS_THREAD:
            ours, theirs = (1e3 * sum(side) / len(sample) for side in zip(*(_seconds(*call) for call in sample)))
        row(name, len(calls[0][0].b), ours, theirs, f"{theirs / ours:.1f}x")
