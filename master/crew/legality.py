"""Measures a pairing's duties against a regulation, one after the other. It shares no code with the monoids."""

from collections.abc import Iterator
from itertools import pairwise

from master.crew import regulations as law
from master.crew.clocks import Body, Clocks, State
from master.crew.durations import hours
from master.crew.duties import Duty, Measure, duties_of
from master.crew.pairing import Pairing
from master.crew.rules import LEGAL, NONE

Measured = Iterator[tuple[Duty, Measure]]


def measured_duties(pairing: Pairing, clocks: Clocks, pilots: int) -> list[Duty]:
    duties = duties_of(pairing, clocks.rules)
    bodies = bodies_of(duties, clocks)
    for duty, body in zip(duties, bodies):
        if duty.operated:
            duty.measures += _two_pilots(duty, body, clocks) if pilots == 2 else _augmented(duty, body, clocks, pilots)
        if clocks.rules.max_duty_span == NONE:
            limit = clocks.allowance(duty.report, duty.origin, body, pilots).fdp[2] if duty.operated else 0.0
            duty.longest_planned = max(law.LONGEST_PLANNED_DUTY, limit + law.PLANNED_BEYOND_FDP)
    across = *_rests(duties, bodies, clocks, pilots), *_nightly(duties, bodies, clocks), *_weekly(duties, clocks)
    for duty, measure in across:
        duty.measures.append(measure)
    for duty in duties:
        duty.measures = [measure for measure in duty.measures if measure.limit < NONE]
    return duties


def legal_faults(duties: list[Duty], clocks: Clocks) -> Iterator[str]:
    for number, duty in enumerate(duties, 1):
        for one in duty.measures:
            if (one.rule in LEGAL or one.source) and one.margin < -1e-9:
                source = one.source or ", ".join(filter(None, [clocks.regulation.paragraphs.get(one.rule), one.rule]))
                side = "the least is" if one.is_least else "the limit is"
                fault = f"duty {number}: {one.what} is {one.shown(one.value)}; {side} {one.shown(one.limit)} ({source})"
                yield fault + _short_rest(duty, clocks) * (one.rule == "max_fdp")


def _short_rest(duty: Duty, clocks: Clocks) -> str:
    """What was meant as a rest is a sit if it is too short, and then it is the duty that seems too long."""
    rules, legs = clocks.rules, [step.leg for step in duty.steps]
    breaks = [
        (after.departs - before.arrives - rules.overhead(after.origin), after.origin)
        for before, after in pairwise(legs)
    ]
    longest, airport = max(breaks, default=(0, ""))
    if longest < rules.least_rest(airport) / 2:
        return ""
    needed = f"{hours(rules.least_rest(airport))} ({clocks.regulation.paragraphs['min_rest']}, min_rest)"
    return f". Its break of {hours(longest)} is no rest, which needs {needed}"


def bodies_of(duties: list[Duty], clocks: Clocks) -> list[Body]:
    return list((_by_theatre if clocks.regulation.by_theatre else _by_band)(duties, clocks))


def _by_theatre(duties: list[Duty], clocks: Clocks) -> Iterator[Body]:
    """14 CFR 117.3. A crew also leaves its theatre by short steps, once it is far from where it acclimated."""
    reference, entered, released = clocks.base, NONE, NONE
    for duty in duties:
        if duty.report - released >= law.ACCLIMATING_REST or duty.report - entered >= law.ACCLIMATING_STAY:
            reference, entered = clocks.acclimated_at(duty.origin, duty.report).reference, NONE
        yield Body(reference, State.ACCLIMATED if entered == NONE else State.BEHIND)
        for leg, _ in duty.steps:
            if clocks.is_crossed(duty.origin, leg) or (entered == NONE and clocks.is_crossed(reference, leg)):
                entered = leg.arrives
        released = duty.release


def _by_band(duties: list[Duty], clocks: Clocks) -> Iterator[Body]:
    """ORO.FTL.105(1) and its table 1."""
    reference, since, away = clocks.base, duties[0].report, False
    for duty in duties:
        after = clocks.adapts_after(reference, duty.origin, duty.report)
        if duty.report - since < after:
            yield Body(reference, State.BEHIND if duty.report - since < law.UNKNOWN_AFTER else State.UNKNOWN)
            away = True
        else:
            yield Body(reference, State.RETURNED) if away and after < 0 else Body(duty.origin)
            reference, since, away = duty.origin, duty.report, False


def _two_pilots(duty: Duty, body: Body, clocks: Clocks) -> list[Measure]:
    allowed, count = clocks.allowance(duty.report, duty.origin, body), len(duty.operated)
    most = clocks.most_segments(body.state, 2)
    what = f"its flight duty period with {count} segment{'s' * (count > 1)}" + _in_words(body)
    measures = [
        Measure("max_fdp", what, duty.fdp_end - duty.report, allowed.fdp[int(min(count, most, len(allowed.fdp))) - 1]),
        Measure("max_flight_time", "its flight time", sum(leg.block for leg in duty.operated), allowed.flight_time),
    ]
    if source := clocks.regulation.texts.get("segments"):
        measures.append(Measure("segments", "its number of segments" + _in_words(body), count, most, source))
    return measures


