"""A Dask cluster as an executor. It keeps the searches of a network on one worker, which has built its bounds."""

import threading
import time
import warnings
from collections import Counter
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from master.crew.errors import InputError

_SECONDS_TO_CONNECT = 15  # and for a first worker to appear
_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_SHUNNED = 300  # after a failure, since the worker may hang
_SILENCES = 3  # of the scheduler in a row, before it counts as gone


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a cluster needs Dask: pip install "blownup[cluster]"') from None
        try:
            self._client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
        except TimeoutError:
            self._client.close()
            raise InputError(f"the cluster at {address} has no worker; start one with: dask worker {address}") from None
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)  # a network, on its first way to a worker
        self._threads: dict[str, int] = self._client.nthreads()  # of each worker
        self.places = sum(self._threads.values())
        self._homes: dict[int, str] = {}
        self._failed_at: dict[str, float] = {}
        self._running: dict[Future[Any], tuple[str, Any]] = {}  # with the worker, and Dask's own future
        self._lock, self._closed = threading.RLock(), threading.Event()
        threading.Thread(target=self._count_workers, daemon=True).start()

    def submit(self, errand: Any, /, *arguments: Any, **named: Any) -> Future[Any]:  # type: ignore[override]
        future: Future[Any] = Future()
        with self._lock:
            worker = self._worker_for(getattr(errand, "home", None), getattr(errand, "attempt", 0) > 0)
            task = self._client.submit(errand, *arguments, workers=[worker], pure=False, **named)
            self._running[future] = worker, task
        future.add_done_callback(self._forget)
        task.add_done_callback(lambda done: _pass_on(done, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        with suppress(OSError):
            self._client.close(timeout=3)

    def _worker_for(self, home: int | None, has_failed: bool) -> str:
        if not self._threads:
            raise ConnectionError("the cluster has no worker left, or its scheduler does not answer")
        if has_failed and home in self._homes:
            self._failed_at[self._homes[home]] = time.monotonic()
        suspects = {worker for worker, at in self._failed_at.items() if time.monotonic() - at < _SECONDS_SHUNNED}
        usable = sorted(self._threads.keys() - suspects or self._threads)
        load = Counter(self._homes.values() if home is not None else (one for one, _ in self._running.values()))
        freest = min(usable, key=lambda worker: (load[worker] + 1) / self._threads[worker])
        if home is None:
            return freest
        # A move costs a blow-up, so it is made only for a worker that has nothing to do.
        if (own := self._homes.get(home)) not in usable or (not load[freest] and load[own] > self._threads[own]):
            self._homes[home] = freest
        return self._homes[home]

    def _forget(self, future: Future[Any]) -> None:
        with self._lock:
            _, task = self._running.pop(future)
        if future.cancelled():
            with suppress(OSError):  # The scheduler may be gone.
                task.release()

    def _count_workers(self) -> None:
        """Dask would wait for ever for a worker that a task is bound to."""
        silences = 0
        while not self._closed.wait(_SECONDS_BETWEEN_COUNTS):
            try:
                threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=_SECONDS_TO_CONNECT)
                silences = 0
            except Exception:
                silences += 1
                threads = self._threads if silences < _SILENCES else {}
            with self._lock:
                self._threads = threads
                for future, (worker, _) in list(self._running.items()):
                    if worker not in threads:
                        with suppress(InvalidStateError):
                            future.set_exception(ConnectionError(f"the worker {worker} is gone"))


def connected(address: str | None) -> AbstractContextManager[Cluster | None]:
    return nullcontext() if address is None else Cluster(address)


def _pass_on(task: Any, future: Future[Any]) -> None:
    with suppress(InvalidStateError):
        try:
            result = task.result(timeout=_SECONDS_TO_CONNECT)
        except BaseException as error:  # Dask's cancellation is no Exception
            future.set_exception(error if isinstance(error, Exception) else ConnectionError(repr(error)))
        else:
            future.set_result(result)
