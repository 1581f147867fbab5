"""Reads the crew, their requests and earlier rosters from CSV or xlsx tables."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

from master.crew.durations import duration
from master.crew.errors import InputError
from master.crew.reading.cells import MISSING, date_order, fleet_named, parse_dated_clock, parse_number
from master.crew.reading.sheets import Sheet, Table, find_table, open_sheets, plain, says_utc
from master.crew.rostering.people import FLOWN, OFF, TRAINING, Member, Request

log = logging.getLogger("master.crew")
MOST_MEMBERS, MOST_REQUESTS = 5_000, 1_000_000
_NAME = "crew crewid crewmember member employee employeeid employeenumber staffno staffnumber pilot id name"
_CREW = {
    "name": _NAME,
    "base": "base homebase domicile",
    "rank": "rank position seat role",
    "fleets": "fleets fleet qualifications qualification types aircraft",
    "part_time": "parttime fte share percent",
    "max_credit": "maxcredit maxhours",
    "carried_credit": "carriedcredit",
    "year_flight_time": "yearflighttime yearhours",
}
_REQUESTS = {
    "crew": _NAME,
    "kind": "kind type request",
    "first": "first from start firstdate startdate date",
    "last": "last to end until lastdate enddate",
    "leg": "leg flight",
    "airport": "airport station layover",
    "weight": "weight",
    "hours": "hours",
}
_KINDS = dict.fromkeys(["dayoff", "daysoff"], OFF) | dict.fromkeys(["vacation", "holiday", "annualleave"], "leave")
_KINDS |= {"flight": "leg", "sim": TRAINING, "simulator": TRAINING, "duty": FLOWN}
Records = list[tuple[str, dict[str, str]]]


class Layout(NamedTuple):
    headers: Mapping[str, str]  # For each field, the headers that it may have.
    needed: tuple[str, ...]
    most_rows: int

    def table_in(self, sheet: Sheet) -> Table | None:
        table = find_table(sheet, {field: own.split() for field, own in self.headers.items()})
        return table if table and all(field in table.columns for field in self.needed) else None


_CREW_TABLE = Layout(_CREW, ("name", "base"), MOST_MEMBERS)
_REQUESTS_TABLE = Layout(_REQUESTS, ("crew", "kind"), MOST_REQUESTS)
_ROSTERS_TABLE = Layout({"crew": _NAME, "pairing": "pairing"}, ("crew", "pairing"), MOST_REQUESTS)


def read_crew(source: str | Path, *, encoding: str | None = None) -> list[Member]:
    """A table with the columns `crew` and `base`. docs/crew-rosters.md has the others."""
    members = []
    for where, cells in _records(_table(source, encoding, _CREW_TABLE, beside=_REQUESTS_TABLE), _CREW_TABLE):
        with _at(where):
            fleets = [fleet_named(fleet) for fleet in re.findall(r"[^\s,;/|+]+", cells["fleets"])]
            limit = _minutes(cells["max_credit"]) if cells["max_credit"] else None
            carried = _minutes(cells["carried_credit"]), _minutes(cells["year_flight_time"])
            share = _share(cells["part_time"])
        members.append(Member(cells["name"], cells["base"], cells["rank"], fleets, share, limit, *carried, where))
    return members


def read_requests(source: str | Path, *, date_order: str | None = None, encoding: str | None = None) -> list[Request]:
    """A table with the columns `crew` and `kind`. docs/crew-rosters.md has the others."""
    table = _table(source, encoding, _REQUESTS_TABLE, beside=_CREW_TABLE)
    records, requests = _records(table, _REQUESTS_TABLE), []
    order, in_utc = _order(records, date_order), any(says_utc(table.title(end)) for end in ("first", "last"))
    for where, cells in records:
        kind = _KINDS.get(plain(cells["kind"]), cells["kind"].lower())
        with _at(where):
            first, last = _ends([cells["first"], cells["last"]], order, in_utc)
            weight, minutes = parse_number(cells["weight"]), _minutes(cells["hours"])
        place, weight = (cells["leg"], cells["airport"]), 1.0 if weight is None else weight
        requests.append(Request(cells["crew"], kind, first, last, *place, weight, minutes, where))
    return requests


def read_assignments(source: str | Path, encoding: str | None = None) -> list[tuple[str, str, int]]:
    """Of rosters.csv: each row's place, member and pairing."""
    found = []
    for where, cells in _records(_table(source, encoding, _ROSTERS_TABLE), _ROSTERS_TABLE):
        with _at(where):
            if (number := parse_number(cells["pairing"].lstrip("#"))) is None:
                continue
            if not number.is_integer():
                raise ValueError(f"the pairing {cells['pairing']} is no whole number")
        found.append((where, cells["crew"], int(number)))
    return found


