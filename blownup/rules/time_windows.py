"""Time windows with waiting."""

import numpy as np

from blownup.algebra import Clock, Weight
from blownup.digraph import Attribute, NodeAttribute, named
from blownup.native.intrinsics import INF, Floats
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term, loosened
from blownup.rules.rule import Quantity

# An arc is its duration and the windows of its ends. A prefix is its time, infinite once a window is missed.
DURATION, OPENS, CLOSES, TAIL_OPENS, TAIL_CLOSES = range(5)
# A suffix that is entered at time t <= -MINUS_LATEST_START ends at max(t + DURATION, EARLIEST_END).
# Where nothing asks for the time at the end, a suffix is its last component alone.
EARLIEST_END, MINUS_LATEST_START = 1, 2


class TimeWindows(Quantity):
    """Each node is visited between its attributes `opens` and `closes`; who is early waits. A node without
    them is always open. The path leaves when the origin opens, or else at 0. The value is the time at its end.
    """

    _restricts = True

    def __init__(self, duration: Attribute, opens: NodeAttribute, closes: NodeAttribute) -> None:
        self.duration, self.opens, self.closes = duration, opens, closes

    def __repr__(self) -> str:
        return f"TimeWindows({named(self.duration)}, {named(self.opens)}, {named(self.closes)})"

    def _term(self, product: Product, limit: float | None) -> Term:
        digraph, graph = product.digraph, product.digraph.adjacency
        duration = digraph.numbers(self.duration)
        opens = digraph.vertex_numbers(self.opens, default=-INF)
        typical = float(np.median(np.abs(duration))) if len(duration) else 0.0
        closes = np.array([loosened(time, typical) for time in digraph.vertex_numbers(self.closes, default=INF)])
        leaves = float(opens[graph.origin]) if opens[graph.origin] > -INF else 0.0
        last = closes[graph.destination]
        if last < INF:
            product.budgets.append(Weight(duration, leaves, last))
        timed = limit != INF
        monoid = Monoid(
            resource=(),
            neutral=[leaves if leaves <= closes[graph.origin] else INF],
            empty_suffix=[0.0, -INF, -INF] if timed else [-INF],
            extend=_extend,
            prepend=_prepend if timed else _prepend_deadline,
            join=_join if timed else _join_deadline,
            cost=_time,
            infeasible=_missed,
        )
        arcs = np.column_stack([duration, opens[graph.head], closes[graph.head], opens[graph.tail], closes[graph.tail]])
        arrivals = np.maximum(arcs[:, TAIL_CLOSES] + duration, arcs[:, OPENS])[graph.head == graph.destination]
        horizon = Weight(duration, leaves, min(last, arrivals.max(initial=leaves)))
        clocks = (Clock(0, MINUS_LATEST_START * timed, 0.0, horizon),) * bool(np.all(duration >= 0))
        return monoid._enter(product, arcs, Weight(duration, leaves), label="TimeWindows", clocks=clocks)


def _extend(x: Floats, arc: Floats, out: Floats) -> None:
    time = max(x[0] + arc[DURATION], arc[OPENS])
    out[0] = time if time <= arc[CLOSES] else INF


def _prepend(arc: Floats, b: Floats, out: Floats) -> None:
    latest = min(arc[CLOSES], -b[MINUS_LATEST_START])
    out[DURATION] = arc[DURATION] + b[DURATION]
    out[EARLIEST_END] = max(arc[OPENS] + b[DURATION], b[EARLIEST_END])
    out[MINUS_LATEST_START] = arc[DURATION] - latest if arc[OPENS] <= latest else INF


def _prepend_deadline(arc: Floats, b: Floats, out: Floats) -> None:
    arrival = min(arc[CLOSES], -b[0])
    latest = min(arrival - arc[DURATION], arc[TAIL_CLOSES])
    out[0] = -latest if (arc[OPENS] <= arrival) & (arc[TAIL_OPENS] <= latest) else INF


def _join_deadline(x: Floats, b: Floats, out: Floats) -> None:
    out[0] = x[0] if x[0] <= -b[0] else INF


def _join(x: Floats, b: Floats, out: Floats) -> None:
    in_time = (x[0] < INF) & (x[0] <= -b[MINUS_LATEST_START])
    out[0] = max(x[0] + b[DURATION], b[EARLIEST_END]) if in_time else INF


def _time(joined: Floats) -> float:
    return joined[0]


def _missed(joined: Floats) -> bool:
    return joined[0] == INF
