"""A regulation's limits that reach over several pairings, and the facts about an activity that they need."""

from datetime import timedelta
from functools import cache
from typing import NamedTuple

from master.crew.clocks import Body, Clocks
from master.crew.rostering.activities import Activity, Month, Shift
from master.crew.rostering.home_rest import after_local_nights

FLIGHT, FDP, DUTY = "flight time", "flight duty", "duty"
# CS FTL.1.235(a). An authority picks one of two sets of hours, and these cover both.
_EARLY_START, _LATE_FINISH = (5, 6), (23, 0, 1)
DISRUPTIVE_DUTIES, REST_AFTER_DISRUPTION, LONG_RESTS_A_MONTH = 4, 60 * 60, 2


class Rolling(NamedTuple):
    what: str
    days: int
    most: float
    source: str


class Period(NamedTuple):
    since: float
    until: float
    window: float  # when the window begins that ends with it


class Facts(NamedTuple):
    """About a duty, for the rests around it."""

    weekly_rest_from: float  # A rest before it is a weekly one if it began by then.
    night_off_by: float  # A duty that reports from then on follows a free night.
    early: bool
    early_from: float  # An early start may follow from then on.
    disruptive: bool


class MonthlyLaw:
    """For the members of one base."""

    def __init__(self, clocks: Clocks, month: Month) -> None:
        self.clocks, self.month, self.by_theatre = clocks, month, clocks.regulation.by_theatre
        week = clocks.rules.max_week
        if self.by_theatre:
            self.rolling = [Rolling(FDP, 7, week, "14 CFR 117.23(c)"), Rolling(FDP, 28, 190 * 60, "14 CFR 117.23(c)")]
            self.rolling += [Rolling(FLIGHT, 28, 100 * 60, "14 CFR 117.23(b)")]
            self.year = Rolling(FLIGHT, 365, 1000 * 60, "14 CFR 117.23(b)")
        else:
            self.rolling = [
                Rolling(DUTY, days, most, "ORO.FTL.210(a)")
                for days, most in ((7, week), (14, 110 * 60), (28, 190 * 60))
            ]
            self.rolling += [Rolling(FLIGHT, 28, 100 * 60, "ORO.FTL.210(b)")]
            self.year = Rolling(FLIGHT, 365, 900 * 60, "ORO.FTL.210(b)")
        self.long_rests = 0 if self.by_theatre or month.days < 28 else LONG_RESTS_A_MONTH
        self.periods, self.facts = cache(self.periods), cache(self.facts)  # type: ignore[method-assign]

    def periods(self, activity: Activity, limit: Rolling) -> list[Period]:
        """Part 117 counts hours back from any moment. EASA counts calendar days, so its periods are cut at midnight."""
        if limit.what == FLIGHT:
            spans = [flight for shift in activity.shifts for flight in shift.flights]
        else:
            spans = [(one.report, one.release if limit.what == DUTY else one.fdp_end) for one in activity.shifts]
        if self.by_theatre:
            return [Period(since, until, until - 1440 * limit.days) for since, until in spans if since < until]
        month, base = self.month, self.clocks.base
        days = (
            (day, *span)
            for span in spans
            for day in range(month.day_of(span[0], base), month.day_of(span[1], base) + 1)
        )
        return [
            Period(
                max(since, month.midnight(day, base)),
                min(until, month.midnight(day + 1, base)),
                month.midnight(day + 1 - limit.days, base),
            )
            for day, since, until in days
        ]

    def facts(self, shift: Shift) -> Facts:
        clocks, base = self.clocks, self.clocks.base
        begins, ends = clocks.regulation.night
        night = clocks.night_begins(shift.release, base, Body(base))
        night_off_by = night + ends - begins + timedelta(night < shift.release) // timedelta(minutes=1)
        report, release = (
            clocks.timetable.body_time(int(moment), base).hour for moment in (shift.report, shift.release)
        )
        early = not self.by_theatre and report in _EARLY_START
        late = not self.by_theatre and (release in _LATE_FINISH or bool(shift.night))
        early_from = after_local_nights(shift.release, 1, clocks) if late else 0.0
        return Facts(
            clocks.weekly_rest_from(shift.report, shift.origin), night_off_by, early, early_from, early or late
        )
