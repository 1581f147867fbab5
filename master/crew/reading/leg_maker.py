"""From a row's dates, times and block time to a leg on the UTC clock."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from master.crew.durations import hours
from master.crew.errors import InputError
from master.crew.reading.calendars import missing
from master.crew.reading.cells import MISSING, Clock, parse_clock, parse_date, parse_days_later, parse_number
from master.crew.reading.collector import Collector, Role
from master.crew.reading.columns import TIMES, is_bts
from master.crew.reading.leg_rows import LegRow
from master.crew.reading.sheets import Table, says_local, says_utc
from master.crew.reading.zones import Zones, unknown, unsettled
from master.crew.timetable import Leg, Remark, minutes_of

LONGEST_GUESS = 20 * 60  # an arrival without a date is not put off further than this


class LegMaker:
    """Turns rows into legs on the UTC clock. With `utc`, the rows' times are on it already."""

    def __init__(
        self, table: Table, order: str, zones: Zones, collector: Collector, *, utc: bool, shown: bool = True
    ) -> None:
        """`shown` looks up the airports' zones for the output, also where the times do not need them."""
        self.order, self.zones, self.collector, self.bts, self._shown = order, zones, collector, is_bts(table), shown
        self._in_utc, self._other_date = {}, {}
        for field, dated in TIMES.items():
            title, date_title = table.title(field) or table.title("departure"), table.title(dated)
            self._in_utc[field] = utc or says_utc(title)
            # Whether the headers say that the date is on the one clock and the time on the other.
            crossed = says_local(date_title) if self._in_utc[field] else says_local(title) and says_utc(date_title)
            self._other_date[field] = crossed
        self.clock = "UTC" if all(self._in_utc.values()) else zones.clock or "local at each airport"

    def require_zones(self, rows: Sequence[LegRow]) -> None:
        """Name all unknown airports at once."""
        places: dict[str, str] = {}
        for row in rows:
            ends = (
                ("departure", row.origin, row.departure.offset),
                ("arrival", row.destination, self._arrival(row).offset),
            )
            for field, airport, offset in ends:
                if not self.zones.find(airport) and not self._in_utc[field] and offset is None:
                    places.setdefault(airport, row.where)
        if places:
            raise InputError(f"{next(iter(places.values()))}: {unknown(list(places))}")

    def _arrival(self, row: LegRow) -> Clock:
        """It needs no zone where the row has no arrival, or will be refused for another cause."""
        try:
            return parse_clock(row.cells.get("arrival", ""), self.order)
        except ValueError:
            return Clock(None, 0, offset=0)

    def add(self, row: LegRow, role: Role = Role.CHOSEN) -> None:
        """A fault in a leg that need not be covered only leaves it out."""
        try:
            departs, arrives, oddity = self._times(row)
            if arrives <= departs and not self.bts:
                raise ValueError(
                    f"{row.cells.get('name') or row.flight or 'the leg'} lands before it leaves, or at the same time"
                    + "; if its times are UTC, give --utc" * self._is_local_across_zones(row)
                )
        except ValueError as error:
            if role == Role.CHOSEN:
                raise InputError(f"{row.where}: {error}") from None
            departs, arrives, oddity = 0, 0, str(error)
        if arrives <= departs:
            self.collector.leave_out(row.where, oddity or "it lands before it leaves")
            return
        label = row.flight or f"{row.departure.minutes // 60:02}{row.departure.minutes % 60:02}{row.destination}"
        name = row.cells.get("name", "")
        # Beside a flight number, a column of small numbers counts the flight's legs and names nothing.
        name = "" if row.flight and name.isdigit() else name
        label, name = (name or label, "") if row.repeats else (label, name)
        ends = row.origin, departs, row.destination, arrives
        aircraft, fleet = row.cells.get("aircraft", "").upper(), row.cells.get("fleet", "")
        leg = Leg(name or f"{label}_{row.day}_{row.origin}", *ends, row.flight, aircraft, fleet=fleet)
        for airport in (row.origin, row.destination) if self._shown else ():
            self.zones.find(airport)
        if name:
            self.collector.add_named(leg, row.where, role)
        elif not self.collector.add(leg, row.where, role, row.cells.get("row", "")):
            return
        if row.departure.rounded or self._arrival(row).rounded:
            oddity = oddity or "its times have seconds, and are rounded to minutes"
        if oddity and role == Role.CHOSEN:
            self.collector.remarks.append(Remark(row.where, oddity, used=True))

    def _is_local_across_zones(self, row: LegRow) -> bool:
        return not self._in_utc["departure"] and self.zones.find(row.origin) != self.zones.find(row.destination)

    def _readings(self, field: str, day: date, clock: Clock, airport: str) -> list[int]:
        if clock.offset is None and not self._in_utc[field]:
            return self.zones.readings(day, clock.minutes, airport)
        return [minutes_of(datetime.combine(day, time())) + clock.minutes - (clock.offset or 0)]

    def _dated_readings(self, field: str, day: date, clock: Clock, airport: str) -> list[int]:
        """Where the date is on another clock than the time, the moment with that time which has that date there."""
        if not self._other_date[field] or clock.day:
            return self._readings(field, day, clock, airport)
        first, last = (
            self.zones.readings(day, minutes, airport)[0]
            if self._in_utc[field]
            else minutes_of(datetime.combine(day, time())) + minutes
            for minutes in (0, 1440)
        )
        around = (self._readings(field, day + timedelta(shift), clock, airport) for shift in (-1, 0, 1))
        if not (found := [moment for readings in around for moment in readings if first <= moment < last]):
            raise ValueError(f"no moment on {day} has its {field} time; give the date on the clock of the times")
        return found

    def _times(self, row: LegRow) -> tuple[int, int, str | None]:
        departures, text = (
            self._dated_readings("departure", row.day, row.departure, row.origin),
            row.cells.get("block", ""),
        )
        block = _block(text)
        if timed := row.cells.get("arrival", "").lower() not in MISSING:
            pairs = self._with_arrivals(row, departures)
        elif block is None:
            raise missing("arrival", row.where)
        else:
            pairs = [(departs, departs + block) for departs in departures]
        meanings = [block, *_other_meanings(text)] if timed and not self.bts else [block]
        if agreeing := [pair for pair in pairs if pair[1] - pair[0] in meanings]:
            pairs = agreeing
        if re.fullmatch(r"0[1-9][0-5]\d", text) and not (timed and agreeing):
            raise ValueError(f"the block time {text} may be minutes, or hours and minutes; write it as in 150 or 2:30")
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

    def _with_arrivals(self, row: LegRow, departures: list[int]) -> list[tuple[int, int]]:
        clock = parse_clock(row.cells["arrival"], self.order)
        day = clock.day or (
            parse_date(row.cells["arrival_date"], self.order) if row.cells.get("arrival_date") else None
        )
        if day:
            arrivals = self._dated_readings("arrival", day, clock, row.destination)
            return [(departs, arrives) for departs in departures for arrives in arrivals]
        # A column of days later that says 0 is often just not filled in.
        clock = clock._replace(later=parse_days_later(row.cells.get("arrival_days", "")) or clock.later)
        if clock.later is not None and not self._other_date["departure"]:
            # Both +1 marks count from the date that the row gives.
            days = [row.day + timedelta((clock.later or 0) - (row.departure.later or 0))]
        else:
            days = [row.day + timedelta(shift) for shift in (-1, 0, 1, 2)]  # the date line goes both ways
        for day in days:
            arrivals = self._readings("arrival", day, clock, row.destination)
            if arrivals[-1] > departures[0]:
                break
        if len(days) > 1 and arrivals[0] - departures[-1] > LONGEST_GUESS:
            arrivals = [arrives - 1440 for arrives in arrivals]
        return [(departs, arrives) for departs in departures for arrives in arrivals]


def _other_meanings(block: str) -> list[int]:
    """Digits alone may also be hours, or hours and minutes. Only the row's times can tell."""
    if not re.fullmatch(r"\d{1,4}", block):
        return []
    return [60 * int(block), 60 * (int(block) // 100) + int(block) % 100]


def _block(text: str) -> int | None:
    if clock := re.fullmatch(r"(\d{1,2})[:h](\d\d)(:00)?", text):
        return 60 * int(clock[1]) + int(clock[2])
    minutes = parse_number(text)
    if minutes is not None and not minutes.is_integer():
        raise ValueError(f"the block time {text!r} is neither whole minutes nor as in 1:35")
    return None if minutes is None else int(minutes)
