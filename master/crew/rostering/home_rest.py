"""The rests that a regulation asks for at home, between one pairing and the next."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta

from master.crew import regulations as law
from master.crew.clocks import LOCAL_NIGHT, Clocks
from master.crew.duties import Duty
from master.crew.legality import bodies_of, rest_after
from master.crew.timetable import minutes_of

Rests = Iterator[tuple[float, str]]  # each with its paragraph
_PHYSIOLOGICAL_NIGHT = 1, 7  # o'clock
# CS FTL.1.235(b)(3)(i): local nights by the greatest time difference, after under 48, 72 and 96 hours away, and more.
_NIGHTS_AT_HOME = ((6, (2, 2, 3, 3)), (9, (2, 3, 3, 4)), (12, (2, 3, 4, 5)))


def legal_rests(report: float, release: float, duties: list[Duty], clocks: Clocks) -> Rests:
    """After a last duty with these times. `duties` are those of its pairing, if that is known."""
    rules = clocks.rules
    if clocks.regulation.by_theatre:
        yield rules.least_rest(clocks.base), "14 CFR 117.25(e)"
        yield from _after_other_theatres(duties, clocks) if duties else ()
    else:
        yield (
            max(law.REST_AT_HOME, rules.least_rest(clocks.base), rules.rest_duty_ratio * (release - report)),
            "ORO.FTL.235(a)",
        )
        yield from _after_time_zones(duties, clocks) if duties else ()


def after_local_nights(release: float, nights: int, clocks: Clocks) -> float:
    """The first moment by which a rest at home has held so many."""
    evening, morning, length = LOCAL_NIGHT
    moment = clocks.timetable.body_time(int(release), clocks.base)
    first = moment.date() + timedelta(moment.time() > time(morning - length))  # the date of its first morning
    dusk = minutes_of(datetime.combine(first + timedelta(nights - 2), time(evening), moment.tzinfo))
    return max(dusk, release) + 60 * length


def _after_other_theatres(duties: list[Duty], clocks: Clocks) -> Rests:
    last, legs = duties[-1], [(duty, leg) for duty in duties for leg, _ in duty.steps]
    rule, least = rest_after(last, bodies_of(duties, clocks)[-1], clocks, 2)
    if rule:
        yield least, clocks.regulation.texts[rule]
    if any(clocks.is_crossed(place, leg) for duty, leg in legs for place in (clocks.base, duty.origin)):
        yield law.ACCLIMATING_REST, "14 CFR 117.3, so that the next pairing begins acclimated"
        if last.release - duties[0].report > law.WEEK:
            (begins, ends), moment = _PHYSIOLOGICAL_NIGHT, clocks.timetable.body_time(int(last.release), clocks.base)
            third = moment.date() + timedelta(2 + (moment.time() > time(begins)))
            nights = minutes_of(datetime.combine(third, time(ends), moment.tzinfo)) - last.release
            yield max(law.REST_AFTER_LONG_TRIP, nights), "14 CFR 117.25(d)"


def _after_time_zones(duties: list[Duty], clocks: Clocks) -> Rests:
    last, body = duties[-1], bodies_of(duties, clocks)[-1]
    apart = max(clocks.hours_apart(clocks.base, duty.destination, duty.release) for duty in duties)
    if apart >= law.FAR_HOURS:
        days_away = int(last.release - duties[0].report) // 1440
        nights = next(row for most, row in _NIGHTS_AT_HOME if apart <= most)[min(max(days_away - 1, 0), 3)]
        yield after_local_nights(last.release, nights, clocks) - last.release, "CS FTL.1.235(b)(3)(i)"
    reference = body.reference if clocks.adapts_after(body.reference, last.origin, last.report) > 0 else last.origin
    adapts = last.report + clocks.adapts_after(reference, clocks.base, last.release) - last.release
    yield adapts, "ORO.FTL.105(1), so that the next pairing begins acclimatised"
