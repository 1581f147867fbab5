"""IATA SSIM chapter 7: records of 200 characters, of which type 2 names the clock and type 3 is a periodic leg."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from master.crew.errors import InputError
from master.crew.reading.calendars import Dates, listed, widened
from master.crew.reading.cells import SURFACE, parse_clock, parse_date, utc_offset
from master.crew.reading.collector import Collector, Role
from master.crew.reading.selection import Selection
from master.crew.reading.zones import Zones
from master.crew.timetable import MOST_LEGS, Leg, Remark, minutes_of, zone_named

log = logging.getLogger("master.crew")
OPEN = "00XXX00"  # a period without that end
_DATE_VARIATION = {"A": -1} | {str(days): days for days in range(10)}


def is_ssim(text: str) -> bool:
    return bool(
        re.match(r"\s*1AIRLINE STANDARD SCHEDULE", text)
        or re.search(r"^3.{13}\d\d[A-Z]{3}\d{4}[A-Z]{3}\d\d", text[:5000], re.M)
    )


@dataclass(frozen=True)
class _Record:
    where: str
    flight: str
    dates: Dates
    origin: str
    destination: str
    departs: int  # UTC minutes after the midnight that begins its date
    block: int
    offsets: tuple[int, int]
    local: bool  # whether its times and dates are
    onward: str
    fleet: str
    ride: bool = False

    @property
    def days_later(self) -> int:
        """From its date in the file to the local date of its departure."""
        return 0 if self.local else (self.departs + self.offsets[0]) // 1440


def read_ssim(path: Path, text: str, selection: Selection, zones: Zones, collector: Collector) -> None:
    if zones.clock:
        raise InputError(f"{path} is an SSIM file, which says what clock it is on; leave out --clock")
    records = list(_records(path, text, selection, collector))
    firsts = (one.dates.first + timedelta(one.days_later) for one in records if one.dates.first and not one.ride)
    period = selection.period(min(firsts, default=date.min))
    near = widened(*period, selection.carry)
    dates = [record.dates.within(*widened(*near, abs(record.days_later)), record.where) for record in records]
    if (count := sum(len(days) for ranges in dates for days in ranges)) > MOST_LEGS:
        hint = "choose some with --fleet or --dates"
        raise InputError(f"{path}: its periods expand to {count:,} legs, more than the limit of {MOST_LEGS:,}; {hint}")
    flights, doubts = [], dict[str, str]()
    for record, ranges in zip(records, dates):
        for airport, offset in zip((record.origin, record.destination), record.offsets):
            if not zones.find(airport):  # only for showing local times: the record's own offsets set the clock
                zones.names[airport] = f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
        later = timedelta(record.days_later)
        if not (days := [day for day in listed(ranges) if near[0] <= day + later <= near[1]]):
            collector.pass_over(record.where, "it flies on none of the chosen dates")
        for day in days:
            leg, doubt = _leg(record, day, zones)
            flights.append((Role.RIDE if record.ride else Role.of(day + later, *period), leg, record.where))
            if doubt and not record.ride:
                doubts.setdefault(record.where, doubt)
    for role, leg, where in sorted(flights, key=lambda flight: flight[0] != Role.CHOSEN):
        collector.add(leg, where, role)
    collector.remarks += [Remark(where, doubt, used=True) for where, doubt in doubts.items()]
    for where, doubt in list(doubts.items())[:1]:
        log.warning("%s: %s%s", where, doubt, f"; rows.csv has {len(doubts) - 1} more" * (len(doubts) > 1))
    clocks = {"local times with their offsets" if record.local else "UTC" for record in records}
    collector.about |= {"format": "SSIM", "clock": " and ".join(sorted(clocks))}


def _leg(record: _Record, day: date, zones: Zones) -> tuple[Leg, str | None]:
    """Also says if an offset is not that of the airport's zone.

    If it is right at one end of the period, the clocks have changed in between, and the local time counts.
    """
    departs, doubt = minutes_of(datetime.combine(day, time())) + record.departs, None
    times = [departs, departs + record.block]
    for end, (airport, offset) in enumerate(zip((record.origin, record.destination), record.offsets)):
        if (true := _offset(times[end], zones.names[airport])) != offset:
            ends = (1440 * (other - day).days for other in (record.dates.first, record.dates.last) if other)
            stale = record.local and any(_offset(times[end] + shift, zones.names[airport]) == offset for shift in ends)
            times[end] += (offset - true) * stale
            doubt = doubt or (
                f"its offset at {airport} is {offset / 60:+g} hours, but on {day} that of {zones.names[airport]} is "
                f"{true / 60:+g}; the {'local time' if stale else 'time in UTC'} is kept"
            )
    arrives = times[1] if times[1] > times[0] else times[0] + record.block
    name = f"{record.flight}_{day}_{record.origin}"
    route = record.origin, times[0], record.destination, arrives
    return Leg(name, *route, record.flight, onward=record.onward, fleet=record.fleet), doubt


def _offset(minutes: int, zone: str) -> int:
    moment = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes)).astimezone(zone_named(zone))
    return (moment.utcoffset() or timedelta()) // timedelta(minutes=1)


def _lines(path: Path, text: str) -> list[tuple[str, str]]:
    lines, unit = text.split("\n"), "line"
    if len(lines[0]) > 400:
        lines, unit = [lines[0][start : start + 200] for start in range(0, len(lines[0]), 200)], "record"
    return [(f"{path}, {unit} {number}", line) for number, line in enumerate(lines, 1) if line.strip("0 ")]


def _records(path: Path, text: str, selection: Selection, collector: Collector) -> Iterator[_Record]:
    lines, header, closed = _lines(path, text), "", True
    for index, (where, line) in enumerate(lines):
        if line[0] not in "012345":
            raise InputError(f"{where}: it is no SSIM record, which begins with a digit from 0 to 5")
        if line[0] == "2" and not closed:
            log.warning("%s: the carrier before it has no record 5, so some of its flights may be lost", where)
        header, closed = line if line[0] == "2" else header, line[0] in "15" or (closed and line[0] == "0")
        if line[0] != "3":
            continue
        if header[1:2] not in ("L", "U"):
            raise InputError(f"{where}: no record of type 2 before it says whether times are local (2L) or UTC (2U)")
        if len(line.rstrip()) < 75:
            raise InputError(f"{where}: the leg record is cut short, before its aircraft type in columns 73 to 75")
        line, carrier, fleet = line.ljust(200), line[2:5].strip(), line[72:75].strip()
        unwanted = selection.refuses(carrier, fleet)
        cause = unwanted or _flown_by_others(line, _segment_data(lines, index))
        if cause and (not selection.deadhead_on_others or fleet == "RFS"):
            (collector.pass_over if unwanted else collector.leave_out)(where, cause)
            continue
        try:
            yield replace(_leg_record(where, line, header.ljust(200)), ride=bool(cause))
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        if not cause:
            collector.count(carrier, fleet)
    if not closed:
        log.warning("%s ends without its record 5, so it may have been cut short and flights may be lost", path)


def _segment_data(lines: list[tuple[str, str]], leg: int) -> dict[str, str]:
    """The records of type 4 after a leg, by their data element identifier."""
    data, index = {}, leg + 1
    while index < len(lines) and (line := lines[index][1]).startswith("4"):
        data[line[30:33]], index = " ".join(line[39:194].split()), index + 1
    return data


def _flown_by_others(line: str, data: dict[str, str]) -> str | None:
    """Why this airline's pilots do not fly a leg, if they do not."""
    carrier, owner, pilots, fleet = (line[at : at + 3].strip() for at in (2, 128, 131, 72))
    if fleet in SURFACE or line[13] in "UV":
        return f"it goes by {SURFACE.get(fleet, 'road or rail')}"
    if "050" in data:
        return f"it is a code share of {data['050']}"
    if pilots == carrier:
        return None
    if line[148] in "LZ":
        return f"it is a code share that {pilots or owner or data.get('127') or 'another airline'} operates"
    if pilots or owner not in ("", carrier) or line[148] in "SX":
        return f"it is a wet lease, flown by the pilots of {pilots or owner or data.get('127') or 'another airline'}"
    return None