def _table(source: str | Path, encoding: str | None, layout: Layout, beside: Layout | None = None) -> Table:
    """A workbook may hold a table of another layout `beside` it. Without one, other columns are expected."""
    tables = [table for sheet in open_sheets(Path(source), encoding) if (table := layout.table_in(sheet))]
    if len(tables) > 1 and beside:
        pairs = ((table, beside.table_in(table.sheet)) for table in tables)
        tables = [table for table, other in pairs if not other or len(other.columns) < len(table.columns)] or tables
    if len(tables) != 1:
        columns = " and ".join(layout.headers[field].split()[0] for field in layout.needed)
        which = f"these do: {'; '.join(table.sheet.name for table in tables)}" if tables else "none does"
        raise InputError(f"{source}: one table must have the columns {columns}, but {which}")
    table = tables[0]
    if beside and (
        unused := [name for at, name in enumerate(table.header) if name and at not in table.columns.values()]
    ):
        log.warning("%s: these columns are not used: %s", table.sheet.where(table.header_number), ", ".join(unused))
    return table


def _records(table: Table, layout: Layout) -> Records:
    (fields, needed, most), records = layout, Records()
    for where, cells in table.records():
        if len(records) == most:
            raise InputError(f"{where}: there are more than the limit of {most:,} rows")
        # A name such as Nan is a name, and not a missing value.
        own = {
            field: cell for field in table.columns if (cell := cells[field]).lower() not in MISSING or field in needed
        }
        own = {field: re.sub(r"^'(?=\s*[=+@-])", "", cell) for field, cell in own.items()}
        if re.match(r"(sub|grand )?totals?\b", own[needed[0]].lower()) and not own[needed[1]].isalpha():
            continue
        records.append((where, dict.fromkeys(fields, "") | own))
    return records


@contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def _order(records: Records, given: str | None) -> str:
    return date_order(((where, cells[end]) for where, cells in records for end in ("first", "last")), given)


def _ends(texts: list[str], order: str, in_utc: bool) -> list[date | None]:
    """A spreadsheet gives a date the time 00:00, so that counts only if the other end has a time of its own."""
    read = [parse_dated_clock(text, order) if text else (None, None) for text in texts]
    is_timed, ends = any(clock and clock.minutes for _, clock in read), []
    for text, (day, clock) in zip(texts, read):
        if day and clock and is_timed:
            offset = 0 if clock.offset is None and in_utc else clock.offset
            zone = None if offset is None else timezone(timedelta(minutes=offset))
            day = datetime.combine(day, time(), zone) + timedelta(clock.later or 0, minutes=clock.minutes)
        elif clock and clock.offset is not None:
            raise ValueError(f"{text!r} may mean that date or that moment; write the date at the member's base alone")
        ends.append(day)
    return ends


def _minutes(text: str) -> float:
    """Of hours, as in 62.5, 62:30 or 62h30."""
    minutes = duration(re.sub(r"^(\d+:\d\d):00$", r"\1", text.lower()))
    return 60 * (parse_number(text) or 0.0) if minutes is None else minutes


def _share(text: str) -> float:
    number = parse_number(text.rstrip("% \u00a0"))
    return 1.0 if number is None else number / 100 if "%" in text or number >= 10 else number
