"""A pairing, and its cost and faults worked out directly from the rules, without the monoid."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from master.crew.durations import hours
from master.crew.rules import Rules
from master.crew.timetable import Leg


class Step(NamedTuple):
    leg: Leg
    deadhead: bool = False

    def work(self, rules: Rules) -> float:
        return self.leg.block * (rules.deadhead_work_ratio if self.deadhead else 1)


def duty_credit(duty: list[Step], rules: Rules) -> float:
    return max(rules.duty_guarantee, sum(step.work(rules) for step in duty))


def least_gap(before: Leg, after: Leg, rules: Rules) -> tuple[float, str]:
    """And the rule that sets it. A transfer may leave at once."""
    least = 0.0 if after.by_ground else rules.least_gap(after.origin)
    if rules.min_sit_same_aircraft < least and before.keeps_aircraft(after):
        return rules.min_sit_same_aircraft, "min_sit_same_aircraft"
    return least, "min_sit_at" if after.origin in rules.min_sit_at else "min_sit"


@dataclass(frozen=True)
class Pairing:
    base: str
    steps: tuple[Step, ...]

    @property
    def departs(self) -> int:
        return self.steps[0].leg.departs

    @property
    def arrives(self) -> int:
        return self.steps[-1].leg.arrives

    @property
    def operated(self) -> list[Leg]:
        return [step.leg for step in self.steps if not step.deadhead]

    def duties(self, rules: Rules) -> list[list[Step]]:
        duties = [[self.steps[0]]]
        for before, after in pairwise(self.steps):
            if rules.is_rest(after.leg.departs - before.leg.arrives, after.leg.origin):
                duties.append([])
            duties[-1].append(after)
        return duties

    def span(self, rules: Rules) -> float:
        return self.arrives - self.departs + rules.overhead(self.steps[0].leg.origin)

    def work(self, rules: Rules) -> float:
        return sum(step.work(rules) for step in self.steps)

    def credit(self, rules: Rules) -> float:
        """The minutes that are paid."""
        by_duty = sum(duty_credit(duty, rules) for duty in self.duties(rules))
        return max(by_duty, rules.span_pay_ratio * self.span(rules))

    def cost_parts(self, rules: Rules) -> dict[str, float]:
        """For two pilots, and without hotels, whose nights need the stations' clocks."""
        duties, work, rate = self.duties(rules), self.work(rules), rules.credit_hour_cost / 60
        by_duty = sum(duty_credit(duty, rules) for duty in duties)
        return {
            "work": rate * work,
            "duty guarantee": rate * (by_duty - work),
            "time away": rate * max(rules.span_pay_ratio * self.span(rules) - by_duty, 0.0),
            "deadheads": rules.deadhead_cost * sum(step.deadhead for step in self.steps),
            "rests": rules.rest_cost * (len(duties) - 1),
        } | ({"per diem": rules.per_diem * self.span(rules) / 60} if rules.per_diem else {})

    def cost(self, rules: Rules) -> float:
        return sum(self.cost_parts(rules).values())

    def faults(self, rules: Rules) -> list[str]:
        """Each broken rule in a planner's words. A regulation's limits need clocks, so they are not among these."""
        return [
            *self.route_faults(),
            *self._transfer_faults(rules),
            *self._gap_faults(rules),
            *self._limit_faults(rules),
        ]

    def connection_faults(self, rules: Rules) -> Iterator[str]:
        """Those that a pairing can have before it has ended, and that no limit in pricing sees."""
        yield from (fault for fault in self.route_faults() if not fault.startswith("it ends"))
        yield from (*self._transfer_faults(rules), *self._gap_faults(rules))

    def _transfer_faults(self, rules: Rules) -> Iterator[str]:
        for leg, deadhead in self.steps:
            if leg.by_ground and not (deadhead and leg.block >= rules.transfer_time(leg.origin, leg.destination)):
                way = f"from {leg.origin} to {leg.destination} in {hours(leg.block)}"
                yield f"no rule allows a deadhead by ground {way} (transfer)"

    def route_faults(self) -> Iterator[str]:
        if self.steps[0].leg.origin != self.base:
            yield f"it starts at {self.steps[0].leg.origin}, not at its base {self.base}"
        if self.steps[-1].leg.destination != self.base:
            yield f"it ends at {self.steps[-1].leg.destination}, not at its base {self.base}"
        for (before, _), (after, _) in pairwise(self.steps):
            if before.destination != after.origin:
                yield f"{before.name} lands at {before.destination}, but {after.name} leaves from {after.origin}"

    def _gap_faults(self, rules: Rules) -> Iterator[str]:
        for (before, _), (after, _) in pairwise(self.steps):
            gap, airport, between = (
                after.departs - before.arrives,
                after.origin,
                f"between {before.name} and {after.name}",
            )
            if gap < 0:
                yield f"{after.name} leaves {hours(-gap)} before {before.name} lands (min_sit)"
            elif gap < (least := least_gap(before, after, rules))[0]:
                yield f"the sit {between} is {hours(gap)}; the least is {hours(least[0])} ({least[1]})"
            if not rules.is_rest(gap, airport):
                if gap > rules.max_sit:
                    yield f"the sit {between} is {hours(gap)}; the longest is {hours(rules.max_sit)} (max_sit)"
            elif airport == self.base:
                yield f"it rests at its own base {between}; a pairing must end there"
            elif airport in rules.banned_layovers:
                yield f"it rests at {airport} {between} (banned_layovers)"
            elif gap - rules.overhead(airport) > rules.max_rest:
                rest = hours(gap - rules.overhead(airport))
                yield f"the rest {between} is {rest}; the longest is {hours(rules.max_rest)} (max_rest)"

    def _limit_faults(self, rules: Rules) -> Iterator[str]:
        duties = self.duties(rules)
        for number, duty in enumerate(duties, 1):
            span, work = (
                duty[-1].leg.arrives - duty[0].leg.departs + rules.overhead(duty[0].leg.origin),
                sum(step.work(rules) for step in duty),
            )
            if span > rules.max_duty_span:
                yield f"duty {number} lasts {hours(span)}; the limit is {hours(rules.max_duty_span)} (max_duty_span)"
            if work > rules.max_duty_work + 1e-9:
                yield f"duty {number} works {hours(work)}; the limit is {hours(rules.max_duty_work)} (max_duty_work)"
            if len(duty) > rules.max_duty_legs:
                yield f"duty {number} has {len(duty)} legs; the limit is {rules.max_duty_legs:g} (max_duty_legs)"
        if len(duties) > rules.max_duties:
            yield f"it has {len(duties)} duties; the limit is {rules.max_duties:g} (max_duties)"
        if (deadheads := len(self.steps) - len(self.operated)) > rules.max_deadheads:
            yield f"it has {deadheads} deadheads; the limit is {rules.max_deadheads:g} (max_deadheads)"
        if self.span(rules) > rules.max_span:
            yield f"it is away for {hours(self.span(rules))}; the limit is {hours(rules.max_span)} (max_span)"
