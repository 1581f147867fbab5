"""The time limit of a plan, which leaves out the compiling."""

import logging
import math
import time

log = logging.getLogger("master.crew")


class TimeLimit:
    def __init__(self, seconds: float | None) -> None:
        self._began, self._seconds = time.monotonic(), math.inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        return max(self._seconds - self.elapsed, 0.0)

    def check(self) -> None:
        if not self.left:
            raise TimeoutError

    def leave_out(self, compiling: float) -> None:
        self._began += compiling
        if compiling >= 1:
            log.warning(
                "Compiling took %.0f seconds, which count in neither the time limit nor the times below.", compiling
            )
