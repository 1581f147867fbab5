"""A regulation's limits as a monoid beside the crew's, so that pricing finds only legal pairings.

A prefix knows by when its open duty must have landed. A suffix knows what it will add to that duty, and its own
later duties are tested as soon as the arc that opens them is put in front. Times are on the UTC clock, and minus
infinity stands for "none". Of every component less is better, so some are kept with a minus sign.
"""

from typing import Any

import numpy as np

from blownup import Monoid, More, Steps
from master.crew.clocks import Allowance, Clocks
from master.crew.monoid import Vector
from master.crew.network import Kind, Network
from master.crew.regulations import WEEK
from master.crew.rules import MOST_SEGMENTS, NONE, Rules

NO = -np.inf
# An arc. REPORT is set where it opens a duty, RELEASE where it closes one, and LANDS where it operates a leg.
REPORT, NEAR_ROW, FAR_ROW, NIGHT_BEGINS, RELEASE, LANDS, BLOCK, GOES_FAR = range(8)
# A prefix and a suffix. HOURS counts closed duties, and is infinite once a limit is broken. FLIGHT is the open duty's
# flight time; a prefix holds it less its limit.
HOURS, FDP_END, SEGMENTS, FLIGHT = range(4)
EARLIEST_REPORT, MINUS_NEXT_REPORT = range(4, 6)  # a suffix: what the rest after the open duty allows
# A prefix. NIGHTS and IF_NIGHT are the nights in a row once the open duty has closed as a day or as a night; BUSY says
# that the last night had too many segments for another. It ends with the latest landing after 1, 2, ... more segments.
MINUS_REPORT, READY, FAR, MINUS_NIGHT, NIGHTS, IF_NIGHT, BUSY, MINUS_START, MINUS_DUE = range(4, 13)
DUES = MOST_SEGMENTS
# The parameters. A row of the table is the limit on flight time, and that on the flight duty period by segments.
MAX_HOURS, COUNTS_DUTY, REST_RATIO, MAX_NIGHTS, MAX_NIGHT_SEGMENTS, AMPLE_REST, COUNTS_HOURS, OFF, TABLE = range(9)
ROW_LENGTH, ROWS_AT_A_TIME = 1 + MOST_SEGMENTS, 160
MOST_DUTIES_A_WEEK = 17  # each but the last is followed by ten hours of rest


def legal_limits(network: Network, rules: Rules, clocks: Clocks, lenient: bool = False) -> list[Any]:
    """`lenient` leaves out the week's hours, for rules under which they hardly bind."""
    arcs, table = _arcs(network, rules, clocks)
    table = np.vstack([table, np.zeros((-len(table) % ROWS_AT_A_TIME, ROW_LENGTH))])  # so that one kernel serves
    # In a pairing of more than a week the hours are no plain sum.
    counts_hours = not lenient and rules.max_span <= WEEK and _most_hours(rules, clocks, table[0, 1]) > rules.max_week
    limits = [rules.max_week if counts_hours else 1e15, clocks.regulation.week_counts_duty]
    limits += [rules.rest_duty_ratio, rules.max_nights, rules.max_night_segments]
    limits += [rules.rest_duty_ratio * (min(table[0, 1], 1440) + 60), counts_hours]
    limits += [rules.max_span - rules.max_week + 1e-6 if counts_hours else 1e15]
    monoid = Monoid(
        resource=arcs,
        neutral=[0, NO, 0, NO, NO, NO, 0, NO, 0, 1, 0, NO, *[NO] * DUES],
        empty_suffix=[0, NO, 0, 0, NO, NO],
        extend=_extend,
        prepend=_prepend,
        join=_join,
        infeasible=_infeasible,
        parameters=np.append(np.minimum(limits, 1e15), np.minimum(table, 1e15)),
        scales=[1200 if counts_hours else NONE, 150, 2, 200 if rules.max_flight_time else NONE, 240, 240],
    )
    long = rules.max_span > WEEK - (0 if clocks.regulation.week_counts_duty else rules.weekly_rest)
    return [monoid, _weekly(network, arcs, rules, clocks)] if long else [monoid]


def hours_hardly_bind(rules: Rules) -> bool:
    """Whether only a last duty of over a day could exceed them, since a rest in proportion follows each other one."""
    ratio = rules.rest_duty_ratio
    return ratio > 0 and rules.max_span > rules.max_week >= (rules.max_span + 1440 * ratio) / (1 + ratio)


def _most_hours(rules: Rules, clocks: Clocks, longest_fdp: float) -> float:
    """That a pairing could count towards its week. Hours that cannot bind would only keep labels from dominating."""
    if clocks.regulation.week_counts_duty:
        return rules.max_span
    duties = range(1, int(min(rules.max_duties, MOST_DUTIES_A_WEEK)) + 1)
    return max((min(n * longest_fdp, rules.max_span - (n - 1) * rules.min_rest) for n in duties), default=0.0)


