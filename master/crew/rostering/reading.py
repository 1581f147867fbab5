"""Reads the crew, their requests and earlier rosters from CSV or xlsx tables."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path

from master.crew.durations import duration
from master.crew.errors import InputError
from master.crew.reading.cells import MISSING, date_order, fleet_named, parse_clock, parse_date, parse_number
from master.crew.reading.sheets import find_table, open_sheets, plain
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


def read_crew(source: str | Path, *, encoding: str | None = None) -> list[Member]:
    """A table with the columns `crew` and `base`. docs/crew-rosters.md has the others."""
    members = []
    for where, cells in _records(source, _CREW, ("name", "base"), encoding, MOST_MEMBERS):
        with _at(where):
            fleets = [fleet_named(fleet) for fleet in re.findall(r"[^\s,;/|+]+", cells["fleets"])]
            limit = _minutes(cells["max_credit"]) if cells["max_credit"] else None
            carried = _minutes(cells["carried_credit"]), _minutes(cells["year_flight_time"])
            share = _share(cells["part_time"])
        members.append(Member(cells["name"], cells["base"], cells["rank"], fleets, share, limit, *carried, where))
    return members


def read_requests(source: str | Path, *, date_order: str | None = None, encoding: str | None = None) -> list[Request]:
    """A table with the columns `crew` and `kind`. docs/crew-rosters.md has the others."""
    records, requests = _records(source, _REQUESTS, ("crew", "kind"), encoding, MOST_REQUESTS), []
    order = _order(records, date_order)
    for where, cells in records:
        kind = _KINDS.get(plain(cells["kind"]), cells["kind"].lower())
        with _at(where):
            first, last = (_moment(cells[end], order, kind in (TRAINING, FLOWN)) for end in ("first", "last"))
            weight, minutes = parse_number(cells["weight"]), _minutes(cells["hours"])
        place, weight = (cells["leg"], cells["airport"]), 1.0 if weight is None else weight
        requests.append(Request(cells["crew"], kind, first, last, *place, weight, minutes, where))
    return requests


def read_assignments(source: str | Path, encoding: str | None = None) -> list[tuple[str, str, int]]:
    """Of rosters.csv: each row's place, member and pairing."""
    fields, found = {"crew": _NAME, "pairing": "pairing"}, []
    for where, cells in _records(source, fields, tuple(fields), encoding, MOST_REQUESTS, strict=False):
        with _at(where):
            if (number := parse_number(cells["pairing"].lstrip("#"))) is None:
                continue
            if not number.is_integer():
                raise ValueError(f"the pairing {cells['pairing']} is no whole number")
        found.append((where, cells["crew"], int(number)))
    return found


def _records(
    source: str | Path,
    names: Mapping[str, str],
    needed: tuple[str, ...],
    encoding: str | None,
    most: int,
    strict: bool = True,
) -> Records:
    """One workbook may hold the crew and the requests, each on its sheet. `strict` warns of unused columns."""
    fields = {field: own.split() for field, own in names.items()}
    found = (find_table(sheet, fields) for sheet in open_sheets(Path(source), encoding))
    tables = [table for table in found if table and all(field in table.columns for field in needed)]
    if len(tables) != 1:
        columns = " and ".join(fields[field][0] for field in needed)
        raise InputError(f"{source}: one table must have the columns {columns}, but {len(tables) or 'none'} do")
    table, records = tables[0], Records()
    if strict and (
        unused := [title for at, title in enumerate(table.header) if title and at not in table.columns.values()]
    ):
        log.warning("%s: these columns are not used: %s", table.sheet.where(table.header_number), ", ".join(unused))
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


def _moment(text: str, order: str, timed: bool) -> date | None:
    """A spreadsheet gives a date the time 00:00, so that is taken as no time."""
    if not text:
        return None
    day = parse_date(text, order)
    if timed and re.search(r"\d[:h]\d\d", text) and (minutes := parse_clock(text, order).minutes):
        if parse_clock(text, order).offset is not None:
            raise ValueError(f"{text!r} names a time zone; write the local time at the member's base")
        return datetime.combine(day, time()) + timedelta(minutes=minutes)
    return day


def _minutes(text: str) -> float:
    """Of hours, as in 62.5, 62:30 or 62h30."""
    minutes = duration(re.sub(r"^(\d+:\d\d):00$", r"\1", text.lower()))
    return 60 * (parse_number(text) or 0.0) if minutes is None else minutes


def _share(text: str) -> float:
    number = parse_number(text.rstrip("% \u00a0"))
    return 1.0 if number is None else number / 100 if "%" in text or number >= 10 else number
