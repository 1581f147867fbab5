"""Tables with a leg on each row: a planner's spreadsheet, a BTS on-time file or a GERAD day."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from master.crew.errors import InputError, nearest
from master.crew.reading.cells import MISSING, Clock, date_order, parse_clock, parse_date, parse_number
from master.crew.reading.collector import Collector
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import Sheet, Table, find_table, plain
from master.crew.reading.zones import Zones, unsettled
from master.crew.rules import hours
from master.crew.timetable import Leg, Remark, minutes_of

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
LONGEST_GUESS = 20 * 60  # an arrival without a date is not put off further than this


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
        sheets = named or _refuse(
            f"there is no sheet {selection.sheet}; there are: {'; '.join(s.name for s in sheets)}"
        )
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
        flight, carrier = cells.get("flight", ""), cells.get("carrier", "")
        if re.fullmatch(r"\d+(\.0+)?|\d,\d{3}", flight):
            flight = carrier + str(int(parse_number(flight) or 0))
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


def _row(where: str, cells: dict[str, str], order: str, flight: str, codes: bool) -> LegRow:
    for field in "origin", "destination", "departure":
        if not cells[field]:
            raise ValueError(f"the {field} is missing")
    departure = parse_clock(cells["departure"], order)
    if departure.day:
        day = departure.day
    elif "month" in cells and "year" in cells and ("day_of_month" in cells or cells.get("date", "").isdigit()):
        parts = cells["year"], cells["month"], cells.get("day_of_month") or cells.get("date", "")
        day = parse_date("-".join(f"{parse_number(part) or 0:g}" for part in parts))
    elif cells.get("date"):
        day = parse_date(cells["date"], order)
    else:
        raise ValueError("the date is missing" + "; name its column with --column date=HEADER" * ("date" not in cells))
    airports = [cells[field].upper() if codes else cells[field] for field in ("origin", "destination")]
    return LegRow(where, cells, day, departure, airports[0], airports[1], flight)


class LegMaker:
    """Turns rows into legs on the UTC clock. Without `zones`, the rows' times are on it already."""

    def __init__(self, table: Table, order: str, zones: Zones | None, collector: Collector) -> None:
        self.order, self.collector, self.bts = order, collector, is_bts(table)
        self.zones = {}
        for field in "departure", "arrival":
            header = table.header[table.columns.get(field, table.columns["departure"])]
            self.zones[field] = None if re.search(r"(?<![a-z])(utc|gmt|zulu)(?![a-z])", header.lower()) else zones

    def add(self, row: LegRow) -> None:
        try:
            departs, arrives, oddity = self._times(row)
        except ValueError as error:
            raise InputError(f"{row.where}: {error}") from None
        if arrives <= departs and self.bts:
            self.collector.leave_out(row.where, oddity or "it lands before it leaves")
            return
        if arrives <= departs:
            leg_name = row.cells.get("name") or row.flight or "the leg"
            raise InputError(f"{row.where}: {leg_name} lands before it leaves, or at the same time")
        label = row.flight or f"{row.departure.minutes // 60:02}{row.departure.minutes % 60:02}{row.destination}"
        name = row.cells.get("name", "")
        # Beside a flight number, a column of small numbers counts the flight's legs and names nothing.
        name = "" if row.flight and name.isdigit() else name
        leg = Leg(name or f"{label}_{row.day}_{row.origin}", row.origin, departs, row.destination, arrives, row.flight)
        if name:
            self.collector.add_named(leg, row.where)
        elif not self.collector.add(leg, row.where):
            return
        if oddity:
            self.collector.remarks.append(Remark(row.where, oddity, used=True))

    def _readings(self, field: str, day: date, clock: Clock, airport: str) -> list[int]:
        if (zones := self.zones[field]) and clock.offset is None:
            return zones.readings(day, clock.minutes, airport)
        return [minutes_of(datetime.combine(day, time())) + clock.minutes - (clock.offset or 0)]

    def _times(self, row: LegRow) -> tuple[int, int, str | None]:
        departures, block = (
            self._readings("departure", row.day, row.departure, row.origin),
            _block(row.cells.get("block", "")),
        )
        pairs = self._with_arrivals(row, departures, block)
        if agreeing := [pair for pair in pairs if pair[1] - pair[0] == block]:
            pairs = agreeing
        if len({departs for departs, _ in pairs}) > 1:
            raise unsettled(row.departure.minutes, row.origin)
        departs, arrives = pairs[0]
        if block is not None and block > 0 and not agreeing:
            return (
                departs,
                departs + block,
                f"its times are {hours(arrives - departs)} apart, but its block time is {hours(block)}, which is used",
            )
        if len(pairs) > 1:
            raise unsettled(parse_clock(row.cells["arrival"], self.order).minutes, row.destination)
        return (
            departs,
            arrives,
            None if block is None or block > 0 else f"its block time is {block} minutes, so its times are used",
        )

    def _with_arrivals(self, row: LegRow, departures: list[int], block: int | None) -> list[tuple[int, int]]:
        if row.cells.get("arrival", "").lower() in MISSING:
            if block is None:
                raise ValueError("the arrival is missing")
            return [(departs, departs + block) for departs in departures]
        clock = parse_clock(row.cells["arrival"], self.order)
        day = clock.day or (
            parse_date(row.cells["arrival_date"], self.order) if row.cells.get("arrival_date") else None
        )
        if day or clock.later is not None:
            days = [day or row.day + timedelta(clock.later or 0)]
        else:
            days = [row.day + timedelta(shift) for shift in (-1, 0, 1, 2)]  # the date line goes both ways
        for day in days:
            arrivals = self._readings("arrival", day, clock, row.destination)
            if arrivals[-1] > departures[0]:
                break
        if len(days) > 1 and arrivals[0] - departures[-1] > LONGEST_GUESS:
            arrivals = [arrives - 1440 for arrives in arrivals]
        return [(departs, arrives) for departs in departures for arrives in arrivals]


def _block(text: str) -> int | None:
    if clock := re.fullmatch(r"(\d{1,2})[:h](\d\d)(:00)?", text):
        return 60 * int(clock[1]) + int(clock[2])
    minutes = parse_number(text)
    if minutes is not None and not minutes.is_integer():
        raise ValueError(f"the block time {text!r} is neither whole minutes nor as in 1:35")
    return None if minutes is None else int(minutes)
