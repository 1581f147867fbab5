"""pairings.txt: one line a pairing, as in GERAD's initialSolution.in. What the format reserves is percent-encoded."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from master.crew.errors import InputError
from master.crew.pairing import Pairing, Step
from master.crew.reading.pairing_rows import Named, is_table, pairing_rows
from master.crew.reading.text import decode, read_bytes
from master.crew.timetable import Timetable, spelled_as_in

DEADHEAD = "TDH_"
MOST_BYTES = 50_000_000
_PAIRING = re.compile(r"Pairing\s+(\d+)\s*:\s*Base\s+([^\s:]+)\s*:([^;:]*);", re.IGNORECASE)
_FILLER = re.compile(r"(\s|Solution\s*=\s*\{|\};?|#[^\n]*)*", re.IGNORECASE)


class Listed(NamedTuple):
    """A pairing of a file. It is None if the timetable lacks some of its legs."""

    number: int
    pairing: Pairing | None
    unknown: list[str]
    base: str
    steps: list[Step | None]
    text: str  # its legs, as the file has them
    pilots: int | None = None  # Only pairings.csv has them.

    @property
    def known_part(self) -> Pairing:
        return self.pairing or Pairing(self.base, tuple(filter(None, self.steps)))


def as_listed(pairings: Iterable[Pairing], timetable: Timetable | None = None) -> list[Listed]:
    """With a timetable, its legs take the place of those of the same names, as they do for a file."""
    if timetable:
        named = ((one.base, [(leg.name, deadhead) for leg, deadhead in one.steps]) for one in pairings)
        return [_listed(number, *entry, None, timetable) for number, entry in enumerate(named, 1)]
    return [
        Listed(number, one, [], one.base, list(one.steps), legs_text(one)) for number, one in enumerate(pairings, 1)
    ]


def _encoded(name: str) -> str:
    name = "".join(
        quote(letter, safe="") if letter in "%,;:" or letter.isspace() or not letter.isprintable() else letter
        for letter in name
    )
    return "%54" + name[1:] if name.startswith(DEADHEAD) else name


def legs_text(pairing: Pairing) -> str:
    return " , ".join(DEADHEAD * step.deadhead + _encoded(step.leg.name) for step in pairing.steps)


def pairings_text(pairings: Iterable[tuple[int, Pairing]]) -> str:
    return "".join(f"Pairing {number} : Base {_encoded(one.base)} : {legs_text(one)};\n" for number, one in pairings)


def read_listed(source: str | Path, timetable: Timetable) -> list[Listed]:
    """From pairings.txt, or from pairings.csv as a spreadsheet saves it."""
    path = Path(source)
    data = read_bytes(path, MOST_BYTES)
    entries = pairing_rows(path, data, timetable) if is_table(data) else _lines(path, decode(data, path))
    return [_listed(*entry, timetable) for entry in entries]


def _listed(number: int, base: str, names: list[tuple[str, bool]], pilots: int | None, timetable: Timetable) -> Listed:
    steps = [Step(leg, deadhead) if (leg := timetable.named(name)) else None for name, deadhead in names]
    unknown = [name for (name, _), step in zip(names, steps) if step is None]
    base, text = spelled_as_in(timetable.bases, base), (DEADHEAD * dead + _encoded(name) for name, dead in names)
    pairing = None if unknown else Pairing(base, tuple(filter(None, steps)))
    return Listed(number, pairing, unknown, base, steps, " , ".join(text), pilots)


def _lines(path: Path, text: str) -> Iterator[Named]:
    position = 0
    while (filler := _FILLER.match(text, position)) and filler.end() < len(text):
        found = _PAIRING.match(text, filler.end())
        names = [name.strip() for name in found[3].split(",")] if found else []
        if not found or not all(names):
            line = text.count("\n", 0, filler.end()) + 1
            raise InputError(
                f"{path}, line {line}: expected a line such as 'Pairing 1 : Base HNL : LEG_1 , TDH_LEG_2;', "
                "with the semicolon at its end, or a table with the columns pairing, base, role and leg"
            )
        steps = [(unquote(name.removeprefix(DEADHEAD)), name.startswith(DEADHEAD)) for name in names]
        yield int(found[1]), unquote(found[2]), steps, None
        position = found.end()


def _all_known(source: str | Path, timetable: Timetable) -> list[Listed]:
    listed = read_listed(source, timetable)
    for number, _, unknown, *_ in listed:
        if unknown:
            raise InputError(f"{source}: pairing {number} names the leg {unknown[0]}, which is not in the timetable")
    return listed


def read_pairings(source: str | Path, timetable: Timetable) -> list[Pairing]:
    """They need not be legal, but every leg must be in the timetable."""
    return [entry.known_part for entry in _all_known(source, timetable)]


def read_numbered(source: str | Path, timetable: Timetable) -> dict[int, Pairing]:
    numbered = {}
    for entry in _all_known(source, timetable):
        if entry.number in numbered:
            raise InputError(f"{source}: two pairings have the number {entry.number}")
        numbered[entry.number] = entry.known_part
    return numbered
