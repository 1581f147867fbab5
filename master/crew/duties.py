"""A pairing's duties, each measured against the limits of the crew agreement. It shares no code with the monoids."""

from dataclasses import dataclass
from typing import NamedTuple

from master.crew.durations import hours
from master.crew.pairing import Pairing, Step, duty_credit
from master.crew.rules import NONE, Rules
from master.crew.timetable import Leg

# The limits on a duty, by plain names.
LIMITS = {
    "max_duty_span": "Length of a duty",
    "max_duty_work": "Work in a duty",
    "max_duty_legs": "Legs in a duty",
    "min_rest": "Least rest",
    "rest_duty_ratio": "Rest as long as the duty",
    "rest_after_time_zones": "Rest after four time zones",
    "rest_after_augmented": "Rest after an augmented duty",
    "rest_after_deadhead": "Rest after a long deadhead",
    "max_fdp": "Flight duty period",
    "max_flight_time": "Flight time",
    "segments": "Operated legs",
    "rest_aboard": "Time for rest aboard",
    "max_nights": "Nights in a row",
    "max_night_segments": "Operated legs at night",
    "max_week": "Hours in a week",
    "weekly_rest": "Time between weekly rests",
}
_COUNTS = "max_duty_legs", "segments", "max_nights", "max_night_segments"


class Measure(NamedTuple):
    rule: str
    what: str
    value: float
    limit: float
    source: str = ""  # the paragraph, where it is not that of the rule

    @property
    def is_least(self) -> bool:
        return self.rule.startswith(("min_", "rest_"))

    @property
    def margin(self) -> float:
        """Negative if the rule is broken."""
        return self.value - self.limit if self.is_least else self.limit - self.value

    def shown(self, amount: float) -> str:
        return f"{amount:g}" if self.rule in _COUNTS else hours(amount)


@dataclass
class Duty:
    steps: list[Step]
    report: float
    release: float
    credit: float
    measures: list[Measure]
    longest_planned: float = NONE  # `solve` plans it no longer than this

    @property
    def origin(self) -> str:
        return self.steps[0].leg.origin

    @property
    def destination(self) -> str:
        return self.steps[-1].leg.destination

    @property
    def length(self) -> float:
        return self.release - self.report

    @property
    def operated(self) -> list[Leg]:
        return [step.leg for step in self.steps if not step.deadhead]

    @property
    def fdp_end(self) -> float:
        """The flight duty period runs from report until then. A duty of deadheads has none."""
        return self.operated[-1].arrives if self.operated else self.report


def duties_of(pairing: Pairing, rules: Rules) -> list[Duty]:
    duties = []
    for steps in pairing.duties(rules):
        first, last = steps[0].leg, steps[-1].leg
        report, release = first.departs - rules.lead(first.origin), last.arrives + rules.debriefing
        duties.append(Duty(steps, report, release, duty_credit(steps, rules), []))
    for duty, after in zip(duties, [*duties[1:], None]):
        measures = [
            Measure("max_duty_span", "its length", duty.length, rules.max_duty_span),
            Measure("max_duty_work", "its work", sum(step.work(rules) for step in duty.steps), rules.max_duty_work),
            Measure("max_duty_legs", "its number of legs", len(duty.steps), rules.max_duty_legs),
        ]
        if after:
            least, needed = rules.least_rest(after.origin), rules.rest_duty_ratio * duty.length
            rule = "rest_duty_ratio" if needed > least else "min_rest"
            measures.append(Measure(rule, "the rest after it", after.report - duty.release, max(needed, least)))
        duty.measures.extend(measure for measure in measures if measure.limit < NONE)
    return duties
