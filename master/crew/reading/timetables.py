"""Recognises an input by its content, and reads it."""

from collections import Counter
from pathlib import Path
from typing import Any

from master.crew.errors import InputError
from master.crew.reading.collector import Collector
from master.crew.reading.doubts import refuse_bare_hours, refuse_two_codes, warn_of_utc_notes
from master.crew.reading.gerad import read_bases, read_gerad
from master.crew.reading.leg_maker import LegMaker
from master.crew.reading.leg_rows import leg_rows, leg_table, order_of_dates
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import open_sheets
from master.crew.reading.ssim import is_ssim, read_ssim
from master.crew.reading.text import decode, read_bytes
from master.crew.reading.zones import Zones
from master.crew.timetable import MOST_LEGS, Timetable


def read_timetable(source: str | Path, **selection: Any) -> Timetable:
    """A GERAD folder, a CSV or xlsx table, a BTS on-time file or an SSIM file.

    docs/crew-input.md has the options. `days` and `dates` are pairs, the first and the last: of numbers, and of dates.
    """
    path, chosen, collector = Path(source), Selection(**selection), Collector()
    zones, bases = Zones(chosen), list(chosen.bases)
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if path.is_dir():
        read_gerad(path, chosen, collector)
        bases = bases or read_bases(path, chosen)
    else:
        _read_file(path, chosen, zones, collector)
        bases = [base.upper() for base in bases]
    if not collector.legs:
        causes = Counter(remark.cause for remark in collector.remarks).most_common(3)
        hint = "".join(f"; {count:,} rows are left out as {cause}" for cause, count in causes)
        raise InputError(f"{path} has no legs{' on the chosen days' if chosen.days and not hint else ''}{hint}")
    timetable = Timetable(collector.legs, bases, zones.names, collector.remarks)
    timetable.require_served(bases if chosen.bases else [])
    return timetable


def _read_file(path: Path, selection: Selection, zones: Zones, collector: Collector) -> None:
    data = read_bytes(path)
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf")) and is_ssim(
        data[:12000].replace(b"\0", b"").decode("ascii", "ignore")
    ):
        read_ssim(path, decode(data, path, selection.encoding), selection, zones, collector)
        return
    table = leg_table(open_sheets(path, selection.encoding, data), selection)
    order, rows = order_of_dates([table], selection), []
    for row in leg_rows(table, order, selection, collector):
        if selection.dates and not selection.dates[0] <= row.day <= selection.dates[1] and not selection.days:
            collector.leave_out(row.where, f"its date {row.day} is not among those chosen")
            continue
        rows.append(row)
        if len(rows) > MOST_LEGS and not selection.days:
            hint = "choose some with --carrier, --fleet or --dates"
            raise InputError(f"{row.where}: there are more than the limit of {MOST_LEGS:,} legs; {hint}")
    if not rows:
        return
    refuse_bare_hours(table, rows)
    refuse_two_codes(rows)
    if not selection.utc:
        warn_of_utc_notes(table)
    begin, end = selection.period(min(row.day for row in rows))
    maker = LegMaker(table, order, None if selection.utc else zones, collector)
    for row in rows:
        if begin <= row.day <= end:
            maker.add(row)
            zones.find(row.origin)
            zones.find(row.destination)
        else:
            collector.leave_out(row.where, f"its date {row.day} is not among those chosen")
