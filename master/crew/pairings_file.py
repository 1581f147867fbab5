"""pairings.txt: one line a pairing, as in GERAD's initialSolution.in. What the format reserves is percent-encoded."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from master.crew.errors import InputError
from master.crew.pairing import Pairing, Step
from master.crew.reading.text import read_text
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


def _encoded(name: str) -> str:
    name = "".join(
        quote(letter, safe="") if letter in "%,;:" or letter.isspace() or not letter.isprintable() else letter
        for letter in name
    )
    return "%54" + name[1:] if name.startswith(DEADHEAD) else name


def legs_text(pairing: Pairing) -> str:
    return " , ".join(DEADHEAD * step.deadhead + _encoded(step.leg.name) for step in pairing.steps)


def pairings_text(pairings: Iterable[Pairing]) -> str:
    lines = []
    for number, pairing in enumerate(pairings, 1):
        lines.append(f"Pairing {number} : Base {_encoded(pairing.base)} : {legs_text(pairing)};\n")
    return "".join(lines)


def read_listed(source: str | Path, timetable: Timetable) -> list[Listed]:
    text = read_text(Path(source), limit=MOST_BYTES)
    listed, position = [], 0
    while (filler := _FILLER.match(text, position)) and filler.end() < len(text):
        found = _PAIRING.match(text, filler.end())
        names = [name.strip() for name in found[3].split(",")] if found else []
        if not found or not all(names):
            line = text.count("\n", 0, filler.end()) + 1
            raise InputError(
                f"{source}, line {line}: expected a line such as 'Pairing 1 : Base HNL : LEG_1 , TDH_LEG_2;', "
                "with the semicolon at its end"
            )
        steps = [(unquote(name.removeprefix(DEADHEAD)), name.startswith(DEADHEAD)) for name in names]
        legs = [timetable.named(name) for name, _ in steps]
        unknown = [name for (name, _), leg in zip(steps, legs) if leg is None]
        known = [Step(leg, deadhead) if leg else None for leg, (_, deadhead) in zip(legs, steps)]
        base = spelled_as_in(timetable.bases, unquote(found[2]))
        pairing = None if unknown else Pairing(base, tuple(filter(None, known)))
        listed.append(Listed(int(found[1]), pairing, unknown, base, known, " , ".join(names)))
        position = found.end()
    return listed


def read_pairings(source: str | Path, timetable: Timetable) -> list[Pairing]:
    """They need not be legal, but every leg must be in the timetable."""
    listed = read_listed(source, timetable)
    for number, _, unknown, *_ in listed:
        if unknown:
            raise InputError(f"{source}: pairing {number} names the leg {unknown[0]}, which is not in the timetable")
    return [entry.pairing for entry in listed if entry.pairing]
