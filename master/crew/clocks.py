"""What a regulation allows a duty that starts at a given place and time."""

from datetime import datetime, time, timedelta
from functools import cache
from typing import NamedTuple

from master.crew.reading.zones import longitude
from master.crew.regulations import REGULATIONS
from master.crew.rules import Rules, row_at
from master.crew.timetable import Timetable, minutes_of

NOT_ACCLIMATED = 30  # minutes that 117.13(b) takes off
LOCAL_NIGHT = 22, 8, 8  # eight hours between 22:00 and 08:00


class Allowance(NamedTuple):
    flight_time: float
    fdp: tuple[float, ...]  # for 1, 2, ... operated legs; the last holds for more


class Clocks:
    """For the crews of one base."""

    def __init__(self, timetable: Timetable, rules: Rules, base: str) -> None:
        self._timetable, self._rules, self._base = timetable, rules, base
        self.regulation = REGULATIONS[str(rules.regulation)]
        self._allowance = cache(self._allowance)  # type: ignore[method-assign]

    def is_far(self, airport: str, minutes: int) -> bool:
        """Whether a crew that has been there counts as not acclimated for the rest of its pairing."""
        timetable, places = self._timetable, (airport, self._base)
        if self.regulation.by_base_clock:
            here, home = (longitude(place, timetable.zones.get(place)) for place in places)
            if here is not None and home is not None:
                return 180 - abs(abs(here - home) - 180) > self.regulation.degrees
        there, at_home = (timetable.body_time(minutes, place).utcoffset() or timedelta() for place in places)
        return 12 - abs(abs(there - at_home) / timedelta(hours=1) % 24 - 12) > self.regulation.hours

    def allowance(self, report: float, airport: str, far: bool) -> Allowance:
        times = (self._timetable.body_time(int(report), place) for place in (self._base, airport))
        at_base, local = (f"{moment.hour:02}:{moment.minute:02}" for moment in times)
        return self._allowance(at_base, local, far)

    def _allowance(self, at_base: str, local: str, far: bool) -> Allowance:
        rules, by_base = self._rules, self.regulation.by_base_clock
        clocks = [at_base if by_base else local]
        if far:
            # 117 reads the clock of the last acclimation, which is either. EASA's table 3 is table 2's lowest row.
            clocks = [at_base, local] if by_base else [local, *rules.max_fdp]
        fdp = map(min, zip(*(row_at(rules.max_fdp, clock) for clock in clocks)))
        flight_time = min(row_at(rules.max_flight_time, clock)[0] for clock in clocks)
        return Allowance(flight_time, tuple(limit - NOT_ACCLIMATED * (far and by_base) for limit in fdp))

    def night_begins(self, report: float, airport: str) -> int:
        """A flight duty period from this report touches the night if it lasts until then."""
        moment = self._timetable.body_time(int(report), self._base if self.regulation.by_base_clock else airport)
        begins, ends = self.regulation.night
        day = moment.date() + timedelta(60 * moment.hour + moment.minute >= ends)
        return minutes_of(datetime.combine(day, time(*divmod(begins, 60)), moment.tzinfo))

    def weekly_rest_from(self, report: float, airport: str) -> float:
        """A rest that ends with this report is a weekly one if it began by then."""
        latest, (evening, morning, length) = report - self._rules.weekly_rest, LOCAL_NIGHT
        if nights := self.regulation.weekly_rest_nights:
            moment = self._timetable.body_time(int(report), airport)
            last_morning = moment.date() - timedelta(moment.hour < evening + length - 24)
            first_morning = datetime.combine(last_morning - timedelta(nights - 1), time(morning), moment.tzinfo)
            latest = min(latest, minutes_of(first_morning) - 60 * length)
        return latest
