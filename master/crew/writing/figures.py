"""What a planner asks of a plan: pay, time away, crews by day, hotel nights, and the room left in each limit."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

from master.crew.base_limits import days_out
from master.crew.duties import LIMITS, Duty, Measure, duties_of
from master.crew.pairings_file import legs_text
from master.crew.plan import Plan
from master.crew.timetable import Leg, Timetable

NIGHT_SIT = 180  # A sit of so many minutes that holds 03:00 is a night without a bed.


def crews_needed(plan: Plan) -> dict[str, dict[str, int]]:
    """For each base and local date, the pairings that are out."""
    crews: dict[str, Counter[str]] = {base: Counter() for base in plan.problem.timetable.bases}
    for pairing in plan.pairings or ():
        crews.setdefault(pairing.base, Counter()).update(map(str, days_out(pairing, plan.problem.timetable)))
    return {base: dict(sorted(days.items())) for base, days in crews.items()}


def hotel_stays(plan: Plan) -> dict[tuple[str, date], list[tuple[int, int]]]:
    """For each station and evening, the number of each pairing that sleeps there, and its pilots."""
    problem, stays = plan.problem, defaultdict(list)
    for number, pairing in plan.numbered:
        for before, after in pairwise(duties_of(pairing, problem.rules)):
            for night in problem.timetable.hotel_nights(before.release, after.report, after.origin):
                stays[after.origin, problem.timetable.folded(night)].append((number, problem.pilots(pairing)))
    return dict(sorted(stays.items()))


def hotel_nights(plan: Plan) -> dict[str, int]:
    return dict(Counter(station for (station, _), crews in hotel_stays(plan).items() for _ in crews).most_common())


def night_sits(duty: Duty, timetable: Timetable) -> dict[Leg, int]:
    """The legs that a crew waits for through a night, and the minutes that it waits."""
    return {
        after: after.departs - before.arrives
        for (before, _), (after, _) in pairwise(duty.steps)
        if after.departs - before.arrives >= NIGHT_SIT
        and timetable.mornings(before.arrives, after.departs, after.origin)
    }


class Room(NamedTuple):
    pairing: int
    duty: int
    measure: Measure


def tightest(plan: Plan) -> dict[str, list[Room]]:
    """For each limit, the duties that it concerns, from the one with the least room."""
    rooms: dict[str, list[Room]] = {rule: [] for rule in LIMITS}
    for number, duties in plan.duties.items():
        for index, duty in enumerate(duties, 1):
            for measure in duty.measures:
                rooms[measure.rule].append(Room(number, index, measure))
    return {rule: sorted(own, key=lambda room: room.measure.margin) for rule, own in rooms.items() if own}


def figures(plan: Plan) -> dict[str, Any]:
    rules, pairings = plan.problem.rules, plan.pairings or ()
    duties = [duty for own in plan.duties.values() for duty in own]
    return {
        "credit_minutes": sum(pairing.credit(rules) for pairing in pairings),
        "time_away_minutes": sum(pairing.span(rules) for pairing in pairings),
        "duties": len(duties),
        "least_margins": {rule: rooms[0].measure.margin for rule, rooms in tightest(plan).items()},
        "longest_duty_minutes": max((duty.length for duty in duties), default=0),
        "night_sits": sum(len(night_sits(duty, plan.problem.timetable)) for duty in duties),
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
    for number, pairing in plan.numbered:
        if pairing not in before:
            yield Change("new", number, pairing.base, legs_text(pairing), "")
