"""The crew rules as a monoid of eight numbers.

A pairing's cost is the largest of three branches: by its span; by its duties with the open one at its guarantee; by
its duties with the open one at its work. Each branch holds every other cost too, and so the duals. The open duty is
a prefix's last, and a suffix's first.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blownup import Monoid
from master.crew.rules import Rules

Vector = NDArray[np.float64]
BY_SPAN, BY_GUARANTEE, BY_WORK, SPAN, RESTS, DUTY_SPAN, DUTY_WORK, DUTY_LEGS, WIDTH = range(9)
GUARANTEE = 0  # in the parameters; each limit stands at the index of its component
SCALES = (1.0, 1.0, 1.0, 200.0, math.inf, 300.0, math.inf, 6.0)


def crew_monoid(rules: Rules) -> Monoid:
    return Monoid(
        resource=lambda _tail, _head, data: resource(data, rules),
        neutral=empty_prefix(rules),
        empty_suffix=[0.0] * WIDTH,
        extend=extend,
        prepend=prepend,
        join=join,
        cost=cost,
        infeasible=infeasible,
        parameters=parameters(rules),
        priced=(BY_SPAN, BY_GUARANTEE, BY_WORK),
        weight=SPAN,
        weight_limit=min(rules.max_span - rules.overhead, 1e12),
        scales=SCALES,
    )


def empty_prefix(rules: Rules) -> list[float]:
    return [rules.span_pay_ratio * rules.overhead, rules.duty_guarantee] + [0.0] * (WIDTH - 2)


def parameters(rules: Rules) -> list[float]:
    spans = min(rules.max_span - rules.overhead, 1e12), rules.max_duty_span - rules.overhead
    limits = [spans[0], rules.max_duties - 1, spans[1], rules.max_duty_work + 1e-9, rules.max_duty_legs]
    return [rules.duty_guarantee, 0.0, 0.0, *limits]


def resource(data: Mapping[str, Any], rules: Rules) -> tuple[float, ...]:
    kind, minutes = data["kind"], data["minutes"]
    work = minutes if kind == "operate" else minutes * rules.deadhead_work_ratio if kind == "deadhead" else 0.0
    extra = rules.deadhead_cost if kind == "deadhead" else rules.rest_cost if kind == "rest" else 0.0
    on_duty, flown = kind not in ("rest", "resting"), data["leg"] is not None
    by_span = rules.span_pay_ratio * minutes + extra
    return by_span, extra, work + extra, minutes, kind == "rest", minutes * on_duty, work, flown


def _duty_too_long(x: Vector, p: Vector) -> bool:
    return (x[DUTY_SPAN] > p[DUTY_SPAN]) | (x[DUTY_WORK] > p[DUTY_WORK]) | (x[DUTY_LEGS] > p[DUTY_LEGS])


def _use_limits(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
    """The same in both directions: a rest closes the open duty, and one that was too long spoils the span."""
    rests = arc[RESTS] > 0
    out[SPAN] = math.inf if rests & _duty_too_long(x, p) else x[SPAN] + arc[SPAN]
    out[RESTS] = x[RESTS] + arc[RESTS]
    out[DUTY_SPAN] = 0.0 if rests else x[DUTY_SPAN] + arc[DUTY_SPAN]
    out[DUTY_WORK] = 0.0 if rests else x[DUTY_WORK] + arc[DUTY_WORK]
    out[DUTY_LEGS] = 0.0 if rests else x[DUTY_LEGS] + arc[DUTY_LEGS]


def extend(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
    rests, closed = arc[RESTS] > 0, max(x[BY_GUARANTEE], x[BY_WORK])
    by_work = (closed if rests else x[BY_WORK]) + arc[BY_WORK]
    out[BY_SPAN] = x[BY_SPAN] + arc[BY_SPAN]
    # Work only grows, so a guarantee below it can be forgotten. That lets more labels dominate.
    out[BY_GUARANTEE] = max(closed + (p[GUARANTEE] if rests else 0.0) + arc[BY_GUARANTEE], by_work)
    out[BY_WORK] = by_work
    _use_limits(x, arc, out, p)


def prepend(arc: Vector, b: Vector, out: Vector, p: Vector) -> None:
    rests, closed = arc[RESTS] > 0, max(b[BY_GUARANTEE] + p[GUARANTEE], b[BY_WORK])
    out[BY_SPAN] = arc[BY_SPAN] + b[BY_SPAN]
    out[BY_GUARANTEE] = arc[BY_GUARANTEE] + (closed if rests else b[BY_GUARANTEE])
    out[BY_WORK] = arc[BY_WORK] + (closed if rests else b[BY_WORK])
    _use_limits(b, arc, out, p)


def join(x: Vector, b: Vector, out: Vector) -> None:
    for j in range(WIDTH):
        out[j] = x[j] + b[j]


def cost(x: Vector) -> float:
    return max(x[BY_SPAN], max(x[BY_GUARANTEE], x[BY_WORK]))


def infeasible(x: Vector, p: Vector) -> bool:
    return (x[SPAN] > p[SPAN]) | (x[RESTS] > p[RESTS]) | _duty_too_long(x, p)
