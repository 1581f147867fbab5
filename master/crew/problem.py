"""What is to be solved, and what a set of pairings costs under it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from blownup import Resources
from master.crew.delay_monoid import delay_monoid
from master.crew.delays import Delays
from master.crew.errors import InputError, nearest
from master.crew.monoid import crew_monoid
from master.crew.pairing import Pairing
from master.crew.rules import NONE, Rules
from master.crew.timetable import Leg, Timetable

SoftRow = tuple[str, date | None]  # a base's crews on a day or, without a day, its credit


@dataclass(frozen=True)
class Problem:
    timetable: Timetable
    rules: Rules
    delays: Delays | None = None
    limits: Sequence[Any] = ()  # the user's own, as `Resources` takes them

    def __post_init__(self) -> None:
        if not isinstance(self.delays, Delays | None):
            raise InputError(f"delays must be Delays(own, ...), not a {type(self.delays).__name__}")
        if self.delays:
            for leg in self.timetable.legs:
                self.delays.of(leg.name)  # refuses a leg that they lack
        bases = self.timetable.bases
        for rule in "max_credit", "max_crews":
            for base in getattr(self.rules, rule).keys() - set(bases):
                raise InputError(f"{rule} names {base}, which is no base{nearest(base, bases)}")

    def resources(self) -> Resources:
        steered = self.delays is not None and self.delays.steers
        monoid = delay_monoid(self.rules, self.delays) if self.delays and steered else crew_monoid(self.rules)
        return Resources(monoid, self.limits)

    def soft_limit(self, row: SoftRow) -> float:
        base, day = row
        return self.rules.max_credit.get(base, NONE) if day is None else self.rules.crews_on(base, day)

    def excess_cost(self, row: SoftRow) -> float:
        return self.rules.excess_credit_cost if row[1] is None else self.rules.excess_crew_cost

    def usage(self, pairings: Iterable[Pairing]) -> dict[SoftRow, float]:
        used: dict[SoftRow, float] = {}
        for pairing in pairings:
            base = pairing.base
            if base in self.rules.max_credit:
                used[base, None] = used.get((base, None), 0.0) + pairing.work(self.rules)
            for day in (
                self.timetable.days(pairing.departs, pairing.arrives, base) if base in self.rules.max_crews else ()
            ):
                used[base, day] = used.get((base, day), 0.0) + 1
        return used

    def excess(self, pairings: Iterable[Pairing]) -> dict[SoftRow, float]:
        return {
            row: used - self.soft_limit(row)
            for row, used in self.usage(pairings).items()
            if used > self.soft_limit(row)
        }

    def uncovered(self, pairings: Iterable[Pairing]) -> list[Leg]:
        operated = {leg.name for pairing in pairings for leg in pairing.operated}
        return [leg for leg in self.timetable.legs if leg.name not in operated]

    def pairing_parts(self, pairing: Pairing) -> dict[str, float]:
        parts = pairing.cost_parts(self.rules)
        if self.delays and self.delays.cost:
            parts["expected delay"] = self.delays.cost * self.delays.propagated(pairing, self.rules)
        return parts

    def cost_parts(self, pairings: Sequence[Pairing]) -> dict[str, float]:
        parts: dict[str, float] = Counter()  # type: ignore[assignment]
        for pairing in pairings:
            parts.update(self.pairing_parts(pairing))
        parts["uncovered legs"] = self.rules.uncovered_cost * len(self.uncovered(pairings))
        if self.rules.max_credit or self.rules.max_crews:
            parts["base limits"] = sum(self.excess_cost(row) * over for row, over in self.excess(pairings).items())
        return {name: float(value) for name, value in parts.items()}

    def faults(self, pairing: Pairing) -> list[str]:
        faults = pairing.faults(self.rules)
        if pairing.base not in self.timetable.bases:
            faults.insert(0, f"{pairing.base} is no base")
        if self.delays and (risk := self.delays.broken(pairing, self.rules)) > self.delays.max_broken + 1e-9:
            faults.append(
                f"a connection breaks in {risk:.0%} of the scenarios; the limit is {self.delays.max_broken:.0%}"
            )
        return faults

    def sift(self, pairings: Sequence[Pairing]) -> tuple[list[Pairing], list[tuple[int, list[str]]]]:
        """The pairings that can stay, and for each of the others its index and its faults."""
        kept, dropped, known = [], [], set(self.timetable.legs)
        operated: set[str] = set()
        for index, pairing in enumerate(pairings):
            faults = [
                f"the leg {step.leg.name} is not in the timetable" for step in pairing.steps if step.leg not in known
            ]
            faults = faults or self.faults(pairing)
            faults += [
                f"the leg {leg.name} is operated by an earlier pairing"
                for leg in pairing.operated
                if leg.name in operated
            ]
            if faults:
                dropped.append((index, faults))
            else:
                kept.append(pairing)
                operated.update(leg.name for leg in pairing.operated)
        return kept, dropped
