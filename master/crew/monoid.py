"""The crew rules as a monoid of eight numbers.

A pairing's cost is the largest of three branches: by its span; by its duties with the open one at its guarantee; by
its duties with the open one at its work. Each branch holds every other cost too, and so the duals. The open duty is
a prefix's last, and a suffix's first.

For a span, a prefix holds minus the time of its start and a suffix the time of its end. Unlike a duration that does
not change from arc to arc, which makes the clustered bounds much tighter.
"""

import math

import numpy as np
from numpy.typing import NDArray

from blownup import Monoid
from master.crew.network import Kind, Network
from master.crew.rules import Rules

Vector = NDArray[np.float64]
BY_SPAN, BY_GUARANTEE, BY_WORK, SPAN, RESTS, DUTY_SPAN, DUTY_WORK, DUTY_LEGS, WIDTH = range(9)
OFF_FROM, OFF_UNTIL, ARC_WIDTH = range(WIDTH, WIDTH + 3)  # an arc off duty also has its two times


def crew_monoid(network: Network, rules: Rules, pilots: int = 2) -> Monoid:
    return Monoid(
        resource=resources(network, rules, pilots),
        neutral=[0.0] * WIDTH,
        empty_suffix=[0.0] * WIDTH,
        extend=extend,
        prepend=prepend,
        join=join,
        cost=cost,
        infeasible=infeasible,
        parameters=parameters(rules),
        priced=(BY_SPAN, BY_GUARANTEE, BY_WORK),
        weight=SPAN,
        weight_limit=parameters(rules)[SPAN],
        scales=scales(rules),
    )


def parameters(rules: Rules) -> list[float]:
    """Each limit stands at the index of its component."""
    overhead = rules.briefing + rules.debriefing
    spans = min(rules.max_span - overhead, 1e12), rules.max_duty_span - overhead
    limits = [spans[0], rules.max_duties - 1, spans[1], rules.max_duty_work + 1e-9, rules.max_duty_legs]
    return [0.0] * SPAN + limits


def scales(rules: Rules) -> list[float]:
    """How coarsely each limit may be seen. The number of rests matters only if it binds before the span does."""
    span, duty = min(rules.max_span, 7 * 1440), min(rules.max_duty_span, 1440)
    duty = rules.max_duty_span if rules.regulation else duty
    rests = 1.5 if rules.max_duties * 1440 <= span else math.inf
    pay = max(rules.credit_hour_cost / 60, 0.01)
    return [pay] * SPAN + [span / 5 + 1, rests, duty / 8 + 1, rules.max_duty_work / 2.5 + 1, rules.max_duty_legs / 4]


def resources(network: Network, rules: Rules, pilots: int) -> Vector:
    """A line for each arc."""
    kind, begins, minutes = network.kind, network.arcs["begins"], network.arcs["minutes"]
    deadhead, rest, starts = kind == Kind.DEADHEAD, kind == Kind.REST, kind == Kind.START
    work = minutes * ((kind == Kind.OPERATE) + rules.deadhead_work_ratio * deadhead)
    # The limits allow for the usual briefing, so a station's longer one moves the start of the duty.
    earlier = network.by_airport(rules.briefing_at, rules.briefing) - rules.briefing
    away = minutes + starts * (rules.briefing + earlier + rules.debriefing)
    extra = rules.deadhead_cost * deadhead + rules.rest_cost * rest + rules.per_diem * away / 60
    extra = extra + network.arcs["hotel_cost"]
    paid = rules.span_pay_ratio * away, rules.duty_guarantee * network.arcs["opens_duty"], work
    costs = [pilots / 2 * (rules.credit_hour_cost / 60 * branch + extra) for branch in paid]
    clock = begins * (kind == Kind.END) - (begins - earlier) * starts
    excuse, excused = network.excused[network.arcs["head"], 0], network.excused[network.arcs["tail"], 1:].T
    off_duty = np.where(rest | (kind == Kind.RESTING), [begins, begins + minutes - earlier + excuse], -math.inf)
    # What has no limit is not counted, or it would keep labels from dominating each other.
    limited = ([work, network.flies] - excused) * np.isfinite([[rules.max_duty_work], [rules.max_duty_legs]])
    return np.column_stack(
        [*costs, clock, rest * (rules.max_duties < math.inf), clock - excuse * starts, *limited, *off_duty]
    )


def _duty_too_long(x: Vector, clock: float, p: Vector) -> bool:
    return (x[DUTY_SPAN] + clock > p[DUTY_SPAN]) | (x[DUTY_WORK] > p[DUTY_WORK]) | (x[DUTY_LEGS] > p[DUTY_LEGS])


def _use_limits(x: Vector, arc: Vector, closing: float, opening: float, out: Vector, p: Vector) -> None:
    """The same in both directions: time off closes the open duty, and one that was too long spoils the span."""
    off = arc[OFF_FROM] > -math.inf
    out[SPAN] = math.inf if off & _duty_too_long(x, closing, p) else x[SPAN] + arc[SPAN]
    out[RESTS] = x[RESTS] + arc[RESTS]
    out[DUTY_SPAN] = opening if off else x[DUTY_SPAN] + arc[DUTY_SPAN]
    out[DUTY_WORK] = 0.0 if off else x[DUTY_WORK] + arc[DUTY_WORK]
    out[DUTY_LEGS] = 0.0 if off else x[DUTY_LEGS] + arc[DUTY_LEGS]


def extend(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
    closed = max(x[BY_GUARANTEE], x[BY_WORK])
    by_work = (closed if arc[OFF_FROM] > -math.inf else x[BY_WORK]) + arc[BY_WORK]
    out[BY_SPAN] = x[BY_SPAN] + arc[BY_SPAN]
    # Work only grows, so a guarantee below it can be forgotten. That lets more labels dominate.
    out[BY_GUARANTEE] = max(closed + arc[BY_GUARANTEE], by_work)
    out[BY_WORK] = by_work
    _use_limits(x, arc, arc[OFF_FROM], -arc[OFF_UNTIL], out, p)


def prepend(arc: Vector, b: Vector, out: Vector, p: Vector) -> None:
    """A duty's pay is settled on the very arc that opens it, before any meet can mix up its two branches."""
    off, by_guarantee, by_work = (
        arc[OFF_FROM] > -math.inf,
        arc[BY_GUARANTEE] + b[BY_GUARANTEE],
        arc[BY_WORK] + b[BY_WORK],
    )
    out[BY_SPAN] = arc[BY_SPAN] + b[BY_SPAN]
    out[BY_GUARANTEE] = max(by_guarantee, by_work) if off else by_guarantee
    out[BY_WORK] = max(by_guarantee, by_work) if off else by_work
    _use_limits(b, arc, -arc[OFF_UNTIL], arc[OFF_FROM], out, p)


def join(x: Vector, b: Vector, out: Vector) -> None:
    for j in range(WIDTH):
        out[j] = x[j] + b[j]


def cost(x: Vector) -> float:
    return max(x[BY_SPAN], max(x[BY_GUARANTEE], x[BY_WORK]))


def infeasible(x: Vector, p: Vector) -> bool:
    return (x[SPAN] > p[SPAN]) | (x[RESTS] > p[RESTS]) | _duty_too_long(x, 0.0, p)
