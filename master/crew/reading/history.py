"""Delays from a BTS on-time file. Each of its days is one scenario, so that a bad day stays bad everywhere."""

import logging
from collections import Counter, defaultdict
from collections.abc import Hashable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from master.crew.errors import InputError
from master.crew.reading.cells import parse_number
from master.crew.reading.collector import Collector
from master.crew.reading.columns import leg_table
from master.crew.reading.leg_rows import leg_rows, order_of_dates
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import open_sheets
from master.crew.timetable import Timetable

log = logging.getLogger("master.crew")
_Day = dict[Hashable, list[tuple[int, float]]]  # for a flight, a route or an airport: times of day and own delays


def read_delays(
    source: str | Path, timetable: Timetable, *, actual: bool = False, **selection: Any
) -> dict[str, ArrayLike]:
    """Each leg's own delay on each day of the history; with `actual`, only on the day that the leg flies.

    An own delay is ArrDelay less LateAircraftDelay, and at least 0. A flight with no record that day borrows from the
    nearest departure on its route, else from its airport, else it has none.
    """
    days = _read_days(Path(source), Selection(**selection))
    recorded = {key for day in days.values() for key in day}
    if not any(leg.origin in recorded for leg in timetable.legs):
        raise InputError(f"{source} has no delay at any airport of the timetable on the chosen dates")
    _warn_of_borrowing(source, timetable, recorded)
    own: dict[str, ArrayLike] = {}
    known: dict[Hashable, list[float]] = {}
    for index, leg in enumerate(timetable.known):
        local = timetable.local(leg.departs, leg.origin)
        keys, clock = _keys(leg.flight, leg.origin, leg.destination), 60 * local.hour + local.minute
        if actual and local.date() not in days:
            if index >= len(timetable.legs):
                continue
            raise InputError(f"{source} has no delays for {local.date()}, when {leg.name} flies")
        if actual:
            own[leg.name] = np.array([_delay(days[local.date()], keys, clock)])
            continue
        if (keys, clock) not in known:
            known[keys, clock] = [_delay(days[day], keys, clock) for day in sorted(days)]
        own[leg.name] = np.array(known[keys, clock])
    return own


def _warn_of_borrowing(source: str | Path, timetable: Timetable, recorded: set[Hashable]) -> None:
    """Another airline's history would otherwise pass for this one's."""
    found = Counter(
        sum(key in recorded for key in _keys(leg.flight, leg.origin, leg.destination)) for leg in timetable.legs
    )
    if strangers := len(timetable.legs) - found[3]:
        log.warning(
            f"{source} never lists the flights of {strangers:,} of {len(timetable.legs):,} legs: {found[2]:,} borrow "
            f"delays from their route, {found[1]:,} from their airport, and {found[0]:,} have none"
        )


def _keys(flight: str, origin: str, destination: str) -> tuple[Hashable, ...]:
    return (flight.replace(" ", "").upper(), origin, destination), (origin, destination), origin


def _delay(day: _Day, keys: tuple[Hashable, ...], clock: int) -> float:
    records = next((day[key] for key in keys if key in day), [(clock, 0.0)])
    return min(records, key=lambda record: (abs(record[0] - clock), record[0]))[1]


def _read_days(path: Path, selection: Selection) -> dict[date, _Day]:
    table = leg_table(open_sheets(path, selection.encoding), selection)
    if "arrival_delay" not in table.columns:
        raise InputError(f"{table.sheet.where(table.header_number)}: there is no column ArrDelay or ARR_DELAY")
    days: dict[date, _Day] = defaultdict(lambda: defaultdict(list))
    for row in leg_rows(table, order_of_dates([table], selection), selection, Collector()):
        try:
            late, inherited = (
                parse_number(row.cells.get(field, "")) for field in ("arrival_delay", "late_aircraft_delay")
            )
        except ValueError as error:
            raise InputError(f"{row.where}: {error}") from None
        if late is not None and not row.repeats:  # a cancelled or diverted flight has no record
            for key in _keys(row.flight, row.origin, row.destination):
                days[row.day][key].append((row.departure.minutes, max(late - (inherited or 0.0), 0.0)))
    begin, end = selection.period(min(days, default=date.min))
    return {day: dict(records) for day, records in days.items() if begin <= day <= end}