def _augmented(duty: Duty, body: Body, clocks: Clocks, pilots: int) -> list[Measure]:
    """A duty that two pilots could fly needs no rest aboard."""
    allowed, legs, texts = (
        clocks.allowance(duty.report, duty.origin, body, pilots),
        duty.operated,
        clocks.regulation.texts,
    )
    period, crew = duty.fdp_end - duty.report, f" with {pilots} pilots"
    extended = len(legs) < law.AUGMENTED_SEGMENTS and any(leg.block > law.LONG_SECTOR for leg in legs)
    limit = allowed.fdp[0 if extended else 2]
    measures = [
        Measure("max_fdp", f"its flight duty period{crew}{_in_words(body)}", period, limit, texts["augmented_fdp"]),
        Measure("max_flight_time", f"its flight time{crew}", sum(leg.block for leg in legs), allowed.flight_time),
        Measure(
            "segments", f"its number of segments{crew}", len(legs), law.AUGMENTED_SEGMENTS, texts["augmented_segments"]
        ),
    ]
    if any(measure.margin < -1e-9 for measure in _two_pilots(duty, body, clocks)):
        what = "its longest leg"
        if clocks.regulation.by_theatre:
            half = duty.report + period / 2 + law.LANDING_PILOTS_REST + law.NO_REST_ABOARD
            legs, what = [leg for leg in legs if leg.arrives >= half], f"{what} with time for rest in its second half"
        longest = max((leg.block for leg in legs), default=0)
        measures.append(Measure("rest_aboard", what, longest, clocks.leg_for_resting(pilots), texts["rest_aboard"]))
    return measures


def _in_words(body: Body) -> str:
    return f", {body.state.value}," if body.state.value else ""


def rest_after(duty: Duty, body: Body, clocks: Clocks, pilots: int) -> tuple[str, float]:
    """The rule that asks for more than the usual rest, if one does, and that rest."""
    if clocks.regulation.by_theatre:
        riding = duty.release - duty.fdp_end
        too_long = duty.operated or riding > clocks.allowance(duty.report, duty.origin, body).fdp[0]
        return "rest_after_deadhead" if too_long and riding > clocks.rules.least_rest(duty.destination) else "", riding
    if duty.operated and any(clocks.is_crossed(duty.origin, leg) for leg, _ in duty.steps):
        return "rest_after_time_zones", law.REST_IF_FAR
    return "rest_after_augmented" if duty.operated and pilots > 2 else "", law.REST_IF_FAR


def _rests(duties: list[Duty], bodies: list[Body], clocks: Clocks, pilots: int) -> Measured:
    for (duty, after), body in zip(pairwise(duties), bodies):
        rule, least = rest_after(duty, body, clocks, pilots)
        if rule:
            rest = after.report - duty.release
            yield duty, Measure(rule, f"the rest at {after.origin}", rest, least, clocks.regulation.texts[rule])


def is_night(duty: Duty, body: Body, clocks: Clocks) -> bool | None:
    """None for deadheads alone, which end no row of nights. Where whole duties count, they may be one of them."""
    whole = clocks.regulation.counts_duty
    night = (duty.release if whole else duty.fdp_end) >= clocks.night_begins(duty.report, duty.origin, body)
    return night if duty.operated or (whole and night) else None


def _nightly(duties: list[Duty], bodies: list[Body], clocks: Clocks) -> Measured:
    rules, nights = clocks.rules, ((duty, is_night(duty, body, clocks)) for duty, body in zip(duties, bodies))
    counted = [(duty, night) for duty, night in nights if night is not None]
    in_a_row = 0
    for (duty, night), (_, next_night) in pairwise([*counted, (duties[0], False)]):
        in_a_row = (in_a_row + 1) * night
        yield duty, Measure("max_nights", "the number of nights in a row", in_a_row, rules.max_nights)
        if in_a_row > 1 or (night and next_night):
            what = "its number of segments, in a row of nights,"
            yield duty, Measure("max_night_segments", what, len(duty.operated), rules.max_night_segments)


def _weekly(duties: list[Duty], clocks: Clocks) -> Measured:
    """The crew is taken to have had its weekly rest just before the pairing."""
    rules, whole, rested = clocks.rules, clocks.regulation.counts_duty, duties[0].report
    periods = [(duty.report, duty.release if whole else duty.fdp_end) for duty in duties]
    for index, (duty, (_, end)) in enumerate(zip(duties, periods)):
        total = sum(max(until - max(since, end - law.WEEK), 0) for since, until in periods[: index + 1])
        yield duty, Measure("max_week", f"the {'duty' if whole else 'flight duty'} in 168 hours", total, rules.max_week)
        if index and duties[index - 1].release <= clocks.weekly_rest_from(duty.report, duty.origin):
            rested = duty.report
        if whole:
            yield duty, Measure("weekly_rest", "the time since a weekly rest", duty.release - rested, law.WEEK)
        elif duty.operated:
            since = duty.report - rested + rules.weekly_rest
            yield duty, Measure("weekly_rest", "the time back to the start of a weekly rest", since, law.WEEK)
