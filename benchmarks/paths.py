"""One-shot paths beside cspy, PathWyse, Boost and the arc-flow MIP, and a user's monoid beside the built-in one."""

import math
from functools import partial
from typing import Any

from benchmarks import peers
from benchmarks.common import DATA, apart, best_of, optima, peak_megabytes, row, table
from blownup import Monoid
from pricing import PathSolver, shortest_path
from pricing.mrcsp.instance import Instance, read_instance

CAP = 10  # seconds for a labelling peer
MIP_CAP = 100


def ours(instance: Instance) -> tuple[float, float, float]:
    """Seconds with the conversion from NetworkX, the optimum, and the peak memory."""
    solve = partial(shortest_path, instance.graph(), 1, instance.last, instance.rules())
    solve()
    seconds, result = best_of(5, solve)
    return seconds, math.inf if result.cost is None else result.cost, peak_megabytes()


def fastest(results: list[Any], optimum: float) -> float | str:
    """Among a peer's settings, the fastest that gave the right answer."""
    right = [
        result[0]
        for result in results
        if not isinstance(result, str) and math.isclose(result[1], optimum, abs_tol=1e-3)
    ]
    return (
        min(right)
        if right
        else f"over {CAP}"
        if "capped" in results
        else "crashed"
        if "crashed" in results
        else "wrong"
    )


def hard() -> None:
    table(
        "Hard paths, seconds",
        "instance",
        "ours",
        "MB",
        "cspy",
        "PathWyse",
        "Boost",
        "HiGHS",
        "against labelling",
        "against HiGHS",
    )
    for case in optima("hard-paths"):
        instance, optimum = read_instance(DATA / f"hard-paths/{case['instance']}.txt"), float(case["optimum"])
        seconds, cost, memory = apart(300, ours, instance)
        assert cost == optimum
        algorithms = ["PWDefault", "PWAcyclic"][: 1 + (len(instance.upper) == 1)]
        labelling = [
            fastest(
                [apart(CAP + 2, peers.with_cspy, instance, direction) for direction in ("both", "forward")], optimum
            ),
            fastest([apart(CAP + 2, peers.with_pathwyse, instance, algorithm) for algorithm in algorithms], optimum),
            fastest([peers.with_boost(instance, CAP)], optimum),
        ]
        mip = fastest([apart(MIP_CAP, peers.with_highs, instance)], optimum)
        times = [time for time in labelling if isinstance(time, float)]
        ratio = f"{min(times) / seconds:.1f}x" if times else f"over {CAP / seconds:.0f}x"
        row(
            case["instance"],
            seconds,
            memory,
            *labelling,
            mip,
            ratio,
            mip if isinstance(mip, str) else f"{mip / seconds:.0f}x",
        )


def easy() -> None:
    table("OR-Library, milliseconds with the conversion from NetworkX", "instance", "ours", "cspy", "ratio")
    for case in optima("orlib-rcsp"):
        instance = read_instance(DATA / f"orlib-rcsp/{case['instance']}.txt")
        optimum = math.inf if case["optimum"] == "infeasible" else float(case["optimum"])
        seconds, cost, _ = ours(instance)
        assert cost == optimum
        theirs = fastest([apart(CAP, _cspy_thrice, instance, direction) for direction in ("both", "forward")], optimum)
        row(
            case["instance"],
            1e3 * seconds,
            *((theirs, "") if isinstance(theirs, str) else (1e3 * theirs, f"{theirs / seconds:.1f}x")),
        )


def _cspy_thrice(instance: Instance, direction: str) -> tuple[float, float]:
    return min(peers.with_cspy(instance, direction) for _ in range(3))


def _add(x: Any, y: Any, out: Any) -> None:
    out[0], out[1] = x[0] + y[0], x[1] + y[1]


def own() -> None:
    instance = read_instance(DATA / "hard-paths/square100-k1.txt")
    monoid = Monoid(
        resource=["cost", 0],
        neutral=[0, 0],
        plus=_add,
        cost=lambda x: x[0],
        infeasible=lambda x, p: x[1] > p[0],
        parameters=instance.upper,
    )
    solvers = [
        PathSolver(instance.graph(), 1, instance.last, rules, bounds="single") for rules in (instance.rules(), monoid)
    ]
    built_in, written = (best_of(5, solver.solve)[0] for solver in solvers)
    print(
        f"\nUnder single bounds square100-k1 takes {built_in:.3g} s with Sum "
        f"and {written:.3g} s with a user's monoid: {written / built_in:.2f}x."
    )


def main(*parts: str) -> None:
    for part in parts or ("hard", "easy", "own"):
        {"hard": hard, "easy": easy, "own": own}[part]()
