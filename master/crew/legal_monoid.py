"""A regulation's limits as a monoid beside the crew's, so that pricing finds only legal pairings.

A prefix knows by when its open duty must have landed, and which clock its crew is used to. A suffix knows what it
will add to that duty, and its own later duties are tested as soon as the arc that opens them is put in front. Times are
on the UTC clock, and minus infinity stands for "none". Of every component less is better, so some have a minus sign.
"""

from typing import Any

import numpy as np

from blownup import Monoid
from master.crew.clocks import Clocks
from master.crew.legal_tables import (
    ABROAD,
    ADAPTS_AFTER,
    BEST_ROW,
    CELL,
    CROSSES,
    FIRST,
    LATER,
    LINE,
    NEVER,
    OWN_NIGHT,
    OWN_REFERENCE,
    OWN_ROW,
    OWN_SINCE,
    OWN_START,
    ROW,
    TWO_PILOTS,
    Tables,
    tables_for,
)
from master.crew.monoid import Vector
from master.crew.network import Kind, Network
from master.crew.regulations import (
    ACCLIMATING_REST,
    EXTRA_FOR_LONG_SECTOR,
    LANDING_PILOTS_REST,
    LONG_SECTOR,
    LONGEST_PLANNED_DUTY,
    NO_REST_ABOARD,
    PLANNED_BEYOND_FDP,
    REST_IF_FAR,
    UNKNOWN_AFTER,
    WEEK,
)
from master.crew.rules import MOST_SEGMENTS, NONE, Rules
from master.crew.weekly_steps import MOST_DUTIES_A_WEEK, weekly_steps

NO = -np.inf
# An arc begins with its leg's line. CELLS is the place of that leg's cells among the parameters. REPORT is set where it
# opens a duty, RELEASE where it closes one, ARRIVES where it flies a leg, and LANDS where it operates one.
# PAST marks what has been flown. It breaks no limit of a duty, but a prefix counts it towards what follows.
CELLS, REPORT, RELEASE, ARRIVES, LANDS, BLOCK, PAST, ARC = range(LINE, LINE + 8)
# A prefix and a suffix. HOURS counts closed duties, and is infinite once a limit is broken. FLIGHT is the open duty's
# flight time; a prefix holds it less its limit.
HOURS, FDP_END, SEGMENTS, FLIGHT = range(4)
EARLIEST_REPORT, MINUS_NEXT_REPORT = range(4, 6)  # a suffix: what the rest after the open duty allows
# A prefix. NIGHTS and IF_NIGHT are the nights in a row once the open duty has closed as a day or as a night; BUSY says
# that the last night had too many segments for another. The open duty's last deadheads began at minus MINUS_RIDING.
MINUS_REPORT, READY, MINUS_NIGHT, NIGHTS, IF_NIGHT, BUSY, MINUS_START, CROSSED, MINUS_RIDING = range(4, 13)
# With more than two pilots: the open duty's flight time, and the latest landing that their rest aboard allows.
FLOWN, MINUS_REST_DUE = range(13, 15)
# The crew's clock: its reference, where its last duty began, since when it has to adapt, and when a rest acclimates it.
# No value of these, or of the open duty's row, is better than another. MINUS_SUM makes dominance ask for equal ones.
REFERENCE, START, SINCE, RESTED, DUTY_ROW, MINUS_SUM = range(15, 21)
MINUS_DUE, DUES = 21, MOST_SEGMENTS  # A prefix ends with the latest landing after 1, 2, ... more segments.
# The parameters. The rows and the cells follow them.
MAX_HOURS, COUNTS_DUTY, REST_RATIO, MAX_NIGHTS, MAX_NIGHT_SEGMENTS, AMPLE_REST, COUNTS_HOURS, OFF = range(8)
BY_THEATRE, LEAST_REST, AUGMENTED, LEG_FOR_RESTING, CAPPED, ROWS = range(8, 14)


