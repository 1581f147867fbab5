"""A pairing's duties, each measured against every limit. It shares no code with the monoids."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from master.crew.clocks import Clocks
from master.crew.durations import hours
from master.crew.pairing import Pairing, Step, duty_credit
from master.crew.regulations import WEEK
from master.crew.rules import LEGAL, NONE, Rules
from master.crew.timetable import Leg

_COUNTS = "max_duty_legs", "max_nights", "max_night_segments"


class Measure(NamedTuple):
    rule: str
    what: str
    value: float
    limit: float

    @property
    def margin(self) -> float:
        """Negative if the rule is broken."""
        return self.value - self.limit if self.rule in ("min_rest", "rest_duty_ratio") else self.limit - self.value

    def shown(self, amount: float) -> str:
        return f"{amount:g}" if self.rule in _COUNTS else hours(amount)


@dataclass(frozen=True)
class Duty:
    steps: list[Step]
    report: float
    release: float
    credit: float
    measures: list[Measure]

    @property
    def operated(self) -> list[Leg]:
        return [step.leg for step in self.steps if not step.deadhead]

    @property
    def fdp_end(self) -> float:
        """The flight duty period runs from report until then. A duty of deadheads has none."""
        return self.operated[-1].arrives if self.operated else self.report


def duties_of(pairing: Pairing, rules: Rules, clocks: Clocks | None) -> list[Duty]:
    duties = []
    for steps in pairing.duties(rules):
        report, release = steps[0].leg.departs - rules.briefing, steps[-1].leg.arrives + rules.debriefing
        duties.append(Duty(steps, report, release, duty_credit(steps, rules), []))
    for duty, after in zip(duties, [*duties[1:], None]):
        work, length = sum(step.work(rules) for step in duty.steps), duty.release - duty.report
        measures = [
            Measure("max_duty_span", "its length", length, rules.max_duty_span),
            Measure("max_duty_work", "its work", work, rules.max_duty_work),
            Measure("max_duty_legs", "its number of legs", len(duty.steps), rules.max_duty_legs),
        ]
        if after:
            needed = rules.rest_duty_ratio * length
            rule = "rest_duty_ratio" if needed > rules.min_rest else "min_rest"
            measures.append(
                Measure(rule, "the rest after it", after.report - duty.release, max(needed, rules.min_rest))
            )
        duty.measures.extend(measure for measure in measures if measure.limit < NONE)
    if clocks:
        for measure_all in _daily, _nightly, _weekly:
            for duty, measure in measure_all(duties, rules, clocks):
                duty.measures.extend([measure] * (measure.limit < NONE))
    return duties


def legal_faults(duties: list[Duty], rules: Rules, clocks: Clocks) -> Iterator[str]:
    for number, duty in enumerate(duties, 1):
        for one in duty.measures:
            if one.rule in LEGAL and one.margin < -1e-9:
                source = ", ".join(filter(None, [clocks.regulation.paragraphs.get(one.rule), one.rule]))
                side = "the least is" if one.rule == "rest_duty_ratio" else "the limit is"
                fault = f"duty {number}: {one.what} is {one.shown(one.value)}; {side} {one.shown(one.limit)} ({source})"
                yield fault + _short_rest(duty, rules, clocks) * (one.rule == "max_fdp")


def _short_rest(duty: Duty, rules: Rules, clocks: Clocks) -> str:
    """What was meant as a rest is a sit if it is too short, and then it is the duty that seems too long."""
    gaps = [
        after.leg.departs - before.leg.arrives - rules.overhead for before, after in zip(duty.steps, duty.steps[1:])
    ]
    if max(gaps, default=0) < rules.min_rest / 2:
        return ""
    needed = f"{hours(rules.min_rest)} ({clocks.regulation.paragraphs['min_rest']}, min_rest)"
    return f". Its break of {hours(max(gaps))} is no rest, which needs {needed}"


def _daily(duties: list[Duty], _rules: Rules, clocks: Clocks) -> Iterator[tuple[Duty, Measure]]:
    far = False
    for duty in duties:
        if operated := duty.operated:
            allowed = clocks.allowance(duty.report, duty.steps[0].leg.origin, far)
            what = f"its flight duty period with {len(operated)} segment{'s' * (len(operated) > 1)}"
            limit = allowed.fdp[min(len(operated), len(allowed.fdp)) - 1]
            yield duty, Measure("max_fdp", what + ", not acclimated," * far, duty.fdp_end - duty.report, limit)
            flown = sum(leg.block for leg in operated)
            yield duty, Measure("max_flight_time", "its flight time", flown, allowed.flight_time)
        far = far or any(clocks.is_far(leg.destination, leg.arrives) for leg, _ in duty.steps)


def _nightly(duties: list[Duty], rules: Rules, clocks: Clocks) -> Iterator[tuple[Duty, Measure]]:
    """A duty of deadheads neither counts as a night nor ends a row of them."""
    flying = [duty for duty in duties if duty.operated]
    nights = [duty.fdp_end >= clocks.night_begins(duty.report, duty.steps[0].leg.origin) for duty in flying]
    in_a_row = 0
    for index, duty in enumerate(flying):
        in_a_row = (in_a_row + 1) * nights[index]
        yield duty, Measure("max_nights", "the number of nights in a row", in_a_row, rules.max_nights)
        if in_a_row > 1 or (in_a_row and any(nights[index + 1 : index + 2])):
            what = "its number of segments, in a row of nights,"
            yield duty, Measure("max_night_segments", what, len(duty.operated), rules.max_night_segments)


def _weekly(duties: list[Duty], rules: Rules, clocks: Clocks) -> Iterator[tuple[Duty, Measure]]:
    """The crew is taken to have had its weekly rest just before the pairing."""
    whole, rested = clocks.regulation.week_counts_duty, duties[0].report
    periods = [(duty.report, duty.release if whole else duty.fdp_end) for duty in duties]
    for index, (duty, (_, end)) in enumerate(zip(duties, periods)):
        total = sum(max(until - max(since, end - WEEK), 0) for since, until in periods[: index + 1])
        yield duty, Measure("max_week", f"the {'duty' if whole else 'flight duty'} in 168 hours", total, rules.max_week)
        if index and duties[index - 1].release <= clocks.weekly_rest_from(duty.report, duty.steps[0].leg.origin):
            rested = duty.report
        if whole:
            yield duty, Measure("weekly_rest", "the time since a weekly rest", duty.release - rested, WEEK)
        elif duty.operated:
            since = duty.report - rested + rules.weekly_rest
            yield duty, Measure("weekly_rest", "the time back to the start of a weekly rest", since, WEEK)
