"""Time windows with waiting: hard, soft, and under a limit on the time from a free start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from blownup.algebra import Clock, Weight
from blownup.digraph import Attribute, Digraph, NodeAttribute, checked, is_array, named
from blownup.native.intrinsics import INF, Floats, view
from blownup.rules.forward import Forward
from blownup.rules.monoid import Monoid
from blownup.rules.product import TOLERANCE, Product, Term, loosened
from blownup.rules.rule import Quantity

# An arc is its duration and the windows of its ends. Where nodes have several, that is the span of all, and the
# parameters list the gaps between them, each as two times. A prefix is its time, infinite once a window is missed.
DURATION, OPENS, CLOSES, TAIL_OPENS, TAIL_CLOSES, FIRST_GAP, GAPS = range(7)
# A suffix that is entered at time t <= -MINUS_LATEST_START ends at max(t + DURATION, EARLIEST_END).
# Where nothing asks for the time at the end, a suffix is its last component alone.
EARLIEST_END, MINUS_LATEST_START = 1, 2


class Windows(NamedTuple):
    arcs: Floats
    gaps: Floats
    leaves: float  # The earliest start.
    leaves_by: float  # The latest.
    ends_by: float

    @property
    def start(self) -> float:
        return self.leaves if self.leaves <= self.leaves_by else INF


class TimeWindows(Quantity):
    """Each node is visited between its attributes `opens` and `closes`; who is early waits. A node without
    them is always open, and one with a list for each has several windows. The path leaves when the origin opens, or
    else at 0. The value is the time at its end.
    """

    _restricts = True

    def __init__(self, duration: Attribute, opens: NodeAttribute, closes: NodeAttribute) -> None:
        self.duration, self.opens, self.closes = duration, opens, closes

    def __repr__(self) -> str:
        return f"TimeWindows({named(self.duration)}, {named(self.opens)}, {named(self.closes)})"

    def span(self) -> Quantity:
        """The least time from start to end, if the path may leave at any time while the origin is open.

        An origin without an opening time opens at 0.
        """
        return _Span(self)

    def _read(self, digraph: Digraph, loose: bool = True) -> Windows:
        """`loose` leaves room for rounding errors at each closing time."""
        graph, duration = digraph.adjacency, digraph.numbers(self.duration)
        typical = float(np.median(np.abs(duration))) if len(duration) else 0.0
        opens, closes, gaps = self._by_vertex(digraph)
        counts, flat = np.array([len(own) // 2 for own in gaps]), np.concatenate([np.zeros(0), *gaps])
        for times in (closes, flat[::2]) if loose else ():
            times[:] = [loosened(time, typical) for time in times.tolist()]
        columns = [duration, opens[graph.head], closes[graph.head], opens[graph.tail], closes[graph.tail]]
        columns += [2.0 * (np.cumsum(counts) - counts)[graph.head], counts[graph.head]]
        leaves = float(opens[graph.origin]) if opens[graph.origin] > -INF else 0.0
        return Windows(np.column_stack(columns), flat, leaves, closes[graph.origin], closes[graph.destination])

    def _by_vertex(self, digraph: Digraph) -> tuple[Floats, Floats, list[Any]]:
        """When each first opens and last closes, and the gaps in between."""
        opens, closes = digraph.vertex_values(self.opens, -INF), digraph.vertex_values(self.closes, INF)
        gaps: list[Any] = [()] * len(opens)
        for vertex, pair in enumerate(zip(opens, closes)):
            if any(isinstance(one, tuple) or is_array(one) for one in pair):
                times = self._in_order(*pair, digraph.vertex_name(vertex))
                opens[vertex], closes[vertex], gaps[vertex] = times[0], times[-1], times[1:-1]
        names = digraph.vertex_name
        return checked(opens, self.opens, names, False), checked(closes, self.closes, names, False), gaps

    def _in_order(self, opens: Any, closes: Any, owner: str) -> Floats:
        """The times at which a node with several windows opens and closes, by turns."""
        lists = [list(one) if isinstance(one, tuple) or is_array(one) else [one] for one in (opens, closes)]
        if len(lists[0]) != len(lists[1]) or not lists[0]:
            raise ValueError(f"{owner} opens at {opens!r} and closes at {closes!r}; give both times of each window")
        columns = (checked(one, name, lambda _: owner, False) for one, name in zip(lists, (self.opens, self.closes)))
        windows = sorted(zip(*(column.tolist() for column in columns)))
        for window, later in zip(windows, [*windows[1:], (INF, INF)]):
            if window[0] > window[1]:
                raise ValueError(f"{owner} has the window {window}, which closes before it opens")
            if window[1] > later[0]:
                raise ValueError(f"{owner} has the windows {window} and {later}, which overlap")
        return np.ravel(windows)

    def _term(self, product: Product, limit: float | None) -> Term:
        windows, timed = self._read(product.digraph), limit != INF
        extend: Callable[..., None] = _extend_around_gaps if len(windows.gaps) else _extend
        prepend: Callable[..., None] = _prepend_deadline_around_gaps if len(windows.gaps) else _prepend_deadline
        monoid = Monoid(
            resource=(),
            neutral=[windows.start],
            empty_suffix=[0.0, -INF, -INF] if timed else [-INF],
            extend=extend,
            prepend=_prepend if timed else prepend,
            join=_join if timed else _join_deadline,
            cost=_time,
            infeasible=_missed,
            parameters=windows.gaps,
        )
        arcs, several = windows.arcs, bool(len(windows.gaps))
        floor, clocks = Weight(arcs[:, DURATION].copy(), windows.leaves), _clocks(product, windows, 0, timed)
        arcs = arcs if several else arcs[:, :FIRST_GAP]
        return monoid._enter(product, arcs, floor, label="TimeWindows", clocks=clocks, sized_late=several)


def _clocks(product: Product, windows: Windows, place: int, timed: bool) -> tuple[Clock, ...]:
    """Also adds the budget that the last window implies. A prefix has its time in that `place`."""
    arcs, graph, duration = windows.arcs, product.digraph.adjacency, windows.arcs[:, DURATION].copy()
    if windows.ends_by < INF:
        product.budgets.append(Weight(duration, windows.leaves, windows.ends_by))
    latest = np.maximum(arcs[:, TAIL_CLOSES] + duration, np.where(arcs[:, GAPS], arcs[:, CLOSES], arcs[:, OPENS]))
    horizon = min(windows.ends_by, latest[graph.head == graph.destination].max(initial=windows.leaves))
    clock = Clock(place, MINUS_LATEST_START * timed, 0.0, Weight(duration, windows.leaves, horizon))
    return (clock,) * bool(np.all(duration >= 0))


def _closing_later(windows: Windows) -> tuple[Windows, float]:
    """With one room for rounding errors at all closing times, so that a span can take it off again."""
    arcs = windows.arcs
    closes = np.abs(arcs[np.isfinite(arcs[:, CLOSES]) & (arcs[:, CLOSES] != 0), CLOSES])
    size = max(closes.min(), np.median(np.abs(arcs[:, DURATION]))) if len(closes) else 1.0
    room = float(np.exp2(np.floor(np.log2(min(TOLERANCE * size, 0.25)))))
    arcs[:, [CLOSES, TAIL_CLOSES]] += room
    return windows._replace(leaves_by=windows.leaves_by + room, ends_by=windows.ends_by + room), room


@dataclass(frozen=True, eq=False)
class _Span(Quantity):
    """A prefix has the form of a suffix, whose start lies within the origin's window."""

    windows: TimeWindows

    def __repr__(self) -> str:
        return f"{self.windows!r}.span()"

    def _term(self, product: Product, limit: float | None) -> Term:
        windows, room = _closing_later(self.windows._read(product.digraph, loose=False))
        if len(windows.gaps):
            raise ValueError(f"{self!r} needs one window at each node; give a node with several a copy for each")
        monoid = Monoid(
            resource=(),
            neutral=[0.0, windows.start, -windows.leaves_by],
            empty_suffix=[0.0, -INF, -INF],
            extend=_extend_span,
            prepend=_prepend,
            join=_join_span,
            parameters=[room],
            cost=_time,
            infeasible=_missed,
        )
        arcs, clocks = windows.arcs[:, :TAIL_OPENS], _clocks(product, windows, EARLIEST_END, True)
        return monoid._enter(product, arcs, Weight(arcs[:, DURATION].copy()), label="span", clocks=clocks)