def legal_limits(network: Network, clocks: Clocks, pilots: int, longest_duty: float) -> list[Any]:
    rules, regulation = clocks.rules, clocks.regulation
    arcs, tables = _arcs(network, clocks, pilots)
    longest_fdp, longest_duty = tables.rows[:, 1].max(), NONE if network.excused[:, 0].any() else longest_duty
    most_hours = _most_duty(rules, longest_duty) if regulation.counts_duty else _most_fdp(rules, longest_fdp)
    # Hours that cannot bind would only keep labels from dominating. Over more than a week they are no plain sum.
    counts_hours = rules.max_span <= WEEK and most_hours > rules.max_week
    limits = [rules.max_week if counts_hours else NONE, regulation.counts_duty]
    limits += [rules.rest_duty_ratio, rules.max_nights, rules.max_night_segments]
    limits += [rules.rest_duty_ratio * (min(longest_fdp, 1440) + 60), counts_hours]
    limits += [rules.max_span - rules.max_week + 1e-6 if counts_hours else NONE]
    limits += [regulation.by_theatre, _least_rest(rules), pilots > 2]
    limits += [clocks.leg_for_resting(pilots) if pilots > 2 else NONE, rules.max_duty_span == NONE]
    neutral = np.zeros(MINUS_DUE + DUES)
    neutral[[FDP_END, FLIGHT, MINUS_REPORT, READY, MINUS_NIGHT, MINUS_START, MINUS_RIDING, MINUS_REST_DUE]] = NO
    neutral[[IF_NIGHT, SINCE, RESTED, MINUS_SUM]], neutral[MINUS_DUE:] = (1, NEVER, NEVER, -2 * NEVER), NO
    monoid = Monoid(
        resource=arcs,
        neutral=neutral,
        empty_suffix=[0, NO, 0, 0, NO, NO],
        extend=_extend,
        prepend=_prepend,
        join=_join,
        infeasible=_infeasible,
        parameters=np.concatenate([np.minimum(limits, 1e15), tables.rows.ravel(), tables.cells.ravel()]),
        scales=[1200 if counts_hours else NONE, 150, 2, 200 if rules.max_flight_time else NONE, 240, 240],
    )
    if rules.max_span <= WEEK - (0 if regulation.counts_duty else rules.weekly_rest):
        return [monoid]
    times = {"report": arcs[:, REPORT], "release": arcs[:, RELEASE], "lands": arcs[:, LANDS]}
    return [monoid, weekly_steps(network, times, clocks)]


def _least_rest(rules: Rules) -> float:
    return min([rules.min_rest, *rules.min_rest_at.values()])


def _most_duty(rules: Rules, longest_duty: float) -> float:
    """In a pairing, where a rest in proportion follows each duty but the last."""
    ratio = rules.rest_duty_ratio
    return (rules.max_span + min(longest_duty, rules.max_span) * ratio) / (1 + ratio)


def _most_fdp(rules: Rules, longest_fdp: float) -> float:
    duties = range(1, int(min(rules.max_duties, MOST_DUTIES_A_WEEK)) + 1)
    return max((min(n * longest_fdp, rules.max_span - (n - 1) * _least_rest(rules)) for n in duties), default=0.0)


def _arcs(network: Network, clocks: Clocks, pilots: int) -> tuple[Vector, Tables]:
    rules, kind, begins, minutes = clocks.rules, network.kind, network.arcs["begins"], network.arcs["minutes"]
    closes = (kind == Kind.REST) | (kind == Kind.END)
    # An arc's leg is the one that it leads to, or else the one that it follows.
    follows = network.leg_at[network.arcs["tail"]]
    leg = np.where(network.leg_at_head >= 0, network.leg_at_head, follows)
    used = np.unique(np.concatenate([leg[leg >= 0], follows[closes]]))
    tables = tables_for([network.legs[index] for index in used.tolist()], clocks, pilots)
    arcs, own = np.zeros((len(kind), ARC)), np.searchsorted(used, leg)
    arcs[:, :LINE], arcs[:, CELLS] = tables.lines[own], ROWS + tables.rows.size + own * tables.cells[0].size
    arcs[closes, ABROAD] = tables.lines[np.searchsorted(used, follows[closes]), ABROAD]
    leads = network.by_airport(rules.briefing_at, rules.briefing)
    arcs[:, REPORT] = np.where(network.arcs["opens_duty"], begins + minutes - leads, NO)
    arcs[:, RELEASE] = np.where(closes, begins + rules.debriefing, NO)
    arcs[:, ARRIVES], arcs[:, BLOCK] = np.where(network.flies, begins + minutes, NO), minutes
    arcs[:, LANDS], arcs[:, PAST] = np.where(kind == Kind.OPERATE, begins + minutes, NO), network.arcs["flown"]
    return arcs, tables


def _limit(row: float, segments: float, p: Vector) -> float:
    """On the flight duty period, or with no segments on flight time."""
    return p[int(ROWS + row * ROW + min(segments, MOST_SEGMENTS))]


def _two_pilots_limit(row: float, segments: float, p: Vector) -> float:
    return p[int(ROWS + row * ROW + TWO_PILOTS + min(segments, MOST_SEGMENTS))]


def _cell(arc: Vector, place: float, column: int, p: Vector) -> float:
    return p[int(arc[CELLS] + place * CELL + column)]


