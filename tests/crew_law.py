"""Whether a pairing keeps 14 CFR 117 or ORO.FTL, typed from their texts. It uses no code and no table of the product.

Where a text leaves a choice, it takes the one that docs/crew-regulations.md states.
"""

from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import airportsdata

HOUR = 60
TABLE_B = """
    0 9 9 9 9 9 9 9
    4 10 10 10 10 9 9 9
    5 12 12 12 12 11.5 11 10.5
    6 13 13 12 12 11.5 11 10.5
    7 14 14 13 13 12.5 12 11.5
    12 13 13 13 13 12.5 12 11.5
    13 12 12 12 12 11.5 11 10.5
    17 12 12 11 11 10 9 9
    22 11 11 10 10 9 9 9
    23 10 10 10 9 9 9 9"""
TABLE_C = """
    0 15 17 14 15.5 13 13.5
    6 16 18.5 15 16.5 14 14.5
    7 17 19 16.5 18 15 15.5
    13 16 18.5 15 16.5 14 14.5
    17 15 17 14 15.5 13 13.5"""
TABLE_1 = {"under 4": "BDDDD", "4 to 6": "BXDDD", "to 9": "BXXDD", "to 12": "BXXXD"}
TABLE_3 = [11, 11, 10.5, 10, 9.5, 9, 9, 9]
AIRPORTS = airportsdata.load("IATA")


@cache
def clock(minutes, zone):
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes)).astimezone(ZoneInfo(zone))


def looked_up(table, moment, column):
    rows = [list(map(float, line.split())) for line in table.strip().splitlines()]
    return HOUR * [row for row in rows if row[0] <= moment.hour][-1][column]


