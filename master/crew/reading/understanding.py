"""How an input was understood, for `crew-pairing read`."""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from master.crew.reading.selection import Selection
from master.crew.reading.timetables import no_legs, read_legs
from master.crew.timetable import Timetable, in_utc, odd_first

_SHOWN = 8


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def understand(path: Path, selection: Selection) -> dict[str, Any]:
    log, warnings = logging.getLogger("master.crew"), _Warnings()
    log.addHandler(warnings)
    try:
        collector, zones = read_legs(path, selection)
    finally:
        log.removeHandler(warnings)
    timetable = Timetable(collector.legs, ["none"], zones.names, clock=zones.clock)

    def local(minutes: int, airport: str) -> str:
        return f"{timetable.local(minutes, airport):%Y-%m-%d %H:%M}"

    legs = [
        {"name": leg.name, "origin": leg.origin, "destination": leg.destination}
        | {"departs": in_utc(leg.departs), "arrives": in_utc(leg.arrives), "block": leg.block, "fleet": leg.fleet}
        | {"departs_local": local(leg.departs, leg.origin), "arrives_local": local(leg.arrives, leg.destination)}
        for leg in timetable.legs
    ]
    busiest = Counter(leg.origin for leg in timetable.legs).most_common(5)
    return {
        "format": None,
        "columns": {},
        "unused_columns": [],
        "clock": None,
        **collector.about,
        "carriers": {name: count for name, count in collector.carriers.most_common() if name},
        "fleets": {name: count for name, count in collector.fleets.most_common() if name},
        "likely_bases": {airport: count for airport, count in busiest if count > busiest[0][1] / 4},
        "warnings": warnings.texts + [no_legs(path, selection, collector)] * (not legs),
        "rows": [remark._asdict() for remark in odd_first(collector.remarks)],
        "legs": legs,
    }


def understanding_lines(found: dict[str, Any]) -> Iterator[str]:
    def counts(name: str, unit: str) -> str:
        return ", ".join(f"{key} ({count:,} {unit})" for key, count in found[name].items()) or "not given"

    legs = found["legs"]
    yield f"format        {found['format']}"
    if found["columns"]:
        yield "columns       " + ", ".join(f"{field} = {title}" for field, title in found["columns"].items())
    if found["unused_columns"]:
        yield "not used      " + ", ".join(found["unused_columns"])
    yield f"clock         {found['clock'] or 'not known'}"
    yield f"carriers      {counts('carriers', 'rows')}"
    yield f"fleets        {counts('fleets', 'rows')}"
    yield f"likely bases  {counts('likely_bases', 'departures')}"
    dates = sorted(leg["departs_local"][:10] for leg in legs)
    yield f"legs          {len(legs):,}" + (f", from {dates[0]} to {dates[-1]}; the first are:" if legs else "")
    for leg in legs[:_SHOWN]:
        times = f"{leg['origin']} {leg['departs_local']}  {leg['destination']} {leg['arrives_local']}"
        yield f"  {leg['name']}  {times}  {leg['block']} minutes, leaves {leg['departs']}"
    for used, title in (False, "rows left out"), (True, "odd rows used"):
        rows = [row for row in found["rows"] if row["used"] == used]
        yield f"{title} {len(rows):,}"
        causes = Counter(row["cause"] for row in rows)
        first = {row["cause"]: row["where"] for row in reversed(rows)}
        for cause, count in islice(causes.items(), _SHOWN):
            yield f"  {first[cause]}{f' and {count - 1:,} more' * (count > 1)}: {cause}"
