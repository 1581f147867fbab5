"""HiGHS, quiet and on one thread."""

from typing import Any

import highspy


def new_solver(**options: Any) -> Any:
    solver = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        solver.setOptionValue(name, value)
    return solver


def run(solver: Any) -> None:
    """HiGHS refuses a number of threads other than that of its first run on this thread, which may be the user's."""
    if solver.run() == highspy.HighsStatus.kError:
        solver.setOptionValue("threads", 0)
        solver.run()
