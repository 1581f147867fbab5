"""The crews that are out when planning begins: those of the period before, or those that have left by now."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from master.crew.errors import InputError
from master.crew.pairing import Pairing
from master.crew.pairings_file import Listed
from master.crew.timetable import Timetable

# For each beginning, the earlier pairings that have it. There are several if crews have only ridden together so far.
Beginnings = Mapping[Pairing, Sequence[Pairing]]


def carried_in(timetable: Timetable, listed: Iterable[Listed], source: object) -> Beginnings:
    """The parts before the period of an earlier plan's pairings that reach into it."""
    begun: dict[Pairing, list[Pairing]] = {}
    own, begins = {leg.name for leg in (*timetable.legs, *timetable.later)}, timetable.legs[0].departs
    for entry in listed:
        inside = [bool(step and (step.leg.name in own or step.leg.departs >= begins + 1440)) for step in entry.steps]
        before = entry.steps[: inside.index(True)] if any(inside) else entry.steps
        while before and (before[-1] is None or (any(inside) and before[-1].leg.by_ground)):  # cancelled since
            before = before[:-1]
        if before and len(before) < len(entry.steps):
            if None in before:
                raise InputError(
                    f"{source}: pairing {entry.number} is under way, but its leg {entry.unknown[0]} is not among the "
                    "timetable's days before the period"
                )
            begun.setdefault(Pairing(entry.base, tuple(filter(None, before))), []).append(entry.known_part)
    return begun


def flown_by(now: int, listed: Iterable[Listed]) -> Beginnings:
    """The legs of each pairing that depart before this moment."""
    begun: dict[Pairing, list[Pairing]] = {}
    for entry in listed:
        if steps := tuple(step for step in entry.known_part.steps if step.leg.departs < now):
            begun.setdefault(Pairing(entry.base, steps), []).append(entry.known_part)
    return begun


def beginning_of(pairing: Pairing, beginnings: Beginnings) -> Pairing | None:
    """The longest one that it goes on from."""
    parts = (Pairing(pairing.base, pairing.steps[:count]) for count in range(len(pairing.steps), 0, -1))
    return next((part for part in parts if part in beginnings), None) if beginnings else None


def left_without(pairings: Iterable[Pairing], beginnings: Beginnings) -> list[Pairing]:
    """A beginning for each crew that none of these pairings continues."""
    crews = Counter({begun: len(earlier) for begun, earlier in beginnings.items()})
    crews.subtract(filter(None, (beginning_of(pairing, beginnings) for pairing in pairings)))
    return list(crews.elements())
