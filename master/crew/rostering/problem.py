"""The pairings to be staffed and the people who can fly them, checked against each other."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from master.crew.errors import InputError, nearest
from master.crew.legality import legal_faults
from master.crew.pairing import Pairing
from master.crew.problem import Problem
from master.crew.rostering.activities import Activity, Month, of_history, of_pairing, of_training
from master.crew.rostering.faults import faults_of
from master.crew.rostering.monthly_law import MonthlyLaw
from master.crew.rostering.people import FLOWN, LAYOVER, LEAVE, LEG, OFF, TRAINING, Member, Request
from master.crew.rostering.person import Person, Trip, Wish, overlap
from master.crew.rostering.seats import seats_by_pilots
from master.crew.timetable import spelled_as_in

log = logging.getLogger("master.crew")
MOST_DAYS = 62
Assignment = Mapping[str, Sequence[Activity]]  # each member's pairings
Seat = tuple[Activity, str]  # a pairing and a rank


def _key(name: str) -> str:
    """A spreadsheet saves the member 007 as 7 or 7.0, and may change the kind of a space."""
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=\d)\.0$", "", " ".join(name.casefold().split())))


def _check_pairings(pairings: Mapping[int, Pairing], problem: Problem) -> None:
    """Rosters staff the pairings as they are, so a leg that they lack or repeat only brings a warning."""
    for number, pairing in pairings.items():
        for (before, _), (after, _) in pairwise(pairing.steps):
            if after.departs < before.arrives:
                raise InputError(f"pairing {number}: {after.name} leaves before {before.name} lands")
    operated = Counter(leg.name for pairing in pairings.values() for leg in pairing.operated)
    doubts = {
        "no pairing": [leg.name for leg in problem.uncovered(pairings.values())],
        "several pairings": [name for name, count in operated.items() if count > 1],
    }
    for where, legs in doubts.items():
        if legs:
            log.warning("Legs that are operated in %s: %s, such as %s", where, f"{len(legs):,}", legs[0])


class RosterProblem:
    def __init__(
        self, problem: Problem, pairings: Mapping[int, Pairing], crew: Iterable[Member], requests: Iterable[Request]
    ) -> None:
        self.problem, self.rules, self.timetable = problem, problem.rules, problem.timetable
        if self.timetable.period or not self.timetable.legs:
            raise InputError("rosters are for dated legs; plan the month's pairings without --cyclic")
        self.month = Month.of(self.timetable)
        if self.month.days > MOST_DAYS:
            raise InputError(
                f"the timetable has {self.month.days} days, and rosters at most {MOST_DAYS}; choose some with --dates"
            )
        _check_pairings(pairings, problem)
        self.pairings = {number: of_pairing(number, one, problem, self.month) for number, one in pairings.items()}
        self.trips = {self.pairings[number]: self._trip(one) for number, one in pairings.items()}
        self._laws = {
            base: MonthlyLaw(clocks, self.month) for base in self.timetable.bases if (clocks := problem.clocks(base))
        }
        self.people: dict[str, Person] = {}
        for member in crew:
            self._add_member(member)
        if not self.people:
            raise InputError("the crew has no members")
        self.seats = self._seats()
        self._add_requests(list(requests))
        self._share_credit()

    def _trip(self, pairing: Pairing) -> Trip:
        def days(release: float, report: float, airport: str) -> range:
            return range(self.month.day_of(release, airport), self.month.day_of(report, airport) + 1)

        rests = pairwise(self.problem.duties(pairing))
        layovers = tuple((after.origin, days(duty.release, after.report, after.origin)) for duty, after in rests)
        legs = pairing.operated
        return Trip(
            pairing, tuple(leg.name for leg in legs), frozenset(leg.fleet for leg in legs if leg.fleet), layovers
        )

    def new_person(self, member: Member) -> Person:
        return Person(member, self.rules, self.month, self._laws.get(member.base), self.trips)

    def _add_member(self, member: Member) -> None:
        bases, first = self.timetable.bases, next(iter(self.people.values()), None)
        if (base := spelled_as_in(bases, member.base)) not in bases:
            raise member.error(f"{base} is no base{nearest(base, bases)}")
        if member.name in self.people:
            raise member.error(f"the member {member.name} is listed twice")
        if first and bool(first.member.rank) != bool(member.rank):
            raise member.error("some members have a rank and some have none; give one to all")
        if member.fleets and self._fleets and self._fleets.isdisjoint(member.fleets):
            log.warning(
                member.error(f"no leg is of the fleet {' or '.join(member.fleets)}, so this member gets no pairing")
            )
        self.people[member.name] = self.new_person(replace(member, base=base))

    @cached_property
    def _fleets(self) -> set[str]:
        return {fleet for trip in self.trips.values() for fleet in trip.fleets}

    @cached_property
    def _by_key(self) -> dict[str, list[Person]]:
        people = defaultdict(list)
        for name, person in self.people.items():
            people[_key(name)].append(person)
        return people

    def person_named(self, name: str, where: str) -> Person:
        if name in self.people:
            return self.people[name]
        if len(alike := self._by_key.get(_key(name), [])) != 1:
            raise InputError(f"{where}: {name!r} is no member of the crew{nearest(name, self.people)}")
        return alike[0]

    def _seats(self) -> dict[Seat, int]:
        pilots = {activity: self.problem.pilots(trip.pairing) for activity, trip in self.trips.items()}
        ranks = list(dict.fromkeys(person.member.rank for person in self.people.values()))
        seats = seats_by_pilots(ranks, self.rules, set(pilots.values()))
        in_time = sorted(self.trips, key=lambda activity: (self.trips[activity].pairing.base, activity.report))
        return {(one, rank): count for rank in ranks for one in in_time if (count := seats[pilots[one]][rank])}

    @cached_property
    def illegal(self) -> dict[Activity, str]:
        """The pairings that are no round trip or break the regulation by themselves, which nobody may get."""
        found, crew = {}, f"it is not legal with {self.rules.max_pilots:g} pilots (max_pilots)"
        for activity, (pairing, *_) in self.trips.items():
            clocks = self.problem.clocks(pairing.base)
            if fault := next(pairing.route_faults(), None):
                found[activity] = fault
            elif clocks and (fault := next(legal_faults(self.problem.duties(pairing), clocks), None)):
                found[activity] = f"{crew}: {fault}"
        return found

    def _add_requests(self, requests: list[Request]) -> None:
        fixed, flown = defaultdict[Person, list[Request]](list), defaultdict[Person, list[Request]](list)
        for request in requests:
            person = self.person_named(request.crew, request.where or "a request")
            request = request.on_the_clock_of(self.timetable.zone(person.member.base))
            days = self._days(request)
            if request.kind == LEAVE:
                person.leave.update(days)
            elif request.kind == OFF:
                person.off.append(Wish(days, request.weight))
            elif request.kind == LEG:
                person.legs |= dict.fromkeys(self._legs(request, days), request.weight)
            elif request.kind == LAYOVER:
                person.layovers.append(Wish(days, request.weight, self._airport(request)))
            else:
                (fixed if request.kind == TRAINING else flown)[person].append(request)
        for person in self.people.values():
            self._fix(person, flown[person], fixed[person])

    def _days(self, request: Request) -> range:
        """Leave may reach beyond the month, where it keeps pairings from running into it."""
        month = self.month
        if not (request.first and request.last):
            return range(-MOST_DAYS, 2 * MOST_DAYS)
        days = range(month.number(request.first), month.number(request.last) + 1)
        if request.kind == FLOWN and not (days[0] >= -366 and days[-1] < 7):
            raise request.error(f"a flown duty lies in the year before {month.first}, or in the week after it")
        if request.kind != FLOWN and not overlap(days, range(month.days)):
            raise request.error(
                f"{request.first} is outside the month, from {month.first} to {month.date_of(month.days - 1)}"
            )
        margin = 0 if request.kind == OFF else MOST_DAYS
        return range(max(days.start, -margin), min(days.stop, month.days + margin))

    @cached_property
    def _flights(self) -> dict[str, list[tuple[int, str]]]:
        flights = defaultdict(list)
        for leg in self.timetable.legs:
            flights[leg.flight.upper().replace(" ", "")].append((self.month.day_of(leg.departs, leg.origin), leg.name))
        return flights

    def _legs(self, request: Request, days: range) -> list[str]:
        if (leg := self.timetable.named(request.leg)) and self.month.day_of(leg.departs, leg.origin) in days:
            return [request.leg]
        if legs := [name for day, name in self._flights.get(request.leg.upper().replace(" ", ""), ()) if day in days]:
            return legs
        hint = "" if leg else nearest(request.leg, (leg.name for leg in self.timetable.legs))
        raise request.error(
            f"the timetable has no leg or flight {request.leg}{' on these dates' * bool(request.first)}{hint}"
        )

    def _airport(self, request: Request) -> str:
        airports = {leg.destination for leg in self.timetable.known}
        if (airport := spelled_as_in(airports, request.airport)) not in airports:
            raise request.error(f"no leg lands at {airport}{nearest(airport, airports)}")
        return airport

    def _fix(self, person: Person, flown: list[Request], training: list[Request]) -> None:
        """Each is added by itself, so that an error can name the one that is too much."""
        base, name = person.member.base, person.member.name
        if fault := next(faults_of(person, []), None):
            raise person.member.error(f"even without a pairing, {fault.text}")
        additions = [(flown[-1], [of_history(flown, base, self.problem, self.month)])] if flown else []
        additions += [(one, list(of_training(one, base, self.problem, self.month))) for one in training]
        for request, activities in additions:
            person.fixed += activities
            if request.kind == TRAINING and any(not person.leave.isdisjoint(one.days) for one in activities):
                raise request.error(f"{name} is on leave during this training")
            if fault := next(faults_of(person, []), None):
                raise request.error(f"the fixed duties of {name} cannot be legal: {fault.text}")

    def groups(self) -> dict[tuple[str, str], list[Person]]:
        """By base and rank, also where nobody is there for a seat."""
        groups: dict[tuple[str, str], list[Person]] = {
            (self.trips[one].pairing.base, rank): [] for one, rank in self.seats
        }
        for person in self.people.values():
            groups.setdefault((person.member.base, person.member.rank), []).append(person)
        return dict(sorted(groups.items()))

    def seats_at(self, base: str, rank: str) -> dict[Activity, int]:
        own = ((one, count) for (one, its), count in self.seats.items() if its == rank)
        return {one: count for one, count in own if self.trips[one].pairing.base == base}

    def _share_credit(self) -> None:
        """A member's fair part of all credit follows the own limit, and the days that are not leave."""
        days = range(self.month.days)
        for group, people in self.groups().items():
            total = sum(one.credit * count for one, count in self.seats_at(*group).items())
            total += sum(person.credit(person.fixed) for person in people)
            parts = [min(person.max_credit, 1e6) * len(set(days) - person.leave) for person in people]
            for person, part in zip(people, parts):
                person.fair_credit = total * part / (sum(parts) or 1)

    def assignment_of(self, rows: Iterable[tuple[str, str, int]]) -> Assignment:
        """From places, members and the numbers of pairings."""
        given = defaultdict(list)
        for where, name, number in rows:
            if number not in self.pairings:
                raise InputError(f"{where}: there is no pairing {number}")
            given[self.person_named(name, where).member.name].append(self.pairings[number])
        return given

    def keep_near(self, rows: Iterable[tuple[str, str, int]], change_cost: float) -> None:
        """Of an earlier roster. Its pairings and members may have gone since."""
        if not 0 <= change_cost <= 1e9:
            raise InputError(f"the change cost must be a number that is not negative, not {change_cost}")
        for where, name, number in rows:
            try:
                self.person_named(name, where).earlier[number] = change_cost
            except InputError as error:
                log.warning(error)

    def taken(self, given: Assignment) -> Counter[Seat]:
        return Counter((one, self.people[name].member.rank) for name, own in given.items() for one in own)

    def open_seats(self, given: Assignment) -> Counter[Seat]:
        return Counter(self.seats) - self.taken(given)

    def uncovered_legs(self, given: Assignment) -> int:
        return sum(len(self.trips[one].legs) for one in {one for one, _ in self.open_seats(given)})

    def cost_parts(self, given: Assignment) -> dict[str, float]:
        legs = sum(len(self.trips[one].legs) * count for (one, _), count in self.open_seats(given).items())
        parts = Counter({"open seats": self.rules.uncovered_cost * legs})
        for name, person in self.people.items():
            parts.update(person.cost_parts(given.get(name, ())))
        return {name: float(value) for name, value in parts.items()}

    def violations(self, given: Assignment) -> list[str]:
        found = [f"{name}: {fault.text}" for name, own in given.items() for fault in faults_of(self.people[name], own)]
        for (one, rank), count in self.taken(given).items():
            if count > (seats := self.seats.get((one, rank), 0)):
                found.append(
                    f"{one.name} is given to {count} members{f' ({rank})' * bool(rank)}, but has seats for {seats}"
                )
            if one in self.illegal:
                found.append(f"{one.name}: {self.illegal[one]}")
        return list(dict.fromkeys(found))
