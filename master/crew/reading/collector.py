"""Gathers the legs of an input, and accounts for every row."""

from dataclasses import replace

from master.crew.errors import InputError
from master.crew.timetable import MOST_LEGS, Leg, Remark


class Collector:
    def __init__(self) -> None:
        self.legs: list[Leg] = []
        self.remarks: list[Remark] = []
        self._by_name: dict[str, tuple[Leg, str]] = {}

    def leave_out(self, where: str, cause: str) -> None:
        self.remarks.append(Remark(where, cause))

    def add_named(self, leg: Leg, where: str) -> None:
        """The input gave its name, which must be unique."""
        if leg.name in self._by_name:
            raise InputError(f"{where}: the leg name {leg.name} is repeated from {self._by_name[leg.name][1]}")
        if len(self.legs) == MOST_LEGS:
            limit = f"more than the limit of {MOST_LEGS:,} legs"
            raise InputError(f"{where}: there are {limit}; choose some with --carrier, --fleet or --dates")
        self._by_name[leg.name] = leg, where
        self.legs.append(leg)

    def add(self, leg: Leg, where: str) -> bool:
        """We made its name. False if it only repeats an earlier leg."""
        name, copies = leg.name, 1
        while leg.name in self._by_name:
            earlier, place = self._by_name[leg.name]
            if earlier == leg:
                self.leave_out(where, f"it repeats {leg.name} of {place}")
                return False
            copies += 1
            leg = replace(leg, name=f"{name}_{copies}")
        if copies > 1:
            self.remarks.append(
                Remark(where, f"another leg is also {name}, so this one is named {leg.name}", used=True)
            )
        self.add_named(leg, where)
        return True
