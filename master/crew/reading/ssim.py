"""IATA SSIM chapter 7: records of 200 characters, of which type 2 names the clock and type 3 is a periodic leg."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from master.crew.errors import InputError
from master.crew.reading.cells import parse_clock, parse_date, utc_offset
from master.crew.reading.collector import Collector
from master.crew.reading.selection import Selection
from master.crew.reading.zones import Zones
from master.crew.timetable import MOST_LEGS, Leg, minutes_of

OPEN = "00XXX00"  # a period without that end


def is_ssim(text: str) -> bool:
    return bool(
        re.match(r"\s*1AIRLINE STANDARD SCHEDULE", text)
        or re.search(r"^3.{13}\d\d[A-Z]{3}\d{4}[A-Z]{3}\d\d", text[:5000], re.M)
    )


@dataclass(frozen=True)
class _Record:
    where: str
    flight: str
    first: date | None
    last: date | None
    weekdays: frozenset[int]
    weeks: int
    origin: str
    destination: str
    departs: int  # UTC minutes after the midnight that begins its date
    block: int
    offsets: tuple[int, int]

    def dates(self, begin: date, end: date) -> list[range]:
        """As ordinals, a range for each weekday, so that they can be counted before they are listed."""
        if (self.first is None and begin == date.min) or (self.last is None and end == date.max):
            raise InputError(f"{self.where}: its period has no end; choose the dates with --dates")
        first, last = self.first or begin, min(self.last or end, end).toordinal()
        step, ranges = 7 * self.weeks, []
        for weekday in self.weekdays:
            start = first.toordinal() + (weekday - first.isoweekday()) % 7
            start += max(-(-(begin.toordinal() - start) // step), 0) * step
            ranges.append(range(start, last + 1, step))
        return ranges


def read_ssim(path: Path, text: str, selection: Selection, zones: Zones, collector: Collector) -> None:
    records = list(_records(path, text, selection, collector))
    begin, end = selection.period(min((record.first for record in records if record.first), default=date.min))
    dates = [record.dates(begin, end) for record in records]
    if (count := sum(len(days) for ranges in dates for days in ranges)) > MOST_LEGS:
        hint = "choose some with --fleet or --dates"
        raise InputError(f"{path}: its periods expand to {count:,} legs, more than the limit of {MOST_LEGS:,}; {hint}")
    for record, ranges in zip(records, dates):
        days = [date.fromordinal(day) for day in sorted(day for days in ranges for day in days)]
        if not days:
            collector.leave_out(record.where, "it flies on none of the chosen dates")
        for day in days:
            departs = minutes_of(datetime.combine(day, time())) + record.departs
            name = f"{record.flight}_{day}_{record.origin}"
            collector.add(
                Leg(name, record.origin, departs, record.destination, departs + record.block, record.flight),
                record.where,
            )
        for airport, offset in zip((record.origin, record.destination), record.offsets):
            if not zones.find(airport):  # only for showing local times: the record's own offsets set the clock
                zones.names[airport] = f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"


def _records(path: Path, text: str, selection: Selection, collector: Collector) -> Iterator[_Record]:
    lines, unit = text.split("\n"), "line"
    if len(lines[0]) > 400:
        lines, unit = [lines[0][start : start + 200] for start in range(0, len(lines[0]), 200)], "record"
    local = None
    for number, line in enumerate(lines, 1):
        where = f"{path}, {unit} {number}"
        if line.startswith("2"):
            local = {"L": True, "U": False}.get(line[1:2])
        elif line.startswith("3"):
            if local is None:
                raise InputError(
                    f"{where}: no record of type 2 before it says whether times are local (2L) or UTC (2U)"
                )
            if len(line.rstrip()) < 75:
                raise InputError(f"{where}: the leg record is cut short, before its aircraft type in columns 73 to 75")
            if cause := selection.refuses(line[2:5].strip(), line[72:75].strip()):
                collector.leave_out(where, cause)
                continue
            try:
                yield _leg_record(where, line.ljust(200), local)
            except ValueError as error:
                raise InputError(f"{where}: {error}") from None
        elif line.strip() and line[0] not in "0145":
            raise InputError(f"{where}: it is no SSIM record, which begins with a digit from 0 to 5")


def _leg_record(where: str, line: str, local: bool) -> _Record:
    first, last = (None if text == OPEN else parse_date(text) for text in (line[14:21], line[21:28]))
    if first and last and first > last:
        raise ValueError(f"its period {line[14:28]} ends before it begins")
    if not re.fullmatch(r"[1-7 ]{7}[ 1-9]", line[28:36]) or not line[28:35].strip():
        raise ValueError(f"{line[28:35]!r} is not a list of weekdays from 1 to 7")
    offsets = utc_offset(line[47:52]), utc_offset(line[65:70])
    # The aircraft's times, which a crew flies, before the passengers'.
    departs = parse_clock(line[43:47].strip() or line[39:43]).minutes - offsets[0] * local
    arrives = parse_clock(line[57:61].strip() or line[61:65]).minutes - offsets[1] * local
    if (arrives - departs) % 1440 == 0:
        raise ValueError("it lands at the time that it leaves")
    flight = line[2:5].strip() + line[5:9].strip().lstrip("0") + line[1].strip()
    weekdays, weeks = frozenset(map(int, line[28:35].replace(" ", ""))), int(line[35].strip() or 1)
    return _Record(
        where,
        flight,
        first,
        last,
        weekdays,
        weeks,
        line[36:39],
        line[54:57],
        departs,
        (arrives - departs) % 1440,
        offsets,
    )
