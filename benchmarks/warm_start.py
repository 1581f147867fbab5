"""The LP of instance 1, proven in SCIP, against the textbook loop."""

from benchmarks.common import DATA, best_of, row, table
from master.crew import Rules, read_timetable
from master.crew.model import Master, Method
from master.crew.problem import Problem
from pricing import Solution

METHODS = {
    "warm start": (3, Method(threads=2)),
    "SCIP's duals, smoothed": (1, Method(threads=2, warm_start=False)),
    "textbook: SCIP's duals as they are": (1, Method(threads=2, warm_start=False, smoothing=0)),
}


def main() -> None:
    problem = Problem(read_timetable(DATA / "gerad/instance1"), Rules())
    table("The LP of instance 1", "method", "rounds", "in SCIP", "seconds", "against the warm start")
    first = None
    for name, (runs, method) in METHODS.items():

        def solve(method: Method = method) -> Solution:
            return Master(problem, method, integer=False).pricer.solve()

        seconds, found = best_of(runs, solve)
        assert found.status == "optimal" and abs(found.bound - 126801.385) < 0.1
        first = first or seconds
        row(name, found.statistics.rounds, found.statistics.scip_rounds, seconds, f"{seconds / first:.1f}x")
