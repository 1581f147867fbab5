"""Reads our pairings.csv again, after a spreadsheet may have sorted its rows and reformatted its cells."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

from master.crew.errors import InputError
from master.crew.reading.cells import parse_clock, parse_number
from master.crew.reading.sheets import Table, find_table, open_sheets
from master.crew.timetable import Timetable, minutes_of

# A number, a base, each leg's name and whether it is a deadhead, and the pilots.
Named = tuple[int, str, list[tuple[str, bool]], int | None]
_NEEDED = "pairing", "base", "role", "leg"
_FIELDS = {field: [field] for field in (*_NEEDED, "from", "to", "departs", "pilots")}
_ROLES = {"operate": False, "deadhead": True}


def is_table(data: bytes) -> bool:
    """Whether it is a workbook, or has a header of our columns and no line of pairings.txt."""
    head = data[:8000].replace(b"\0", b"").lower()
    header = all(re.search(rb"(?<![a-z])%b(?![a-z])" % name, head) for name in (b"pairing", b"leg"))
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf")) or (header and not re.search(rb"pairing\s+\d+\s*:", head))


def pairing_rows(path: Path, data: bytes, timetable: Timetable) -> Iterator[Named]:
    found = (find_table(sheet, _FIELDS) for sheet in open_sheets(path, data=data))
    tables = [table for table in found if table and all(field in table.columns for field in _NEEDED)]
    if len(tables) != 1:
        raise InputError(f"{path}: {len(tables) or 'no'} tables have the columns pairing, base, role and leg; one must")
    pairings: dict[int, tuple[str, list[tuple[float, str, bool]]]] = {}
    by_route = {(leg.origin, leg.destination, leg.departs): leg.name for leg in timetable.known}
    pilots: dict[int, int] = {}
    for where, cells in _from_its_first_row(tables[0]).records():
        if not (cells["leg"] or cells["role"]):
            continue  # It holds a note or a total.
        cells = {field: re.sub(r"^'(?=\s*[=+@-])", "", cell) for field, cell in cells.items()}
        number, role, name = _number(cells["pairing"], where), cells["role"].lower(), cells["leg"]
        if role not in _ROLES or not name or not cells["base"]:
            raise InputError(f"{where}: a row needs a base, a leg, and operate or deadhead as its role")
        base, steps = pairings.setdefault(number, (cells["base"], []))
        if cells["base"].upper() != base.upper():
            raise InputError(f"{where}: pairing {number} has the base {cells['base']} here, and {base} above")
        if found_pilots := re.fullmatch(r"([234])([.,]0+)?", cells.get("pilots", "")):
            pilots[number] = int(found_pilots[1])
        times = list(_departures(cells, timetable))
        # A spreadsheet turns a name such as 007 or 1-2 into a number or a date, but keeps the route and the time.
        if not timetable.named(name) and re.fullmatch(
            r"[\d\W]+(e\+\d+)?|[\d\W]*[a-z]{3}\W\d+|\d+\W[a-z]{3}", name.lower()
        ):
            routes = ((cells.get("from", ""), cells.get("to", ""), departs) for departs in times)
            name = next((by_route[route] for route in routes if route in by_route), name)
        if leg := timetable.named(name):
            departs: float = leg.departs
        else:  # A cancelled leg goes where its time says, as that is read nearest to the timetable.
            departs = min(
                times, key=lambda at: abs(at - timetable.legs[0].departs), default=steps[-1][0] if steps else 0
            )
        steps.append((departs, name, _ROLES[role]))
    for number, (base, steps) in sorted(pairings.items()):
        names = [(name, deadhead) for _, name, deadhead in sorted(steps, key=lambda step: step[0])]
        yield number, base, names, pilots.get(number)


def _from_its_first_row(table: Table) -> Table:
    """A spreadsheet may have sorted the header in among the rows."""
    above = (number for number, cells in table.sheet.rows() if _ROLES.keys() & map(str.lower, cells))
    return replace(table, header_number=min(table.header_number, next(above, table.header_number + 1) - 1))


def _number(text: str, where: str) -> int:
    with contextlib.suppress(ValueError):
        if (number := parse_number(text.lstrip("#"))) is not None and number >= 0 and number.is_integer():
            return int(number)
    raise InputError(f"{where}: the pairing's number is {text!r}, which is no whole number")


def _departures(cells: dict[str, str], timetable: Timetable) -> Iterator[int]:
    """What its local departure may mean, with the day or the month first."""
    for order in "dmy", "mdy":
        with contextlib.suppress(ValueError):
            if (clock := parse_clock(cells.get("departs", ""), order)).day:
                local = datetime.combine(
                    clock.day, time(*divmod(clock.minutes, 60)), timetable.zone(cells.get("from", ""))
                )
                yield minutes_of(local)
