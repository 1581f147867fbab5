"""How long work learns that it must stop. Kernels return every few milliseconds, and Python asks."""

import copy
import time
from collections.abc import Iterator

from blownup.digraph import is_number
from blownup.native.intrinsics import INF

DONE, PAUSED, NO_ROOM, DIVERGES = range(4)  # why a kernel returned
_OVERTIME = 0.3  # Seconds. A solve may need it three times, and must end within a second of its limit.


class Stopped(Exception):
    def __init__(self, status: str) -> None:
        self.status = status


class Watch:
    """The limits of one solve. Any thread may call `stop`."""

    def __init__(self, time_limit: float | None = None, label_limit: int | None = None) -> None:
        for name, limit in ("time_limit", time_limit), ("label_limit", label_limit):
            if limit is not None and not (is_number(limit) and limit >= 0):
                raise ValueError(f"{name} must be a number and must not be negative, but it is {limit!r}")
        self.started = time.monotonic()
        self.deadline = INF if time_limit is None else self.started + time_limit
        self.label_limit = INF if label_limit is None else label_limit  # for each search
        self.work_limit = INF  # For each search, in the units of `Statistics.work`.
        self._stops: list[str] = []

    def with_label_limit(self, limit: float) -> "Watch":
        """A watch that stops when this one does, and perhaps sooner."""
        stricter = copy.copy(self)
        stricter.label_limit = min(limit, self.label_limit)
        return stricter

    def with_work_limit(self, limit: float) -> "Watch":
        """The same for the work of each search. Whoever sets it catches the status "work_limit"."""
        stricter = copy.copy(self)
        stricter.work_limit = min(limit, self.work_limit)
        return stricter

    def within(self, seconds: float) -> "Watch":
        """A watch that stops when this one does, or after so many seconds from now."""
        stricter = copy.copy(self)
        stricter.deadline = min(time.monotonic() + seconds, self.deadline)
        return stricter

    def overtime(self, most: float = INF) -> "Watch":
        """A watch for completing a solution, which outlasts this one a little. It runs for at most `most` seconds."""
        return Watch(min((0.0 if self._stops else self.remaining) + _OVERTIME, most))

    def stop(self, status: str) -> None:
        self._stops.append(status)

    @property
    def status(self) -> str | None:
        if self._stops:
            return self._stops[0]
        return "time_limit" if time.monotonic() >= self.deadline else None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def check(self) -> None:
        if status := self.status:
            raise Stopped(status)


class Pace:
    """Sizes the slices of a kernel's work so that each takes a twentieth of a second or so."""

    def __init__(self, work: int) -> None:
        self.work = work
        self._since = time.monotonic()

    def next(self) -> int:
        now = time.monotonic()
        if now - self._since < 0.02:
            self.work = min(self.work * 4, 1 << 22)
        elif now - self._since > 0.1:
            self.work = max(self.work // 2, 1)
        self._since = now
        return self.work


def in_slices(count: int, watch: Watch) -> Iterator[tuple[int, int]]:
    """The beginning and the end of each slice of `range(count)`. Raises Stopped between them."""
    begin, pace = 0, Pace(16)
    while begin < count:
        watch.check()
        yield begin, (begin := min(begin + pace.next(), count))
