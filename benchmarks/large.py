"""Large months to a gap of 1%: on this machine, and on a Dask cluster of one and of two workers.

The parts are `huawei`, `generated`, `days`, `cluster` and `killed`. `huawei/600` sets another time limit.
"""

import heapq
import math
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

from benchmarks.common import DATA, apart, peak_megabytes, row, table
from master.crew import Rules, Timetable, generate_timetable, read_timetable, solve
from pricing.generation.remote import Remote

PORT = "18786"
ROUNDS = 300  # of pricing, in which clusters of one and of two workers are compared
KILLED_AFTER = 400  # seconds
SIZES = {"generated": (30, 340), "30 days": (30, 17), "300 days": (300, 17)}
SECONDS = {"huawei": 1200, "generated": 3600}


def _timetable(name: str) -> Timetable:
    if name == "huawei":
        return read_timetable(DATA / "huawei/DataB_Flight.csv", bases=["HOM", "TGD"], clock="UTC")
    return generate_timetable(*SIZES[name], bases=3)


def _plan(name: str, limit: float, rounds: float = math.inf, **options: Any) -> tuple[Any, ...]:
    solve(generate_timetable(5, 6))  # loads the kernels
    timetable, uncovered, shown, started = _timetable(name), [], [], time.perf_counter()

    def note(plan: Any) -> None:
        uncovered.append((time.perf_counter() - started, len(plan.problem.uncovered(plan.pairings))))

    def show(progress: Any) -> None:
        if progress.statistics.seconds.total > 30 * len(shown):
            shown.append(print(progress, f"{peak_megabytes():.0f} MB", file=sys.stderr))
        if progress.statistics.rounds >= rounds:
            raise KeyboardInterrupt

    plan = solve(timetable, Rules(), gap=0.01, time_limit=limit, on_plan=note, on_progress=show, **options)
    seconds, legs = time.perf_counter() - started, len(timetable.legs)
    assert not plan.problem.sift(list(plan.pairings))[1]
    full = next(at for at, count in uncovered if count <= uncovered[-1][1] + 0.02 * legs)
    return legs, full, uncovered[-1][1], round(plan.cost), f"{plan.gap:.2%}", seconds, peak_megabytes()


@contextmanager
def _cluster(workers: int) -> Iterator[list[subprocess.Popen]]:
    dask, common = [sys.executable, "-m", "dask"], ["--no-dashboard", "--host", "127.0.0.1"]
    commands = [[*dask, "scheduler", *common, "--port", PORT, "--dashboard-address", "127.0.0.1:0"]]
    commands += [
        [*dask, "worker", f"127.0.0.1:{PORT}", *common, "--nthreads=1", "--no-nanny", "--memory-limit=0"]
    ] * workers
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        time.sleep(6)
        yield processes
    finally:
        for process in processes:
            process.kill()


def _on_a_cluster(name: str, workers: int, rounds: float = ROUNDS, kill_after: int = 0) -> tuple[Any, ...]:
    """Also returns when each task began and ended, and how long a worker spent on it."""
    tasks, run = [], Remote.run

    def timed(*arguments: Any) -> Any:
        began, answer = time.perf_counter(), run(*arguments)
        if answer is not None:
            own = answer[1].seconds if isinstance(answer, tuple) else answer.statistics.seconds
            tasks.append((began, time.perf_counter(), own.total or own.blow_up + own.sweep + own.search))
        return answer

    with _cluster(workers) as processes, mock.patch.object(Remote, "run", timed):
        signal.signal(signal.SIGALRM, lambda *_: processes[-1].kill())
        signal.alarm(kill_after)
        return *_plan(name, 3600, rounds, cluster=f"tcp://127.0.0.1:{PORT}", threads=1), tasks


def _estimate(
    seconds: float, tasks: list[tuple[float, float, float]], workers: int, pieces: int, overlap: float
) -> Any:
    """Tasks that ran at one time are a batch, and a batch waits for the one before. Each is cut into more pieces."""
    batches: list[list[tuple[float, float, float]]] = []
    for task in sorted(tasks):
        if not batches or task[0] > max(end for _, end, _ in batches[-1]):
            batches.append([])
        batches[-1].append(task)
    serial, shared = seconds - sum(max(end for _, end, _ in batch) - batch[0][0] for batch in batches), 0.0
    for batch in batches:
        loads = [0.0] * workers
        for length in sorted((overlap * own / pieces for *_, own in batch for _ in range(pieces)), reverse=True):
            heapq.heapreplace(loads, loads[0] + length)
        shared += max(loads)
    return serial, shared


def cluster(name: str = "generated") -> None:
    row(f"{name}, one worker", *apart(4000, _on_a_cluster, name, 1)[:-1])
    *figures, tasks = apart(4000, _on_a_cluster, name, 2)
    row(f"{name}, two workers", *figures)
    seconds = figures[-2]
    timetable, span = _timetable(name), Rules().max_span / 1440
    days, now = (timetable.legs[-1].departs - timetable.legs[0].departs) / 1440, 2  # slices of a base on two workers
    for workers in 16, 64:
        pieces = math.ceil(workers // len(timetable.bases) / now)
        overlap = (days + (now * pieces - 1) * span) / (days + (now - 1) * span)
        serial, shared = _estimate(seconds, tasks, workers, pieces, overlap)
        print(
            f"An estimate for {workers} workers: {serial:.0f} s serial and {shared:.0f} s on the workers.", flush=True
        )


def killed(name: str = "generated") -> None:
    figures = apart(4000, _on_a_cluster, name, 2, math.inf, KILLED_AFTER)[:-1]
    row(f"{name}, one of two workers killed at {KILLED_AFTER} s", *figures)


ON_DASK = {"cluster": cluster, "killed": killed}


def main(*parts: str) -> None:
    header = "timetable", "legs", "a full plan after", "uncovered", "cost", "gap", "seconds", "MB"
    table("Until a gap of 1% is proven", *header)
    for part, _, seconds in (one.partition("/") for one in parts or ("huawei", "generated", "days", *ON_DASK)):
        if part in ON_DASK:
            ON_DASK[part]()
            continue
        for name in ("30 days", "300 days") if part == "days" else (part,):
            row(name, *apart(4000, _plan, name, float(seconds or SECONDS.get(name, 3600))))
