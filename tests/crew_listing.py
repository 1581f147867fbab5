"""Every pairing of a small timetable, and the optimum over them, written from the rules' definitions alone."""

import numpy as np
from scipy import optimize


def judge(base, steps, rules, delays=None):
    """The cost of `(leg, deadhead)` steps, or None if they break a limit. They need not end at the base.

    It is that of two pilots, and hotels are on UTC.
    """
    duties, hotels = [[steps[0]]], 0
    for (before, _), step in zip(steps, steps[1:]):
        gap, here = step[0].departs - before.arrives, before.destination
        release, report = (
            before.arrives + rules.debriefing,
            step[0].departs - rules.briefing_at.get(here, rules.briefing),
        )
        if gap < rules.min_sit_at.get(here, rules.min_sit):
            return None
        if report - release >= rules.min_rest_at.get(here, rules.min_rest):
            if here in (base, *rules.banned_layovers) or report - release > rules.max_rest:
                return None
            duties.append([])
            nights = max((report - 180) // 1440 - (release - 180) // 1440, 1)
            hotels += nights * rules.hotel_cost_at.get(here, rules.hotel_cost)
        elif gap > rules.max_sit:
            return None
        duties[-1].append(step)
    works = [sum(leg.block * (rules.deadhead_work_ratio if dead else 1) for leg, dead in duty) for duty in duties]
    ends = [(duty[0][0], duty[-1][0]) for duty in [*duties, steps]]
    spans = [
        b.arrives - a.departs + rules.briefing_at.get(a.origin, rules.briefing) + rules.debriefing for a, b in ends
    ]
    if max(works) > rules.max_duty_work + 1e-9 or max(spans[:-1]) > rules.max_duty_span or spans[-1] > rules.max_span:
        return None
    deadheads = sum(dead for _, dead in steps)
    if max(map(len, duties)) > rules.max_duty_legs or len(duties) > rules.max_duties or deadheads > rules.max_deadheads:
        return None
    credit = max(rules.span_pay_ratio * spans[-1], sum(max(work, rules.duty_guarantee) for work in works))
    cost = rules.credit_hour_cost * credit / 60 + rules.per_diem * spans[-1] / 60 + hotels
    cost += rules.deadhead_cost * deadheads + rules.rest_cost * (len(duties) - 1)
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


def optimum(timetable, rules, delays=None, integer=True, extra=lambda steps: 0):
    """None if hard limits leave no plan."""
    legs, pairings = list(timetable.legs), list(all_pairings(timetable, rules, delays))
    rows = [[(leg, False) in steps for _, steps, _ in pairings] for leg in legs]
    work = [sum(leg.block * (rules.deadhead_work_ratio if dead else 1) for leg, dead in own) for _, own, _ in pairings]
    limits, prices = [], [rules.uncovered_cost] * len(legs)
    for sign, credit, crews in (1, rules.max_credit, rules.max_crews), (-1, rules.min_credit, rules.min_crews):
        for home, limit in credit.items():
            rows.append([sign * (base == home) * minutes for (base, _, _), minutes in zip(pairings, work)])
            limits, prices = [*limits, sign * limit], [*prices, rules.excess_credit_cost]
        for home, limit in crews.items():
            for day in range(legs[0].departs // 1440, legs[-1].departs // 1440 + 2 + sign):
                out = (own[0][0].departs // 1440 <= day <= own[-1][0].arrives // 1440 for _, own, _ in pairings)
                rows.append([sign * (base == home and is_out) for (base, _, _), is_out in zip(pairings, out)])
                limits, prices = [*limits, sign * limit], [*prices, rules.excess_crew_cost]
    slacks = np.diag([1] * len(legs) + [0 if rules.hard_base_limits else -1] * len(limits))
    matrix = np.hstack([np.array(rows, float).reshape(len(rows), -1), slacks])
    sides = optimize.LinearConstraint(matrix, [1] * len(legs) + [-np.inf] * len(limits), [1] * len(legs) + limits)
    costs = [cost + extra(steps) for _, steps, cost in pairings] + prices
    whole = [integer] * len(pairings) + [False] * len(prices)
    return optimize.milp(costs, constraints=sides, integrality=whole, options={"mip_rel_gap": 0}).fun
