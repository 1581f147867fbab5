"""Why a seat stays open, and how many people each base lacks or has spare."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from master.crew.rostering.activities import Activity
from master.crew.rostering.faults import faults_of
from master.crew.rostering.people import Member
from master.crew.rostering.person import Person
from master.crew.rostering.problem import Assignment, RosterProblem


class OpenSeat(NamedTuple):
    pairing: Activity
    base: str
    rank: str
    seats: int
    reason: str


class Staffing(NamedTuple):
    base: str
    rank: str
    members: int
    open_seats: int
    lacking: int  # So many more full-time members would fill the open seats that anybody can.
    spare: int  # At most so many full-time members could go, by the credit and by the busiest moment.


def open_seats(problem: RosterProblem, given: Assignment) -> list[OpenSeat]:
    groups, found = problem.groups(), []
    for (pairing, rank), count in problem.open_seats(given).items():
        base = problem.trips[pairing].pairing.base
        found.append(OpenSeat(pairing, base, rank, count, _reason(problem, pairing, groups[base, rank], given)))
    return sorted(found, key=lambda seat: seat.pairing.report)


def _newcomer(problem: RosterProblem, base: str) -> Person:
    return problem.new_person(Member("a newcomer", base))


def _reason(problem: RosterProblem, pairing: Activity, people: list[Person], given: Assignment) -> str:
    if pairing in problem.illegal:
        return problem.illegal[pairing]
    if fault := next(faults_of(_newcomer(problem, problem.trips[pairing].pairing.base), [pairing]), None):
        return f"nobody can fly it: {fault.text}"
    if not people:
        return "its base has no member for this seat"
    causes: Counter[str] = Counter()
    for person in people:
        own = given.get(person.member.name, ())
        if pairing in own:
            causes["fly it already"] += 1
        elif fault := next(faults_of(person, [pairing, *own]), None):
            causes[fault.kind] += 1
        else:
            return f"{person.member.name} could fly it, but that would cost more, or the solve ended too soon"
    return f"of {len(people)} members, " + ", ".join(f"{count} {cause}" for cause, count in causes.most_common())


def staffing(problem: RosterProblem, given: Assignment) -> Iterator[Staffing]:
    still_open = problem.open_seats(given)
    for (base, rank), people in problem.groups().items():
        seats, newcomer = problem.seats_at(base, rank), _newcomer(problem, base)
        unfilled = [one for one in seats for _ in range(still_open[one, rank])]
        lacking = _people_for([one for one in unfilled if one not in problem.illegal], newcomer)
        spare = 0 if lacking else _spare(seats, people, newcomer)
        yield Staffing(base, rank, len(people), len(unfilled), lacking, spare)


def _people_for(pairings: list[Activity], newcomer: Person) -> int:
    """Each pairing goes to the first one who can take it."""
    rosters: list[list[Activity]] = []
    for pairing in pairings:
        if not any(faults_of(newcomer, [pairing])):
            own = next((own for own in rosters if not any(faults_of(newcomer, [*own, pairing]))), None)
            rosters.append([pairing]) if own is None else own.append(pairing)
    return len(rosters)


def _spare(seats: dict[Activity, int], people: list[Person], newcomer: Person) -> int:
    """By the credit that is left, and by the members who are free at the busiest moment."""
    left = sum(min(person.max_credit, 1e6) - person.credit(person.fixed) for person in people)
    left -= sum(pairing.credit * count for pairing, count in seats.items())
    spare = [len(people), math.floor(left / min(max(newcomer.max_credit, 1), 1e6))]
    for pairing in seats:
        busy = sum(count for other, count in seats.items() if other.report <= pairing.report < other.free_from)
        spare.append(len(people) - busy)
    return max(min(spare), 0)
