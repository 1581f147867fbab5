"""The first run, which compiles, against later ones; and how long the report of the largest month takes to open."""

import os
import shutil
import sys

from benchmarks.common import CREW_COMMAND, DATA, ROOT, SCRATCH, best_of, command, row, table
from master.crew import Plan, Rules, read_timetable, write_plan
from master.crew.checking import sift_listed
from master.crew.pairings_file import read_listed
from master.crew.problem import Problem
from pricing import Statistics


def main() -> None:
    table("Seconds for a whole process", "work", "first run", "later runs")
    works = {
        "examples/first_pricer.py": [sys.executable, ROOT / "examples/first_pricer.py"],
        "crew-pairing solve, one day": [
            *CREW_COMMAND,
            "solve",
            DATA / "gerad/instance1",
            "--days",
            "1",
            "--lp-only",
            "--out",
            SCRATCH / "day",
        ],
        "crew-pairing demo": [*CREW_COMMAND, "demo"],
    }
    for number, (name, arguments) in enumerate(works.items()):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(SCRATCH / f"kernels{number}")}
        first, *later = (command(arguments, env=environment)[0] for _ in range(4))
        row(name, first, min(later))
    _report()


def _report() -> None:
    from playwright.sync_api import sync_playwright

    source = DATA / "gerad/instance7"
    problem = Problem(read_timetable(source), Rules())
    pairings = sift_listed(problem, read_listed(source / "initialSolution.in", problem.timetable))[0].pairings
    write_plan(Plan("interrupted", tuple(pairings), 1.0, False, Statistics(), (), problem), SCRATCH / "report")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def open_it() -> None:
            page.goto((SCRATCH / "report/report.html").as_uri())
            page.wait_for_function(
                "document.querySelector('.lanes .leg').checkVisibility({contentVisibilityAuto: true})"
            )
            page.screenshot()

        seconds, _ = best_of(1, open_it)
    print(f"\nThe report of instance 7, with {len(pairings):,} pairings, opens in {seconds:.2g} s.")
