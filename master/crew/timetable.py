"""Legs and bases, on one clock."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from master.crew.errors import InputError, nearest

MOST_LEGS = 200_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def minutes_of(moment: datetime) -> int:
    """A moment without a time zone is taken as UTC."""
    return int((moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds() // 60)


def spelled_as_in(known: Container[str], airport: str) -> str:
    """As with --base, den is DEN."""
    return airport.upper() if airport not in known and airport.upper() in known else airport


@dataclass(frozen=True, slots=True)
class Leg:
    """Times are whole minutes since 1970 in UTC. `name` is unique; `flight` is what repeats from day to day."""

    name: str
    origin: str
    departs: int
    destination: str
    arrives: int
    flight: str = ""

    @property
    def block(self) -> int:
        return self.arrives - self.departs


class Remark(NamedTuple):
    """About one row of the input: why it was left out, or what was odd about it although it was `used`."""

    where: str
    cause: str
    used: bool = False


def odd_first(remarks: Iterable[Remark]) -> list[Remark]:
    """The few odd rows would be lost among those that an option left out."""
    return sorted(remarks, key=lambda remark: not remark.used)


@dataclass(frozen=True)
class Timetable:
    """`legs` are kept in the order of their departures. `zones` has names such as Europe/Paris or offsets such as
    +04:00; an airport without one is on UTC.
    """

    legs: Sequence[Leg]
    bases: Sequence[str]
    zones: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[Remark] = ()

    def __post_init__(self) -> None:
        if len(self.legs) > MOST_LEGS:
            raise InputError(f"the timetable has {len(self.legs):,} legs; the limit is {MOST_LEGS:,}")
        object.__setattr__(self, "legs", tuple(sorted(self.legs, key=lambda leg: (leg.departs, leg.arrives, leg.name))))
        object.__setattr__(self, "bases", tuple(dict.fromkeys(self.bases)))
        for name, count in Counter(leg.name for leg in self.legs).most_common(1):
            if count > 1:
                raise InputError(f"the leg name {name} is used {count} times")
        for leg in self.legs:
            if leg.arrives <= leg.departs:
                raise InputError(f"the leg {leg.name} lands before it leaves, or at the same time")
        if not self.bases:
            raise InputError(f"no base is given: name one with --base. {self._busiest()}")

    def require_served(self, bases: Sequence[str]) -> None:
        airports = {airport for leg in self.legs for airport in (leg.origin, leg.destination)}
        for base in bases:
            if base not in airports:
                raise InputError(f"no leg touches the base {base}{nearest(base, airports)}. {self._busiest()}")

    def _busiest(self) -> str:
        counts = Counter(leg.origin for leg in self.legs).most_common(5)
        return "The busiest airports are " + ", ".join(f"{airport} ({count:,} departures)" for airport, count in counts)

    def zone(self, airport: str) -> tzinfo:
        name = self.zones.get(airport, "UTC")
        return (datetime.strptime(name, "%z").tzinfo or UTC) if name[0] in "+-" else ZoneInfo(name)

    def local(self, minutes: int, airport: str) -> datetime:
        return (_EPOCH + timedelta(minutes=minutes)).astimezone(self.zone(airport))

    def days(self, first: int, last: int, airport: str) -> list[date]:
        """The airport's dates from one moment to another."""
        begin, end = self.local(first, airport).date(), self.local(last, airport).date()
        return [begin + timedelta(days) for days in range((end - begin).days + 1)]
