"""A member in one month: limits, fixed duties and wishes, and what a roster costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from master.crew.pairing import Pairing
from master.crew.rostering.activities import Activity, Month
from master.crew.rostering.monthly_law import MonthlyLaw
from master.crew.rostering.people import Member
from master.crew.rules import NONE, Rules


class Trip(NamedTuple):
    """What members may care about in a pairing."""

    pairing: Pairing
    legs: tuple[str, ...]  # the operated ones
    fleets: frozenset[str]
    layovers: tuple[tuple[str, range], ...]  # each with the days that it touches


class Wish(NamedTuple):
    days: range
    weight: float
    airport: str = ""  # of a layover

    def is_met_by(self, trip: Trip) -> bool:
        return any(self.airport == airport and overlap(self.days, days) for airport, days in trip.layovers)


def overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


@dataclass(eq=False)
class Person:
    member: Member
    rules: Rules
    month: Month
    law: MonthlyLaw | None
    trips: Mapping[Activity, Trip]  # of all pairings
    fixed: list[Activity] = field(default_factory=list)
    leave: set[int] = field(default_factory=set)
    off: list[Wish] = field(default_factory=list)
    layovers: list[Wish] = field(default_factory=list)
    legs: dict[str, float] = field(default_factory=dict)  # the weights of those that are wished for
    fair_credit: float = NONE
    earlier: dict[int, float] = field(
        default_factory=dict
    )  # For each pairing of an earlier roster, the cost of losing it.

    @property
    def max_credit(self) -> float:
        own = self.member.max_credit
        usual = (
            self.rules.max_roster_credit * self.month.share * self.member.part_time if self.member.part_time else 0.0
        )
        return usual if own is None else own

    @property
    def min_days_off(self) -> int:
        return math.floor(self.rules.min_days_off * self.month.share + 1e-9)

    @property
    def max_flight_time(self) -> float:
        return max(self.law.year.most - self.member.year_flight_time, 0.0) if self.law else NONE

    def unfit_for(self, pairing: Activity) -> str | None:
        """The words complete "members who ..."."""
        trip = self.trips[pairing]
        if trip.pairing.base != self.member.base:
            return "have another base"
        if self.member.fleets and not trip.fleets.issubset(self.member.fleets):
            return "do not fly its fleet"
        if not self.leave.isdisjoint(pairing.days):
            return "are on leave"
        if any(overlap(one.days, pairing.days) for one in self.fixed if not one.is_history):
            return "are in training"
        return None

    def roster(self, pairings: Sequence[Activity]) -> list[Activity]:
        return sorted([*self.fixed, *pairings], key=lambda activity: (not activity.is_history, activity.report))

    def credit(self, roster: Sequence[Activity]) -> float:
        return self.member.carried_credit + sum(activity.credit for activity in roster)

    def days_off(self, roster: Sequence[Activity]) -> int:
        return len(set(range(self.month.days)).difference(*(activity.days for activity in roster)))

    def refused(self, roster: Sequence[Activity]) -> tuple[list[Wish], list[Wish], list[str]]:
        """The wishes for days off, layovers and legs that it does not meet."""
        trips = [self.trips[activity] for activity in roster if activity in self.trips]
        flown = {leg for trip in trips for leg in trip.legs}
        return (
            [wish for wish in self.off if any(overlap(wish.days, activity.days) for activity in roster)],
            [wish for wish in self.layovers if not any(map(wish.is_met_by, trips))],
            [leg for leg in self.legs if leg not in flown],
        )

    def cost_parts(self, pairings: Sequence[Activity]) -> dict[str, float]:
        """A wished leg saves its weight in unwished legs. The part above 1 is charged if it is refused."""
        rules, roster, numbers = self.rules, self.roster(pairings), {activity.number for activity in pairings}
        off, layovers, legs = self.refused(roster)
        unwished = sum(max(1 - self.legs.get(leg, 0), 0) for activity in pairings for leg in self.trips[activity].legs)
        return {
            "refused days off": rules.refused_off_cost * sum(wish.weight for wish in off),
            "refused layovers": rules.refused_layover_cost * sum(wish.weight for wish in layovers),
            "unwished legs": rules.unwished_leg_cost * (unwished + sum(max(self.legs[leg] - 1, 0) for leg in legs)),
            "uneven credit": rules.uneven_credit_cost * max(self.credit(roster) - self.fair_credit, 0) / 60,
            "changes": sum(cost for number, cost in self.earlier.items() if number not in numbers),
        }
