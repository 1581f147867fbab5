"""How the parts grow, on generated timetables: by more days, and by more legs a day."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.common import apart, peak_megabytes, row, table
from blownup.stopping import Stopped, Watch
from master.crew import Rules, generate_timetable, solve
from master.crew.model import Master, Method
from master.crew.problem import Problem
from pricing import Statistics
from pricing.generation.columns import Columns
from pricing.generation.oracle import NARROW, Oracle
from pricing.interior.relaxation import Relaxation
from pricing.scip.reading import read_model

SIZES = {"base": (30, 34), "ten times the days": (300, 34), "ten times the legs a day": (30, 340)}
KAPPA = 32  # the same for all sizes; left to itself it shrinks to fit the memory limit
MASTER_CAP = 40


def measure(days: int, aircraft: int) -> list[Any]:
    solve(generate_timetable(5, 6), threads=1)  # loads the kernels
    problem, cells = Problem(generate_timetable(days, aircraft, bases=3), Rules()), []

    def part(work: Callable[[], Any]) -> Any:
        before, started = peak_megabytes(), time.perf_counter()
        try:
            result = work()
        except Stopped:
            cells.append(f"over {MASTER_CAP} s")
            return None
        cells.append(f"{time.perf_counter() - started:.3g} s, {peak_megabytes() - before:,.0f} MB")
        return result

    master = part(lambda: Master(problem, Method(kappa=KAPPA, memory_limit=8e9), integer=False))
    setup = master.pricer._setup
    linear = read_model(master.model, setup.rows).master
    for network in setup.networks:
        network.fit(linear.priced, np.zeros(linear.priced, bool))
    part(lambda: [network.engine.prepare(Watch()) for network in setup.networks])
    oracle = Oracle(setup.networks, linear.priced, 1, Statistics())
    # Duals a little above the block times, near where they end up.
    block = {master._cover[leg.name]: leg.block for leg in problem.timetable.legs}
    duals = 1.1 * np.array([block[cover] for cover in setup.rows], float)
    columns: Columns = part(lambda: oracle.price(duals, Watch(), widths=NARROW[1:2]).columns)
    part(lambda: oracle.price(duals, Watch(), widths=NARROW[1:2]))
    relaxation = Relaxation(linear, oracle, columns, Watch(MASTER_CAP))
    relaxation.y[:], relaxation.scale, relaxation.box[:] = duals, 100.0, 100.0
    part(lambda: relaxation.solve(0.001 * duals.sum(), 0.1 * duals.sum()))
    return [len(problem.timetable.legs), *cells]


def main() -> None:
    table(
        "Time on one thread, and what each part adds to the peak memory",
        "timetable",
        "legs",
        "networks",
        "blow-up",
        "first pricing round",
        "a later one",
        "one LP",
    )
    for name, size in SIZES.items():
        cells = apart(1500, measure, *size)
        row(name, *([cells] if isinstance(cells, str) else cells))
