"""The columns of a table that are not read, and whether one of them seems to say when a flight operates."""

import logging
import re
from collections.abc import Callable

from master.crew.reading.calendars import NO, YES, Calendar
from master.crew.reading.cells import parse_date
from master.crew.reading.sheets import Table, plain, says_utc
from master.crew.reading.weekdays import NAMES, parse_weekdays

log = logging.getLogger("master.crew")
_FOR_DELAYS = {"arrival_delay", "late_aircraft_delay"}
_DAYS_LATER = re.compile(
    r"offset|datevar|overnight|(next|plus|dep|arr|departure|arrival)days?$|days?(change|diff|later)"
)
_CALENDAR = re.compile(r"days?$|^days?|week|freq|valid|^eff|^disc|period|^start|^end|until|season|date$|except")
_MARKS = YES | NO | set("234567")


def unused_columns(table: Table, order: str) -> list[str]:
    """Their headers. It warns of those without which the flights may be wrong."""
    calendar, sample = Calendar(table, order), table.sample()
    used = {at for field, at in table.columns.items() if field not in calendar.ignored | _FOR_DELAYS}
    unused = [at for at, title in enumerate(table.header) if title and at not in used]
    # One such column by itself, like Seg or DOM, usually means something else.
    days = [table.columns[name] for name in NAMES if name in table.columns]
    known = {table.columns.get(field) for field in ("first_date", "last_date", "period")} | {*days * (len(days) > 2)}
    marked = {at for at in unused if all(cell.lower() in _MARKS for cell in sample[at])}
    weeks = {at + day for at in marked if all(at + day in marked for day in range(7)) for day in range(7)}

    def says_when(at: int) -> bool:
        title, cells = plain(table.header[at]), sample[at]
        if at in known or (_DAYS_LATER.search(title) and not says_utc(table.header[at])):
            return any(cell.lower() not in NO for cell in cells)
        holds_days = _all_read(cells, parse_weekdays) and any(len(cell) > 4 for cell in cells)
        holds_dates = _all_read(cells, lambda cell: parse_date(cell, order))
        return (
            calendar.repeats
            and bool(cells)
            and (at in weeks or holds_days or holds_dates or bool(_CALENDAR.search(title)))
        )

    if doubtful := [table.header[at] for at in unused if says_when(at)]:
        log.warning(
            "%s: %s %s not used, but may say when a flight operates. --column FIELD=HEADER names a column, with a "
            "field such as weekdays, monday, first_date, last_date, departure_days or arrival_days",
            table.sheet.where(table.header_number),
            ", ".join(doubtful),
            "is" if len(doubtful) == 1 else "are",
        )
    return [table.header[at] for at in unused]


def _all_read(cells: list[str], read: Callable[[str], object]) -> bool:
    try:
        for cell in cells:
            read(cell)
    except ValueError:
        return False
    return True
