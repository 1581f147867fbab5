"""Legs and bases, on one clock."""

import contextlib
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from master.crew.errors import InputError, nearest

MOST_LEGS = 200_000
NIGHT_TURNS = time(3)  # A rest takes a room for each 03:00 that it holds, and at least one.
GROUND = "by ground"  # the flight of a transfer
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def minutes_of(moment: datetime) -> int:
    """A moment without a time zone is taken as UTC."""
    return int((moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds() // 60)


def in_utc(minutes: float) -> str:
    return f"{_EPOCH + timedelta(minutes=minutes):%Y-%m-%dT%H:%MZ}"


def airport_code(airport: str) -> str:
    """Of a name such as pnq or Pune (PNQ)."""
    found = re.fullmatch(r".*\(\s*([A-Za-z]{3,4})\s*\)", airport)
    return (found[1] if found else airport).upper()


def spelled_as_in(known: Container[str], airport: str) -> str:
    """As with --base, den is DEN."""
    return airport_code(airport) if airport not in known and airport_code(airport) in known else airport


@dataclass(frozen=True, slots=True)
class Leg:
    """Times are whole minutes since 1970 in UTC. `name` is unique; `flight` is what repeats from day to day."""

    name: str
    origin: str
    departs: int
    destination: str
    arrives: int
    flight: str = ""
    aircraft: str = ""  # its registration, if that is known,
    onward: str = ""  # or the flight that it flies next
    fleet: str = field(default="", compare=False)

    @property
    def by_ground(self) -> bool:
        return self.flight == GROUND

    def keeps_aircraft(self, after: "Leg") -> bool:
        return self.aircraft == after.aircraft if self.aircraft else bool(self.onward) and self.onward == after.flight

    @property
    def block(self) -> int:
        return self.arrives - self.departs


class Remark(NamedTuple):
    """About one row of the input: why it was left out, or what was odd about it although it was `used`."""

    where: str
    cause: str
    used: bool = False


class NotChosen(Remark):
    """The row is of another date, carrier or fleet than the options ask for."""


def odd_first(remarks: Iterable[Remark]) -> list[Remark]:
    """The few rows that are dropped or odd would be lost among those that were not chosen."""
    return sorted(remarks, key=lambda remark: (isinstance(remark, NotChosen), remark.used))


@dataclass(frozen=True)
class Timetable:
    """`legs` are kept in the order of their departures. `zones` has names such as Europe/Paris or offsets such as
    +04:00; an airport without one is on `clock`, or else on UTC.

    earlier, later:  legs on the days around the period, which a pairing may operate but need not
    rides:           legs that others operate, for deadheads alone
    period:          the minutes after which the legs repeat; 0 if they do not
    clock:           the one zone in which all times were given, and are shown
    """

    legs: Sequence[Leg]
    bases: Sequence[str]
    zones: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[Remark] = ()
    earlier: Sequence[Leg] = ()
    later: Sequence[Leg] = ()
    rides: Sequence[Leg] = ()
    period: int = 0
    clock: str | None = None

    def __post_init__(self) -> None:
        if len(self.legs) > MOST_LEGS:
            raise InputError(f"the timetable has {len(self.legs):,} legs; the limit is {MOST_LEGS:,}")
        object.__setattr__(self, "legs", tuple(sorted(self.legs, key=lambda leg: (leg.departs, leg.arrives, leg.name))))
        object.__setattr__(self, "bases", tuple(dict.fromkeys(self.bases)))
        for name, count in Counter(leg.name for leg in self.known).most_common(1):
            if count > 1:
                raise InputError(f"the leg name {name} is used {count} times")
        for leg in self.known:
            if leg.arrives <= leg.departs:
                raise InputError(f"the leg {leg.name} lands before it leaves, or at the same time")
        if self.period and (self.period % 1440 or not self.legs or self.earlier or self.later):
            raise InputError("a period is whole days in minutes; it needs legs, and cannot go with --carry")
        if not self.bases:
            raise InputError(f"no base is given: name one with --base. {self._busiest()}")

    @property
    def known(self) -> tuple[Leg, ...]:
        return (*self.legs, *self.earlier, *self.later, *self.rides)

    def repeated(self, leg: Leg, periods: int) -> Leg:
        """The same leg so many periods later."""
        shift, name = periods * self.period, f"{leg.name}@+{periods}"
        return replace(leg, name=name, departs=leg.departs + shift, arrives=leg.arrives + shift) if periods else leg

    def original(self, leg: Leg) -> str:
        """The name of the leg that this one is, or repeats."""
        return leg.name if not self.period or leg.name in self._by_name else leg.name.rpartition("@+")[0]

    def named(self, name: str) -> Leg | None:
        """A known leg, a repetition of one, or a transfer."""
        if name in self._by_name:
            return self._by_name[name]
        if found := re.fullmatch(r"(.+_)([^_]*\(\s*[A-Z]{3,4}\s*\))(.*)", name):  # Version 0.1 kept the city in it.
            if leg := self.named(found[1] + airport_code(found[2]) + found[3]):
                return leg
        if self.period and (found := re.fullmatch(r"(.+)@\+([1-9]\d?)", name)) and found[1] in self._by_name:
            return self.repeated(self._by_name[found[1]], int(found[2]))
        if found := re.fullmatch(r"GROUND_([^-]+)-([^-]+)_(\d{4}-\d\d-\d\dT\d{4})Z_([1-9]\d{0,3})", name):
            with contextlib.suppress(ValueError):
                departs = minutes_of(datetime.strptime(found[3], "%Y-%m-%dT%H%M"))
                return transfer(found[1], departs, found[2], int(found[4]))
        return None

    @cached_property
    def _by_name(self) -> dict[str, Leg]:
        return {leg.name: leg for leg in self.known}

    def require_served(self, bases: Sequence[str]) -> None:
        airports = {airport for leg in self.legs for airport in (leg.origin, leg.destination)}
        for base in bases:
            if base not in airports:
                raise InputError(f"no leg touches the base {base}{nearest(base, airports)}. {self._busiest()}")

    def _busiest(self) -> str:
        counts = Counter(leg.origin for leg in self.legs).most_common(5)
        return "The busiest airports are " + ", ".join(f"{airport} ({count:,} departures)" for airport, count in counts)

    def zone(self, airport: str) -> tzinfo:
        """In which its times are shown."""
        return zone_named(self.clock or self.zones.get(airport, "UTC"))

    def local(self, minutes: int, airport: str) -> datetime:
        return self._on_clock(minutes, self.zone(airport))

    def body_time(self, minutes: int, airport: str) -> datetime:
        """The time that people there live by, also where the timetable is shown on another clock."""
        return self._on_clock(minutes, self._own_zone(airport))

    def _own_zone(self, airport: str) -> tzinfo:
        return zone_named(self.zones.get(airport, self.clock or "UTC"))

    def _on_clock(self, minutes: int, zone: tzinfo) -> datetime:
        """Repetitions keep the clock of the period itself, also if the real ones change."""
        later = max(minutes - self.legs[0].departs, 0) // self.period * self.period if self.period else 0
        moment = (_EPOCH + timedelta(minutes=minutes - later)).astimezone(zone)
        return (
            moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta())) + timedelta(minutes=later)
            if later
            else moment
        )

    def days(self, first: int, last: int, airport: str) -> list[date]:
        """The airport's dates from one moment to another."""
        begin, end = self.local(first, airport).date(), self.local(last, airport).date()
        return [begin + timedelta(days) for days in range((end - begin).days + 1)]

    def mornings(self, begins: float, ends: float, airport: str) -> dict[date, int]:
        """Each 03:00 of the airport's own clock between two moments, by the date of the evening before it."""
        first, found = (_EPOCH + timedelta(minutes=begins)).date(), {}
        for day in (first + timedelta(days) for days in range(int(ends - begins) // 1440 + 3)):
            own = self.folded(day)
            moment = minutes_of(datetime.combine(own, NIGHT_TURNS, self._own_zone(airport))) + 1440 * (day - own).days
            if begins < moment <= ends:
                found[day - timedelta(1)] = moment
        return found

    def hotel_nights(self, release: float, report: float, airport: str) -> list[date]:
        return [*self.mornings(release, report, airport)] or [self.body_time(int(release), airport).date()]

    def midnight(self, day: date, airport: str) -> int:
        """The moment at which a date begins there."""
        noon = self.local(minutes_of(datetime.combine(day, time(12), self.zone(airport))), airport)
        return minutes_of(datetime.combine(day, time(), noon.tzinfo))

    def folded(self, day: date) -> date:
        """The date in the period that a date repeats."""
        if not self.period:
            return day
        return self._first_date + timedelta((day - self._first_date).days % (self.period // 1440))

    @cached_property
    def _first_date(self) -> date:
        return min(self.local(leg.departs, leg.origin).date() for leg in self.legs)


def transfer(origin: str, departs: int, destination: str, minutes: int) -> Leg:
    """A ride by ground. Its name says all of it, so a file of pairings needs nothing else."""
    name = f"GROUND_{origin}-{destination}_{_EPOCH + timedelta(minutes=departs):%Y-%m-%dT%H%M}Z_{minutes}"
    return Leg(name, origin, departs, destination, departs + minutes, GROUND)


@cache
def zone_named(name: str) -> tzinfo:
    return (datetime.strptime(name, "%z").tzinfo or UTC) if name[0] in "+-" else ZoneInfo(name)
