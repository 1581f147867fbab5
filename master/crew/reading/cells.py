"""Dates, times and numbers as people write them. These raise ValueError with the cause; the caller adds the place."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from master.crew.errors import InputError

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "\\n", "-", "#n/a"})
# The aircraft types that schedules give to journeys on the ground or on water.
SURFACE = {"RFS": "lorry", "TRK": "lorry", "BUS": "bus", "TRN": "train", "TRS": "train", "LMO": "car"}
SURFACE |= {"LCH": "boat", "HOV": "boat"}
_MONTHS = {
    name.lower(): number
    for names in (calendar.month_abbr, calendar.month_name)
    for number, name in enumerate(names)
    if name
} | {"sept": 9}
_NUMERIC = re.compile(r"(\d{1,2})([/.-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?!\d)")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)?\s*(?P<half>[ap])?(?(half)\.?\s?m?\.?)"
    r"\s*(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?\s*\(?(?P<days>[+-]\d)?\)?"
)


# The day 0 of spreadsheets and databases, which they put before a time that has no date.
_NO_DATE = re.compile(
    r"'?(1899[-/.]12[-/.]3[01]|1900[-/.]0?1[-/.]0?0|(12[-/.]3[01]|3[01][-/.]12)[-/.]1899)[Tt ,]+(?=\d)"
)


class Clock(NamedTuple):
    day: date | None
    minutes: int  # after midnight
    offset: int | None = None  # from UTC, if the cell says so
    later: int | None = None  # days after the departure's date, if it says so
    rounded: bool = False  # whether the cell had seconds


def date_order(cells: Iterable[tuple[str, str]], given: str | None, usual: str | None = None) -> str:
    """dmy or mdy, from the first date that can only be one of them. `cells` are places and their texts."""
    if given:
        return given
    doubt = None
    for where, text in cells:
        if (found := _NUMERIC.match(text)) and not _NO_DATE.match(text):
            first, second = int(found[1]), int(found[3])
            if max(first, second) > 12:
                return "dmy" if first > 12 else "mdy"
            if first != second and found[2] != ".":  # with dots the day comes first wherever they are used
                doubt = doubt or (where, text)
    if doubt and not usual:
        raise InputError(f"{doubt[0]}: {doubt[1]} may have the day or the month first; give --date-order dmy or mdy")
    return usual if doubt and usual else "dmy"


@lru_cache(maxsize=100_000)
def _split_date(text: str, order: str) -> tuple[date | None, str]:
    """The date that a text begins with, if any, and the rest."""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", "", " ".join(text.lower().lstrip("'").split()))
    if found := re.match(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})(?!\d)", text):
        year, month, day = found[1], found[3], found[4]
    elif found := re.match(r"(\d{4})(\d\d)(\d\d)(?!\d)", text):
        year, month, day = found.groups()
    elif found := _NUMERIC.match(text):
        year, (month, day) = found[4], (found[1], found[3]) if order == "mdy" else (found[3], found[1])
    elif (
        found := re.match(r"(\d{1,2})(?:st|nd|rd|th)?[ ./-]*([a-z]{3,9})[ .,/-]*(\d{4}|\d\d)(?![\d:])", text)
    ) and found[2] in _MONTHS:
        year, month, day = found[3], str(_MONTHS[found[2]]), found[1]
    elif (found := re.match(r"([a-z]{3,9})[ .-]+(\d{1,2})(?:st|nd|rd|th)?[ ,-]+(\d{4})", text)) and found[1] in _MONTHS:
        year, month, day = found[3], str(_MONTHS[found[1]]), found[2]
    elif found := re.fullmatch(r"([2-7]\d{4})(\.\d+)?", text):  # a spreadsheet's count of days
        return date(1899, 12, 30) + timedelta(int(found[1])), f"0{found[2]}00" if found[2] else ""
    else:
        return None, text
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        if not 1900 <= full_year <= 2200:
            raise ValueError
        return date(full_year, int(month), int(day)), text[found.end() :].lstrip("t ,")
    except ValueError:
        read = f" with the {'month' if order == 'mdy' else 'day'} first" if _NUMERIC.match(text) else ""
        raise ValueError(f"{text!r} is not a date that exists{read}") from None


def parse_date(text: str, order: str = "dmy") -> date:
    day, rest = _split_date(text, order)
    if day is None or (rest and not _CLOCK.fullmatch(rest) and not rest.startswith("0.")):
        raise ValueError(f"{text!r} is not a date such as 2008-01-31")
    return day


def parse_dated_clock(text: str, order: str = "dmy") -> tuple[date, Clock | None]:
    """A date, and the time after it if there is one."""
    return parse_date(text, order), parse_clock(text, order) if _split_date(text, order)[1] else None


@lru_cache(maxsize=100_000)
def parse_clock(text: str, order: str = "dmy") -> Clock:
    """A time of day, perhaps after a date, perhaps with an offset from UTC or a `+1` for the next day."""
    day, rest = _split_date(text[found.end() :] if (found := _NO_DATE.match(text)) else text, order)
    if re.fullmatch(r"0[.,]\d{3,}|0[.,]\d", rest):  # a spreadsheet's fraction of a day
        return Clock(day, round(1440 * float(rest.replace(",", "."))))
    if digits := re.fullmatch(r"(\d{1,4}|\d[,' ]\d{3}|\d\.\d{3})(?:[.,]0)?(\s*z?\s*\(?[+-]\d\)?|z)?", rest):
        rest = "{}:{:02}".format(*divmod(int(re.sub(r"\D", "", digits[1])), 100)) + (digits[2] or "")
    found = _CLOCK.fullmatch(rest)
    if not found or not (found["minute"] or found["half"]) or re.fullmatch(r"0\.\d\d", rest):
        raise ValueError(f"{text!r} is not a time such as 14:05")
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if minute > 59 or hour * 60 + minute > 1440 or (found["half"] and not 1 <= hour <= 12):
        raise ValueError(f"{text!r} is not a time of day" + "; write the next day's as in 00:30+1" * (24 <= hour < 48))
    if (seconds := int(found["second"] or 0)) > 59:
        raise ValueError(f"{text!r} is not a time of day")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return Clock(
        day,
        60 * hour + minute + (seconds >= 30),
        utc_offset(found["zone"]) if found["zone"] else None,
        int(found["days"]) if found["days"] else None,
        seconds > 0,
    )


def parse_days_later(text: str) -> int:
    """A column of days between a row's date and a time. OAG writes P for the previous day."""
    days = -1 if text.upper() == "P" else parse_number(text) or 0
    if days != int(days) or abs(days) > 7:
        raise ValueError(f"{text!r} is not a number of days later, such as 1")
    return int(days)


def fleet_named(text: str) -> str:
    """A program that takes the type 319 for a number saves it as 319.0."""
    return re.sub(r"^'|(?<=\d)[.,]0+$", "", text).upper()


def utc_offset(text: str) -> int:
    if text.isalpha():
        return 0
    found = re.fullmatch(r"([+-])([01]\d):?([0-5]\d)", text)
    if not found:
        raise ValueError(f"{text!r} is not an offset from UTC such as +0400")
    return int(found[1] + "1") * (60 * int(found[2]) + int(found[3]))


def parse_number(text: str) -> float | None:
    """None where it is missing. A comma is a decimal one unless exactly three digits follow it."""
    text = text.strip().lower().lstrip("'").replace("\u2212", "-")
    if text in MISSING:
        return None
    digits = re.sub(r"(?<=\d)[,' \u00a0\u202f](?=\d{3}(?!\d))", "", text).replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?", digits):
        raise ValueError(f"{text!r} is not a number")
    return float(digits)
