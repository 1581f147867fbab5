"""A GERAD folder: day_N.csv files on one clock, listOfBases.csv, and the limits of the bases."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from master.crew.errors import InputError
from master.crew.reading.calendars import widened
from master.crew.reading.cells import parse_number
from master.crew.reading.collector import Collector, Role
from master.crew.reading.columns import FIELDS, leg_table
from master.crew.reading.doubts import refuse_bare_hours
from master.crew.reading.leg_maker import LegMaker
from master.crew.reading.leg_rows import leg_rows, order_of_dates
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import Sheet, Table, find_table, open_sheets
from master.crew.reading.zones import Zones
from master.crew.rules import Rules

_COLUMNS = ("name", "origin", "date", "departure", "destination", "arrival_date", "arrival")


def _day_files(folder: Path) -> dict[int, Path]:
    days: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if found := re.fullmatch(r"day_(\d+)\.csv", path.name, re.IGNORECASE):
            if days.setdefault(int(found[1]), path) != path:
                raise InputError(f"{path} and {days[int(found[1])].name} are files for the same day")
    if not days:
        raise InputError(f"{folder} holds no file day_N.csv, so it is no GERAD folder")
    return dict(sorted(days.items()))


def _day_table(path: Path, selection: Selection) -> Table:
    sheets = open_sheets(path, selection.encoding)
    if not sheets or next(sheets[0].rows(), None) is None:
        raise InputError(f"{path} is empty; a day without legs keeps its header")
    found = find_table(sheets[0], FIELDS, selection.columns)
    if found and len(found.columns) > 2:
        return leg_table(sheets, selection)
    return Table(sheets[0], 0, list(_COLUMNS), {field: index for index, field in enumerate(_COLUMNS)})


def read_gerad(folder: Path, selection: Selection, zones: Zones, collector: Collector) -> None:
    (first, last), carry = selection.days or (0, 1 << 30), selection.carry
    files = {number: path for number, path in _day_files(folder).items() if first - carry <= number <= last + carry}
    tables = {number: _day_table(path, selection) for number, path in files.items()}
    order, period = order_of_dates(list(tables.values()), selection), selection.dates or (date.min, date.max)
    near = widened(*period, carry)
    for number, table in tables.items():
        maker = LegMaker(table, order, zones, collector, utc=not zones.clock, shown=False)
        rows = list(leg_rows(table, order, selection, collector, codes=False))
        refuse_bare_hours(table, rows)
        for row in rows:
            for field in _COLUMNS:
                if not row.cells.get(field, "absent"):
                    raise InputError(f"{row.where}: the {field.replace('_', ' ')} is missing; a leg has seven cells")
            if row.repeats:
                raise InputError(f"{row.where}: the date is missing; name its column with --column date=HEADER")
            if near[0] <= row.day <= near[1]:
                maker.add(
                    row, Role.EARLIER if number < first else Role.LATER if number > last else Role.of(row.day, *period)
                )
            else:
                collector.pass_over(row.where, f"its date {row.day} is not among those chosen")


def read_bases(folder: Path, selection: Selection) -> list[str]:
    sheet = _only_sheet(folder, "listOfBases", selection)
    table = find_table(sheet, {"airport": ["airport"], "status": ["status", "isbase", "base"]})
    if not table or len(table.columns) < 2:
        table = Table(sheet, 0, ["airport", "status", "employees"], {"airport": 0, "status": 1})
    bases = []
    for where, cells in table.records():
        status = {"1": 1, "1.0": 1, "1,0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "0,0": 0, "false": 0, "no": 0}.get(
            cells["status"].lower()
        )
        if status is None:
            raise InputError(f"{where}: the status must be 1 for a base or 0, not {cells['status']!r}")
        bases += [cells["airport"]] * status
    if not bases:
        raise InputError(f"{sheet.name} marks no base: give one the status 1, or name one with --base")
    return bases


def with_base_limits(rules: Rules, folder: Path, bases: list[str], selection: Selection) -> Rules:
    """Add the folder's limits on credit (its first scenario) and on crews a day. Those in `rules` prevail."""
    _, _, credit = next(_by_base(_only_sheet(folder, "credit_constrain", selection), bases))
    number, path = next(iter(_day_files(folder).items()))
    table = _day_table(path, selection)
    rows = leg_rows(table, order_of_dates([table], selection), selection, Collector(), codes=False)
    first = min((row.day for row in rows), default=None)
    if first is None:
        raise InputError(f"{path} has no leg, so the dates of the crew limits are unknown")
    crews: dict[str, dict] = {}
    for where, label, counts in _by_base(_only_sheet(folder, "crew_avail_const", selection), bases):
        if not (day := re.fullmatch(r"day\s*(\d{1,4})", label.lower())):
            raise InputError(f"{where}: {label!r} is not a day such as Day1")
        for base, count in counts.items():
            crews.setdefault(base, {})[first + timedelta(int(day[1]) - number)] = count
    minutes = {base: 60 * hours for base, hours in credit.items()}
    return replace(rules, max_credit=minutes | dict(rules.max_credit), max_crews=crews | dict(rules.max_crews))


def _only_sheet(folder: Path, stem: str, selection: Selection) -> Sheet:
    for path in sorted(folder.iterdir()):
        if path.name.lower().startswith(stem.lower()) and path.suffix.lower() == ".csv":
            return open_sheets(path, selection.encoding)[0]
    hint = "; name the bases with --base" if stem == "listOfBases" else ""
    raise InputError(f"{folder} has no file {stem}.csv{hint}")


def _by_base(sheet: Sheet, bases: list[str]) -> Iterator[tuple[str, str, dict[str, float]]]:
    header, count = None, 0
    for number, cells in sheet.rows():
        if header is None:
            header = cells if cells[0].lower() == "base" else None
            continue
        try:
            values = {base: parse_number(cell) for base, cell in zip(header[1:], cells[1:]) if base in bases}
        except ValueError as error:
            raise InputError(f"{sheet.where(number)}: {error}") from None
        count += 1
        yield sheet.where(number), cells[0], {base: value for base, value in values.items() if value is not None}
    if not count:
        raise InputError(f"{sheet.name} has no rows under a header that begins with 'base'")
