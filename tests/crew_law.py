"""Whether a pairing keeps the two regulations. It uses nothing of the product, and its tables are typed again."""

from bisect import bisect
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

TABLE_B = {
    0: [9] * 7,
    4: [10, 10, 10, 10, 9, 9, 9],
    5: [12, 12, 12, 12, 11.5, 11, 10.5],
    6: [13, 13, 12, 12, 11.5, 11, 10.5],
}
TABLE_B |= {7: [14, 14, 13, 13, 12.5, 12, 11.5], 12: [13, 13, 13, 13, 12.5, 12, 11.5], 13: TABLE_B[5]}
TABLE_B |= {17: [12, 12, 11, 11, 10, 9, 9], 22: [11, 11, 10, 10, 9, 9, 9], 23: [10, 10, 10, 9, 9, 9, 9]}


@cache
def clock(minutes, zone):
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes)).astimezone(ZoneInfo(zone))


def table_2(moment, sectors):
    at = 60 * moment.hour + moment.minute
    first = (
        660
        if not 300 <= at < 1020
        else min(720 + (at - 300) // 15 * 15, 780, 765 - (at - 810) // 30 * 15 if at >= 810 else 780)
    )
    return max(first - 30 * max(sectors - 2, 0), 540)


def is_legal(base, steps, rules, zones):
    """From the regulations' own words, minute by minute where that is simplest."""
    faa, duties = rules.regulation == "faa117", [[steps[0]]]
    for before, step in pairwise(steps):
        duties += [[]] * (step[0].departs - before[0].arrives - 60 >= 600)
        duties[-1] = [*duties[-1], step]
    far, counted, nights, rested, last = False, [], [], steps[0][0].departs - 45, None
    for duty in duties:
        report, release, place = duty[0][0].departs - 45, duty[-1][0].arrives + 15, duty[0][0].origin
        flown, times = [leg for leg, dead in duty if not dead], [clock(report, zones[one]) for one in (base, place)]
        if last and not faa and report - last[1] < last[1] - last[0]:
            return False
        if last and report - last[1] >= rules.weekly_rest and (faa or local_nights(last[1], report, zones[place]) >= 2):
            rested = report
        if report - rested > 138 * 60 and flown if faa else release - rested > 168 * 60:
            return False
        if flown:
            fdp, read = flown[-1].arrives - report, times[: 1 + far]
            if faa:
                most = (
                    min(60 * TABLE_B[max(h for h in TABLE_B if h <= t.hour)][min(len(flown), 7) - 1] for t in read)
                    - 30 * far
                )
                if fdp > most or sum(leg.block for leg in flown) > min(540 if 5 <= t.hour < 20 else 480 for t in read):
                    return False
            elif fdp > table_2(times[1].replace(hour=0) if far else times[1], len(flown)):
                return False
            hours = (
                clock(at, zones[base if faa else place]).hour for at in [*range(report, report + fdp, 5), report + fdp]
            )
            nights.append(len(flown) * any(2 <= hour < 5 + faa for hour in hours))
        counted += range(report, (flown[-1].arrives if flown else report) if faa else release)
        if counted and len(counted) - bisect(counted, counted[-1] - 168 * 60) > rules.max_week:
            return False
        shifts = (clock(leg.arrives, zones[leg.destination]).utcoffset() - times[0].utcoffset() for leg, _ in duty)
        far, last = far or any(abs(shift) > timedelta(hours=4 if faa else 2) for shift in shifts), (report, release)
    in_a_row = max(map(len, "".join("n" if night else " " for night in nights).split()), default=0)
    return in_a_row <= rules.max_nights and not any(
        min(two) and max(two) > rules.max_night_segments for two in pairwise(nights)
    )


@cache
def local_nights(begins, ends, zone):
    moments = (clock(at, zone) + timedelta(hours=2) for at in range(begins, ends, 5))
    dates = [moment.date() for moment in moments if moment.hour < 10]
    return sum(5 * dates.count(day) >= 480 for day in set(dates))
