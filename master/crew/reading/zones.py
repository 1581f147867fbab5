"""From an airport's local time to UTC."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from master.crew.errors import InputError
from master.crew.reading.selection import Selection
from master.crew.timetable import minutes_of


@cache
def _airports(code_type: str) -> dict[str, tuple[str, str]]:
    """Each one's time zone and IATA code."""
    import airportsdata  # GERAD folders do without

    airports = airportsdata.load(code_type)  # type: ignore[arg-type]
    return {code: (airport["tz"], airport["iata"]) for code, airport in airports.items()}


def _zone_and_code(airport: str) -> tuple[str, str]:
    return _airports("ICAO" if len(airport) == 4 else "IATA").get(airport, ("", ""))


def iata_code(icao_code: str) -> str:
    """Empty if it has none."""
    return _zone_and_code(icao_code)[1]


class Zones:
    def __init__(self, selection: Selection) -> None:
        self.names = {airport.upper(): name for airport, name in selection.zones.items()}
        self._choice = selection.clock_change
        for airport, name in self.names.items():
            try:
                ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"--zone {airport}: there is no time zone {name}; write one as in Europe/Paris"
                ) from None

    def find(self, airport: str) -> str | None:
        if airport not in self.names and (name := _zone_and_code(airport)[0]):
            self.names[airport] = name
        return self.names.get(airport)

    def readings(self, day: date, minutes: int, airport: str) -> list[int]:
        """The UTC minutes that a local time may mean: two around a clock change, unless that is settled."""
        if not (name := self.find(airport)):
            raise ValueError(
                f"the airport {airport} is unknown; give its time zone, as in --zone {airport}=Europe/Paris"
            )
        local = datetime.combine(day, time(), ZoneInfo(name)) + timedelta(minutes=minutes)
        readings = sorted({minutes_of(local), minutes_of(local.replace(fold=1))})
        return readings if self._choice is None else [readings[0 if self._choice == "earlier" else -1]]


def unsettled(minutes: int, airport: str) -> ValueError:
    return ValueError(
        f"{minutes // 60:02}:{minutes % 60:02} at {airport} happens twice or never that day, as the clocks change; "
        "give --clock-change earlier or later"
    )
