"""What a regulation allows a duty, by its place and time and by the clock that its crew is used to."""

import logging
from datetime import datetime, time, timedelta
from enum import Enum
from functools import cache
from typing import NamedTuple

from master.crew import regulations as law
from master.crew.reading.zones import position
from master.crew.rules import MOST_SEGMENTS, NONE, Rules, row_at
from master.crew.timetable import Leg, Timetable, minutes_of

log = logging.getLogger("master.crew")
LOCAL_NIGHT = 22, 8, 8  # eight hours between 22:00 and 08:00


class State(Enum):
    """Each value is the words for it in a message."""

    ACCLIMATED = ""
    BEHIND = "not acclimated"  # The crew has left the theatre or the band of its reference. This is EASA's state B.
    UNKNOWN = "in an unknown state of acclimatisation"
    RETURNED = "just back in its band of time zones"  # The text allows two readings, so the lower figure counts.


class Body(NamedTuple):
    """A crew at a report. Its tables are read by the clock of the `reference` airport."""

    reference: str
    state: State = State.ACCLIMATED


class Allowance(NamedTuple):
    flight_time: float
    fdp: tuple[float, ...]  # for 1, 2, ... operated legs; the last holds for more, and 0 forbids so many


def warn_of_missing_zones(timetable: Timetable) -> None:
    served = {airport for leg in timetable.known for airport in (leg.origin, leg.destination)}
    if missing := sorted(served - timetable.zones.keys()):
        log.warning(
            "the limits are read by %s at %s%s; --zone, or a timetable's zones, name an airport's own time zone",
            timetable.clock or "UTC",
            ", ".join(missing[:5]),
            f" and {len(missing) - 5} more airports" * (len(missing) > 5),
        )


class Clocks:
    """For the crews of one base."""

    def __init__(self, timetable: Timetable, rules: Rules, base: str) -> None:
        self.timetable, self.rules, self.base = timetable, rules, base
        self.regulation = law.REGULATIONS[str(rules.regulation)]
        self._allowance = cache(self._allowance)  # type: ignore[method-assign]
        self._degrees_apart = cache(self._degrees_apart)  # type: ignore[method-assign]

    def offset(self, airport: str, minutes: float) -> float:
        """In hours from UTC."""
        return (self.timetable.body_time(int(minutes), airport).utcoffset() or timedelta()) / timedelta(hours=1)

    def hours_apart(self, one: str, other: str, minutes: float) -> float:
        return 12 - abs(abs(self.offset(one, minutes) - self.offset(other, minutes)) % 24 - 12)

    def _degrees_apart(self, one: str, other: str) -> float | None:
        here, there = (position(airport, self.timetable.zones.get(airport)) for airport in (one, other))
        return here and there and 180 - abs(abs(here[1] - there[1]) - 180)

    def is_far(self, one: str, other: str, minutes: float) -> bool:
        """Whether they lie in different theatres, or under EASA so far apart that a longer rest is due."""
        if not self.regulation.by_theatre:
            return self.hours_apart(one, other, minutes) >= law.FAR_HOURS
        if (degrees := self._degrees_apart(one, other)) is not None:
            return degrees > law.THEATRE_DEGREES
        return self.hours_apart(one, other, minutes) > law.THEATRE_HOURS

    def acclimated_at(self, airport: str, report: float) -> Body:
        """Part 117 lets the base's clock count in any theatre that holds the base."""
        at_home = self.regulation.by_theatre and not self.is_far(airport, self.base, report)
        return Body(self.base if at_home else airport)

    def adapts_after(self, reference: str, airport: str, report: float) -> float:
        """EASA's table 1: the minutes since a report at the reference time. Within the band it is minus infinity."""
        apart = self.hours_apart(reference, airport, report)
        return -NONE if apart <= law.BAND_HOURS else next(after for most, after in law.ADAPTED_AFTER if apart <= most)

    def _times(self, report: float, airport: str, body: Body) -> list[datetime]:
        places = [body.reference, *[airport] * (body.state in (State.UNKNOWN, State.RETURNED))]
        return [self.timetable.body_time(int(report), place) for place in places]

    def allowance(self, report: float, airport: str, body: Body, pilots: int = 2) -> Allowance:
        clocks = tuple(f"{moment.hour:02}:{moment.minute:02}" for moment in self._times(report, airport, body))
        return self._allowance(clocks, body.state, pilots)

    def _allowance(self, clocks: tuple[str, ...], state: State, pilots: int) -> Allowance:
        rules, regulation = self.rules, self.regulation
        if pilots > 2:
            column = 2 * int(rules.rest_facility - 1) + pilots - 3
            limit, flight_time = (
                row_at(regulation.augmented_fdp, clocks[0])[column],
                regulation.augmented_flight_time[pilots],
            )
            extra = 0 if regulation.by_theatre else law.EXTRA_FOR_LONG_SECTOR
            fdp = [limit + extra, limit + extra, limit]
        else:
            flight_time = min(row_at(rules.max_flight_time, clock)[0] for clock in clocks)
            # EASA's table 3 is the lowest row of its table 2.
            rows = (row_at(rules.max_fdp, clock) for clock in (rules.max_fdp if state == State.UNKNOWN else clocks))
            fdp = list(map(min, zip(*rows)))[: int(min(self.most_segments(state, pilots), MOST_SEGMENTS))]
        less = law.NOT_ACCLIMATED * (regulation.by_theatre and state == State.BEHIND)
        return Allowance(flight_time, (*(limit - less for limit in fdp), *[0.0] * (MOST_SEGMENTS - len(fdp))))

    def most_segments(self, state: State, pilots: int) -> float:
        if pilots > 2:
            return law.AUGMENTED_SEGMENTS
        if self.regulation.by_theatre:
            return NONE
        return law.MOST_SECTORS_IF_UNKNOWN if state == State.UNKNOWN else law.MOST_SECTORS

    def leg_for_resting(self, pilots: int) -> float:
        """The least block time in which so many pilots can all take their rests."""
        return self.regulation.rest_aboard[pilots] + 2 * law.NO_REST_ABOARD

    def is_crossed(self, airport: str, leg: Leg) -> bool:
        return self.is_far(airport, leg.destination, leg.arrives)

    def night_begins(self, report: float, airport: str, body: Body) -> int:
        """A duty from this report touches the night if it lasts until then."""
        begins, ends = self.regulation.night

        def next_night(moment: datetime) -> int:
            day = moment.date() + timedelta(60 * moment.hour + moment.minute >= ends)
            return minutes_of(datetime.combine(day, time(*divmod(begins, 60)), moment.tzinfo))

        return min(map(next_night, self._times(report, airport, body)))

    def weekly_rest_from(self, report: float, airport: str) -> float:
        """A rest that ends with this report is a weekly one if it began by then."""
        latest, (evening, morning, length) = report - self.rules.weekly_rest, LOCAL_NIGHT
        if nights := self.regulation.weekly_rest_nights:
            moment = self.timetable.body_time(int(report), airport)
            last_morning = moment.date() - timedelta(moment.hour < evening + length - 24)
            first_morning = datetime.combine(last_morning - timedelta(nights - 1), time(morning), moment.tzinfo)
            latest = min(latest, minutes_of(first_morning) - 60 * length)
        return latest
