"""A member's network, whose paths are the rosters with legal rests.

A path runs from midnight to midnight over days off. To work, it enters the line of that day's activities, takes one,
and leaves it for the first moment at which the member is free again.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from master.crew.rostering.activities import Activity, Month
from master.crew.rostering.person import Person

START, END = 0, 1
# An arc's days off run from FREE_FROM up to FREE_UNTIL. DAYS is what it adds to a run of working days.
TAIL, HEAD, FREE_FROM, FREE_UNTIL, DAYS, ACTIVITY, TO_MIDNIGHT = range(7)
Array = NDArray[Any]


class Calendar:
    """The arcs that all members with these activities have in common."""

    def __init__(self, activities: Sequence[Activity], month: Month, base: str) -> None:
        self.activities, self._month, self._base = activities, month, base
        history = [index for index, activity in enumerate(activities) if activity.is_history]
        self._first = min([0, *(one.days[-1] if one.is_history else one.days[0] for one in activities)])
        self._last = max([month.days, *(one.days[-1] + 1 for one in activities)])
        self._lines, self._arcs = defaultdict[int, list[int]](list), list[tuple[int, ...]]()
        for index in sorted(set(range(len(activities))) - set(history), key=lambda index: activities[index].report):
            self._lines[activities[index].days[0]].append(index)
        self._arcs.append(
            (
                START,
                self._ready(history[0]) if history else self.midnight(self._first),
                0,
                0,
                1 if history else 0,
                -1,
                0,
            )
        )
        self._arcs.append((self.midnight(self._last), END, 0, 0, 0, -1, 0))
        for day in range(self._first, self._last):
            self._rest(self.midnight(day), day, day + 1)
            self._enter(self.midnight(day), day, day, -np.inf)
            for index, later in zip(self._lines[day], self._lines[day][1:]):
                self._arcs.append((self._ready(index), self._ready(later), 0, 0, 0, -1, 0))
        for index, activity in enumerate(activities):
            self._work(index, activity)
        self.arcs = np.array(self._arcs, np.int64)

    def midnight(self, day: int) -> int:
        return 2 + 2 * len(self.activities) + day - self._first

    def _ready(self, index: int) -> int:
        return 2 + 2 * index

    def _work(self, index: int, activity: Activity) -> None:
        home, after = self._ready(index) + 1, activity.days[-1] + 1
        self._arcs.append((self._ready(index), home, 0, 0, len(activity.days) - 1, index, 0))
        free = min(self._month.day_of(activity.free_from, self._base), self._last - 1)
        self._enter(home, after, free, activity.free_from)
        self._rest(home, after, free + 1)

    def _rest(self, tail: int, first: int, until: int) -> None:
        self._arcs.append((tail, self.midnight(until), first, until, 0, -1, 1))

    def _enter(self, tail: int, first_free: int, day: int, moment: float) -> None:
        """A day on which another activity has ended is counted already."""
        line = self._lines[day]
        if (place := bisect_left(line, moment, key=lambda index: self.activities[index].report)) < len(line):
            self._arcs.append(
                (tail, self._ready(line[place]), first_free, max(day, first_free), day >= first_free, -1, 0)
            )

    def arcs_of(self, person: Person, usable: Array) -> Array:
        """A wish for days off is met by one arc that holds them all. `usable` says which activities may be taken."""
        arcs = self.arcs[np.append(usable, True)[self.arcs[:, ACTIVITY]]]
        for days in sorted({wish.days for wish in person.off}, key=lambda days: (days.start, days.stop)):
            begun = (
                (arcs[:, FREE_FROM] <= days.start)
                & (days.start < arcs[:, FREE_UNTIL])
                & (arcs[:, FREE_UNTIL] < days.stop)
            )
            longer = arcs[begun & (arcs[:, TO_MIDNIGHT] == 1)]
            longer[:, HEAD], longer[:, FREE_UNTIL] = self.midnight(days.stop), days.stop
            arcs = np.concatenate([arcs, np.unique(longer, axis=0)])
        for day in (day for activity in person.fixed if not activity.is_history for day in activity.days):
            arcs = arcs[(day < arcs[:, FREE_FROM]) | (arcs[:, FREE_UNTIL] <= day)]
        return arcs
