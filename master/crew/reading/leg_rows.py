"""Tables with a flight on each row: a planner's spreadsheet, a schedule, a BTS on-time file or a GERAD day."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from master.crew.errors import InputError
from master.crew.reading.calendars import Calendar, Dates, missing
from master.crew.reading.cells import (
    MISSING,
    SURFACE,
    Clock,
    date_order,
    fleet_named,
    parse_clock,
    parse_days_later,
    parse_number,
)
from master.crew.reading.collector import Collector
from master.crew.reading.columns import has_actual_times, is_bts
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import Table
from master.crew.timetable import airport_code


@dataclass(frozen=True, slots=True)
class LegRow:
    where: str
    cells: dict[str, str]
    day: date  # of its departure; of a row that repeats, the first or else the earliest that there is
    departure: Clock
    origin: str
    destination: str
    flight: str
    repeats: Dates | None = None
    ride: bool = False  # it is of a carrier or a fleet that was not chosen

    def on(self, day: date) -> "LegRow":
        return replace(self, day=day + timedelta(self.departure.later or 0))


def order_of_dates(tables: Sequence[Table], selection: Selection) -> str:
    dated = ("date", "arrival_date", "departure", "arrival", "first_date", "last_date", "period")
    cells = (
        (where, part)
        for table in tables
        for where, cells in table.records()
        for field in dated
        if field in cells
        for part in (re.split(r"\s+(?:-|to)?\s*|(?<=\d{4})-", cells[field]) if field == "period" else [cells[field]])
    )
    if all("day_of_month" in table.columns for table in tables):
        return "mdy"
    return date_order(cells, selection.date_order, "mdy" if tables and is_bts(tables[0]) else None)


def leg_rows(
    table: Table, order: str, selection: Selection, collector: Collector, codes: bool = True
) -> Iterator[LegRow]:
    """The rows of the chosen carrier and fleets, and any others that crews may ride on. With `codes`, people wrote
    it: airports are read in capitals, and a note may stand among the rows.
    """
    calendar, unscheduled = Calendar(table, order), has_actual_times(table)
    for where, cells in table.records():
        flight, carrier = cells.get("flight", ""), cells.get("carrier", "").upper()
        if re.fullmatch(r"\d+(\.0+)?|\d,\d{3}", flight):
            flight = carrier + str(int(parse_number(flight) or 0))
        if selection.carrier and flight.isdigit() and "carrier" not in cells:
            raise InputError(f"{where}: the flight {flight} names no carrier; give --column carrier=HEADER")
        if "fleet" in cells:
            cells["fleet"] = "" if cells["fleet"].lower() in MISSING else fleet_named(cells["fleet"])
        unwanted = selection.refuses(carrier or flight[: len(selection.carrier or "")], cells.get("fleet", ""))
        cause = unwanted or "it is a code share" * (cells.get("operating", "").lower() in ("n", "no"))
        try:
            if unwanted and not selection.deadhead_on_others:
                collector.pass_over(where, unwanted)
            elif no_leg := _why_it_is_no_leg(cells) or (not selection.deadhead_on_others and cause):
                collector.leave_out(where, no_leg)
            elif _is_note(cells := _with_ends(cells)) and codes:
                collector.leave_out(where, "it holds no leg, only a note or a total")
            elif unscheduled and not (cells["departure"] or cells.get("arrival")):
                collector.leave_out(where, "it has no scheduled times")
            else:
                yield _row(where, cells, calendar, order, flight, codes, ride=bool(cause))
                if not cause:
                    collector.count(carrier or _carrier_of(flight), cells.get("fleet", ""))
        except ValueError as error:
            if not cause:
                raise InputError(f"{where}: {error}") from None
            collector.leave_out(where, f"{cause}, and {error}")


def _why_it_is_no_leg(cells: dict[str, str]) -> str | None:
    """A schedule for passengers or freight also lists journeys that no pilot flies as one leg."""
    if cells.get("fleet") in SURFACE or cells.get("service", "").upper() in ("U", "V"):
        return f"it goes by {SURFACE.get(cells.get('fleet', ''), 'road or rail')}"
    if re.fullmatch(r"0*[1-9]([.,]0)?", cells.get("stops", "")):
        return "it is a through flight with stops, and no single leg"
    return None


def _carrier_of(flight: str) -> str:
    found = re.fullmatch(r"([A-Z]{2,3}|[A-Z]\d|\d[A-Z]) ?\d{1,4}[A-Z]?", flight.upper())
    return found[1] if found else ""


def _with_ends(cells: dict[str, str]) -> dict[str, str]:
    """A route such as YYZ / YHZ gives the origin and the destination."""
    if "origin" in cells and "destination" in cells:
        return cells
    route = cells["route"]
    found = re.fullmatch(r"(\w{3,4})(?:\s+to\s+|\W+|_)(\w{3,4})", route, re.IGNORECASE)
    found = found or re.fullmatch(r"([A-Z]{3})([A-Z]{3})", route) or re.fullmatch(r"([A-Z]{4})([A-Z]{4})", route)
    if not found and route and cells["departure"] and "total" not in " ".join(cells.values()).lower():
        raise ValueError(f"the route {route!r} is not two airports, as in YYZ-YHZ")
    return cells | {"origin": found[1] if found else "", "destination": found[2] if found else ""}


def _is_note(cells: dict[str, str]) -> bool:
    """It names no route, and is no leg that lost its airports or was split by another separator."""
    text = " ".join(cells.values())
    labelled = re.search(r"\b(sub)?totals?\b", text.lower())
    if cells["origin"] and cells["destination"]:
        return False
    return bool(labelled) or not (
        cells["destination"] or re.search(r"\d:\d\d", text) or (cells["origin"] and cells["departure"])
    )


def _row(
    where: str, cells: dict[str, str], calendar: Calendar, order: str, flight: str, codes: bool, ride: bool
) -> LegRow:
    for field in "origin", "destination", "departure":
        if not cells[field]:
            raise missing(field, where)
    departure, dates = parse_clock(cells["departure"], order), calendar.dates(cells, where)
    if not departure.day and (later := parse_days_later(cells.get("departure_days", ""))):
        departure = departure._replace(later=later)
    origin, destination = (airport_code(cells[field]) if codes else cells[field] for field in ("origin", "destination"))
    if cells.get("aircraft", "").lower() in MISSING:
        cells["aircraft"] = ""
    if isinstance(dates, Dates):
        return LegRow(where, cells, dates.first or date.max, departure, origin, destination, flight, dates, ride)
    return LegRow(
        where, cells, dates + timedelta(departure.later or 0), departure, origin, destination, flight, None, ride
    )
