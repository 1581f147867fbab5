"""What fills a roster: pairings, training and the duties of the month before, each as a stretch of time at one base."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from master.crew.clocks import Body, Clocks
from master.crew.duties import Duty
from master.crew.legality import bodies_of, is_night
from master.crew.pairing import Pairing
from master.crew.problem import Problem
from master.crew.rostering.home_rest import legal_rests
from master.crew.rostering.people import Request
from master.crew.timetable import Timetable, minutes_of

TRAINING_DAY = time(9), time(17)  # unless a request gives its own times


@dataclass(frozen=True)
class Month:
    """Days are numbered from its first date, on the clock of a base."""

    timetable: Timetable
    first: date
    days: int

    @staticmethod
    def of(timetable: Timetable) -> "Month":
        """The dates of departure. A calendar month counts whole, also if a last leg leaves just after it."""
        dates = [timetable.local(leg.departs, leg.origin).date() for leg in timetable.legs]
        first, days = min(dates), (max(dates) - min(dates)).days + 1
        whole = ((first + timedelta(31)).replace(day=1) - first).days
        return Month(timetable, first, whole if first.day == 1 and abs(days - whole) <= 1 else days)

    def date_of(self, day: int) -> date:
        return self.first + timedelta(day)

    def number(self, day: date) -> int:
        return day.toordinal() - self.first.toordinal()

    def day_of(self, minutes: float, base: str) -> int:
        return self.number(self.timetable.local(int(minutes), base))

    def midnight(self, day: int, base: str) -> int:
        return self.timetable.midnight(self.date_of(day), base)

    @property
    def share(self) -> float:
        """Of the rules' figures for a month."""
        return 1.0 if 28 <= self.days <= 31 else self.days / 31


class Shift(NamedTuple):
    """A duty, as far as the limits over a month see it."""

    origin: str
    report: float
    fdp_end: float
    release: float
    flights: tuple[tuple[float, float], ...]
    night: bool | None  # None if it neither is a night nor ends a row of them


@dataclass(frozen=True, eq=False)
class Activity:
    name: str  # as in a message
    shifts: tuple[Shift, ...]
    days: range
    credit: float
    least_rest: tuple[float, str]  # The rest that must follow it, and the rule that says so.
    number: int | None = None  # of a pairing
    is_history: bool = False  # Nothing is asked of the month before.

    @property
    def report(self) -> float:
        return self.shifts[0].report

    @property
    def release(self) -> float:
        return self.shifts[-1].release

    @property
    def free_from(self) -> float:
        return self.release + self.least_rest[0]

    @property
    def flight_time(self) -> float:
        return sum(until - since for shift in self.shifts for since, until in shift.flights)


def of_pairing(number: int, pairing: Pairing, problem: Problem, month: Month) -> Activity:
    duties, clocks = problem.duties(pairing), problem.clocks(pairing.base)
    nights = (
        [is_night(*pair, clocks) for pair in zip(duties, bodies_of(duties, clocks))] if clocks else [None] * len(duties)
    )
    shifts = [
        Shift(
            duty.origin,
            duty.report,
            duty.fdp_end,
            duty.release,
            tuple((leg.departs, leg.arrives) for leg in duty.operated),
            night,
        )
        for duty, night in zip(duties, nights)
    ]
    days, rest = _days(shifts, pairing.base, month), _least_rest(shifts[-1], duties, problem, clocks)
    return Activity(f"pairing {number}", tuple(shifts), days, pairing.work(problem.rules), rest, number)


def of_training(request: Request, base: str, problem: Problem, month: Month) -> Iterator[Activity]:
    """One for each of its days. It is duty, but no flight duty."""
    clocks = problem.clocks(base)
    for report, release in _daily_times(request, base, month):
        shift = _shift(base, report, release, 0.0, problem)
        days, rest = _days([shift], base, month), _least_rest(shift, [], problem, clocks)
        credit = request.minutes if days[0] in range(month.days) else 0.0
        yield Activity(f"the training on {month.date_of(days[0])}", (shift,), days, credit, rest)


def of_history(requests: Sequence[Request], base: str, problem: Problem, month: Month) -> Activity:
    """All flown duties as one. Its days are their last run, as far as the rules allow one.

    A duty within the month ends a pairing of the month before, which has worked each day until then.
    """
    duties = sorted(((ends, one) for one in requests for ends in _daily_times(one, base, month)), key=itemgetter(0))
    for ((_, release), _), ((report, _), request) in pairwise(duties):
        if report < release:
            raise request.error(f"it overlaps another flown duty on {month.date_of(month.day_of(report, base))}")
    shifts = [_shift(base, *ends, request.minutes or 1e-6, problem) for ends, request in duties]
    worked = {day for shift in shifts for day in _days([shift], base, month)}
    first = last = max(worked)
    while first > 0 or (first - 1 in worked and last - first + 1 < problem.rules.max_days_in_a_row):
        first -= 1
    rest = _least_rest(shifts[-1], [], problem, problem.clocks(base))
    return Activity("the last flown duty", tuple(shifts), range(first, last + 1), 0.0, rest, is_history=True)


def _daily_times(request: Request, base: str, month: Month) -> Iterator[tuple[int, int]]:
    """The same hours on each of its dates. If they end before they begin, each duty ends on the next day."""
    first, last, zone = request.first or month.first, request.last or month.first, month.timetable.zone(base)
    begins = first.time() if isinstance(first, datetime) else TRAINING_DAY[0]
    ends = last.time() if isinstance(last, datetime) else TRAINING_DAY[1]
    overnight = ends <= begins
    if not (days := range(first.toordinal(), last.toordinal() + 1 - overnight)):
        raise request.error(f"it ends at {ends:%H:%M}, which is not after it begins at {begins:%H:%M}")
    for day in days:
        report, release = (
            datetime.combine(date.fromordinal(day + n), at, zone) for n, at in ((0, begins), (overnight, ends))
        )
        yield minutes_of(report), minutes_of(release)


def _shift(base: str, report: int, release: int, flight_time: float, problem: Problem) -> Shift:
    """Any flight time is taken to lie at its end, where it counts for longest."""
    clocks, lands = problem.clocks(base), release - problem.rules.debriefing if flight_time else report
    night = None
    if clocks:
        night = (release if clocks.regulation.counts_duty else lands) >= clocks.night_begins(report, base, Body(base))
        night = night if flight_time or (night and clocks.regulation.counts_duty) else None
    return Shift(base, report, lands, release, ((lands - flight_time, lands),) * bool(flight_time), night)


def _days(shifts: Sequence[Shift], base: str, month: Month) -> range:
    return range(month.day_of(shifts[0].report, base), month.day_of(shifts[-1].release, base) + 1)


def _least_rest(last: Shift, duties: list[Duty], problem: Problem, clocks: Clocks | None) -> tuple[float, str]:
    legal = legal_rests(last.report, last.release, duties, clocks) if clocks else ()
    return max([*legal, (problem.rules.min_rest_at_home, "min_rest_at_home")], key=lambda pair: pair[0])