def table_2(moment, sectors):
    at = HOUR * moment.hour + moment.minute
    if not 5 * HOUR <= at < 17 * HOUR:
        first = 11 * HOUR
    elif at < 13.5 * HOUR:
        first = min(12 * HOUR + (at - 5 * HOUR) // 15 * 15, 13 * HOUR)
    else:
        first = 12.75 * HOUR - (at - 13.5 * HOUR) // 30 * 15
    return max(first - 30 * max(sectors - 2, 0), 9 * HOUR) if sectors <= 10 else 0


class Duty:
    def __init__(self, steps, rules):
        self.legs, self.flown = [leg for leg, _ in steps], [leg for leg, deadhead in steps if not deadhead]
        self.place = self.legs[0].origin
        self.report = int(self.legs[0].departs - rules.briefing_at.get(self.place, rules.briefing))
        self.release = int(self.legs[-1].arrives + rules.debriefing)
        self.parked = self.flown[-1].arrives if self.flown else self.report
        self.fdp, self.length = self.parked - self.report, self.release - self.report
        self.block, self.sectors = sum(leg.block for leg in self.flown), len(self.flown)


def duties_of(steps, rules):
    parts = [[steps[0]]]
    for (before, _), step in pairwise(steps):
        here = before.destination
        free = step[0].departs - rules.briefing_at.get(here, rules.briefing) - before.arrives - rules.debriefing
        if free >= rules.min_rest_at.get(here, rules.min_rest):
            parts.append([])
        parts[-1].append(step)
    return [Duty(part, rules) for part in parts]


def hours_between(one, other, minutes, zones):
    difference = abs(clock(minutes, zones[one]).utcoffset() - clock(minutes, zones[other]).utcoffset()).total_seconds()
    return min(difference / 3600 % 24, -difference / 3600 % 24)


def in_one_theater(one, other, minutes, zones):
    if one not in AIRPORTS or other not in AIRPORTS:
        return hours_between(one, other, minutes, zones) <= 4
    east = (AIRPORTS[one]["lon"] - AIRPORTS[other]["lon"]) % 360
    return east <= 60 or east >= 300


def touches(begins, ends, zone, hours):
    return any(clock(at, zone).hour in hours for at in [*range(begins, ends, 30), ends])


def part_117(base, duties, rules, zones, pilots):
    """For each duty: whether it is legal, its limit on the FDP, whether it is a night, and the least rest after it."""
    acclimated_to, arrived = base, None
    for before, duty in pairwise([None, *duties]):
        if before and (duty.report - before.release >= 36 * HOUR or (arrived and duty.report - arrived >= 72 * HOUR)):
            acclimated_to, arrived = base if in_one_theater(duty.place, base, duty.report, zones) else duty.place, None
        time, less = clock(duty.report, zones[acclimated_to]), 30 if arrived else 0
        limit = looked_up(TABLE_B, time, min(max(duty.sectors, 1), 7)) - less
        riding = duty.release - duty.parked
        rest = riding if duty.flown or riding > limit else 0
        legal = duty.fdp <= limit and duty.block <= HOUR * (9 if 5 <= time.hour < 20 else 8)
        if pilots > 2:
            limit = looked_up(TABLE_C, time, 2 * int(rules.rest_facility) + pilots - 4) - less
            second_half, aloft = duty.report + duty.fdp / 2, HOUR * (3.5 if pilots == 3 else 2)
            rests = any(leg.block - HOUR >= aloft and leg.arrives - 30 - second_half >= 2 * HOUR for leg in duty.flown)
            legal = (legal or rests) and duty.sectors <= 3 and duty.fdp <= limit
            legal = legal and duty.block <= HOUR * (13 if pilots == 3 else 17)
        night = touches(duty.report, duty.parked, zones[acclimated_to], (2, 3, 4, 5)) if duty.flown else None
        yield legal, limit, night, rest
        for leg in duty.legs:
            places = [duty.place] if arrived else [duty.place, acclimated_to]
            if not all(in_one_theater(place, leg.destination, leg.arrives, zones) for place in places):
                arrived = leg.arrives


def oro_ftl(base, duties, rules, zones, pilots):
    """It yields the same as `part_117`."""
    reference, reported, state = base, duties[0].report, "D"
    for duty in duties:
        apart, was = hours_between(reference, duty.place, duty.report, zones), state
        row = "under 4" if apart < 4 else "4 to 6" if apart <= 6 else "to 9" if apart <= 9 else "to 12"
        state = "D" if apart <= 2 else TABLE_1[row][min(max((duty.report - reported) // (24 * HOUR) - 1, 0), 4)]
        both = state == "X" or (apart <= 2 and was != "D")
        read_at = [reference, duty.place] if both else [reference] if state == "B" else [duty.place]
        limit = min(table_2(clock(duty.report, zones[place]), duty.sectors) for place in read_at)
        if state == "X":
            limit = HOUR * TABLE_3[max(duty.sectors - 1, 0)] if duty.sectors <= 8 else 0
        legal = duty.fdp <= limit
        if pilots > 2:
            limit = HOUR * (14 + pilots - rules.rest_facility)
            longest = max((leg.block for leg in duty.flown), default=0)
            rests = longest - HOUR >= HOUR * (5.5 if pilots == 3 else 3.5)
            extra = HOUR if duty.sectors <= 2 and longest > 9 * HOUR else 0
            legal = (legal or rests) and duty.sectors <= 3 and duty.fdp <= limit + extra
        far = any(hours_between(duty.place, leg.destination, leg.arrives, zones) >= 4 for leg in duty.legs)
        night = any(touches(duty.report, duty.release, zones[place], (2, 3, 4)) for place in read_at)
        rest = max(duty.length, 14 * HOUR if duty.flown and (far or pilots > 2) else 0)
        yield legal, limit, night if night or duty.flown else None, rest
        if state == "D":
            reference, reported = duty.place, duty.report


@cache
def local_nights(begins, ends, zone):
    moments = (clock(at, zone) + timedelta(hours=2) for at in range(begins, ends, 5))
    dates = [moment.date() for moment in moments if moment.hour < 10]
    return sum(5 * dates.count(day) >= 8 * HOUR for day in set(dates))


def keeps_the_week(duties, rules, zones):
    faa, rested = rules.regulation == "faa117", duties[0].report
    periods = [(duty.report, duty.parked if faa else duty.release) for duty in duties]
    for before, duty in pairwise([None, *duties]):
        if before and duty.report - before.release >= rules.weekly_rest:
            if faa or local_nights(before.release, duty.report, zones[duty.place]) >= 2:
                rested = duty.report
        if (duty.flown and duty.report - rested > 138 * HOUR) if faa else duty.release - rested > 168 * HOUR:
            return False
    return all(
        sum(max(min(until, end) - max(since, end - 168 * HOUR), 0) for since, until in periods) <= rules.max_week
        for _, end in periods
    )


def is_legal(base, steps, rules, zones, pilots=2, planned=False):
    """With `planned`, no duty may be longer than 16 hours, or than its limit on the FDP and two hours."""
    duties = duties_of(steps, rules)
    found = list((part_117 if rules.regulation == "faa117" else oro_ftl)(base, duties, rules, zones, pilots))
    for duty, after, (legal, limit, _, rest) in zip(duties, [*duties[1:], None], found):
        if not legal or (after and after.report - duty.release < rest):
            return False
        if planned and duty.length > max(16 * HOUR, limit + 2 * HOUR if duty.flown else 0):
            return False
    nights = [(night, duty.sectors) for duty, (_, _, night, _) in zip(duties, found) if night is not None]
    for night, row in groupby(nights, key=lambda pair: pair[0]):
        sectors = [count for _, count in row] * night
        if len(sectors) > rules.max_nights or (len(sectors) > 1 and max(sectors) > rules.max_night_segments):
            return False
    return keeps_the_week(duties, rules, zones)
