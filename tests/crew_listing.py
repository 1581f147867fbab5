"""Every pairing of a small timetable, and the optimum over them, written from the rules' definitions alone."""

import numpy as np
from scipy import optimize


def judge(base, steps, rules, delays=None):
    """The cost of `(leg, deadhead)` steps, or None if they break a limit. They need not end at the base."""
    duties = [[steps[0]]]
    for (before, _), step in zip(steps, steps[1:]):
        gap = step[0].departs - before.arrives
        off = gap - rules.briefing - rules.debriefing
        if gap < rules.min_sit_at.get(before.destination, rules.min_sit):
            return None
        if off >= rules.min_rest:
            if before.destination == base or off > rules.max_rest:
                return None
            duties.append([])
        elif gap > rules.max_sit:
            return None
        duties[-1].append(step)
    works = [sum(leg.block * (rules.deadhead_work_ratio if dead else 1) for leg, dead in duty) for duty in duties]
    spans = [duty[-1][0].arrives - duty[0][0].departs + rules.briefing + rules.debriefing for duty in [*duties, steps]]
    if max(works) > rules.max_duty_work + 1e-9 or max(spans[:-1]) > rules.max_duty_span or spans[-1] > rules.max_span:
        return None
    if max(map(len, duties)) > rules.max_duty_legs or len(duties) > rules.max_duties:
        return None
    cost = max(rules.span_pay_ratio * spans[-1], sum(max(work, rules.duty_guarantee) for work in works))
    cost += rules.deadhead_cost * sum(dead for _, dead in steps) + rules.rest_cost * (len(duties) - 1)
    if delays:
        runs = [
            simulate(steps, rules, {leg.name: delays.own[leg.name][s] for leg, _ in steps})
            for s in range(delays.scenarios)
        ]
        if np.mean([broken for _, broken in runs]) > delays.max_broken + 1e-9:
            return None
        cost += delays.cost * np.mean([minutes for minutes, _ in runs])
    return cost


def simulate(steps, rules, own):
    """On the clock: a leg leaves when it is due or when its crew is ready, whichever is later."""
    ready, minutes, broken = -np.inf, 0.0, False
    for leg, deadhead in steps:
        late = max(ready, leg.departs) - leg.departs
        minutes, broken = minutes + late * (not deadhead), broken or late > rules.broken_above
        ready = leg.arrives + late + own[leg.name] + rules.turn
    return minutes, broken


def all_pairings(timetable, rules, delays=None):
    for base in timetable.bases:
        stack = [[(leg, dead)] for leg in timetable.legs if leg.origin == base for dead in (False, True)]
        while stack:
            steps = stack.pop()
            if (cost := judge(base, steps, rules, delays)) is not None:
                last = steps[-1][0]
                if last.destination == base:
                    yield base, steps, cost
                onward = [
                    leg for leg in timetable.legs if leg.origin == last.destination and leg.departs >= last.arrives
                ]
                stack += [[*steps, (leg, dead)] for leg in onward for dead in (False, True)]


def optimum(timetable, rules, delays=None, integer=True):
    legs, pairings = list(timetable.legs), list(all_pairings(timetable, rules, delays))
    rows = [[(leg, False) in steps for _, steps, _ in pairings] for leg in legs]
    limits, prices = [], [rules.uncovered_cost] * len(legs)
    for home, limit in rules.max_credit.items():
        work = [
            sum(leg.block * (rules.deadhead_work_ratio if dead else 1) for leg, dead in steps)
            for _, steps, _ in pairings
        ]
        rows.append([(base == home) * minutes for (base, _, _), minutes in zip(pairings, work)])
        limits, prices = [*limits, limit], [*prices, rules.excess_credit_cost]
    for home, limit in rules.max_crews.items():
        for day in range(legs[0].departs // 1440, legs[-1].arrives // 1440 + 2):
            rows.append(
                [
                    base == home and steps[0][0].departs // 1440 <= day <= steps[-1][0].arrives // 1440
                    for base, steps, _ in pairings
                ]
            )
            limits, prices = [*limits, limit], [*prices, rules.excess_crew_cost]
    matrix = np.hstack([np.array(rows, float).reshape(len(rows), -1), np.diag([1] * len(legs) + [-1] * len(limits))])
    sides = optimize.LinearConstraint(matrix, [1] * len(legs) + [-np.inf] * len(limits), [1] * len(legs) + limits)
    costs, whole = [cost for _, _, cost in pairings] + prices, [integer] * len(pairings) + [False] * len(prices)
    return optimize.milp(costs, constraints=sides, integrality=whole, options={"mip_rel_gap": 0}).fun
