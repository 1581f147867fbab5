"""What the legal monoid looks up: for each leg and each clock that a crew may be used to, the limits of a duty.

Airports that a regulation cannot tell apart are one place, so that their labels can dominate each other.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from master.crew import regulations as law
from master.crew.clocks import Allowance, Body, Clocks, State
from master.crew.monoid import Vector
from master.crew.rules import MOST_SEGMENTS
from master.crew.timetable import Leg

NEVER = 1e9  # a time after all others
# A leg's line. The first five describe a crew that reports for it and acclimates there.
OWN_ROW, OWN_NIGHT, OWN_REFERENCE, OWN_START, OWN_SINCE, BEST_ROW, ABROAD, LINE = range(8)
# A cell, for a leg and a place. FIRST and LATER are each a row and the beginning of the next night. Under Part 117 they
# are for a crew that is and is not acclimated to the place. Under EASA they are for the first 48 hours and after them.
CROSSES, ADAPTS_AFTER, FIRST, _, LATER, _, CELL = range(7)
# A row has the limit on flight time and those on the flight duty period, and then the same for two pilots.
TWO_PILOTS = 1 + MOST_SEGMENTS
ROW = 2 * TWO_PILOTS


class Tables(NamedTuple):
    lines: Vector  # by leg
    cells: Vector  # by leg and place
    rows: Vector


class Places:
    """The base is place 0."""

    def __init__(self, clocks: Clocks, legs: Sequence[Leg]) -> None:
        self._clocks, self._number, self.airports = clocks, dict[Hashable, int](), list[str]()
        self._all = list(dict.fromkeys([clocks.base, *(end for leg in legs for end in (leg.origin, leg.destination))]))
        self._epochs = self._moments_between_clock_changes(legs)
        self.as_start = {airport: self._place(airport, self._start_key(airport)) for airport in self._all}
        self.abroad = {
            airport for airport in self._all if any(clocks.is_far(airport, clocks.base, at) for at in self._epochs)
        }
        self.as_reference = self.as_start
        if clocks.regulation.by_theatre:
            keys = {one: (self.as_start[one], self._offsets(one)) for one in self._all if one in self.abroad}
            self.as_reference = {clocks.base: 0} | {one: self._place(one, key) for one, key in keys.items()}

    def _moments_between_clock_changes(self, legs: Sequence[Leg]) -> list[int]:
        clocks = self._clocks
        zones = {clocks.timetable.zones.get(airport): airport for airport in self._all}.values()
        moments = range(min(leg.departs for leg in legs) - 1440, max(leg.arrives for leg in legs) + 60, 60)
        return list({tuple(clocks.offset(one, moment) for one in zones): moment for moment in moments}.values())

    def _offsets(self, airport: str) -> tuple[float, ...]:
        return tuple(self._clocks.offset(airport, moment) for moment in self._epochs)

    def _start_key(self, airport: str) -> Hashable:
        clocks, others = self._clocks, [(other, moment) for other in self._all for moment in self._epochs]
        if clocks.regulation.by_theatre:
            return tuple(clocks.is_far(airport, *other) for other in others)
        return any(clocks.hours_apart(airport, *other) > law.BAND_HOURS for other in others) and self._offsets(airport)

    def _place(self, airport: str, key: Hashable) -> int:
        if key not in self._number:
            self._number[key] = len(self.airports)
            self.airports.append(airport)
        return self._number[key]


def tables_for(legs: Sequence[Leg], clocks: Clocks, pilots: int) -> Tables:
    places, by_theatre = Places(clocks, legs), clocks.regulation.by_theatre
    references = sorted(set(places.as_reference.values()))
    rows: dict[tuple[Allowance, ...], int] = {}
    lines, cells = np.zeros((len(legs), LINE)), np.zeros((len(legs), len(places.airports), CELL))
    reports = np.array([leg.departs - clocks.rules.lead(leg.origin) for leg in legs])
    for leg, report, line, own_cells in zip(legs, reports.tolist(), lines, cells):

        def limits(body: Body, report: float = report, airport: str = leg.origin) -> tuple[int, int]:
            row = clocks.allowance(report, airport, body, pilots), clocks.allowance(report, airport, body)
            return rows.setdefault(row, len(rows)), clocks.night_begins(report, airport, body)

        here = clocks.acclimated_at(leg.origin, report)
        line[:OWN_SINCE] = *limits(here), places.as_reference[here.reference], places.as_start[leg.origin]
        line[ABROAD] = leg.destination in places.abroad
        own_cells[:, CROSSES] = [clocks.is_crossed(airport, leg) for airport in places.airports]
        for place in references:
            reference = places.airports[place]
            after = law.ACCLIMATING_STAY if by_theatre else clocks.adapts_after(reference, leg.origin, report)
            states = (State.ACCLIMATED, State.BEHIND) if by_theatre else (State.BEHIND, State.UNKNOWN)
            first, later = (limits(Body(reference, State.RETURNED if after < 0 else state)) for state in states)
            own_cells[place, ADAPTS_AFTER:] = max(after, -2 * NEVER), *first, *later
    table = np.array([[limit for one in row for limit in (one.flight_time, *one.fdp)] for row in rows])
    # Bounds on suffixes know nothing of the crew, so they take the best that any could have.
    possible = np.column_stack([lines[:, OWN_ROW], cells[:, references, FIRST]]).astype(int)
    best, of_leg = np.unique(table[possible].max(axis=1), axis=0, return_inverse=True)
    lines[:, BEST_ROW] = len(table) + of_leg.ravel()
    lines[:, OWN_SINCE] = NEVER if by_theatre else _rounded_reports(reports, lines, cells)
    return Tables(lines, cells, np.minimum(np.vstack([table, best]), 1e15))


def _rounded_reports(reports: Vector, lines: Vector, cells: Vector) -> Vector:
    """Each is put off as far as it can be without changing a crew's state at any report outside its band."""
    rounded = np.empty(len(reports))
    for place in np.unique(lines[:, OWN_REFERENCE]).astype(int):
        after = cells[:, place, ADAPTS_AFTER]
        outside, own = after > 0, lines[:, OWN_REFERENCE] == place
        turns = np.unique([*(reports - after)[outside], *(reports[outside] - law.UNKNOWN_AFTER), NEVER])
        rounded[own] = turns[np.searchsorted(turns, reports[own])]
    return rounded