def _arcs(network: Network, rules: Rules, clocks: Clocks) -> tuple[Vector, Vector]:
    """Row 0 of the table allows all that any row does."""
    rows: dict[Allowance, int] = {}
    by_leg = np.zeros((len(network.legs), 5))
    for index, leg in enumerate(network.legs):
        report = leg.departs - rules.briefing
        near, far = (rows.setdefault(clocks.allowance(report, leg.origin, far), len(rows) + 1) for far in (False, True))
        night, goes_far = clocks.night_begins(report, leg.origin), clocks.is_far(leg.destination, leg.arrives)
        by_leg[index] = report, near, far, night, goes_far
    kind, begins, minutes = network.kind, network.arcs["begins"], network.arcs["minutes"]
    arcs, opens, flies = np.zeros((len(kind), 8)), network.arcs["opens_duty"], network.flies
    arcs[:, REPORT] = NO
    arcs[opens, REPORT:RELEASE] = by_leg[network.leg_at_head[opens], :4]
    arcs[:, RELEASE] = np.where((kind == Kind.REST) | (kind == Kind.END), begins + rules.debriefing, NO)
    arcs[:, LANDS], arcs[:, BLOCK] = np.where(kind == Kind.OPERATE, begins + minutes, NO), minutes
    arcs[flies, GOES_FAR] = by_leg[network.leg_at_head[flies], 4]
    table = np.array([[row.flight_time, *row.fdp] for row in rows]).reshape(-1, ROW_LENGTH)
    return arcs, np.vstack([table.max(axis=0, initial=0.0), table])


def _limit(row: float, segments: float, p: Vector) -> float:
    """On the flight duty period, or with no segments on flight time."""
    return p[int(TABLE + row * ROW_LENGTH + min(segments, MOST_SEGMENTS))]


