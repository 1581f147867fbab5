"""What is to be solved, and what a set of pairings costs under it."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from blownup import Resources
from master.crew.clocks import Clocks
from master.crew.delay_monoid import delay_monoid
from master.crew.delays import Delays
from master.crew.duties import Duty, duties_of, legal_faults
from master.crew.errors import InputError, nearest
from master.crew.flyable import repetitions, transfers
from master.crew.legal_monoid import legal_limits
from master.crew.monoid import crew_monoid
from master.crew.network import Network, Networks
from master.crew.pairing import Pairing
from master.crew.rules import NONE, Rules
from master.crew.timetable import Leg, Timetable

SoftRow = tuple[str, date | None]  # a base's crews on a day or, without a day, its credit
PENALTIES = UNCOVERED, STRANDED, CHANGES = "uncovered legs", "stranded crews", "changes"  # no part of the crews' cost
LEGS_FOR_A_CREW = 10  # a crew under way that nothing brings home costs as much as so many uncovered legs


@dataclass(frozen=True)
class Earlier:
    """The plan that is planned again."""

    pairings: Sequence[Pairing] = ()  # those that are still legal
    lost: Sequence[tuple[int, str, str, str]] = ()  # of each of the others: its number, base, legs and fault
    numbers: Sequence[int] = ()  # of the legal ones, in their file
    change_cost: float = 0.0

    def dropped(self, pairings: Iterable[Pairing]) -> list[int]:
        """The places of the legal pairings that a plan lacks."""
        kept = set(pairings)
        return [index for index, pairing in enumerate(self.pairings) if pairing not in kept]

    def changed(self, pairings: Iterable[Pairing]) -> int:
        return len(self.lost) + len(self.dropped(pairings))


@dataclass(frozen=True)
class Problem:
    timetable: Timetable
    rules: Rules
    delays: Delays | None = None
    limits: Sequence[Any] = ()  # the user's own, as `Resources` takes them
    earlier: Earlier | None = None
    locked: Sequence[Pairing] = ()
    carried: Sequence[Pairing] | None = None  # the beginnings of the pairings under way; None if any may have begun

    def __post_init__(self) -> None:
        if not isinstance(self.delays, Delays | None):
            raise InputError(f"delays must be Delays(own, ...), not a {type(self.delays).__name__}")
        if self.delays:
            for leg in self.timetable.legs:
                self.delays.of(leg.name)  # refuses a leg that they lack
            own, nothing = self.delays.own, np.zeros(self.delays.scenarios)
            others = {
                leg.name: own.get(self.timetable.original(leg), nothing) for leg in self.flyable if leg.name not in own
            }
            object.__setattr__(self, "delays", replace(self.delays, own={**own, **others}))
        if self.earlier and not 0 <= self.earlier.change_cost <= 1e9:
            raise InputError(f"the change cost must be a number that is not negative, not {self.earlier.change_cost}")
        bases = self.timetable.bases
        for rule in "max_credit", "max_crews":
            for base in getattr(self.rules, rule).keys() - set(bases):
                raise InputError(f"{rule} names {base}, which is no base{nearest(base, bases)}")

    @cached_property
    def flyable(self) -> list[Leg]:
        """In the order of departure."""
        legs = [*self.timetable.known, *repetitions(self.timetable, self.rules)]
        return sorted([*legs, *transfers(legs, self.rules)], key=lambda leg: (leg.departs, leg.arrives, leg.name))

    @cached_property
    def operable(self) -> set[str]:
        timetable = self.timetable
        return {leg.name for leg in (*timetable.legs, *timetable.earlier, *timetable.later)}

    @cached_property
    def _past(self) -> set[str]:
        """Where an earlier plan is carried in, the legs before the period are its business."""
        if self.carried is None:
            return set()
        begins = self.timetable.legs[0].departs if self.timetable.legs else 0
        others = (leg for leg in self.flyable if leg.departs < begins and leg.name not in self.operable)
        return {
            leg.name for leg in (*self.timetable.earlier, *others) if not leg.by_ground or leg.arrives < begins - 1440
        }

    def networks(self, wanted: Container[str]) -> Networks:
        """In which the legs of these names may be operated."""
        timetable, legs = self.timetable, self.flyable
        operable = {leg.name for leg in legs if timetable.original(leg) in wanted}
        last = timetable.legs[-1].departs if timetable.period else NONE
        repeated = {
            leg.name for leg in legs if (leg.departs > last if leg.by_ground else timetable.original(leg) != leg.name)
        }
        known = {leg.name for leg in legs}
        carried = [begun for begun in self.carried or () if all(step.leg.name in known for step in begun.steps)]
        return Networks(legs, self.rules, operable, past=self._past, repeated=repeated, carried=carried)

    def resources(self, network: Network, lenient: bool = False) -> Resources:
        rules, delays, clocks = self.rules, self.delays, self.clocks(network.base)
        monoid = delay_monoid(network, rules, delays) if delays and delays.steers else crew_monoid(network, rules)
        return Resources(monoid, [*(legal_limits(network, rules, clocks, lenient) if clocks else ()), *self.limits])

    def clocks(self, base: str) -> Clocks | None:
        if self.rules.regulation and base not in self._clocks:
            self._clocks[base] = Clocks(self.timetable, self.rules, base)
        return self._clocks.get(base)

    @cached_property
    def _clocks(self) -> dict[str, Clocks]:
        return {}

    def duties(self, pairing: Pairing) -> list[Duty]:
        return duties_of(pairing, self.rules, self.clocks(pairing.base))

    def days_out(self, pairing: Pairing) -> list[date]:
        """Its base's dates. In a cyclic plan one may come more than once."""
        timetable = self.timetable
        return [timetable.folded(day) for day in timetable.days(pairing.departs, pairing.arrives, pairing.base)]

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
            for day in self.days_out(pairing) if base in self.rules.max_crews else ():
                used[base, day] = used.get((base, day), 0.0) + 1
        return used

    def excess(self, pairings: Iterable[Pairing]) -> dict[SoftRow, float]:
        return {
            row: used - self.soft_limit(row)
            for row, used in self.usage(pairings).items()
            if used > self.soft_limit(row)
        }

    def uncovered(self, pairings: Iterable[Pairing]) -> list[Leg]:
        operated = {name for pairing in pairings for name in self.operated(pairing)}
        return [leg for leg in self.timetable.legs if leg.name not in operated]

    def operated(self, pairing: Pairing) -> list[str]:
        """The names of its operated legs, or of those that they repeat."""
        return [self.timetable.original(leg) for leg in pairing.operated]

    def continues(self, pairing: Pairing) -> Pairing | None:
        """The pairing under way that it goes on from."""
        return next((begun for begun in self.carried or () if pairing.steps[: len(begun.steps)] == begun.steps), None)

    def stranded(self, pairings: Iterable[Pairing]) -> list[Pairing]:
        continued = set(map(self.continues, pairings)) if self.carried else set()
        return [begun for begun in self.carried or () if begun not in continued]

    def pairing_parts(self, pairing: Pairing) -> dict[str, float]:
        parts = pairing.cost_parts(self.rules)
        if self.delays and self.delays.cost:
            parts["expected delay"] = self.delays.cost * self.delays.propagated(pairing, self.rules)
        return parts

    def cost_parts(self, pairings: Sequence[Pairing]) -> dict[str, float]:
        parts: dict[str, float] = Counter()  # type: ignore[assignment]
        for pairing in pairings:
            parts.update(self.pairing_parts(pairing))
        parts[UNCOVERED] = self.rules.uncovered_cost * len(self.uncovered(pairings))
        if stranded := self.stranded(pairings):
            parts[STRANDED] = LEGS_FOR_A_CREW * self.rules.uncovered_cost * len(stranded)
        if self.earlier and self.earlier.change_cost:
            parts[CHANGES] = self.earlier.change_cost * self.earlier.changed(pairings)
        if self.rules.max_credit or self.rules.max_crews:
            parts["base limits"] = sum(self.excess_cost(row) * over for row, over in self.excess(pairings).items())
        return {name: float(value) for name, value in parts.items()}

    def faults(self, pairing: Pairing) -> list[str]:
        faults = [*pairing.faults(self.rules), *self._period_faults(pairing)]
        if clocks := self.clocks(pairing.base):
            faults += legal_faults(self.duties(pairing), self.rules, clocks)
        if pairing.base not in self.timetable.bases:
            faults.insert(0, f"{pairing.base} is no base")
        if self.delays and (risk := self.delays.broken(pairing, self.rules)) > self.delays.max_broken + 1e-9:
            faults.append(
                f"a connection breaks in {risk:.0%} of the scenarios; the limit is {self.delays.max_broken:.0%}"
            )
        return faults

    def _period_faults(self, pairing: Pairing) -> Iterator[str]:
        for leg, name in zip(pairing.operated, self.operated(pairing)):
            if name not in self.operable and not leg.by_ground:
                yield f"it operates {leg.name}, which other crews fly"
        for name, count in Counter(self.operated(pairing)).items():
            if count > 1 and self.timetable.period:
                yield f"it operates {name} {count} times, but each repetition of the plan operates it once"
        begun = self.continues(pairing)
        if past := [leg.name for leg, _ in pairing.steps[len(begun.steps) if begun else 0 :] if leg.name in self._past]:
            yield f"{past[0]} leaves before the period, and the pairing continues none of the earlier plan"

    def sift(self, pairings: Sequence[Pairing]) -> tuple[list[Pairing], list[tuple[int, list[str]]]]:
        """The pairings that can stay, and for each of the others its index and its faults."""
        kept, dropped, named = [], [], self.timetable.named
        operated: set[str] = set()
        for index, pairing in enumerate(pairings):
            faults = [
                f"the leg {step.leg.name} is not in the timetable"
                for step in pairing.steps
                if step.leg != named(step.leg.name)
            ]
            faults = faults or self.faults(pairing)
            faults += [
                f"the leg {name} is operated by an earlier pairing"
                for name in self.operated(pairing)
                if name in operated
            ]
            if faults:
                dropped.append((index, faults))
            else:
                kept.append(pairing)
                operated.update(self.operated(pairing))
        return kept, dropped
