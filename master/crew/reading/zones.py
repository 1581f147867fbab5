"""From an airport's local time to UTC."""

import math
from datetime import date, datetime, time, timedelta
from functools import cache

from master.crew.errors import InputError
from master.crew.reading.selection import Selection
from master.crew.timetable import airport_code, minutes_of, zone_named

Position = tuple[float, float]  # latitude and longitude
_EARTH_KM = 6371
# Closed or renamed airports that older files name and the airport table has dropped.
_CLOSED = dict.fromkeys(["ISN", "PFN"], "America/Chicago") | dict.fromkeys(["TXL", "THF", "SXF"], "Europe/Berlin")
_CLOSED |= {"FBU": "Europe/Oslo", "MLH": "Europe/Paris", "TSE": "Asia/Almaty", "KIV": "Europe/Chisinau"}


@cache
def _airports(code_type: str) -> dict[str, tuple[str, str, Position]]:
    """Each one's time zone, IATA code and position."""
    import airportsdata  # GERAD folders do without

    airports = airportsdata.load(code_type)  # type: ignore[arg-type]
    return {code: (one["tz"], one["iata"], (one["lat"], one["lon"])) for code, one in airports.items()}


def _facts(airport: str) -> tuple[str, str, Position | None]:
    return _airports("ICAO" if len(airport) == 4 else "IATA").get(airport, (_CLOSED.get(airport, ""), "", None))


def iata_code(icao_code: str) -> str:
    """Empty if it has none."""
    return _facts(icao_code)[1]


def position(airport: str, zone: str | None) -> Position | None:
    """None unless the table has the airport in that zone, since a code may be made up."""
    return _facts(airport)[2] if zone and _facts(airport)[0] == zone else None


@cache
def kilometres(one: tuple[str, str | None], other: tuple[str, str | None]) -> float:
    """The great circle between two airports, each given with its zone. It is 0 if either is not known."""
    if not (here := position(*one)) or not (there := position(*other)):
        return 0.0
    north, other_north, apart = map(math.radians, (here[0], there[0], there[1] - here[1]))
    cosine = math.sin(north) * math.sin(other_north) + math.cos(north) * math.cos(other_north) * math.cos(apart)
    return _EARTH_KM * math.acos(max(min(cosine, 1.0), -1.0))


class Zones:
    def __init__(self, selection: Selection) -> None:
        self.names = {airport_code(airport): name for airport, name in selection.zones.items()}
        self._choice, self.clock = selection.clock_change, selection.clock
        given = [(f"--zone {airport}", name) for airport, name in self.names.items()]
        for option, name in given + [("--clock", self.clock or "UTC")]:
            try:
                zone_named(name)
            except (KeyError, ValueError, OSError, IndexError):
                raise InputError(f"{option}: there is no time zone {name}; write one as in Europe/Paris") from None

    def find(self, airport: str) -> str | None:
        """The zone of its times. On one clock the table is not asked, since the codes may be made up."""
        if not self.clock and airport not in self.names and (name := _facts(airport)[0]):
            self.names[airport] = name
        return self.clock or self.names.get(airport)

    def readings(self, day: date, minutes: int, airport: str) -> list[int]:
        """The UTC minutes that a local time may mean: two around a clock change, unless that is settled."""
        if not (name := self.find(airport)):
            raise ValueError(unknown([airport]))
        local = datetime.combine(day, time(), zone_named(name)) + timedelta(minutes=minutes)
        readings = sorted({minutes_of(local), minutes_of(local.replace(fold=1))})
        return readings if self._choice is None else [readings[0 if self._choice == "earlier" else -1]]


def unknown(airports: list[str]) -> str:
    names = f"airport {airports[0]} is" if len(airports) == 1 else f"airports {', '.join(airports)} are"
    return (
        f"the {names} unknown; give each one's time zone, as in --zone {airports[0]}=Europe/Paris, "
        "or --clock ZONE if all times are on one clock"
    )


def unsettled(minutes: int, airport: str) -> ValueError:
    return ValueError(
        f"{minutes // 60:02}:{minutes % 60:02} at {airport} happens twice or never that day, as the clocks change; "
        "give --clock-change earlier or later"
    )