@dataclass(frozen=True, eq=False)
class Lateness(Quantity):
    """By how much the visits begin after their nodes have last closed, in all."""

    windows: TimeWindows

    def __repr__(self) -> str:
        return f"lateness in {self.windows!r}"

    def _term(self, product: Product, limit: float | None, rates: tuple[float, ...] = ()) -> Term:
        windows = self.windows._read(product.digraph, loose=False)
        start, names = np.array([max(windows.leaves - windows.leaves_by, 0.0), windows.leaves]), ["lateness", "time"]
        product.stepwise = True
        forward = Forward(start, 2 - len(rates), 0, names, _run_late, _time_late, windows.gaps, rates)
        late = forward.enter(product, windows.arcs)
        return Term(f"max({late.source}, 0.0)", Weight(np.zeros(len(windows.arcs))))

    def _cost(self, product: Product, rate: float) -> Term:
        if not product.relaxed:
            return super()._cost(product, rate)
        return replace(self._term(product, None, (rate,)), source="0.0")


def visit_time(time: float, arc: Floats, gaps: Floats) -> float:
    """When the visit at the head begins, if the tail's began at `time`. It may be too late."""
    time = max(time + arc[DURATION], arc[OPENS])
    own = view(gaps, int(arc[FIRST_GAP]), 2 * int(arc[GAPS]))
    for j in range(0, len(own), 2):
        if own[j] < time < own[j + 1]:
            time = own[j + 1]
    return time


