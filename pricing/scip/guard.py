"""The net under the plugins: SCIP prints an exception from a callback and loses it."""

from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_RESULT

from blownup.stopping import Stopped
from pricing.record import Outcome
from pricing.scip.driver import Driver

DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


class Guard:
    """It holds the driver from SCIP's transformation of the problem until that is freed."""

    def __init__(self, model: Any, begin: Callable[[], Driver], end: Callable[[], None]) -> None:
        self._model, self._begin, self._end = model, begin, end
        self.will_check: Callable[[], bool] = lambda: False  # It tells whether the next driver may reject solutions.
        self.driver: Driver | None = None
        self.error: BaseException | None = None
        self.so_far: Outcome | None = None  # What the solve had reached when the last error was raised.

    def begin(self) -> None:
        self.driver = self.error = self.so_far = None
        try:
            self.driver = self._begin()
        except BaseException as error:
            self.error = error

    def end(self) -> None:
        if self.driver:
            self.driver.rest()
        self.driver = None
        self._end()

    def call(self, step: Callable[[Driver], Any]) -> Any:
        """A failure or a limit stops SCIP, and proves nothing."""
        driver = self.driver
        if driver is not None and self.error is None:
            try:
                return step(driver)
            except Stopped as stop:
                driver.stop(stop.status)
            except KeyboardInterrupt:
                driver.stop("interrupted")
            except MemoryError:
                driver.stop("memory_limit")
            except BaseException as error:
                self.error = error
        self._model.interruptSolve()
        return dict(DID_NOT_RUN)

    def raise_error(self) -> None:
        """Once. The driver goes with it, since its state cannot be trusted."""
        error, self.error = self.error, None
        if error is not None:
            self.so_far = self.driver.so_far() if self.driver else None
            self.end()
            raise error
