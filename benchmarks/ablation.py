"""Turns off one technique at a time, on users' models, over several seeds.

`ablation:3` takes three seeds, and `ablation:3,diving,admm` only those techniques. Each solve has a core of its own.
"""

import json
import os
import queue
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean

from benchmarks.common import DATA, ROOT, SHARED, row, table

SECONDS = 20  # A solve that has not ended by then counts as twice this.
CASES = [
    ("assignment", "assignment/c10100.txt"),
    ("bins", "bins/Falkenauer_t120_00.txt"),
    ("chance", "cvrp/A-n32-k5.vrp", "sum"),
    ("cvrp", "cvrp/B-n45-k5.vrp"),
    ("depots", "mdvsp/n150m4s0.inp"),
    ("drivers", "drivers/realistic_20_6.json"),
    ("machines", "machines/8_100_1.txt", "monoid"),
    ("nurses", "nurses/Instance5.txt"),
    ("rosters", "gerad/instance1"),
    ("solomon", "solomon/R105.txt"),
    ("tardiness", "tardiness/wt40-4m-16.txt"),
]
_cores: queue.SimpleQueue[int] = queue.SimpleQueue()


def solve(
    case: tuple[str, ...],
    seed: int,
    without: str = "",
    seconds: float = SECONDS,
    checkout=ROOT,
    script: Path | None = None,
) -> dict:
    core, arguments = _cores.get(), [script or SHARED / f"models/{case[0]}.py", DATA / case[1], seconds, *case[2:]]
    command = ["taskset", "-c", core, sys.executable, ROOT / "benchmarks/one_model.py", seed, without, *arguments]
    try:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    finally:
        _cores.put(core)
    assert done.returncode == 0, f"{case} without {without!r}, seed {seed}: {done.stderr[-2000:]}"
    return json.loads(done.stdout.splitlines()[-1])


def on_each_core() -> ThreadPoolExecutor:
    for core in os.sched_getaffinity(0):
        _cores.put(core)
    return ThreadPoolExecutor(_cores.qsize())


def main(seeds: str = "3", *techniques: str) -> None:
    results: dict[tuple[str, tuple[str, ...]], list[dict]] = defaultdict(list)

    def run(runs: list[tuple[str, tuple[str, ...]]]) -> None:
        each = [(name, case, seed) for name, case in runs for seed in range(int(seeds))]
        for (name, case, _), result in zip(each, pool.map(lambda one: solve(one[1], one[2], one[0]), each)):
            results[name, case].append(result)

    def mean(name: str, case: tuple[str, ...]) -> float:
        return geometric_mean(
            one["seconds"] if one["status"] == "optimal" else 2 * SECONDS for one in results[name, case]
        )

    with on_each_core() as pool:
        list(pool.map(lambda case: solve(case, 0, seconds=0), CASES))  # This compiles.
        run([("", case) for case in CASES])
        table("Seconds with all techniques, and the ratio without one", "without", *(case[0] for case in CASES))
        row("seconds", *(mean("", case) for case in CASES))
        used = {case: {name for one in results["", case] for name in one["techniques"]} for case in CASES}
        for name in techniques or sorted(set().union(*used.values())):
            run([(name, case) for case in CASES if name in used[case]])
            row(
                f"`{name}`",
                *(f"{mean(name, case) / mean('', case):.2f}" if name in used[case] else "" for case in CASES),
            )
    for case in CASES:
        optima = [
            one["objective"]
            for (_, own), some in results.items()
            if own == case
            for one in some
            if one["status"] == "optimal"
        ]
        assert not optima or max(optima) - min(optima) <= 1e-6 * abs(optima[0]), (
            f"the optima of {case} differ: {optima}"
        )
