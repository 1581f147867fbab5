"""The limits of `MonthlyLaw` as a rule of steps, so that pricing finds only legal rosters.

A rolling window needs the times of all earlier duties. So the state lists the activities taken so far.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blownup import Resources, Same, Steps
from master.crew.regulations import WEEK
from master.crew.rostering.activities import Activity
from master.crew.rostering.monthly_law import DISRUPTIVE_DUTIES, REST_AFTER_DISRUPTION, MonthlyLaw

# A line for each duty. NIGHT is 1 for a night, 0 for a day, and -1 for a duty that does not count.
REPORT, RELEASE, SEGMENTS, NIGHT, WEEKLY_REST_FROM, NIGHT_OFF_BY, EARLY, EARLY_FROM, DISRUPTIVE = range(9)
FIRST_DUTY, FIRST_DAY, LAST_DAY, IS_HISTORY, FIRST_PERIOD = range(
    5
)  # A line for each activity, and one after the last.
SINCE, UNTIL, WINDOW = range(3)
_SLOTS_AT_A_TIME = 32  # so that few lengths of the state are ever compiled


def law_tables(law: MonthlyLaw, activities: Sequence[Activity]) -> dict[str, Any]:
    rules = law.clocks.rules
    duties = [
        [shift.report, shift.release, len(shift.flights), -1 if shift.night is None else shift.night, *law.facts(shift)]
        for activity in activities
        for shift in activity.shifts
    ]
    lines, periods = np.zeros((len(activities) + 1, FIRST_PERIOD + len(law.rolling))), [(0.0, 0.0, 0.0)]
    lines[1:, FIRST_DUTY] = np.cumsum([len(activity.shifts) for activity in activities])
    lines[:-1, FIRST_DAY:FIRST_PERIOD] = np.reshape(
        [(one.days[0], one.days[-1], one.is_history) for one in activities], (-1, 3)
    )
    for column, limit in enumerate(law.rolling, FIRST_PERIOD):
        own = [law.periods(activity, limit) for activity in activities]
        lines[:, column] = np.cumsum([len(periods), *map(len, own)])
        periods += [period for some in own for period in some]
    return {
        "activities": lines,
        "duties": np.array(duties or [[0] * 9], float),
        "periods": np.array(periods, float),
        "by_theatre": law.by_theatre,
        "weekly_rest": rules.weekly_rest,
        "max_nights": min(rules.max_nights, 1e9),
        "max_night_segments": min(rules.max_night_segments, 1e9),
        "long_rests": law.long_rests,
        "days": law.month.days,
    }


def law_steps(tables: dict[str, Any], most: Sequence[float], slots: int) -> Steps:
    """`most` has each rolling limit, or 0 where it cannot bind. A roster has at most `slots` activities."""
    state: dict[str, Any] = {"taken": Same([0] * (-(-max(slots, 1) // _SLOTS_AT_A_TIME) * _SLOTS_AT_A_TIME))}
    names = "count", "released", "rested", "nights", "busy", "night_off_by", "early_from", "disruptive", "long_rests"
    return Steps(
        state=state | {name: Same(0) for name in names} | {"last_day": Same(-1)},
        step=_take,
        infeasible_at_end=_lacks_long_rests,
        parameters=tables | {"most": list(most)},
        at_least=Resources(),
    )


def _take(state: Any, arc: Any, p: Any) -> bool:
    if arc.activity < 0:
        return True
    own, legal = int(arc.activity), True
    state.taken[int(state.count)] = own
    state.count += 1
    state.long_rests += (p.activities[own, FIRST_DAY] - max(state.last_day, -1) > 2) * (p.long_rests > 0)
    state.last_day = p.activities[own, LAST_DAY]
    first = int(p.activities[own, FIRST_DUTY])
    if p.duties[first, EARLY] > 0 and p.duties[first, REPORT] < state.early_from:
        legal = False
    for duty in range(first, int(p.activities[own + 1, FIRST_DUTY])):
        rested, nightly = _keeps_weekly_rest(state, duty, p), _keeps_nights(state, duty, p)
        legal = legal and rested and nightly
    if p.activities[own, IS_HISTORY] > 0:
        return True
    for limit in range(len(p.most)):
        legal = legal and (p.most[limit] == 0 or _keeps_rolling(state, own, limit, p))
    return legal


def _keeps_weekly_rest(state: Any, duty: int, p: Any) -> bool:
    report, release = p.duties[duty, REPORT], p.duties[duty, RELEASE]
    long_enough = state.disruptive < DISRUPTIVE_DUTIES or report - state.released >= REST_AFTER_DISRUPTION
    if state.released == 0 or (state.released <= p.duties[duty, WEEKLY_REST_FROM] and long_enough):
        state.rested, state.disruptive = report, 0
    state.released, state.early_from = release, p.duties[duty, EARLY_FROM]
    state.disruptive += p.duties[duty, DISRUPTIVE]
    if p.by_theatre:
        return p.duties[duty, SEGMENTS] == 0 or report - state.rested + p.weekly_rest <= WEEK
    return release - state.rested <= WEEK


def _keeps_nights(state: Any, duty: int, p: Any) -> bool:
    if p.duties[duty, NIGHT] == 0 or p.duties[duty, REPORT] >= state.night_off_by:
        state.nights, state.busy = 0, 0
    state.night_off_by = p.duties[duty, NIGHT_OFF_BY]
    if p.duties[duty, NIGHT] <= 0:
        return True
    busy = p.duties[duty, SEGMENTS] > p.max_night_segments
    crowded = state.nights > 0 and (busy or state.busy > 0)
    state.nights, state.busy = state.nights + 1, busy
    return state.nights <= p.max_nights and not crowded


def _keeps_rolling(state: Any, own: int, limit: int, p: Any) -> bool:
    column = FIRST_PERIOD + limit
    for last in range(int(p.activities[own, column]), int(p.activities[own + 1, column])):
        begins, ends, total = p.periods[last, WINDOW], p.periods[last, UNTIL], 0.0
        for slot in range(int(state.count)):
            other = int(state.taken[slot])
            for period in range(int(p.activities[other, column]), int(p.activities[other + 1, column])):
                total += max(min(p.periods[period, UNTIL], ends) - max(p.periods[period, SINCE], begins), 0.0)
        if total > p.most[limit] + 1e-3:
            return False
    return True


def _lacks_long_rests(state: Any, p: Any) -> bool:
    """The free days at the month's end hold one for each two of them."""
    return state.long_rests + max(p.days - 1 - max(state.last_day, -1), 0) // 2 < p.long_rests
