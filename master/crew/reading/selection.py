"""Which legs of an input to take, and how to settle what the input leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from numbers import Integral

from master.crew.errors import InputError
from master.crew.reading.cells import fleet_named

PERIODS = {"day": 1440, "week": 7 * 1440}


@dataclass(frozen=True, kw_only=True)
class Selection:
    """bases:         instead of those that a GERAD folder names
    days:          the first and last day files of a GERAD folder; elsewhere days counted from the first date
    dates:         the first and last local dates of departure
    columns:       for a field, the header of its column
    date_order:    dmy or mdy
    zones:         time zones for airports that the airport table lacks or has wrong
    clock_change:  earlier or later, for a local time that happens twice or never
    utc:           a table's times are UTC, not local
    clock:         the one time zone of all of a table's times
    carry:         on so many days before and after the chosen ones, legs are read that pairings may use
    cyclic:        day or week, after which the legs repeat
    deadhead_on_others:  legs of the carriers and fleets that were not chosen are read for deadheads
    """

    bases: Sequence[str] = ()
    days: tuple[int, int] | None = None
    dates: tuple[date, date] | None = None
    carrier: str | None = None
    fleets: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    zones: Mapping[str, str] = field(default_factory=dict)
    clock_change: str | None = None
    utc: bool = False
    encoding: str | None = None
    sheet: str | None = None
    clock: str | None = None
    carry: int = 0
    cyclic: str | None = None
    deadhead_on_others: bool = False

    def __post_init__(self) -> None:
        for name in "bases", "fleets":
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, [getattr(self, name)])
        for name, known in ("date_order", ("dmy", "mdy")), ("clock_change", ("earlier", "later")), ("cyclic", PERIODS):
            if getattr(self, name) not in (None, *known):
                raise InputError(f"{name} must be {' or '.join(known)}, not {getattr(self, name)!r}")
        if self.carry is True or not (isinstance(self.carry, Integral) and 0 <= self.carry <= 31):
            raise InputError(f"carry is a number of days from 0 to 31, not {self.carry!r}")
        for one, other in ("clock", "utc"), ("carry", "cyclic"):
            if getattr(self, one) and getattr(self, other):
                raise InputError(f"--{one} and --{other} cannot go together")
        for name, kind, example in (
            ("days", Integral, "(1, 7)"),
            ("dates", date, "(date(2008, 1, 1), date(2008, 1, 7))"),
        ):
            if (ends := getattr(self, name)) is None:
                continue
            pair = isinstance(ends, tuple | list) and len(ends) == 2
            if not pair or not all(isinstance(end, kind) and not isinstance(end, datetime) for end in ends):
                raise InputError(f"{name} must be the first and the last, as in {example}, not {ends!r}")
            if ends[0] > ends[1]:
                raise InputError(f"the {name} end before they begin: {ends[0]} to {ends[1]}")

    def refuses(self, carrier: str, fleet: str) -> str | None:
        """Why a row is left out, if it is."""
        if self.carrier and carrier.upper() != self.carrier.upper():
            return f"its carrier is {carrier}, not {self.carrier}"
        if self.fleets and fleet_named(fleet) not in map(fleet_named, self.fleets):
            return f"its fleet is {fleet}, not {' or '.join(self.fleets)}"
        return None

    def period(self, first: date) -> tuple[date, date]:
        """The dates to take, if the input begins on `first`."""
        begin, end = self.dates or (date.min, date.max)
        if self.days:
            ordinals = [min(max(first.toordinal() + day - 1, 1), date.max.toordinal()) for day in self.days]
            begin, end = max(begin, date.fromordinal(ordinals[0])), min(end, date.fromordinal(ordinals[1]))
        return begin, end
