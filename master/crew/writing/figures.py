"""What a planner asks of a plan: pay, time away, crews by day, hotel nights, and the room left in each limit."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from master.crew.pairings_file import legs_text
from master.crew.plan import Plan

_NIGHT_TURNS = 180  # a rest takes a room for each 03:00 that it holds, and at least one


def crews_needed(plan: Plan) -> dict[str, dict[str, int]]:
    """For each base and local date, the pairings that are out."""
    crews: dict[str, Counter[str]] = {base: Counter() for base in plan.problem.timetable.bases}
    for pairing in plan.pairings or ():
        crews[pairing.base].update(map(str, plan.problem.days_out(pairing)))
    return {base: dict(sorted(days.items())) for base, days in crews.items()}


def hotel_nights(plan: Plan) -> dict[str, int]:
    nights: Counter[str] = Counter()
    for pairing in plan.pairings or ():
        for before, after in pairwise(plan.problem.duties(pairing)):
            station = after.steps[0].leg.origin
            days = plan.problem.timetable.days(
                int(before.release) - _NIGHT_TURNS, int(after.report) - _NIGHT_TURNS, station
            )
            nights[station] += max(len(days) - 1, 1)
    return dict(nights.most_common())


def least_margins(plan: Plan) -> dict[str, float]:
    """For each limit on duties, the least room that any duty leaves."""
    margins: dict[str, list[float]] = defaultdict(list)
    for pairing in plan.pairings or ():
        for duty in plan.problem.duties(pairing):
            for measure in duty.measures:
                margins[measure.rule].append(measure.margin)
    return {rule: min(values) for rule, values in margins.items()}


def figures(plan: Plan) -> dict[str, Any]:
    rules, pairings = plan.problem.rules, plan.pairings or ()
    return {
        "credit_minutes": sum(pairing.credit(rules) for pairing in pairings),
        "time_away_minutes": sum(pairing.span(rules) for pairing in pairings),
        "duties": sum(len(pairing.duties(rules)) for pairing in pairings),
        "least_margins": least_margins(plan),
        "crews_needed": crews_needed(plan),
        "hotel_nights": hotel_nights(plan),
    }


class Change(NamedTuple):
    change: str  # dropped or new
    pairing: int  # its number in the earlier file, or in the new one
    base: str
    legs: str
    why: str


def changes(plan: Plan) -> Iterator[Change]:
    if (earlier := plan.problem.earlier) is None:
        return
    dropped = [Change("dropped", *lost) for lost in earlier.lost]
    for index in earlier.dropped(plan.pairings or ()):
        pairing, why = earlier.pairings[index], "the plan is cheaper without it"
        dropped.append(Change("dropped", earlier.numbers[index], pairing.base, legs_text(pairing), why))
    yield from sorted(dropped)
    before = set(earlier.pairings)
    for number, pairing in enumerate(plan.pairings or (), 1):
        if pairing not in before:
            yield Change("new", number, pairing.base, legs_text(pairing), "")
