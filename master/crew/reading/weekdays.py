"""The days of the week on which a flight operates, as airlines write them. Monday is 1."""

import re
from collections.abc import Iterable

ALL = frozenset(range(1, 8))
NAMES = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_BLANK = "._- 0*"
_WORDS = {"daily": ALL, "dly": ALL, "day": ALL, "everyday": ALL, "all": ALL, "d": ALL}
_WORDS |= dict.fromkeys(["weekday", "weekdays"], ALL - {6, 7}) | dict.fromkeys(["weekend", "weekends"], ALL & {6, 7})


def are_flags(cells: Iterable[str]) -> bool:
    """Whether a column has a 0 or a 1 for each day. A spreadsheet drops the leading zeros, so one cell cannot tell."""
    cells = [cell.lstrip("'") for cell in cells if cell]
    return all(re.fullmatch(r"[01]{1,7}", cell) for cell in cells) and any(cell.count("1") > 1 for cell in cells)


def parse_weekdays(text: str, flags: bool = False) -> frozenset[int]:
    """Raises ValueError with the cause."""
    plain = text.lower().lstrip("'").replace("\u2026", "...").replace("\u00b7", ".").replace("\u2013", "-")
    if flags:
        plain = plain.zfill(7).replace("1", "y")
    if (days := _by_place(plain)) is None:
        included, *excluded = re.split(r"\b(?:except|excluding|exc|ex|not|but)\b\.?|\bx(?=\s*[1-7])", plain)
        days = _listed(included) if included.strip() or not excluded else ALL
        for part in excluded:
            days = days and (left_out := _listed(part)) and days - left_out
    if not days:
        raise ValueError(f"{text!r} names no days of the week; write them as in 1.3.5.., Mon-Fri, Daily or Except Sat")
    return days


def _by_place(text: str) -> frozenset[int] | None:
    """Seven marks, one for each day."""
    if len(text) != 7:
        return None
    for marks, first in ("1234567", 1), ("mtwtfss", 1), ("yyyyyyy", 1), ("xxxxxxx", 1), ("smtwtfs", 7):
        if all(own == mark or own in _BLANK + "n" * (mark == "y") for own, mark in zip(text, marks)):
            return frozenset((first + place - 1) % 7 + 1 for place, own in enumerate(text) if own == marks[place])
    return None


def _listed(text: str) -> frozenset[int] | None:
    text = re.sub(r"\b(every|on|only|and|each)\b|(?<=[1-7])\.0$", " ", text)
    text = re.sub(r"(?<=[a-z])\.?\s*(?:-|\bto\b|\bthrough\b|\bthru\b)\s*(?=[a-z])", "-", text).strip()
    if found := re.fullmatch(r"([1-7])\s*-\s*([1-7])", text):
        return _between(int(found[1]), int(found[2]))
    days: set[int] = set()
    for word in re.findall(r"[a-z]+(?:-[a-z]+)*|\S", text):
        ends = [_named(part) for part in word.split("-")]
        if word in _WORDS:
            days |= _WORDS[word]
        elif word in "1234567" and int(word) not in days:
            days.add(int(word))
        elif word[0].isalpha() and all(ends):
            named = [day for end in ends for day in end]
            days |= _between(*named) if len(ends) == len(named) == 2 else set(named)
        elif word not in ".,;/&+_-":
            return None
    return frozenset(days)


def _named(word: str) -> list[int]:
    """One name, perhaps shortened, or several that run together as in MoWeFr."""
    whole = [day for day, name in enumerate(NAMES, 1) if len(word) > 1 and (name + "s").startswith(word)]
    for size in () if whole else (3, 2):
        parts = [_named(word[at : at + size]) for at in range(0, len(word), size)] if len(word) > size else [[]]
        if all(parts):
            return [day for part in parts for day in part]
    return whole


def _between(first: int, last: int) -> frozenset[int]:
    return frozenset((first + later - 1) % 7 + 1 for later in range((last - first) % 7 + 1))
