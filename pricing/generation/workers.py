"""The threads of one solve. Work is cut the same way for any number of them, so results do not depend on it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def each(self, items: Sequence[Any], work: Callable[..., Any], *, small: bool = False) -> None:
        """Small work stays on the calling thread, since handing it over would take longer."""
        if small or self.threads < 2 or len(items) < 2:
            for item in items:
                work(item)
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads, "pricing")
        futures = [self._pool.submit(work, item) for item in items]
        try:
            for future in futures:
                future.result()
        finally:
            for future in futures:
                future.exception()  # no work may still run when an error goes up

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None
