"""From a row's dates, times and block time to a leg on the UTC clock."""

import re
from datetime import date, datetime, time, timedelta

from master.crew.errors import InputError
from master.crew.reading.cells import MISSING, Clock, parse_clock, parse_date, parse_number
from master.crew.reading.collector import Collector
from master.crew.reading.leg_rows import LegRow, is_bts, missing
from master.crew.reading.sheets import Table, says_utc
from master.crew.reading.zones import Zones, unsettled
from master.crew.rules import hours
from master.crew.timetable import Leg, Remark, minutes_of

LONGEST_GUESS = 20 * 60  # an arrival without a date is not put off further than this


class LegMaker:
    """Turns rows into legs on the UTC clock. Without `zones`, the rows' times are on it already."""

    def __init__(self, table: Table, order: str, zones: Zones | None, collector: Collector) -> None:
        self.order, self.collector, self.bts = order, collector, is_bts(table)
        self.zones = {}
        for field in "departure", "arrival":
            header = table.header[table.columns.get(field, table.columns["departure"])]
            self.zones[field] = None if says_utc(header) else zones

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
        departures, text = self._readings("departure", row.day, row.departure, row.origin), row.cells.get("block", "")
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
        if day or clock.later is not None:
            # Both +1 marks count from the date that the row gives.
            days = [day or row.day + timedelta((clock.later or 0) - (row.departure.later or 0))]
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