def _extend(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
    for j in range(MINUS_DUE + DUES):
        out[j] = x[j]
    out[FAR] = max(x[FAR], arc[GOES_FAR])
    if arc[LANDS] > NO:
        _operate(out, arc, p)
    if arc[RELEASE] > NO:
        _close(out, arc[RELEASE], p)
    if arc[REPORT] > NO:
        row = arc[FAR_ROW] if out[FAR] else arc[NEAR_ROW]
        out[HOURS] = np.inf if arc[REPORT] < out[READY] else out[HOURS]
        out[MINUS_REPORT], out[READY], out[MINUS_NIGHT] = -arc[REPORT], NO, -arc[NIGHT_BEGINS]
        out[FLIGHT] = -_limit(row, 0.0, p)
        if p[COUNTS_HOURS]:
            # After OFF minutes off duty the span ends before the week's hours do, so fewer hours are no better.
            out[MINUS_START] = max(out[MINUS_START], -arc[REPORT])
            out[HOURS] = max(out[HOURS], arc[REPORT] + out[MINUS_START] - p[OFF])
        for more in range(DUES):
            out[MINUS_DUE + more] = -arc[REPORT] - _limit(row, 1.0 + more, p)
    if (arc[LANDS] > NO) | (arc[REPORT] > NO):
        # Flight time to spare beyond the end of the period is of no use. Without it more labels dominate.
        out[FLIGHT] = max(out[FLIGHT], min(max(arc[LANDS], arc[REPORT]) + out[MINUS_DUE], 0.0))


def _operate(x: Vector, arc: Vector, p: Vector) -> None:
    x[FDP_END], x[SEGMENTS], x[FLIGHT], x[NIGHTS] = arc[LANDS], x[SEGMENTS] + 1, x[FLIGHT] + arc[BLOCK], 0.0
    crowded = (x[IF_NIGHT] > 1) & ((x[BUSY] > 0) | (x[SEGMENTS] > p[MAX_NIGHT_SEGMENTS]))
    bad_night = (arc[LANDS] + x[MINUS_NIGHT] >= 0) & (crowded | (x[IF_NIGHT] > p[MAX_NIGHTS]))
    if bad_night | (arc[LANDS] + x[MINUS_DUE] > 0) | (x[FLIGHT] > 0):
        x[HOURS] = np.inf
    for more in range(DUES - 1):
        x[MINUS_DUE + more] = x[MINUS_DUE + more + 1]


def _close(x: Vector, release: float, p: Vector) -> None:
    length, night = release + x[MINUS_REPORT], x[FDP_END] + x[MINUS_NIGHT] >= 0
    if p[COUNTS_HOURS]:
        x[HOURS] += length if p[COUNTS_DUTY] else max(x[FDP_END] + x[MINUS_REPORT], 0.0)
    x[READY] = release + p[REST_RATIO] * length if p[REST_RATIO] else NO
    x[BUSY] = 1.0 * (x[SEGMENTS] > p[MAX_NIGHT_SEGMENTS]) if night else x[BUSY] * (x[NIGHTS] > 0)
    x[NIGHTS] = x[IF_NIGHT] if night else x[NIGHTS]
    x[IF_NIGHT] = x[NIGHTS] + 1
    x[FDP_END] = x[FLIGHT] = x[MINUS_REPORT] = x[MINUS_NIGHT] = NO
    x[SEGMENTS] = 0.0
    for more in range(DUES):
        x[MINUS_DUE + more] = NO


def _prepend(arc: Vector, b: Vector, out: Vector, p: Vector) -> None:
    for j in range(MINUS_NEXT_REPORT + 1):
        out[j] = b[j]
    if arc[LANDS] > NO:
        out[FDP_END], out[SEGMENTS], out[FLIGHT] = max(b[FDP_END], arc[LANDS]), b[SEGMENTS] + 1, b[FLIGHT] + arc[BLOCK]
    if arc[REPORT] > NO:
        period, row = max(b[FDP_END] - arc[REPORT], 0.0), arc[NEAR_ROW]
        broken = (period > _limit(row, max(b[SEGMENTS], 1.0), p)) | (b[FLIGHT] > _limit(row, 0.0, p))
        out[HOURS] = np.inf if broken | (arc[REPORT] < b[EARLIEST_REPORT]) else b[HOURS] + period * p[COUNTS_HOURS]
        out[FDP_END], out[SEGMENTS], out[FLIGHT], out[EARLIEST_REPORT] = NO, 0.0, 0.0, NO
        out[MINUS_NEXT_REPORT] = -arc[REPORT] if p[REST_RATIO] else NO
    if arc[RELEASE] > NO:
        # A rest that is long enough after nearly any duty is forgotten, so that such suffixes fall together.
        rest = -out[MINUS_NEXT_REPORT] - arc[RELEASE]
        out[EARLIEST_REPORT] = arc[RELEASE] - rest / p[REST_RATIO] - 1e-6 if rest < p[AMPLE_REST] else NO
        out[MINUS_NEXT_REPORT] = NO


def _join(x: Vector, b: Vector, out: Vector) -> None:
    """Nothing is read under a condition, so that many bounds are tested at once."""
    due = x[MINUS_DUE]
    for more in range(1, 8):  # a later due is a relaxation, and few duties have more segments
        later = x[MINUS_DUE + more]
        due = later if b[SEGMENTS] > more else due
    broken = (b[FDP_END] + due > 0) | (x[FLIGHT] + b[FLIGHT] > 0)
    broken |= (b[EARLIEST_REPORT] + x[MINUS_REPORT] > 0) | (x[READY] + b[MINUS_NEXT_REPORT] > 0)
    hours = x[HOURS] + b[HOURS] + max(max(x[FDP_END], b[FDP_END]) + x[MINUS_REPORT], 0.0)
    out[HOURS] = max(hours, np.inf if broken else 0.0)


def _infeasible(joined: Vector, p: Vector) -> bool:
    return joined[HOURS] > p[MAX_HOURS]


def _weekly(network: Network, arcs: Vector, rules: Rules, clocks: Clocks) -> Steps:
    """The hours in a rolling week and the weekly rest, for pairings so long that these need the duties' times."""
    opens, slots = network.arcs["opens_duty"], int(min(max(rules.max_duties, 1), MOST_DUTIES_A_WEEK))
    rest_from = np.array([clocks.weekly_rest_from(leg.departs - rules.briefing, leg.origin) for leg in network.legs])
    times = {"report": arcs[:, REPORT], "release": arcs[:, RELEASE], "lands": arcs[:, LANDS]}
    times["weekly_rest_from"] = np.where(opens, np.append(rest_from, 0.0)[network.leg_at_head], NO)
    network.arcs.update({name: np.maximum(values, _LONG_AGO) for name, values in times.items()})
    return Steps(
        # The periods that count, the latest first; when the last weekly rest ended; and the last release.
        state={"since": More([-_LONG_AGO] * slots), "until": [_LONG_AGO] * slots, "broken": 0}
        | {"rested": More(_LONG_AGO), "released": _LONG_AGO, "late": 0},
        step=_step_through_the_week,
        infeasible=lambda state: state.broken > 0,
        parameters={
            "most": min(rules.max_week, 1e15),
            "counts_duty": clocks.regulation.week_counts_duty,
            "weekly_rest": rules.weekly_rest,
        },
    )


_LONG_AGO = -1e12


def _step_through_the_week(state: Any, arc: Any, p: Any) -> None:
    end = arc.release if p.counts_duty else arc.lands
    if end > _LONG_AGO:
        state.until[0], total = end, 0.0
        for i in range(len(state.until)):
            total += max(state.until[i] - max(state.since[i], end - WEEK), 0.0)
        overdue = end - state.rested > WEEK if p.counts_duty else state.late > 0
        state.broken = overdue or total > p.most
    state.released = max(state.released, arc.release)
    if arc.report > _LONG_AGO:
        for i in range(len(state.until) - 1, 0, -1):
            state.since[i], state.until[i] = state.since[i - 1], state.until[i - 1]
        state.since[0], state.until[0] = arc.report, _LONG_AGO
        state.rested = arc.report if state.released <= arc.weekly_rest_from else state.rested
        state.late = arc.report - state.rested + p.weekly_rest > WEEK
