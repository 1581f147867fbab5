"""How the parts grow, on generated timetables: by more days, and by more legs a day."""

import gc
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.common import apart, oracle_of, peak_megabytes, row, table
from blownup.stopping import Stopped, Watch
from master.crew import Rules, generate_timetable, solve
from master.crew.model import Master, Method
from master.crew.problem import Problem
from pricing.generation.oracle import Request
from pricing.generation.round import Stabilising, play_round
from pricing.interior.boxed import Accuracy, Iterate, solve_boxed
from pricing.problem.columns import Columns
from pricing.problem.parts import remainder

SIZES = {"base": (30, 34), "ten times the days": (300, 34), "ten times the legs a day": (30, 340)}
KAPPA = 32  # the same for all sizes; left to itself it shrinks to fit the memory limit
MASTER_CAP = 60
RUNS = 3


def measure(days: int, aircraft: int, with_master: bool) -> tuple[int, list[tuple[float, float]]]:
    """The number of legs, and each part's seconds and megabytes."""
    solve(generate_timetable(5, 6), threads=1)  # loads the kernels
    problem, cells = Problem(generate_timetable(days, aircraft, bases=3), Rules()), []

    def part(work: Callable[[], Any]) -> Any:
        gc.collect()  # or whichever part comes next would pay for the one before it
        before, started = peak_megabytes(), time.perf_counter()
        try:
            result, seconds = work(), time.perf_counter() - started
        except Stopped:
            result, seconds = None, math.inf
        cells.append((seconds, peak_megabytes() - before))
        return result

    master = part(lambda: Master(problem, Method(kappa=KAPPA, memory_limit=8e9), integer=False))
    oracle = oracle_of(master.pricer, 1)
    part(lambda: [searcher.prepare(Watch(), False) for searcher in oracle.searchers.values()])
    # Duals a little above the block times, near where they end up. The rows are in the order of the legs.
    duals, narrow = 1.1 * np.array([leg.block for leg in problem.timetable.legs], float), Request(widths=(8,))
    columns = part(lambda: oracle.price(duals, Watch(), narrow).columns)
    part(lambda: oracle.price(duals, Watch(), narrow))
    if with_master:
        linear, left = oracle.problem.master, remainder(oracle.problem, {})
        # One round's columns alone make an LP that is too easy.
        request = Request(known=set(columns.routes), widths=oracle.wide, enough=1 + len(duals) // 20)
        more = play_round(oracle, duals, left.domain, request, Stabilising(passes=4), Watch()).columns
        columns = Columns.joined([columns, more])
        start = Iterate(
            columns,
            np.full(len(columns), np.nan),
            0 * linear.costs,
            duals,
            duals,
            np.full(len(duals), 100.0),
            duals < 0,
            0 * duals,
        )
        accuracy = Accuracy(100.0, 0.001 * duals.sum(), 0.1 * duals.sum())
        part(lambda: solve_boxed(linear, left, start, accuracy, Watch(MASTER_CAP), oracle.workers))
    return len(problem.timetable.legs), cells


def _cell(seconds: float, megabytes: float, base: float) -> str:
    if seconds == math.inf:
        return f"over {MASTER_CAP} s"
    return f"{seconds:.3g} s{f' ({seconds / base:.1f}x)' * (seconds != base)}, {megabytes:,.0f} MB"


def main() -> None:
    table(
        "Median time on one thread, and what each part adds to the peak memory",
        "timetable",
        "legs",
        "networks",
        "blow-up",
        "first pricing round",
        "a later one",
        "one LP",
    )
    runs = [{name: apart(1500, measure, *size, run == 0) for name, size in SIZES.items()} for run in range(RUNS)]
    base = None
    for name in SIZES:
        legs, first = runs[0][name]
        # Not the best: only a short run can fall wholly within a quiet spell of the machine.
        middle = [sorted(cells)[RUNS // 2] for cells in zip(*(run[name][1] for run in runs))] + first[-1:]
        base = base or [seconds for seconds, _ in middle]
        row(name, legs, *(_cell(*cell, seconds) for cell, seconds in zip(middle, base)))
