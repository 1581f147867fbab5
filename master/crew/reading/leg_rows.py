"""Tables with a leg on each row: a planner's spreadsheet, a BTS on-time file or a GERAD day."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from master.crew.errors import InputError, nearest
from master.crew.reading.cells import MISSING, Clock, date_order, parse_clock, parse_date, parse_number
from master.crew.reading.collector import Collector
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import Sheet, Table, find_table, plain

_USUAL = {
    "name": "legnb legid legname leg name",
    "flight": "flight flightnumber flightno flightnr flightnum flt fltno flightid opcarrierflnum flnum "
    "flightnumberreportingairline flightnumberoperatingairline",
    "carrier": "carrier airline uniquecarrier opuniquecarrier reportingairline operatingairline opcarrier",
    "fleet": "fleet aircrafttype actype equipment aircraft type",
    "origin": "origin from airportdep departureairport depairport originairport departurestation depstation orig adep",
    "destination": "destination to airportarr arrivalairport arrairport destinationairport arrivalstation arrstation "
    "dest ades",
    "date": "departuredate datedep depdate flightdate fldate date day",
    "departure": "crsdeptime hourdep std scheduleddeparture scheduleddeparturetime scheddep scheddeptime departuretime "
    "departure departs depart deptime dep",
    "arrival_date": "arrivaldate datearr arrdate",
    "arrival": "crsarrtime hourarr sta scheduledarrival scheduledarrivaltime schedarr schedarrtime arrivaltime arrival "
    "arrives arrive arrtime arr",
    "block": "crselapsedtime block blocktime blockminutes duration elapsed",
    "year": "year",
    "month": "month",
    "day_of_month": "dayofmonth",
    "arrival_delay": "arrdelay arrivaldelay",
    "late_aircraft_delay": "lateaircraftdelay",
}
FIELDS = {field: names.split() for field, names in _USUAL.items()}


@dataclass(frozen=True, slots=True)
class LegRow:
    where: str
    cells: dict[str, str]
    day: date
    departure: Clock
    origin: str
    destination: str
    flight: str


def leg_table(sheets: Sequence[Sheet], selection: Selection) -> Table:
    """The one sheet that has the columns of legs."""
    for field in selection.columns.keys() - FIELDS.keys():
        raise InputError(f"--column: there is no field {field}{nearest(field, FIELDS)}")
    if selection.sheet is not None:
        named = [sheet for sheet in sheets if sheet.name.lower().endswith(f" {selection.sheet.lower()}")]
        titles = ", ".join(sheet.name.rpartition(", sheet ")[2] for sheet in sheets)
        sheets = named or _refuse(f"there is no sheet {selection.sheet}; there are: {titles}")
    tables = [table for sheet in sheets if (table := find_table(sheet, FIELDS, selection.columns))]
    complete = [table for table in tables if not _lacking(table, selection)]
    if len(complete) > 1:
        _refuse(
            f"several sheets hold legs; choose one with --sheet: {'; '.join(table.sheet.name for table in complete)}"
        )
    if complete:
        return complete[0]
    if not tables:
        _refuse(
            f"{sheets[0].name if sheets else 'the workbook'}: no header names the columns of a timetable; see --column"
        )
    table = max(tables, key=lambda table: len(table.columns))
    field = _lacking(table, selection)[0]
    raise InputError(
        f"{table.sheet.where(table.header_number)}: no column holds the {field}; name it with --column {field}=HEADER. "
        f"The headers are: {', '.join(filter(None, table.header))}"
    )


def _refuse(message: str) -> list[Sheet]:
    raise InputError(message)


def _lacking(table: Table, selection: Selection) -> list[str]:
    needed = [
        "origin",
        "destination",
        "departure",
        *([] if "block" in table.columns else ["arrival"]),
        *selection.columns,
    ]
    needed += ["carrier"] * (bool(selection.carrier) and "flight" not in table.columns) + ["fleet"] * bool(
        selection.fleets
    )
    return [field for field in needed if field not in table.columns]


def is_bts(table: Table) -> bool:
    return plain(table.header[table.columns["departure"]]) == "crsdeptime"


def order_of_dates(tables: Sequence[Table], selection: Selection) -> str:
    dated = ("date", "arrival_date", "departure", "arrival")
    cells = (
        (where, cells[field])
        for table in tables
        for where, cells in table.records()
        for field in dated
        if field in cells
    )
    if all("day_of_month" in table.columns for table in tables):
        return "mdy"
    return date_order(cells, selection.date_order, "mdy" if tables and is_bts(tables[0]) else None)


def leg_rows(
    table: Table, order: str, selection: Selection, collector: Collector, codes: bool = True
) -> Iterator[LegRow]:
    """The rows of the chosen carrier and fleets. With `codes`, people wrote it: airports are read in capitals,
    and a note may stand among the rows.
    """
    for where, cells in table.records():
        flight, carrier = cells.get("flight", ""), cells.get("carrier", "").upper()
        if re.fullmatch(r"\d+(\.0+)?|\d,\d{3}", flight):
            flight = carrier + str(int(parse_number(flight) or 0))
        if selection.carrier and flight.isdigit() and "carrier" not in cells:
            raise InputError(f"{where}: the flight {flight} names no carrier; give --column carrier=HEADER")
        if cause := selection.refuses(carrier or flight[: len(selection.carrier or "")], cells.get("fleet", "")):
            collector.leave_out(where, cause)
        elif codes and _is_note(cells):
            collector.leave_out(where, "it holds no leg, only a note or a total")
        else:
            try:
                yield _row(where, cells, order, flight, codes)
            except ValueError as error:
                raise InputError(f"{where}: {error}") from None


def _is_note(cells: dict[str, str]) -> bool:
    """It names no route, and is no leg that lost its airports or was split by another separator."""
    text = " ".join(cells.values())
    labelled = re.search(r"\b(sub)?totals?\b", text.lower())
    if cells["origin"] and cells["destination"]:
        return False
    return bool(labelled) or not (
        cells["destination"] or re.search(r"\d:\d\d", text) or (cells["origin"] and cells["departure"])
    )


def missing(field: str, where: str) -> ValueError:
    in_workbook = re.search(r", row \d+$", where)
    hint = "; a merged cell, or a formula without a saved value, reads as empty" if in_workbook else ""
    return ValueError(f"the {field} is missing{hint}")


def _row(where: str, cells: dict[str, str], order: str, flight: str, codes: bool) -> LegRow:
    for field in "origin", "destination", "departure":
        if not cells[field]:
            raise missing(field, where)
    departure = parse_clock(cells["departure"], order)
    if departure.day:
        day = departure.day
    elif "month" in cells and "year" in cells and ("day_of_month" in cells or cells.get("date", "").isdigit()):
        parts = cells["year"], cells["month"], cells.get("day_of_month") or cells.get("date", "")
        for field, part in zip(("year", "month", "day of the month"), parts):
            if part.lower() in MISSING:
                raise missing(field, where)
        day = parse_date("-".join(f"{parse_number(part) or 0:g}" for part in parts))
    elif cells.get("date"):
        day = parse_date(cells["date"], order)
    elif "date" in cells:
        raise missing("date", where)
    else:
        raise ValueError("the date is missing; name its column with --column date=HEADER")
    airports = [cells[field].upper() if codes else cells[field] for field in ("origin", "destination")]
    return LegRow(where, cells, day + timedelta(departure.later or 0), departure, airports[0], airports[1], flight)
