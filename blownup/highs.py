"""HiGHS, quiet and on one thread."""

from typing import Any

import highspy


def new_solver(**options: Any) -> Any:
    solver = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        set_option(solver, name, value)
    return solver


def set_option(solver: Any, name: str, value: Any) -> None:
    """HiGHS itself would go on with the old value."""
    if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
        raise RuntimeError(f"HiGHS {solver.version()} rejects the option {name} = {value!r}; install a newer highspy")


def run(solver: Any) -> None:
    """HiGHS refuses a number of threads other than that of its first run on the calling thread. So we take the
    user's number if they ran first, and otherwise leave no trace of ours.
    """
    if solver.run() == highspy.HighsStatus.kError:
        set_option(solver, "threads", 0)
        solver.run()
        set_option(solver, "threads", 1)
    else:
        highspy.Highs.resetGlobalScheduler(True)
