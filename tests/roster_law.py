"""Whether one member's month keeps the rules and the regulation, minute by minute. It uses no code of the product.

It covers pairings within one theatre and one band of time zones.
"""

from datetime import datetime, time, timedelta
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import numpy as np
from crew_law import HOUR, clock, duties_of, keeps_the_week, local_nights, touches


def dates_of(duties, zone):
    first, last = clock(duties[0].report, zone).date(), clock(duties[-1].release, zone).date()
    return {first + timedelta(days) for days in range((last - first).days + 1)}


def credit_of(pairings, rules):
    return sum(leg.block * (rules.deadhead_work_ratio if dead else 1) for steps in pairings for leg, dead in steps)


def keeps_the_agreement(pairings, rules, zone, month, most_credit, least_off):
    """`pairings` are lists of steps in the order of time, and `month` is a set of dates."""
    trips = [duties_of(steps, rules) for steps in pairings]
    worked = sorted(set().union(*(dates_of(trip, zone) for trip in trips)))
    runs = (len(list(run)) for _, run in groupby(enumerate(worked), lambda pair: pair[1] - timedelta(pair[0])))
    return (
        all(after[0].report - before[-1].release >= rules.min_rest_at_home for before, after in pairwise(trips))
        and max(runs, default=0) <= rules.max_days_in_a_row
        and len(month - set(worked)) >= least_off
        and credit_of(pairings, rules) <= most_credit
    )


def most_in_a_window(periods, days, zone=None):
    """Of any so many times 24 hours, or with a zone of any so many calendar days."""
    if not periods:
        return 0
    if zone:
        first = clock(periods[0][0], zone).date()
        midnights = (datetime.combine(first + timedelta(day), time(), ZoneInfo(zone)) for day in range(-days, 100))
        edges = [moment.timestamp() // 60 for moment in midnights]
        return max(
            sum(max(min(b, end) - max(a, begin), 0) for a, b in periods) for begin, end in zip(edges, edges[days:])
        )
    begins, busy = periods[0][0], np.zeros(periods[-1][1] - periods[0][0] + 1440 * days + 1)
    for since, until in periods:
        busy[since - begins + 1 : until - begins + 1] = 1
    totals = np.cumsum(busy)
    return (totals[1440 * days :] - totals[: -1440 * days]).max()


def keeps_the_law(pairings, rules, zones, base, month):
    trips, zone, faa = [duties_of(steps, rules) for steps in pairings], zones[base], rules.regulation == "faa117"
    duties = [duty for trip in trips for duty in trip]
    if not duties:
        return True
    for before, after in pairwise(trips):
        if after[0].report - before[-1].release < (10 * HOUR if faa else max(12 * HOUR, before[-1].length)):
            return False
    flights = [(leg.departs, leg.arrives) for duty in duties for leg in duty.flown]
    counted = [(duty.report, duty.parked if faa else duty.release) for duty in duties]
    windows = [(counted, 7, rules.max_week), (counted, 28, 190 * HOUR), (flights, 28, 100 * HOUR)]
    windows += [] if faa else [(counted, 14, 110 * HOUR)]
    if any(most_in_a_window(periods, days, None if faa else zone) > most for periods, days, most in windows):
        return False
    hours = (2, 3, 4, 5) if faa else (2, 3, 4)
    nights = [touches(*period, zone if faa else zones[duty.place], hours) for duty, period in zip(duties, counted)]
    in_a_row = []
    for before, (duty, night) in zip([None, *duties], zip(duties, nights)):
        free = [clock(at, zone).hour in hours for at in range(before.release, duty.report, 5)] if before else []
        slept = any(asleep and len(list(run)) >= 12 * len(hours) for asleep, run in groupby(free))
        in_a_row = [] if slept or (duty.flown and not night) else in_a_row
        in_a_row += [duty.sectors] * bool(night and (duty.flown or not faa))
        if len(in_a_row) > rules.max_nights or (len(in_a_row) > 1 and max(in_a_row) > rules.max_night_segments):
            return False
    return keeps_the_week(duties, rules, zones) if faa else keeps_easas_rests(trips, nights, zone, month)


def keeps_easas_rests(trips, nights, zone, month):
    duties, firsts = [duty for trip in trips for duty in trip], {trip[0] for trip in trips}
    early = [clock(duty.report, zone).hour in (5, 6) for duty in duties]
    late = [night or clock(duty.release, zone).hour in (23, 0, 1) for duty, night in zip(duties, nights)]
    rested, disrupted = duties[0].report, early[0] or late[0]
    for index, (before, duty) in enumerate(pairwise(duties), 1):
        rest, slept = duty.report - before.release, local_nights(before.release, duty.report, zone)
        if duty in firsts and late[index - 1] and early[index] and not slept:
            return False
        if rest >= HOUR * (60 if disrupted >= 4 else 36) and slept >= 2:
            rested, disrupted = duty.report, 0
        disrupted += early[index] or late[index]
        if duty.release - rested > 168 * HOUR:
            return False
    worked = set().union(*(dates_of(trip, zone) for trip in trips))
    free = [len(list(run)) * off for off, run in groupby(day not in worked for day in sorted(month))]
    return len(month) < 28 or sum(days >= 2 for days in free[:-1]) + free[-1] // 2 >= 2