def _extend(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
    for j in range(MINUS_DUE + DUES):
        out[j] = x[j]
    if arc[ARRIVES] > NO:
        _travel(out, arc, p)
    if arc[LANDS] > NO:
        _operate(out, arc, p)
    if arc[RELEASE] > NO:
        _close(out, arc, p)
    if arc[REPORT] > NO:
        _open(out, arc, p)
    if (arc[LANDS] > NO) | (arc[REPORT] > NO):
        # Flight time to spare beyond the end of the period is of no use. Without it more labels dominate.
        out[FLIGHT] = max(out[FLIGHT], min(max(arc[LANDS], arc[REPORT]) + out[MINUS_DUE], 0.0))
    out[MINUS_SUM] = -out[REFERENCE] - out[START] - out[SINCE] - out[RESTED] - out[DUTY_ROW]
    if (p[AUGMENTED] > 0) & (out[MINUS_REPORT] > NO):
        # An earlier report helps the rest aboard, and an operated leg allows a longer duty.
        out[MINUS_SUM] -= out[MINUS_REPORT] + out[SEGMENTS]


def _acclimate(x: Vector, arc: Vector, p: Vector) -> tuple[float, float]:
    """At a report. It returns the duty's row, and when its night begins."""
    elapsed, after = arc[REPORT] - x[SINCE], _cell(arc, x[REFERENCE], ADAPTS_AFTER, p)
    column = LATER if (x[SINCE] < NEVER if p[BY_THEATRE] else elapsed >= UNKNOWN_AFTER) else FIRST
    row, night = _cell(arc, x[REFERENCE], column, p), _cell(arc, x[REFERENCE], column + 1, p)
    if (elapsed >= after) | (arc[REPORT] >= x[RESTED]):
        if (after > 0) | (x[START] == x[REFERENCE]):  # Otherwise it has just returned to its band.
            row, night = arc[OWN_ROW], arc[OWN_NIGHT]
        x[REFERENCE], x[SINCE] = arc[OWN_REFERENCE], arc[OWN_SINCE]
    x[START], x[RESTED] = arc[OWN_START], NEVER
    return row, night


def _open(x: Vector, arc: Vector, p: Vector) -> None:
    (row, night), report = _acclimate(x, arc, p), arc[REPORT]
    x[HOURS] = np.inf if (report < x[READY]) & (arc[PAST] == 0) else x[HOURS]
    x[MINUS_REPORT], x[READY], x[MINUS_NIGHT], x[FLIGHT] = -report, NO, -night, -_limit(row, 0.0, p)
    x[MINUS_RIDING] = -report if p[BY_THEATRE] else NO
    if p[AUGMENTED]:
        x[DUTY_ROW], x[MINUS_REST_DUE] = row, NEVER
    if p[COUNTS_HOURS]:
        # After OFF minutes off duty the span ends before the week's hours do, so fewer hours are no better.
        x[MINUS_START] = max(x[MINUS_START], -report)
        x[HOURS] = max(x[HOURS], report + x[MINUS_START] - p[OFF])
    for more in range(DUES):
        x[MINUS_DUE + more] = -report - _limit(row, 1.0 + more, p)


def _travel(x: Vector, arc: Vector, p: Vector) -> None:
    crosses = _cell(arc, x[START], CROSSES, p) > 0
    if not p[BY_THEATRE]:
        x[CROSSED] = 1.0 if crosses else x[CROSSED]
    elif crosses | ((x[SINCE] == NEVER) & (_cell(arc, x[REFERENCE], CROSSES, p) > 0)):
        x[SINCE] = arc[ARRIVES]


def _is_bad_night(x: Vector, p: Vector) -> bool:
    crowded = (x[IF_NIGHT] > 1) & ((x[BUSY] > 0) | (x[SEGMENTS] > p[MAX_NIGHT_SEGMENTS]))
    return crowded | (x[IF_NIGHT] > p[MAX_NIGHTS])


def _operate(x: Vector, arc: Vector, p: Vector) -> None:
    x[FDP_END], x[SEGMENTS], x[FLIGHT], x[NIGHTS] = arc[LANDS], x[SEGMENTS] + 1, x[FLIGHT] + arc[BLOCK], 0.0
    x[MINUS_RIDING], x[FLOWN] = -arc[LANDS] if p[BY_THEATRE] else NO, x[FLOWN] + arc[BLOCK] * p[AUGMENTED]
    bad_night = (arc[LANDS] + x[MINUS_NIGHT] >= 0) & _is_bad_night(x, p)
    if arc[PAST]:
        x[FLIGHT] = min(x[FLIGHT], 0.0)
    elif bad_night | (arc[LANDS] + x[MINUS_DUE] > 0) | (x[FLIGHT] > 0):
        x[HOURS] = np.inf
    if arc[BLOCK] >= p[LEG_FOR_RESTING]:
        if p[BY_THEATRE]:  # The landing pilot's rest lies in the second half of the period.
            due = 2 * (arc[LANDS] - NO_REST_ABOARD - LANDING_PILOTS_REST) + x[MINUS_REPORT]
        else:
            due = _limit(x[DUTY_ROW], 3.0, p) + EXTRA_FOR_LONG_SECTOR * (arc[BLOCK] > LONG_SECTOR) - x[MINUS_REPORT]
        x[MINUS_REST_DUE] = min(x[MINUS_REST_DUE], -due)
    for more in range(DUES - 1):
        x[MINUS_DUE + more] = x[MINUS_DUE + more + 1]


def _rest_after(x: Vector, release: float, p: Vector) -> float:
    length, riding = release + x[MINUS_REPORT], release + x[MINUS_RIDING]
    table_b = _two_pilots_limit(x[DUTY_ROW], 1.0, p) if p[AUGMENTED] else x[MINUS_REPORT] - x[MINUS_DUE]
    rest = max(p[REST_RATIO] * length, riding if (x[SEGMENTS] > 0) | (riding > table_b) else 0.0)
    far = (p[BY_THEATRE] == 0) & (x[SEGMENTS] > 0) & (x[CROSSED] + p[AUGMENTED] > 0)
    return max(rest, REST_IF_FAR * far)


def _is_bad_augmented_duty(x: Vector, length: float, p: Vector) -> bool:
    row, operates = x[DUTY_ROW], x[SEGMENTS] > 0
    longest = max(LONGEST_PLANNED_DUTY, (_limit(row, 3.0, p) + PLANNED_BEYOND_FDP) * operates)
    long_period = x[FDP_END] + x[MINUS_REPORT] > _two_pilots_limit(row, x[SEGMENTS], p)
    needs_rest = operates & (long_period | (x[FLOWN] > _two_pilots_limit(row, 0.0, p)))
    return (needs_rest & (x[FDP_END] + x[MINUS_REST_DUE] > 0)) | ((p[CAPPED] > 0) & (length > longest))


def _close(x: Vector, arc: Vector, p: Vector) -> None:
    release = arc[RELEASE]
    length, rest = release + x[MINUS_REPORT], _rest_after(x, release, p)
    night = (release if p[COUNTS_DUTY] else x[FDP_END]) + x[MINUS_NIGHT] >= 0
    if p[COUNTS_HOURS]:
        x[HOURS] += length if p[COUNTS_DUTY] else max(x[FDP_END] + x[MINUS_REPORT], 0.0)
    if (night & _is_bad_night(x, p)) or (p[AUGMENTED] > 0 and _is_bad_augmented_duty(x, length, p)):
        x[HOURS] = x[HOURS] if arc[PAST] else np.inf
    x[READY] = release + rest if rest > p[LEAST_REST] else NO
    x[BUSY] = 1.0 * (x[SEGMENTS] > p[MAX_NIGHT_SEGMENTS]) if night else x[BUSY] * (x[NIGHTS] > 0)
    x[NIGHTS] = x[IF_NIGHT] if night else x[NIGHTS]
    x[IF_NIGHT] = x[NIGHTS] + 1
    if p[BY_THEATRE]:
        at_home = (arc[ABROAD] == 0) & (x[REFERENCE] == 0) & (x[SINCE] == NEVER)
        x[START], x[RESTED] = 0.0, NEVER if at_home else release + ACCLIMATING_REST
    x[FDP_END] = x[FLIGHT] = x[MINUS_REPORT] = x[MINUS_NIGHT] = x[MINUS_RIDING] = x[MINUS_REST_DUE] = NO
    x[SEGMENTS] = x[CROSSED] = x[FLOWN] = x[DUTY_ROW] = 0.0
    for more in range(DUES):
        x[MINUS_DUE + more] = NO


def _prepend(arc: Vector, b: Vector, out: Vector, p: Vector) -> None:
    for j in range(MINUS_NEXT_REPORT + 1):
        out[j] = b[j]
    if arc[PAST]:  # The prefix will judge what follows.
        out[FDP_END], out[SEGMENTS], out[FLIGHT], out[EARLIEST_REPORT], out[MINUS_NEXT_REPORT] = NO, 0.0, 0.0, NO, NO
        return
    if arc[LANDS] > NO:
        out[FDP_END], out[SEGMENTS], out[FLIGHT] = max(b[FDP_END], arc[LANDS]), b[SEGMENTS] + 1, b[FLIGHT] + arc[BLOCK]
    if arc[REPORT] > NO:
        period, row = max(b[FDP_END] - arc[REPORT], 0.0), arc[BEST_ROW]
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
