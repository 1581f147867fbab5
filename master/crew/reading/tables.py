"""From a table's rows to the legs of the chosen dates."""

import logging
from collections.abc import Iterator
from datetime import date

from master.crew.errors import InputError
from master.crew.reading.calendars import listed, widened
from master.crew.reading.collector import Collector, Role
from master.crew.reading.doubts import refuse_bare_hours, refuse_two_codes, warn_of_speeds, warn_of_utc_notes
from master.crew.reading.leg_maker import LegMaker
from master.crew.reading.leg_rows import LegRow, leg_rows, order_of_dates
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import Table, plain
from master.crew.reading.unused import unused_columns
from master.crew.reading.zones import Zones
from master.crew.timetable import MOST_LEGS

log = logging.getLogger("master.crew")
_HINT = "choose some with --carrier, --fleet or --dates"


def read_table(table: Table, selection: Selection, zones: Zones, collector: Collector) -> None:
    order, rows = order_of_dates([table], selection), []
    collector.about["unused_columns"] = unused_columns(table, order)
    near = widened(
        *(selection.dates if selection.dates and not selection.days else (date.min, date.max)), selection.carry
    )
    for row in leg_rows(table, order, selection, collector):
        if not row.repeats and not near[0] <= row.day <= near[1]:
            collector.pass_over(row.where, f"its date {row.day} is not among those chosen")
            continue
        rows.append(row)
        if len(rows) > MOST_LEGS and not selection.days:
            raise InputError(f"{row.where}: there are more than the limit of {MOST_LEGS:,} legs; {_HINT}")
    if not (own := [row for row in rows if not row.ride]):
        return
    refuse_bare_hours(table, own)
    refuse_two_codes(own)
    if plain(table.title("departure")) == "partidaprevista" and not (selection.utc or zones.clock):
        log.warning("%s is in ANAC's layout, whose times are all Brasília's; --clock names another", table.sheet.name)
        zones.clock = "America/Sao_Paulo"
    if not (selection.utc or zones.clock):
        warn_of_utc_notes(table)
    first = min(row.day for row in own)
    period = selection.period(first if first < date.max else selection.dates[0] if selection.dates else date.min)
    maker = LegMaker(table, order, zones, collector, utc=selection.utc)
    flights = sorted(_flights(rows, period, selection.carry, collector), key=lambda pair: pair[0] != Role.CHOSEN)
    maker.require_zones([row for role, row in flights if role == Role.CHOSEN])
    for role, row in flights:
        maker.add(row, role)
    warn_of_speeds(collector, zones, maker.clock)
    collector.about |= {"columns": {field: table.title(field) for field in table.columns}, "clock": maker.clock}


def _flights(
    rows: list[LegRow], period: tuple[date, date], carry: int, collector: Collector
) -> Iterator[tuple[Role, LegRow]]:
    near = widened(*period, carry)
    ranges = [row.repeats.within(*near, row.where) if row.repeats else [] for row in rows]
    if (count := sum(len(days) for own in ranges for days in own)) > MOST_LEGS:
        raise InputError(
            f"{rows[0].where}: the periods expand to {count:,} legs, more than the limit of {MOST_LEGS:,}; {_HINT}"
        )
    for row, own in zip(rows, ranges):
        days = listed(own) if row.repeats else [row.day] * (near[0] <= row.day <= near[1])
        if not days:
            cause = (
                "it flies on none of the chosen dates"
                if row.repeats
                else f"its date {row.day} is not among those chosen"
            )
            collector.pass_over(row.where, cause)
        for day in days:
            yield Role.RIDE if row.ride else Role.of(day, *period), row.on(day) if row.repeats else row