def _run_late(state: Floats, arc: Floats, gaps: Floats) -> bool:
    state[1] = visit_time(state[1], arc, gaps)
    state[0] += max(state[1] - arc[CLOSES], 0.0)
    return False


def _time_late(state: Floats, _gaps: Floats) -> float:
    return state[0]


def _extend(x: Floats, arc: Floats, out: Floats) -> None:
    time = max(x[0] + arc[DURATION], arc[OPENS])
    out[0] = time if time <= arc[CLOSES] else INF


def _extend_around_gaps(x: Floats, arc: Floats, out: Floats, gaps: Floats) -> None:
    time = visit_time(x[0], arc, gaps)
    out[0] = time if time <= arc[CLOSES] else INF


def _extend_span(x: Floats, arc: Floats, out: Floats) -> None:
    time = max(x[EARLIEST_END] + arc[DURATION], arc[OPENS])
    out[DURATION] = x[DURATION] + arc[DURATION]
    out[EARLIEST_END] = time if time <= arc[CLOSES] else INF
    out[MINUS_LATEST_START] = max(x[MINUS_LATEST_START], out[DURATION] - arc[CLOSES])


def _prepend(arc: Floats, b: Floats, out: Floats) -> None:
    """It overlooks the gaps between windows, so it only bounds a suffix that has some."""
    latest = min(arc[CLOSES], -b[MINUS_LATEST_START])
    out[DURATION] = arc[DURATION] + b[DURATION]
    out[EARLIEST_END] = max(arc[OPENS] + b[DURATION], b[EARLIEST_END])
    out[MINUS_LATEST_START] = arc[DURATION] - latest if arc[OPENS] <= latest else INF


def _prepend_deadline(arc: Floats, b: Floats, out: Floats) -> None:
    out[0] = -_latest_departure(arc, min(arc[CLOSES], -b[0]))


def _prepend_deadline_around_gaps(arc: Floats, b: Floats, out: Floats, gaps: Floats) -> None:
    arrival, own = min(arc[CLOSES], -b[0]), view(gaps, int(arc[FIRST_GAP]), 2 * int(arc[GAPS]))
    for j in range(0, len(own), 2):
        if own[j] < arrival < own[j + 1]:
            arrival = own[j]
    out[0] = -_latest_departure(arc, arrival)


def _latest_departure(arc: Floats, arrival: float) -> float:
    latest = min(arrival - arc[DURATION], arc[TAIL_CLOSES])
    return latest if (arc[OPENS] <= arrival) & (arc[TAIL_OPENS] <= latest) else -INF


def _join_deadline(x: Floats, b: Floats, out: Floats) -> None:
    out[0] = x[0] if x[0] <= -b[0] else INF


def _join(x: Floats, b: Floats, out: Floats) -> None:
    in_time = (x[0] < INF) & (x[0] <= -b[MINUS_LATEST_START])
    out[0] = max(x[0] + b[DURATION], b[EARLIEST_END]) if in_time else INF


def _join_span(x: Floats, b: Floats, out: Floats, room: Floats) -> None:
    in_time = (x[EARLIEST_END] < INF) & (x[EARLIEST_END] <= -b[MINUS_LATEST_START])
    end = max(x[EARLIEST_END] + b[DURATION], b[EARLIEST_END])
    minus_start = max(x[MINUS_LATEST_START], x[DURATION] + b[MINUS_LATEST_START])
    out[0] = max(x[DURATION] + b[DURATION], end + minus_start + room[0]) if in_time else INF


def _time(joined: Floats) -> float:
    return joined[0]


def _missed(joined: Floats) -> bool:
    return joined[0] == INF
