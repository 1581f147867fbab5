"""What looks fine in one row of a table, and shows as ambiguous only beside the others."""

import logging
import re
from collections.abc import Sequence
from itertools import product

from master.crew.durations import hours
from master.crew.errors import InputError
from master.crew.reading.collector import Collector
from master.crew.reading.columns import is_bts
from master.crew.reading.leg_rows import LegRow
from master.crew.reading.sheets import Table, says_local, says_utc
from master.crew.reading.zones import Zones, iata_code, kilometres
from master.crew.timetable import Remark

log = logging.getLogger("master.crew")
# No airliner does better from gate to gate, even in a jet stream.
_MOST_KM_AN_HOUR, _LEAST_ON_THE_GROUND, _SHORT_HOP_KM = 1250, 10, 100


def refuse_bare_hours(table: Table, rows: Sequence[LegRow]) -> None:
    """8 is 00:08 beside 1405, and a block time of 2 is minutes beside 95. On their own they may be hours."""
    if is_bts(table):
        return
    _refuse_if_all_could_be_hours(rows, "departure", "arrival")
    if "arrival" not in table.columns:
        _refuse_if_all_could_be_hours(rows, "block")


def _refuse_if_all_could_be_hours(rows: Sequence[LegRow], *fields: str) -> None:
    doubt = None
    for row, field in product(rows, fields):
        if bare := re.fullmatch(r"(\d+)([.,]0)?", row.cells.get(field, "")):
            if len(bare[1]) > 2 or int(bare[1]) > 24:
                return
            if int(bare[1]) and not doubt:
                doubt = f"{row.where}: the {field} {bare[0]}"
    if doubt:
        raise InputError(f"{doubt} may be hours or minutes; write it as in 8:00 or 0:08")


def refuse_two_codes(rows: Sequence[LegRow]) -> None:
    """Legs would not connect between an airport's IATA code and its ICAO code."""
    places = {airport: row.where for row in reversed(rows) for airport in (row.origin, row.destination)}
    for airport, where in places.items():
        if len(airport) == 4 and (other := iata_code(airport)) in places:
            raise InputError(f"{where}: {airport} is the airport {other} of {places[other]}; use one code for it")


def warn_of_utc_notes(table: Table) -> None:
    """A title or the date's header may speak for the times too, or may not."""
    if any(says_utc(title) or says_local(title) for title in map(table.title, ("departure", "arrival"))):
        return
    for number, cells in table.sheet.rows():
        if number == table.header_number:
            cells = [cells[table.columns["date"]]] if "date" in table.columns else []
        if any(map(says_utc, cells)):
            log.warning(
                "%s speaks of UTC, but the times are read as local; --utc changes that", table.sheet.where(number)
            )
        if number >= table.header_number:
            return


def warn_of_speeds(collector: Collector, zones: Zones, clock: str) -> None:
    """Times that are read on the wrong clock make the legs in one direction too quick."""
    causes = []
    for leg in collector.legs:
        km = kilometres(*((airport, zones.names.get(airport)) for airport in (leg.origin, leg.destination)))
        if km > _SHORT_HOP_KM and leg.block < _LEAST_ON_THE_GROUND + 60 * km / _MOST_KM_AN_HOUR:
            way = f"{leg.origin} to {leg.destination} is {km:,.0f} km in {hours(leg.block)}"
            cause = f"{way}, an impossible speed of {60 * km / leg.block:,.0f} km/h"
            causes.append(Remark(collector.where(leg), cause, used=True))
    if remarks := list(dict.fromkeys(causes)):
        collector.remarks += remarks
        others = f", and so it is in {len(remarks) - 1:,} more rows" * (len(remarks) > 1)
        cure = "They may be local: try without --utc" if clock == "UTC" else "If they are UTC, give --utc"
        log.warning("%s: %s%s. The times are read as %s. %s", *remarks[0][:2], others, clock, cure)
