"""A member's roster as an iCalendar file (RFC 5545), which a phone or an office program imports."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from master.crew.rostering.activities import Activity
from master.crew.rostering.person import Person
from master.crew.writing.chart import local_times

_LINE = 75  # bytes
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)  # by Windows


def file_names(members: Iterable[str]) -> dict[str, str]:
    """Safe on each system, and different even where case does not count."""
    names, taken = {}, set[str]()
    for member in members:
        stem = re.sub(r"[^\w-]+", "_", member).strip("_")[:60] or "member"
        name, copies = stem + "_" * bool(_RESERVED.match(stem)), 1
        while name.casefold() in taken:
            name = f"{stem}_{(copies := copies + 1)}"
        taken.add(name.casefold())
        names[member] = f"{name}.ics"
    return names


def route(person: Person, activity: Activity) -> str:
    steps = person.trips[activity].pairing.steps
    return "-".join([steps[0].leg.origin, *(leg.destination for leg, _ in steps)])


def leg_lines(person: Person, activity: Activity) -> Iterator[str]:
    for leg, deadhead in person.trips[activity].pairing.steps:
        leaves, lands = local_times(person.month.timetable, leg)
        yield f"{leg.flight or leg.name}: {leg.origin} {leaves} to {leg.destination} {lands}" + ", deadhead" * deadhead


def calendar_of(person: Person, pairings: Sequence[Activity]) -> str:
    month, name, events = person.month, person.member.name, []
    for activity in person.roster(pairings):
        times = [f"DTSTART:{_stamp(activity.report)}", f"DTEND:{_stamp(activity.release)}"]
        if activity.number is not None:
            legs = _text("\n".join([*leg_lines(person, activity), "Times are local."]))
            title = _text(f"Pairing {activity.number}: {route(person, activity)}")
            events.append((f"pairing-{activity.number}", [*times, f"SUMMARY:{title}", f"DESCRIPTION:{legs}"]))
        elif not activity.is_history:
            events.append((f"training-{_stamp(activity.report)}", [*times, "SUMMARY:Training"]))
    for day in sorted(person.leave.intersection(range(month.days))):
        dates = [f"DTSTART;VALUE=DATE:{month.date_of(day):%Y%m%d}", f"DTEND;VALUE=DATE:{month.date_of(day + 1):%Y%m%d}"]
        events.append((f"leave-{day}", [*dates, "SUMMARY:Leave"]))
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//blownup//crew-pairing//EN", f"X-WR-CALNAME:{_text(name)}"]
    # The same event keeps its identifier, so that importing a new roster updates it.
    own, now = f"{month.first:%Y%m%d}-{zlib.crc32(name.encode()):08x}", f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    whole_month = [f"DTSTART;VALUE=DATE:{month.first:%Y%m%d}", "SUMMARY:No duties in this roster"]
    for key, fields in events or [("empty", whole_month)]:  # A calendar must hold an event.
        lines += ["BEGIN:VEVENT", f"UID:{key}-{own}", f"DTSTAMP:{now}", *fields, "END:VEVENT"]
    return "".join(map(_folded, [*lines, "END:VCALENDAR"]))


def _stamp(minutes: float) -> str:
    return f"{datetime.fromtimestamp(60 * minutes, UTC):%Y%m%dT%H%M%SZ}"


def _text(text: str) -> str:
    return re.sub(r"[\x00-\x1f]", " ", re.sub(r"([\\;,])", r"\\\1", text).replace("\n", "\\n"))


def _folded(line: str) -> str:
    parts, room = [""], _LINE
    for letter in line:
        if (room := room - len(letter.encode())) < 0:
            parts.append(" ")
            room = _LINE - 1 - len(letter.encode())
        parts[-1] += letter
    return "\r\n".join(parts) + "\r\n"
