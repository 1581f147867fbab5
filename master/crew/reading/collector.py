"""Gathers the legs of an input, and accounts for every row."""

from collections import Counter
from dataclasses import replace
from datetime import date
from enum import Enum
from typing import Any

from master.crew.errors import InputError
from master.crew.timetable import MOST_LEGS, Leg, NotChosen, Remark


class Role(Enum):
    CHOSEN, EARLIER, LATER, RIDE = range(4)

    @staticmethod
    def of(day: date, first: date, last: date) -> "Role":
        return Role.EARLIER if day < first else Role.LATER if day > last else Role.CHOSEN


class Collector:
    """The chosen legs come first, so that their names do not depend on which others are read."""

    def __init__(self) -> None:
        self.by_role: dict[Role, list[Leg]] = {role: [] for role in Role}
        self.legs = self.by_role[Role.CHOSEN]
        self.remarks: list[Remark] = []
        self.carriers: Counter[str] = Counter()  # rows, as are the fleets
        self.fleets: Counter[str] = Counter()
        self.about: dict[str, Any] = {}  # how the input was understood
        self._by_name: dict[str, tuple[Leg, str, str]] = {}

    def leave_out(self, where: str, cause: str) -> None:
        self.remarks.append(Remark(where, cause))

    def pass_over(self, where: str, cause: str) -> None:
        """Leave out a row that the options do not choose."""
        self.remarks.append(NotChosen(where, cause))

    def count(self, carrier: str, fleet: str) -> None:
        self.carriers[carrier] += 1
        self.fleets[fleet] += 1

    def where(self, leg: Leg) -> str:
        return self._by_name[leg.name][1]

    def add_named(self, leg: Leg, where: str, role: Role = Role.CHOSEN, row: str = "") -> None:
        """The input gave its name, which must be unique."""
        if leg.name in self._by_name:
            raise InputError(f"{where}: the leg name {leg.name} is repeated from {self._by_name[leg.name][1]}")
        if len(self._by_name) == MOST_LEGS:
            limit = f"more than the limit of {MOST_LEGS:,} legs"
            raise InputError(f"{where}: there are {limit}; choose some with --carrier, --fleet or --dates")
        self._by_name[leg.name] = leg, where, row
        self.by_role[role].append(leg)

    def add(self, leg: Leg, where: str, role: Role = Role.CHOSEN, row: str = "") -> bool:
        """We made its name. False if it only repeats an earlier leg, whose `row` was the same."""
        name, copies = leg.name, 1
        while leg.name in self._by_name:
            earlier, place, its_row = self._by_name[leg.name]
            if replace(earlier, aircraft=leg.aircraft, onward=leg.onward) == leg and row == its_row:
                self.leave_out(where, f"it repeats {leg.name} of {place}")
                return False
            copies += 1
            leg = replace(leg, name=f"{name}_{copies}")
        if copies > 1:
            self.remarks.append(
                Remark(where, f"another leg is also {name}, so this one is named {leg.name}", used=True)
            )
        self.add_named(leg, where, role, row)
        return True
