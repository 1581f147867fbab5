"""The master in SCIP: each seat is taken or paid for, and each member has one roster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pyscipopt import Model
from scipy import sparse

from blownup import Resetting, Resources, Soft, Sum
from master.crew.rostering.activities import Activity
from master.crew.rostering.law_steps import law_steps, law_tables
from master.crew.rostering.monthly_law import FLIGHT, MonthlyLaw
from master.crew.rostering.network import ACTIVITY, DAYS, END, FREE_FROM, FREE_UNTIL, HEAD, START, TAIL, Array, Calendar
from master.crew.rostering.person import Person
from master.crew.rostering.problem import Assignment, RosterProblem
from master.crew.rules import NONE
from master.crew.time_limit import TimeLimit
from pricing import PathPricer, Solution, compile_ahead


class RosterMaster:
    def __init__(
        self, problem: RosterProblem, threads: int | None, time_limit: TimeLimit, report: Callable[[], None]
    ) -> None:
        self.problem, self.model, self._time_limit = problem, Model("rosters"), time_limit
        self.model.hideOutput()
        self.pricer = PathPricer(self.model, threads=threads)
        self._taken: dict[str, tuple[Sequence[Activity], Array]] = {}  # a member's activities, and that of each arc
        for (base, rank), people in problem.groups().items():
            rows = {one: self._seat_row(one, count) for one, count in problem.seats_at(base, rank).items()}
            pairings = [one for one in rows if one not in problem.illegal]
            shared = _Choices(pairings, people[0]) if people else None
            for person in people:
                time_limit.check()
                report()
                self._add_member(
                    person,
                    shared if shared and not person.fixed else _Choices([*pairings, *person.fixed], person),
                    rows,
                )

    def _seat_row(self, pairing: Activity, count: int) -> Any:
        cost = self.problem.rules.uncovered_cost * len(self.problem.trips[pairing].legs)
        return self.model.addCons(self.model.addVar(obj=cost) == count)

    def _add_member(self, person: Person, choices: "_Choices", seats: dict[Activity, Any]) -> None:
        activities, trips = choices.calendar.activities, self.problem.trips
        arcs = choices.calendar.arcs_of(
            person, np.array([one not in trips or not person.unfit_for(one) for one in activities], bool)
        )
        taken, rows = arcs[:, ACTIVITY], [seats[one] for one in activities if one in seats]
        # The pairings come first among the activities, in the order of their rows.
        works = np.flatnonzero((taken >= 0) & (taken < len(rows)))
        entries = [(works, taken[works])]
        for wish in person.layovers:
            met = works[[wish.is_met_by(trips[activities[index]]) for index in taken[works].tolist()]]
            entries.append((met, np.full(len(met), len(rows))))
            rows.append(self.model.addCons(self.model.addVar(obj=person.rules.refused_layover_cost * wish.weight) >= 1))
        places = tuple(map(np.concatenate, zip(*entries)))
        coefficients = sparse.csr_array((np.ones(len(places[0])), places), (len(arcs), len(rows)))
        table = {"tail": arcs[:, TAIL], "head": arcs[:, HEAD], "activity": taken}
        rules = choices.rules(person, arcs)
        if not self._taken:
            self._time_limit.leave_out(compile_ahead(table, START, END, rules))
        name = person.member.name
        self.pricer.add_network(
            table, START, END, rules, rows=(coefficients, rows), min_paths=1, max_paths=1, name=name
        )
        table.clear()  # The pricer holds on to it, for attributes that no cut here names.
        self._taken[name] = activities, taken

    def assignment(self, solution: Solution) -> Assignment:
        given = {}
        for path in solution.paths:
            activities, taken = self._taken[name := str(path.network)]
            edges: Any = path.edges
            own = (activities[index] for index in taken[[key for *_, key in edges]] if index >= 0)
            given[name] = [activity for activity in own if activity.number is not None]
        return given


class _Choices:
    """Some activities, with what the members who choose among them share."""

    def __init__(self, activities: Sequence[Activity], person: Person) -> None:
        self.calendar = Calendar(activities, person.month, person.member.base)
        self._tables = law_tables(person.law, activities) if person.law else {}
        # The last entry is that of the arcs without an activity.
        self._credit = np.array([*(one.credit for one in activities), 0.0])
        self._flight_time = np.array([*(one.flight_time * (not one.is_history) for one in activities), 0.0])
        self._training = np.array([*(one.number is None and not one.is_history for one in activities), 0.0])

    def rules(self, person: Person, arcs: Array) -> Resources:
        rules, taken = person.rules, arcs[:, ACTIVITY]
        credit, carried = Sum(self._credit[taken]), person.member.carried_credit
        off = np.diff(arcs[:, [FREE_FROM, FREE_UNTIL]].clip(0, person.month.days)).ravel()
        run = Resetting(arcs[:, DAYS], arcs[:, FREE_UNTIL] > arcs[:, FREE_FROM])
        limits: list[Any] = [credit <= min(person.max_credit - carried, 1e9), Sum(off) >= person.min_days_off]
        limits.append(run <= min(rules.max_days_in_a_row, 1e9))
        if self._training.any():
            limits.append(Sum(self._training[taken]) >= self._training.sum())
        if person.max_flight_time < person.max_credit:
            limits.append(Sum(self._flight_time[taken]) <= person.max_flight_time)
        if person.law:
            limits.append(
                law_steps(self._tables, list(_rolling_limits(person, person.law)), self._most_activities(person))
            )
        cost: Any = Sum(self._costs(person, arcs))
        if rules.uneven_credit_cost:
            cost += Soft(credit <= person.fair_credit - carried, rules.uneven_credit_cost / 60)
        return Resources(cost, limits)

    def _costs(self, person: Person, arcs: Array) -> Array:
        """The first arc costs as much as if every wish were refused, and others earn that back."""
        rules, trips, wished = person.rules, person.trips, person.legs
        own = [
            rules.unwished_leg_cost * sum(1 - wished.get(leg, 0.0) for leg in trips[one].legs)
            - person.earlier.get(one.number, 0.0)
            if one.number is not None
            else 0.0
            for one in self.calendar.activities
        ]
        costs = np.array([*own, 0.0])[arcs[:, ACTIVITY]]
        costs[0] += rules.unwished_leg_cost * sum(max(weight - 1, 0) for weight in wished.values()) + sum(
            person.earlier.values()
        )
        for days, weight, _ in person.off:
            costs[0] += rules.refused_off_cost * weight
            costs -= (
                rules.refused_off_cost
                * weight
                * ((arcs[:, FREE_FROM] <= days.start) & (days.stop <= arcs[:, FREE_UNTIL]))
            )
        return costs

    def _most_activities(self, person: Person) -> int:
        """As many as can follow each other, were there only the rests."""
        count, free = 0, -NONE
        for activity in sorted(self.calendar.activities, key=lambda one: one.free_from):
            if activity.report >= free or activity.is_history:
                count, free = count + 1, activity.free_from
        return count + 1


def _rolling_limits(person: Person, law: MonthlyLaw) -> Iterator[float]:
    """Flight time is a part of the credit, whose limit may already keep it."""
    most_flown = person.max_credit + sum(activity.flight_time for activity in person.fixed)
    for limit in law.rolling:
        yield 0.0 if limit.what == FLIGHT and most_flown <= limit.most else max(limit.most, 1e-6)
