"""What the benchmarks share: the data, tables, and runs in a process of their own."""

import csv
import functools
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
_scratch = tempfile.TemporaryDirectory(prefix="benchmarks")
SCRATCH = Path(_scratch.name)
CREW_COMMAND = [sys.executable, "-c", "from master.crew.command import main; main()"]


def table(title: str, *header: str) -> None:
    print(f"\n{title}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells: Any) -> None:
    print(
        "| "
        + " | ".join(f"{cell:.3g}" if isinstance(cell, float) and cell < 1000 else _text(cell) for cell in cells)
        + " |",
        flush=True,
    )


def _text(cell: Any) -> str:
    return f"{cell:,.0f}" if isinstance(cell, int | float) else str(cell)


def optima(folder: str) -> list[dict[str, str]]:
    with (DATA / folder / "optima.csv").open() as file:
        return list(csv.DictReader(file))


def best_of(runs: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least time, and that run's result."""
    timed = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work()
        timed.append((time.perf_counter() - started, result))
    return min(timed, key=lambda pair: pair[0])


def in_turns(runs: int, *works: Callable[[], Any]) -> list[float]:
    """The median time of each. They take turns, so that a slow spell of the machine hits them all."""
    return [median(times) for times in zip(*([best_of(1, work)[0] for work in works] for _ in range(runs)))]


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def command(arguments: list[Any], **options: Any) -> tuple[float, float]:
    """Its seconds and its peak memory in MB."""
    started = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1e3


def _serve(pipe: Any, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    resource.setrlimit(resource.RLIMIT_DATA, (12 << 30, 12 << 30))
    pipe.send(work(*arguments))


def apart(cap: float, work: Callable[..., Any], *arguments: Any) -> Any:
    """The result from another process: "capped" if it takes longer than `cap` seconds, "crashed" if it dies."""
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(writer, work, arguments))
    process.start()
    writer.close()
    try:
        return reader.recv() if reader.poll(cap) else "capped"
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()


def oracle_of(pricer: Any, threads: int) -> Any:
    """Pricing alone, for the master of a `PathPricer`."""
    from pricing.generation.oracle import Oracle
    from pricing.generation.workers import Workers
    from pricing.ledger import Ledger
    from pricing.parameters import Parameters

    catalogue = pricer._catalogue
    return Oracle(catalogue.read()[1], Parameters(), Workers(threads), Ledger(), catalogue.searchers)


@functools.cache
def boost_driver() -> Path:
    program = SCRATCH / "boost_driver"
    subprocess.run(
        ["g++", "-O3", "-march=native", "-DNDEBUG", "-std=c++17", "-o", program, ROOT / "benchmarks/boost_driver.cpp"],
        check=True,
    )
    return program


def boost(model: str, numbers: list[Any], cap: float) -> tuple[float, float] | str:
    """Seconds and the optimum. boost_driver.cpp says what the numbers are."""
    try:
        run = subprocess.run(
            [boost_driver(), model], input=" ".join(map(str, numbers)), capture_output=True, text=True, timeout=cap
        )
    except subprocess.TimeoutExpired:
        return "capped"
    return "crashed" if run.returncode else (float(run.stdout.split()[0]), float(run.stdout.split()[1]))
