"""What looks fine in one row of a table, and shows as ambiguous only beside the others."""

import logging
import re
from collections.abc import Sequence

from master.crew.errors import InputError
from master.crew.reading.leg_rows import LegRow, is_bts
from master.crew.reading.sheets import Table, says_utc
from master.crew.reading.zones import iata_code

log = logging.getLogger("master.crew")


def refuse_bare_hours(table: Table, rows: Sequence[LegRow]) -> None:
    """8 is 00:08 beside 1405, and a block time of 2 is minutes beside 95. On their own they may be hours."""
    if is_bts(table):
        return
    for fields in ("departure", "arrival"), ("block",) * ("arrival" not in table.columns):
        cells = [(row.where, field, row.cells.get(field, "")) for row in rows for field in fields]
        bare = [(where, field, text) for where, field, text in cells if re.fullmatch(r"\d+([.,]0)?", text)]
        doubtful = [cell for cell in bare if re.fullmatch(r"(0?[1-9]|1\d|2[0-4])([.,]0)?", cell[2])]
        if doubtful and all(re.fullmatch(r"([01]?\d|2[0-4])([.,]0)?", text) for *_, text in bare):
            where, field, text = doubtful[0]
            raise InputError(f"{where}: the {field} {text} may be hours or minutes; write it as in 8:00 or 0:08")


def refuse_two_codes(rows: Sequence[LegRow]) -> None:
    """Legs would not connect between an airport's IATA code and its ICAO code."""
    places = {airport: row.where for row in reversed(rows) for airport in (row.origin, row.destination)}
    for airport, where in places.items():
        if len(airport) == 4 and (other := iata_code(airport)) in places:
            raise InputError(f"{where}: {airport} is the airport {other} of {places[other]}; use one code for it")


def warn_of_utc_notes(table: Table) -> None:
    """A title or the date's header may speak for the times too, or may not."""
    if any(says_utc(table.header[table.columns[field]]) for field in {"departure", "arrival"} & table.columns.keys()):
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
