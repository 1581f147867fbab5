"""On which dates the rows of a table fly: each on its own, or by a period and days of the week."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from master.crew.errors import InputError
from master.crew.reading.cells import MISSING, parse_clock, parse_date, parse_number
from master.crew.reading.columns import refusal
from master.crew.reading.sheets import Table, plain
from master.crew.reading.weekdays import ALL, NAMES, are_flags, parse_weekdays

log = logging.getLogger("master.crew")
_OPEN = MISSING | {"00xxx00", "ufn", "open"}
YES, NO = {"1", "y", "yes", "x", "true", "t", "\u2713", "\u2714"}, MISSING | {"0", "n", "no", "false", "f", "."}


@dataclass(frozen=True, slots=True)
class Dates:
    first: date | None
    last: date | None
    weekdays: frozenset[int] = ALL
    weeks: int = 1

    def within(self, begin: date, end: date, where: str) -> list[range]:
        """As ordinals, a range for each weekday, so that they can be counted before they are listed."""
        if (self.first is None and begin == date.min) or (self.last is None and end == date.max):
            lack = "it has no date" if self.first is self.last else "its period has no end"
            raise InputError(f"{where}: {lack}; choose the dates with --dates, as in --dates 2026-02-02:2026-02-08")
        first, last = self.first or begin, min(self.last or end, end).toordinal()
        step, ranges = 7 * self.weeks, []
        for weekday in self.weekdays:
            start = first.toordinal() + (weekday - first.isoweekday()) % 7
            start += max(-(-(begin.toordinal() - start) // step), 0) * step
            ranges.append(range(start, last + 1, step))
        return ranges


def listed(ranges: list[range]) -> list[date]:
    return [date.fromordinal(day) for day in sorted(day for days in ranges for day in days)]


def missing(field: str, where: str) -> ValueError:
    in_workbook = re.search(r", row \d+$", where)
    hint = "; a merged cell, or a formula without a saved value, reads as empty" if in_workbook else ""
    return ValueError(f"the {field} is missing{hint}")


class Calendar:
    def __init__(self, table: Table, order: str) -> None:
        self._table, self._order, has = table, order, table.columns
        sample = next((cells for _, cells in table.records() if _has_a_time(cells, order)), {})
        timed = bool(sample and parse_clock(sample["departure"], order).day)
        # A column "Day" may hold Mon, and `--column date=` may name the first date of a period.
        named = plain(table.title("date")) == "day" and bool(re.fullmatch(r"\D+", sample.get("date", "")))
        self._weekdays = "date" if named else "weekdays" if "weekdays" in has else None
        self._first = (
            "date" if "last_date" in has and "first_date" not in has and self._weekdays == "weekdays" else "first_date"
        )
        dated = ("date" in has and "date" not in (self._weekdays, self._first)) or "day_of_month" in has
        self.repeats = not (dated or timed)
        self._flags = bool(self._weekdays) and are_flags(cells[str(self._weekdays)] for _, cells in table.records())
        if "month" in has and "year" not in has and ("day_of_month" in has or sample.get("date", "").isdigit()):
            if len(sample.get("date", "")) < 3 and not timed:
                raise refusal(table, "the year is missing: there is a month and a day, but no column Year")
        if (
            not self.repeats
            and self._weekdays == "weekdays"
            and plain(table.title("weekdays")) not in ("dayofweek", "weekday")
        ):
            self._check_dated_rows()

    @property
    def ignored(self) -> set[str]:
        """The fields about dates that it does not read."""
        has = self._table.columns
        by_columns = self.repeats and not self._weekdays and all(name in has for name in NAMES)
        return {*(() if by_columns else NAMES), *(() if self.repeats else ("first_date", "last_date", "period"))}

    def dates(self, cells: dict[str, str], where: str) -> date | Dates:
        """Raises ValueError with the cause."""
        if day := parse_clock(cells["departure"], self._order).day:
            return day
        if self.repeats:
            return Dates(*self._period(cells), self._days_of_the_week(cells, where))
        if "month" in cells and "year" in cells and ("day_of_month" in cells or cells.get("date", "").isdigit()):
            parts = cells["year"], cells["month"], cells.get("day_of_month") or cells.get("date", "")
            for field, part in zip(("year", "month", "day of the month"), parts):
                if part.lower() in MISSING:
                    raise missing(field, where)
            return parse_date("-".join(f"{parse_number(part) or 0:g}" for part in parts))
        if not cells.get("date"):
            raise missing("date", where)
        return parse_date(cells["date"], self._order)

    def _period(self, cells: dict[str, str]) -> tuple[date | None, date | None]:
        texts = [cells.get(self._first, ""), cells.get("last_date", "")]
        if cells.get("period") and not any(texts):
            texts = self._halves(cells["period"])
        first, last = (
            None if text.lower() in _OPEN or "9999" in text else parse_date(text, self._order) for text in texts
        )
        if first and last and first > last:
            raise ValueError(f"its period ends on {last}, before it begins on {first}")
        return first, last

    def _halves(self, period: str) -> list[str]:
        for mark in re.finditer(r"\s*(?:[-/:\u2013]|\.\.|\bto\b|\buntil\b)\s*|\s+", period):
            halves = [period[: mark.start()], period[mark.end() :]]
            try:
                [parse_date(half, self._order) for half in halves]
            except ValueError:
                continue
            return halves
        return [period, period]

    def _days_of_the_week(self, cells: dict[str, str], where: str) -> frozenset[int]:
        if all(name in cells for name in NAMES) and not self._weekdays:
            marks = {name: re.sub(r"(?<=\d)[.,]0$", "", cells[name].lower()) for name in NAMES}
            for day, name in enumerate(NAMES, 1):
                if marks[name] not in YES | NO | {str(day)}:
                    raise ValueError(f"{cells[name]!r} does not say whether it flies on {name.title()}; write 1 or 0")
            return frozenset(day for day, name in enumerate(NAMES, 1) if marks[name] not in NO)
        if self._weekdays and not cells[self._weekdays]:
            raise missing("list of weekdays", where)
        return parse_weekdays(cells[self._weekdays], self._flags) if self._weekdays else ALL

    def _check_dated_rows(self) -> None:
        """Rows with a date and weekdays are single flights, unless the date is only the first of many."""
        table, several = self._table, None
        for where, day, weekdays in self._dated_rows():
            if day.isoweekday() not in weekdays:
                raise InputError(
                    f"{where}: it does not fly on {day}, by its {table.title('weekdays')}. If that date begins a "
                    f'period, give --column "first_date={table.title("date")}" and --dates'
                )
            several = several or (where if len(weekdays) > 1 else None)
        if several:
            log.warning(
                "%s: each row is read as one flight on its date; %s is not used", several, table.title("weekdays")
            )

    def _dated_rows(self) -> Iterator[tuple[str, date, frozenset[int]]]:
        for where, cells in self._table.records():
            try:
                day, weekdays = self.dates(cells, where), parse_weekdays(cells["weekdays"], self._flags)
            except ValueError:
                continue  # its own reading will say why
            if isinstance(day, date) and not (len(weekdays) == 1 and cells["weekdays"].isdigit()):
                yield where, day, weekdays


def _has_a_time(cells: dict[str, str], order: str) -> bool:
    try:
        parse_clock(cells["departure"], order)
    except ValueError:
        return False
    return True


def widened(begin: date, end: date, days: int) -> tuple[date, date]:
    margin = timedelta(days)
    return max(begin, date.min + margin) - margin, min(end, date.max - margin) + margin
