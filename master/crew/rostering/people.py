"""The members of the crew, and what they ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, tzinfo

from master.crew.errors import InputError, nearest

FIXED = LEAVE, TRAINING, FLOWN = "leave", "training", "flown"
WISHES = OFF, LEG, LAYOVER = "off", "leg", "layover"


@dataclass(frozen=True)
class Member:
    """Times are minutes. docs/crew-rosters.md explains each field."""

    name: str
    base: str
    rank: str = ""
    fleets: Sequence[str] = ()
    part_time: float = 1.0
    max_credit: float | None = None
    carried_credit: float = 0.0
    year_flight_time: float = 0.0
    where: str = field(default="", compare=False, repr=False)  # its row, for messages

    def __post_init__(self) -> None:
        fleets = [self.fleets] if isinstance(self.fleets, str) else self.fleets
        object.__setattr__(self, "fleets", tuple(fleet.upper() for fleet in fleets))
        object.__setattr__(self, "rank", self.rank.upper())
        if not (self.name and self.base):
            raise self.error("a member needs a name and a base")
        if not 0 <= self.part_time <= 1:
            raise self.error(f"part_time is a share such as 0.8 or 80%, not {self.part_time:g}")
        for name in "max_credit", "carried_credit", "year_flight_time":
            if not 0 <= (getattr(self, name) or 0) <= 1e9:
                raise self.error(f"{name} must not be negative")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where or f'the member {self.name}'}: {cause}")


@dataclass(frozen=True)
class Request:
    """`first` and `last` are dates at the member's base, or datetimes, which are local unless they have a zone."""

    crew: str
    kind: str
    first: date | None = None
    last: date | None = None
    leg: str = ""
    airport: str = ""
    weight: float = 1.0
    minutes: float = 0.0  # the credit of a day of training, or the flight time of a flown duty
    where: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "last", self.last or self.first)
        if self.kind not in (kinds := (*FIXED, *WISHES)):
            hint = nearest(self.kind, kinds) if self.kind else ""
            raise self.error(f"there is no kind {self.kind!r}{hint}. The kinds are {', '.join(kinds)}")
        needed = {LEG: "leg", LAYOVER: "airport"}.get(self.kind, "first")
        if not getattr(self, needed):
            raise self.error(f"a request of the kind {self.kind} needs its {needed}{' date' * (needed == 'first')}")
        if not all(isinstance(end, date | None) for end in (self.first, self.last)) or (self.last and not self.first):
            raise self.error("first and last must be dates, and a last one needs a first one")
        if self.first and self.last and self.first.toordinal() > self.last.toordinal():
            raise self.error(f"it ends on {self.last}, before it begins on {self.first}")
        if self.kind in (TRAINING, FLOWN) and isinstance(self.first, datetime) != isinstance(self.last, datetime):
            raise self.error("only one of its ends has a time; give one to both, or to neither")
        if not (0 <= self.weight <= 1e6 and 0 <= self.minutes <= 1440):
            raise self.error("its weight must not be negative, and its hours must lie between 0 and 24")

    def on_the_clock_of(self, zone: tzinfo) -> "Request":
        first, last = (
            end.astimezone(zone) if isinstance(end, datetime) and end.tzinfo else end for end in (self.first, self.last)
        )
        return replace(self, first=first, last=last)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where or f'the request of {self.crew} for {self.kind}'}: {cause}")
