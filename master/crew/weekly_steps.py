"""The hours in a rolling week and the weekly rest, for pairings so long that these need the duties' times."""

from typing import Any

import numpy as np

from blownup import More, Steps
from master.crew.clocks import Clocks
from master.crew.monoid import Vector
from master.crew.network import Network
from master.crew.regulations import WEEK

MOST_DUTIES_A_WEEK = 17  # each but the last is followed by ten hours of rest
_LONG_AGO = -1e12


def weekly_steps(network: Network, times: dict[str, Vector], clocks: Clocks) -> Steps:
    """`times` has each arc's `report`, `release` and `lands`, or minus infinity."""
    rules = clocks.rules
    opens, slots = network.arcs["opens_duty"], int(min(max(rules.max_duties, 1), MOST_DUTIES_A_WEEK))
    rest_from = np.array(
        [clocks.weekly_rest_from(leg.departs - rules.lead(leg.origin), leg.origin) for leg in network.legs]
    )
    times["weekly_rest_from"] = np.where(opens, np.append(rest_from, 0.0)[network.leg_at_head], _LONG_AGO)
    network.arcs.update({name: np.maximum(values, _LONG_AGO) for name, values in times.items()})
    return Steps(
        # The periods that count, the latest first; when the last weekly rest ended; and the last release.
        state={"since": More([-_LONG_AGO] * slots), "until": [_LONG_AGO] * slots, "broken": 0}
        | {"rested": More(_LONG_AGO), "released": _LONG_AGO, "late": 0},
        step=_step_through_the_week,
        infeasible=lambda state: state.broken > 0,
        parameters={
            "most": min(rules.max_week, 1e15),
            "counts_duty": clocks.regulation.counts_duty,
            "weekly_rest": rules.weekly_rest,
        },
    )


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
