"""Solomon's instances beside VRPSolver, and elementary pricing beside cspy and PathWyse.

The parts are `pricing`, `solomon`, or names of instances.
"""

import json
import os
import runpy
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean
from typing import Any
from unittest import mock

import networkx as nx
from pyscipopt import Model, quicksum

from benchmarks import routing_peers
from benchmarks.common import DATA, ROOT, SCRATCH, SHARED, apart, optima, row, table
from benchmarks.paths import fastest
from blownup import Resources, Sum, TimeWindows
from pricing import PathPricer, PathSolver
from pricing.generation.oracle import Oracle

EXAMPLE = ROOT / "examples/vehicle_routing.py"
SECONDS = 120
CAP = 10  # seconds for a peer's search


def _last_line(core: int, *command: Any) -> str:
    """VRPSolver writes into the folder in which it runs, and may overrun its limit."""
    run = ["taskset", "-c", str(sorted(os.sched_getaffinity(0))[core]), sys.executable, "-B", *map(str, command)]
    return subprocess.run(run, capture_output=True, text=True, cwd=SCRATCH, timeout=SECONDS + 60).stdout.splitlines()[
        -1
    ]


def _vrpsolver(file: Any) -> tuple[bool, float | None, float]:
    try:
        _, status, cost, _, _, seconds = _last_line(1, SHARED / "peers/solomon_vrpsolver.py", file, SECONDS).split()
    except (subprocess.TimeoutExpired, IndexError, ValueError):
        return False, None, SECONDS
    return status == "0", None if cost == "None" else float(cost), float(seconds)


def _cell(proven: bool, cost: float | None, seconds: float, optimum: float) -> Any:
    return seconds if proven else "no solution" if cost is None else f"no proof; {cost / optimum - 1:+.1%}"


def solomon(names: list[str]) -> None:
    """VRPSolver uses one core, so each side gets one of its own."""
    table(f"Seconds until the optimum is proven, at most {SECONDS}", "instance", "ours", "VRPSolver")
    known, results = {case["instance"]: float(case["optimum"]) for case in optima("solomon")}, []
    names = names or list(known)
    peer = ThreadPoolExecutor(1).map(_vrpsolver, [DATA / f"solomon/{name}.txt" for name in names])
    for name in names:
        file = DATA / f"solomon/{name}.txt"
        found = json.loads(_last_line(0, EXAMPLE, file, SECONDS, SCRATCH / "routes"))
        ours = found["status"] == "optimal", found["objective"], found["seconds"]
        assert found["bound"] <= known[name] + 1e-6 and (not ours[0] or abs(ours[1] - known[name]) < 1e-6)
        results.append(ours)
    results = list(zip(results, peer))
    for name, (ours, theirs) in zip(names, results):
        row(name, _cell(*ours, known[name]), _cell(*theirs, known[name]))
    ratios = [ours[2] / max(theirs[2], 0.1) for ours, theirs in results if ours[0] and theirs[0]]
    counts = (sum(side[0] for side in sides) for sides in zip(*results))
    print("\nWe prove {} and VRPSolver {}.".format(*counts))
    if ratios:
        print(f"On the {len(ratios)} that both prove, we take {geometric_mean(ratios):.2f} of its time.")


def _recorded_duals(graph: nx.DiGraph, rules: Any) -> list[dict[int, int]]:
    """From the middle, near the end and the end of the elementary LP. They are made whole for PathWyse."""
    model, customers, seen, price = Model(), [node for node in graph if node not in ("out", "in")], [], Oracle.price
    model.hideOutput()
    serve, pricer = {node: model.addCons(quicksum([]) == 1) for node in customers}, PathPricer(model, warm_start=False)
    pricer.add_network(graph, "out", "in", rules, rows=lambda u, v, data: serve.get(v), integer=False, elementary=True)
    with mock.patch.object(Oracle, "price", lambda self, duals, *rest: seen.append(duals) or price(self, duals, *rest)):
        pricer.solve()
    return [dict(zip(customers, map(round, seen[int(share * (len(seen) - 1))]))) for share in (0.5, 0.75, 1)]


def pricing() -> None:
    table("The best elementary path, mean seconds for three dual vectors", "instance", "ours", "cspy", "PathWyse")
    for name in "C101", "R101", "R103", "RC105", "C203":
        graph, _, capacity = runpy.run_path(str(EXAMPLE))["read"](DATA / f"solomon/{name}.txt")
        rules = Resources(Sum("distance"), [Sum(vertex="load") <= capacity, TimeWindows("time", "opens", "closes")])
        vectors, solver = _recorded_duals(graph, rules), PathSolver(graph, "out", "in", rules, elementary=True)
        PathSolver(graph, "out", "in", rules, elementary=True).solve()  # loads the kernels
        times: list[list[Any]] = [[], [], []]
        for duals in vectors:
            started = time.perf_counter()
            best = solver.solve({(u, v): -duals.get(v, 0) for u, v in graph.edges}).cost
            times[0].append(time.perf_counter() - started)
            for own, (peer, settings) in zip(times[1:], routing_peers.SETTINGS.items()):
                if all(isinstance(one, float) for one in own):
                    own.append(fastest([apart(CAP + 2, peer, graph, capacity, duals, one) for one in settings], best))
        row(name, *(sum(own) / len(own) if isinstance(own[-1], float) else own[-1] for own in times))


def main(*parts: str) -> None:
    if "pricing" in parts or not parts:
        pricing()
    if parts != ("pricing",):
        solomon([part for part in parts if part not in ("pricing", "solomon")])
