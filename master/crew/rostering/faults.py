"""Each rule that a member's roster breaks, in a planner's words. It shares no code with the rules of pricing."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from master.crew.durations import hours
from master.crew.regulations import WEEK
from master.crew.rostering.activities import Activity, Shift
from master.crew.rostering.monthly_law import DISRUPTIVE_DUTIES, REST_AFTER_DISRUPTION, MonthlyLaw
from master.crew.rostering.person import Person


class Fault(NamedTuple):
    kind: str  # It completes "so many members ...".
    text: str


def faults_of(person: Person, pairings: Sequence[Activity]) -> Iterator[Fault]:
    """The cheaper tests come first."""
    roster = person.roster(pairings)
    for activity in pairings:
        if cause := person.unfit_for(activity):
            yield Fault(cause, f"{activity.name} is not for members who {cause}")
    for before, after in pairwise(roster):
        (least, rule), rest = before.least_rest, after.report - before.release
        if rest < 0:
            yield Fault("work then", f"{after.name} begins before {before.name} ends")
        elif rest < least:
            text = f"the rest before {after.name} is {hours(rest)}; the least is {hours(least)} ({rule})"
            yield Fault("would lack rest", text)
    yield from _of_the_agreement(person, roster)
    if law := person.law:
        for check in _rolling, _weekly, _nightly, _around_rests:
            yield from check(person, roster, law)


def _of_the_agreement(person: Person, roster: list[Activity]) -> Iterator[Fault]:
    month, most = person.month, person.rules.max_days_in_a_row
    if (credit := person.credit(roster)) > person.max_credit + 1e-6:
        yield Fault(
            "would exceed their credit", f"the credit is {hours(credit)}; the limit is {hours(person.max_credit)}"
        )
    worked = sorted({day for activity in roster for day in activity.days})
    for _, run in groupby(enumerate(worked), lambda pair: pair[1] - pair[0]):
        if len(days := [day for _, day in run]) > most:
            text = (
                f"{len(days)} days are worked from {month.date_of(days[0])}; the limit is {most:g} (max_days_in_a_row)"
            )
            yield Fault("would work too many days in a row", text)
    if (off := person.days_off(roster)) < person.min_days_off:
        yield Fault(
            "would lack days off", f"there are {off} days off; the least is {person.min_days_off} (min_days_off)"
        )


def _rolling(person: Person, roster: list[Activity], law: MonthlyLaw) -> Iterator[Fault]:
    kind = "would exceed a legal limit on hours"
    for limit in law.rolling:
        periods = [(activity, period) for activity in roster for period in law.periods(activity, limit)]
        for activity, (_, ends, begins) in periods:
            total = sum(max(min(one.until, ends) - max(one.since, begins), 0) for _, one in periods)
            if total > limit.most + 1e-3 and not activity.is_history:
                window = f"{24 * limit.days} hours" if law.by_theatre else f"{limit.days} days"
                figures = f"{hours(round(total))}; the limit is {hours(limit.most)} ({limit.source})"
                yield Fault(kind, f"in {activity.name}, the {limit.what} in {window} comes to {figures}")
                break
    if (flown := sum(one.flight_time for one in roster if not one.is_history)) > person.max_flight_time + 1e-6:
        total = flown + person.member.year_flight_time
        yield Fault(
            kind,
            f"the flight time in a year is {hours(total)}; the limit is {hours(law.year.most)} ({law.year.source})",
        )


def _shifts(roster: list[Activity]) -> list[tuple[Activity, Shift]]:
    return [(activity, shift) for activity in roster for shift in activity.shifts]


def _weekly(person: Person, roster: list[Activity], law: MonthlyLaw) -> Iterator[Fault]:
    """Before the first known duty, a member is taken to have rested."""
    weeks: list[list[tuple[Activity, Shift]]] = []
    for activity, shift in _shifts(roster):
        released = weeks[-1][-1][1].release if weeks else -float("inf")
        disrupted = weeks and sum(law.facts(one).disruptive for _, one in weeks[-1]) >= DISRUPTIVE_DUTIES
        if released <= law.facts(shift).weekly_rest_from and shift.report - released >= REST_AFTER_DISRUPTION * bool(
            disrupted
        ):
            weeks.append([])
        weeks[-1].append((activity, shift))
    source = law.clocks.regulation.paragraphs["weekly_rest"]
    for week in weeks:
        for activity, shift in week:
            until = (
                (shift.report + person.rules.weekly_rest if shift.flights else 0) if law.by_theatre else shift.release
            )
            if until - week[0][1].report > WEEK and not activity.is_history:
                yield Fault(
                    "would lack their weekly rest", f"in {activity.name}, the weekly rest is overdue ({source})"
                )
                break


def _nightly(person: Person, roster: list[Activity], law: MonthlyLaw) -> Iterator[Fault]:
    row, free_by, rules = list[int](), 0.0, person.rules
    for activity, shift in _shifts(roster):
        row = [] if shift.night is False or shift.report >= free_by else row
        row, free_by = row + [len(shift.flights)] * bool(shift.night), law.facts(shift).night_off_by
        crowded = len(row) > 1 and max(row[-2:]) > rules.max_night_segments
        if shift.night and not activity.is_history and (crowded or len(row) > rules.max_nights):
            rule = "max_night_segments" if crowded else "max_nights"
            source = ", ".join(filter(None, [law.clocks.regulation.paragraphs.get(rule), rule]))
            what = "too many segments in nights in a row" if crowded else f"{len(row)} nights in a row"
            yield Fault("would work too many nights", f"{activity.name} makes {what} ({source})")


def _around_rests(_person: Person, roster: list[Activity], law: MonthlyLaw) -> Iterator[Fault]:
    for before, after in pairwise(roster):
        if law.facts(after.shifts[0]).early and after.report < law.facts(before.shifts[-1]).early_from:
            text = f"no local night lies between the late end of {before.name} and the early start of {after.name}"
            yield Fault("would lack rest", f"{text} (CS FTL.1.235(a)(1))")
    lasts, days = [-1, *(max(one.days[-1], -1) for one in roster)], law.month.days
    count = sum(one.days[0] - last > 2 for last, one in zip(lasts, roster)) + max(days - 1 - lasts[-1], 0) // 2
    if count < law.long_rests:
        yield Fault(
            "would lack their weekly rest", f"{count} rests hold two local days; the least is 2 (ORO.FTL.235(d))"
        )
