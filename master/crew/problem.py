"""What is to be solved, and what a set of pairings costs under it."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from blownup import Resources, Sum
from master.crew.base_limits import BaseLimits
from master.crew.clocks import Clocks, warn_of_missing_zones
from master.crew.delay_monoid import delay_monoid
from master.crew.delays import Delays
from master.crew.duties import Duty, duties_of
from master.crew.errors import InputError
from master.crew.flyable import repetitions, transfers
from master.crew.legal_monoid import legal_limits
from master.crew.legality import legal_faults, measured_duties
from master.crew.monoid import crew_monoid
from master.crew.network import Kind, Network, Networks
from master.crew.own_cost import OwnCost
from master.crew.pairing import Pairing
from master.crew.regulations import LONGEST_PLANNED_DUTY, PLANNED_BEYOND_FDP
from master.crew.rules import NONE, Rules
from master.crew.timetable import Leg, Timetable
from master.crew.under_way import Beginnings, beginning_of, left_without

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
    carried: Beginnings | None = None  # from the period before; None if any pairing may have begun there
    own_cost: OwnCost | None = None
    now: float = -NONE  # What departs before this moment is history,
    flown: Beginnings = field(default_factory=dict)  # and these crews have flown it.
    left_with: Mapping[Pairing, int] = field(default_factory=dict)  # their pilots, where a file says
    numbers: Mapping[Pairing, int] = field(default_factory=dict)  # those that pairings have in earlier files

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
        if self.rules.regulation and not (self.earlier or self.locked or self.numbers):  # A copy has warned already.
            warn_of_missing_zones(self.timetable)
        _ = self.base_limits  # It refuses an unknown base.

    @cached_property
    def flyable(self) -> list[Leg]:
        """In the order of departure."""
        legs = [*self.timetable.known, *repetitions(self.timetable, self.rules)]
        ridden = (leg for begun in self.flown for leg, _ in begun.steps if leg.by_ground)
        legs += dict.fromkeys([*transfers(legs, self.rules), *ridden])
        return sorted(legs, key=lambda leg: (leg.departs, leg.arrives, leg.name))

    @cached_property
    def operable(self) -> set[str]:
        timetable = self.timetable
        return {leg.name for leg in (*timetable.legs, *timetable.earlier, *timetable.later)}

    @cached_property
    def _ends(self) -> tuple[int, int]:
        return (self.flyable[0].departs, max(leg.arrives for leg in self.flyable)) if self.flyable else (0, 0)

    @cached_property
    def base_limits(self) -> BaseLimits:
        return BaseLimits(self.timetable, self.rules, *self._ends)

    @cached_property
    def under_way(self) -> Beginnings:
        taken_over = {beginning_of(begun, self.carried or {}) for begun in self.flown}
        return {begun: own for begun, own in (self.carried or {}).items() if begun not in taken_over} | {**self.flown}

    @cached_property
    def _past(self) -> set[str]:
        """Where an earlier plan is carried in, the legs before the period are its business."""
        past = {leg.name for leg in self.flyable if leg.departs < self.now}
        if self.carried is None:
            return past
        begins = self.timetable.legs[0].departs if self.timetable.legs else 0
        others = (leg for leg in self.flyable if leg.departs < begins and leg.name not in self.operable)
        before = (*self.timetable.earlier, *others)
        return past | {leg.name for leg in before if not leg.by_ground or leg.arrives < begins - 1440}

    @cached_property
    def crew_sizes(self) -> list[int]:
        """The numbers of pilots that may help. More than two do only where a leg is long enough to rest on."""
        clocks, longest = self.clocks(self.timetable.bases[0]), max((leg.block for leg in self.flyable), default=0)
        larger = range(3, int(self.rules.max_pilots) + 1)
        return [2, *(pilots for pilots in larger if clocks and longest >= clocks.leg_for_resting(pilots))]

    def _planning_rules(self, pilots: int) -> Rules:
        """With a limit on the length of a duty. For more than two pilots the legal monoid has the exact one."""
        if not (clocks := self.clocks(self.timetable.bases[0])) or self.rules.max_duty_span < NONE:
            return self.rules
        longest_fdp = max(map(max, clocks.regulation.augmented_fdp.values()))
        return replace(
            self.rules, max_duty_span=longest_fdp + PLANNED_BEYOND_FDP if pilots > 2 else LONGEST_PLANNED_DUTY
        )

    def networks(self, wanted: Container[str]) -> Networks:
        """In which the legs of these names may be operated."""
        timetable, legs, rules = self.timetable, self.flyable, self._planning_rules(self.crew_sizes[-1])
        operable = {leg.name for leg in legs if timetable.original(leg) in wanted}
        last = timetable.legs[-1].departs if timetable.period else NONE
        repeated = {
            leg.name for leg in legs if (leg.departs > last if leg.by_ground else timetable.original(leg) != leg.name)
        }
        known, ended = {leg.name for leg in legs}, set(self.locked)
        carried = [one for one in self.under_way if one not in ended and all(leg.name in known for leg, _ in one.steps)]
        hotels = {airport for airport in {leg.destination for leg in legs} if rules.night_cost(airport)}
        first, latest = self._ends[0], self._ends[1] + rules.debriefing + 2 * 1440
        return Networks(
            legs,
            rules,
            operable,
            past=self._past,
            repeated=repeated,
            carried=carried,
            flown=self.flown,
            mornings={airport: [*timetable.mornings(first, latest, airport).values()] for airport in hotels},
            excused_above=LONGEST_PLANNED_DUTY if rules is not self.rules else NONE,
        )

    def resources(self, network: Network, pilots: int = 2) -> Resources:
        rules, delays, limits = self._planning_rules(pilots), self.delays, list(self.limits)
        if delays and delays.steers:
            monoid = delay_monoid(network, rules, delays, pilots)
        else:
            monoid = crew_monoid(network, rules, pilots)
        if rules.max_deadheads < NONE:
            limits.append(Sum(1.0 * (network.kind == Kind.DEADHEAD)) <= rules.max_deadheads)
        if clocks := self.clocks(network.base):
            limits = legal_limits(network, clocks, pilots, rules.max_duty_span) + limits
        return Resources(monoid + self.own_cost.quantity if self.own_cost else monoid, limits)

    def clocks(self, base: str) -> Clocks | None:
        if self.rules.regulation and base not in self._clocks:
            self._clocks[base] = Clocks(self.timetable, self.rules, base)
        return self._clocks.get(base)

    @cached_property
    def _clocks(self) -> dict[str, Clocks]:
        return {}

    @cached_property
    def _pilots(self) -> dict[Pairing, int]:
        return {}

    def pilots(self, pairing: Pairing) -> int:
        """The fewest that make it legal, so a file need not say. A crew under way keeps those with which it left."""
        if not (clocks := self.clocks(pairing.base)) or len(self.crew_sizes) == 1:
            return 2
        if (begun := self.continues(pairing)) and begun in self.left_with:
            return min(self.left_with[begun], self.crew_sizes[-1])
        if begun and pairing not in self.under_way[begun]:
            return max(map(self.pilots, self.under_way[begun]))

        def flaws(pilots: int) -> tuple[int, bool]:
            duties = measured_duties(pairing, clocks, pilots)
            return len(list(legal_faults(duties, clocks))), any(duty.length > duty.longest_planned for duty in duties)

        if pairing not in self._pilots:
            self._pilots[pairing] = min(self.crew_sizes, key=flaws)
        return self._pilots[pairing]

    def duties(self, pairing: Pairing) -> list[Duty]:
        clocks = self.clocks(pairing.base)
        return measured_duties(pairing, clocks, self.pilots(pairing)) if clocks else duties_of(pairing, self.rules)

    def endless_duties(self, pairing: Pairing) -> list[tuple[int, Duty]]:
        """Those that are longer than `solve` would plan them, with their numbers."""
        duties = self.duties(pairing) if self.rules.regulation else []
        return [(number, duty) for number, duty in enumerate(duties, 1) if duty.length > duty.longest_planned]

    def uncovered(self, pairings: Iterable[Pairing]) -> list[Leg]:
        operated = {name for pairing in pairings for name in self.operated(pairing)}
        return [leg for leg in self.timetable.legs if leg.name not in operated]

    def operated(self, pairing: Pairing) -> list[str]:
        """The names of its operated legs, or of those that they repeat."""
        return [self.timetable.original(leg) for leg in pairing.operated]

    def continues(self, pairing: Pairing) -> Pairing | None:
        """The pairing under way that it goes on from."""
        return beginning_of(pairing, self.under_way)

    def with_history(self, pairings: Sequence[Pairing]) -> list[Pairing]:
        """What has been flown stays in a plan, also where nothing continues it."""
        return [*pairings, *left_without(pairings, self.flown)]

    def stranded(self, pairings: Iterable[Pairing]) -> list[Pairing]:
        home = (one for one in pairings if one not in self.flown or one.steps[-1].leg.destination == one.base)
        return left_without(home, self.under_way) if self.under_way else []

    def pairing_parts(self, pairing: Pairing) -> dict[str, float]:
        rules = self.rules
        parts = pairing.cost_parts(rules)
        if rules.hotel_cost or rules.hotel_cost_at:
            parts["hotels"] = sum(
                rules.night_cost(after.origin)
                * len(self.timetable.hotel_nights(duty.release, after.report, after.origin))
                for duty, after in pairwise(duties_of(pairing, rules))
            )
        if rules.max_pilots > 2:
            parts["more pilots"] = (self.pilots(pairing) / 2 - 1) * sum(parts.values())
        if self.delays and self.delays.cost:
            parts["expected delay"] = self.delays.cost * self.delays.propagated(pairing, rules)
        if self.own_cost:
            parts["own cost"] = self.own_cost.of(pairing, rules)
        return parts

    def pairing_cost(self, pairing: Pairing) -> float:
        return sum(self.pairing_parts(pairing).values())

    def cost_parts(self, pairings: Sequence[Pairing]) -> dict[str, float]:
        parts: dict[str, float] = Counter()  # type: ignore[assignment]
        for pairing in pairings:
            parts.update(self.pairing_parts(pairing))
        parts[UNCOVERED] = self.rules.uncovered_cost * len(self.uncovered(pairings))
        if stranded := self.stranded(pairings):
            parts[STRANDED] = LEGS_FOR_A_CREW * self.rules.uncovered_cost * len(stranded)
        if self.earlier and self.earlier.change_cost:
            parts[CHANGES] = self.earlier.change_cost * self.earlier.changed(pairings)
        if (limits := self.base_limits).figures:
            parts["base limits"] = sum(limits.price(one) * amount for one, amount in limits.excess(pairings).items())
        return {name: float(value) for name, value in parts.items()}

    def faults(self, pairing: Pairing) -> list[str]:
        """Those of a part that has been flown are past mending, and are left out."""
        faults = self.all_faults(pairing)
        if faults and (begun := beginning_of(pairing, self.flown)):
            history = [fault for fault in self.all_faults(begun) if begun == pairing or not fault.startswith("it ends")]
            return [fault for fault in faults if fault not in history]
        return faults

    def all_faults(self, pairing: Pairing) -> list[str]:
        faults = [*pairing.faults(self.rules), *self._period_faults(pairing)]
        if clocks := self.clocks(pairing.base):
            faults += legal_faults(self.duties(pairing), clocks)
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
        if past := [leg for leg, _ in pairing.steps[len(begun.steps) if begun else 0 :] if leg.name in self._past]:
            when = "--now" if past[0].departs < self.now else "the period"
            yield f"{past[0].name} leaves before {when}, and the pairing continues none of the earlier plan"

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
