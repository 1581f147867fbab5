"""HiGHS, quiet and on one thread."""

from typing import Any

import highspy


def new_solver(**options: Any) -> Any:
    solver = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        solver.setOptionValue(name, value)
    return solver


def run(solver: Any) -> None:
    """HiGHS refuses a number of threads other than that of its first run on the calling thread. So we take the
    user's number if they ran first, and otherwise leave no trace of ours.
    """
    if solver.run() == highspy.HighsStatus.kError:
        solver.setOptionValue("threads", 0)
        solver.run()
        solver.setOptionValue("threads", 1)
    else:
        highspy.Highs.resetGlobalScheduler(True)
