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


def _encoded(name: str) -> str:
    name = "".join(
        quote(letter, safe="") if letter in "%,;:" or letter.isspace() or not letter.isprintable() else letter
        for letter in name
    )
    return "%54" + name[1:] if name.startswith(DEADHEAD) else name


def pairings_text(pairings: Iterable[Pairing]) -> str:
    lines = []
    for number, pairing in enumerate(pairings, 1):
        names = " , ".join(DEADHEAD * step.deadhead + _encoded(step.leg.name) for step in pairing.steps)
        lines.append(f"Pairing {number} : Base {_encoded(pairing.base)} : {names};\n")
    return "".join(lines)


def read_listed(source: str | Path, timetable: Timetable) -> list[Listed]:
    text, legs = read_text(Path(source), limit=MOST_BYTES), {leg.name: leg for leg in timetable.legs}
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
        unknown = [name for name, _ in steps if name not in legs]
        base = spelled_as_in(timetable.bases, unquote(found[2]))
        pairing = None if unknown else Pairing(base, tuple(Step(legs[name], deadhead) for name, deadhead in steps))
        listed.append(Listed(int(found[1]), pairing, unknown))
        position = found.end()
    return listed


def read_pairings(source: str | Path, timetable: Timetable) -> list[Pairing]:
    """They need not be legal, but every leg must be in the timetable."""
    listed = read_listed(source, timetable)
    for number, _, unknown in listed:
        if unknown:
            raise InputError(f"{source}: pairing {number} names the leg {unknown[0]}, which is not in the timetable")
    return [entry.pairing for entry in listed if entry.pairing]