def _leg_record(where: str, line: str, header: str) -> _Record:
    texts = (header[at : at + 7] if line[at : at + 7] == OPEN else line[at : at + 7] for at in (14, 21))
    first, last = (None if text == OPEN or text.isspace() else parse_date(text) for text in texts)
    if first and last and first > last and OPEN not in line[14:28]:
        raise ValueError(f"its period {line[14:28]} ends before it begins")
    if not re.fullmatch(r"[1-7 ]{7}[ 1-9]", line[28:36]) or not line[28:35].strip():
        raise ValueError(f"{line[28:35]!r} is not a list of weekdays from 1 to 7")
    offsets, local = (utc_offset(line[47:52]), utc_offset(line[65:70])), header[1] == "L"
    # The aircraft's times, which a crew flies, before the passengers'.
    departs = parse_clock(line[43:47].strip() or line[39:43]).minutes - offsets[0] * local
    arrives = parse_clock(line[57:61].strip() or line[61:65]).minutes - offsets[1] * local
    block = (arrives - departs) % 1440
    if line[192] in _DATE_VARIATION and line[193] in _DATE_VARIATION:
        block = max(block, arrives - departs + 1440 * (_DATE_VARIATION[line[193]] - _DATE_VARIATION[line[192]]))
    if not block:
        raise ValueError("it lands at the time that it leaves")
    flight = line[2:5].strip() + line[5:9].strip().lstrip("0") + line[1].strip()
    # Without an onward flight, the aircraft goes on with the flight's next leg.
    onward = line[137:140].strip() + line[140:144].strip().lstrip("0") + line[145].strip() or flight
    dates = Dates(first, last, frozenset(map(int, line[28:35].replace(" ", ""))), int(line[35].strip() or 1))
    return _Record(
        where, flight, dates, line[36:39], line[54:57], departs, block, offsets, local, onward, line[72:75].strip()
    )
