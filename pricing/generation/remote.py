"""Runs calls on the user's executor. What fails there twice is left to the caller, so a failure costs only time."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import Any
from weakref import WeakKeyDictionary

from blownup.stopping import Stopped, Watch
from pricing.generation.shipping import Errand, Lack, Parcel, Resident, Sender
from pricing.generation.workers import Workers
from pricing.parameters import Sending

log = logging.getLogger("pricing")


class Remote:
    def __init__(self, executor: Executor, settings: Sending, threads: int) -> None:
        self._executor, self.settings, self._sender = executor, settings, Sender()
        self.waiters = Workers(settings.most_at_once)  # each call waits on a thread of its own
        self.residents: WeakKeyDictionary[Any, Resident] = WeakKeyDictionary()  # each lives as long as its key
        self.room_here = threading.Semaphore(threads)  # for calls that are left to the caller
        self.lost = False
        self._longest = 0.0  # seconds that an answer has taken
        self._failures = 0  # calls in a row

    def try_again(self) -> None:
        self.lost, self._failures = False, 0

    def run(self, call: tuple[Any, ...], is_sound: Callable[[Any], bool], watch: Watch, home: int | None = None) -> Any:
        """The answer of a function to its arguments and a `Watch`, or None. Raises Stopped at our own limits."""
        for attempt in range(2):
            if self.lost:
                return None
            try:
                if not is_sound(answer := self._ask(call, watch, home, attempt)):
                    raise ValueError("its answer failed the check")
            except Stopped:
                raise
            except Exception as error:
                cause = str(error) or type(error).__name__
                if not attempt:
                    log.warning("A task failed on a worker, and is run again: %s.", cause)
            else:
                self._failures = 0
                return answer
        self._failures += 1
        if self._failures >= self.settings.failures and not self.lost:
            self.lost = True
            log.warning("The workers are lost: %s. The solve goes on here, and keeps all that it has found.", cause)
        return None

    def _ask(self, call: tuple[Any, ...], watch: Watch, home: int | None, attempt: int) -> Any:
        parcel = self._sender.pack((_watched, watch.label_limit, *call))
        supplies: dict[int, Parcel] = {}
        while True:
            errand = Errand(
                self._sender.name, parcel, dict(supplies), self._sender.alive(), home, attempt, watch.remaining
            )
            answer = self._await(self._executor.submit(errand), watch)
            if not isinstance(answer, Lack):
                return answer
            supplies, attempt = supplies | self._sender.supply(answer, watch), 0  # that worker has not failed

    def _await(self, future: Future[Any], watch: Watch) -> Any:
        began, settings = time.monotonic(), self.settings
        try:
            while not (future.done() or wait([future], 0.1).done):
                # At the time limit a worker stops by itself, and may have something to show.
                if watch.status != "time_limit" or time.monotonic() > watch.deadline + settings.grace:
                    watch.check()
                if (waited := time.monotonic() - began) > max(settings.patience, 10 * self._longest):
                    self._longest = max(self._longest, waited / 5)  # it may have been honest work
                    raise TimeoutError(f"no answer came in {waited:.0f} seconds")
        finally:
            future.cancel()
        self._longest = max(self._longest, time.monotonic() - began)
        return future.result()


def _watched(watch: Watch, label_limit: int, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments, watch.with_label_limit(label_limit))
