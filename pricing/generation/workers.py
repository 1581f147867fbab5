"""The threads of one solve. Work is cut the same way for any number of them, so results do not depend on it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


class _OneBlasThread:
    """A context. More threads would add in another order, and results must not depend on their number.

    The limit is the whole process's, so the first solve to enter sets it and the last one to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def each(self, items: Sequence[Any], work: Callable[..., Any], *, small: bool = False) -> None:
        """Items are begun in order. Small work stays on the calling thread, since handing it over would take longer."""
        if small or self.threads < 2 or len(items) < 2:
            for item in items:
                work(item)
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "pricing")
        waiting = deque(items)
        helpers = [self._pool.submit(_drain, waiting, work) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            _drain(waiting, work)
        finally:
            wait(helpers)  # no work may still run when an error goes up
        for helper in helpers:
            helper.result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None


def _drain(waiting: deque[Any], work: Callable[..., Any]) -> None:
    try:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)
    finally:
        waiting.clear()
