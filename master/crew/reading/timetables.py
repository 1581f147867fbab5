"""Recognises an input by its content, and reads it."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from master.crew.errors import InputError
from master.crew.reading.collector import Collector, Role
from master.crew.reading.columns import leg_table
from master.crew.reading.gerad import read_bases, read_gerad
from master.crew.reading.selection import PERIODS, Selection
from master.crew.reading.sheets import open_sheets
from master.crew.reading.ssim import is_ssim, read_ssim
from master.crew.reading.tables import read_table
from master.crew.reading.text import decode, read_unpacked
from master.crew.reading.zones import Zones
from master.crew.timetable import Timetable, airport_code

log = logging.getLogger("master.crew")


def read_timetable(source: str | Path, **selection: Any) -> Timetable:
    """A GERAD folder, a CSV or xlsx table, a BTS on-time file or an SSIM file.

    docs/crew-input.md has the options. `days` and `dates` are pairs, the first and the last: of numbers, and of dates.
    """
    path, chosen = Path(source), Selection(**selection)
    collector, zones = read_legs(path, chosen)
    if not collector.legs:
        raise InputError(no_legs(path, chosen, collector))
    bases = list(chosen.bases) or read_bases(path, chosen) if path.is_dir() else [*map(airport_code, chosen.bases)]
    others = (collector.by_role[role] for role in (Role.EARLIER, Role.LATER, Role.RIDE))
    period = PERIODS.get(chosen.cyclic or "", 0)
    timetable = Timetable(collector.legs, bases, zones.names, collector.remarks, *others, period, zones.clock)  # type: ignore[call-arg, misc, arg-type]
    timetable.require_served(bases if chosen.bases else [])
    if chosen.carry and not (timetable.earlier and timetable.later):
        side = "after" if timetable.earlier else "before" if timetable.later else "before or after"
        log.warning("%s has no legs %s the chosen dates, so --carry cannot help there", path, side)
    if period:
        _require_one_period(timetable, path, str(chosen.cyclic), chosen.utc)
    return timetable


def read_legs(path: Path, selection: Selection) -> tuple[Collector, Zones]:
    collector, zones = Collector(), Zones(selection)
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if path.is_dir():
        read_gerad(path, selection, zones, collector)
        collector.about |= {"format": "GERAD folder", "clock": zones.clock or "one clock, shown as UTC"}
        return collector, zones
    data = read_unpacked(path)
    packed = data.startswith((b"PK\x03\x04", b"\xd0\xcf"))
    if not packed and is_ssim(data[:12000].replace(b"\0", b"").decode("ascii", "ignore")):
        read_ssim(path, decode(data, path, selection.encoding), selection, zones, collector)
    else:
        collector.about["format"] = "table"
        read_table(leg_table(open_sheets(path, selection.encoding, data), selection), selection, zones, collector)
    if len(carriers := [name for name, _ in collector.carriers.most_common() if name]) > 1 and not selection.carrier:
        message = "%s has legs of %d carriers (%s), which will share their crews; --carrier chooses one"
        log.warning(message, path, len(carriers), ", ".join(carriers[:8]))
    if len(fleets := [name for name, _ in collector.fleets.most_common() if name]) > 1 and not selection.fleets:
        message = "%s has legs of %d fleets (%s), which will share their crews; --fleet chooses those of one crew"
        log.warning(message, path, len(fleets), ", ".join(fleets[:8]))
    return collector, zones


def no_legs(path: Path, selection: Selection, collector: Collector) -> str:
    causes = Counter(remark.cause for remark in collector.remarks).most_common(3)
    hint = "".join(f"; {count:,} rows are left out as {cause}" for cause, count in causes)
    return f"{path} has no legs{' on the chosen days' if selection.days and not hint else ''}{hint}"


def _require_one_period(timetable: Timetable, path: Path, name: str, utc: bool) -> None:
    dates = [timetable.local(leg.departs, "" if utc else leg.origin).date() for leg in timetable.legs]
    if (max(dates) - min(dates)).days >= timetable.period // 1440:
        raise InputError(
            f"--cyclic {name} repeats one {name}, but {path} has legs from {min(dates)} to {max(dates)}; "
            f"choose one {name} with --dates"
        )
