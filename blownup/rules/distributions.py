"""Independent random amounts on whole numbers, under convolution and the usual stochastic order."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph, floats
from blownup.native.intrinsics import INF, Floats, view
from blownup.native.kernel import helper, reassociated
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term, loosened
from blownup.rules.random_total import Functional, RandomTotal
from blownup.rules.risk_limits import Amount, implied_budgets, limit_on_means
from blownup.rules.sums import Given

# An element is a header and the tail P(X > LOWEST + i) for i < SIZE. The tail is 1 before that and 0 after.
MEAN, LOWEST, SIZE, HEADER = range(4)
NUMBER, HORIZON, NEGLIGIBLE = range(3)  # the parameters
ALMOST_ONE = 1 - 1e-14
WIDEST = 1 << 22


class Distributions(RandomTotal):
    """The attribute is a mapping from whole numbers to their probabilities, or an array of the probabilities
    of 0, 1, 2 and so on. All amounts are independent, also those of two visits of one arc or node.
    """

    def _read(self, digraph: Digraph) -> tuple[Floats, list[Floats]]:
        """What the path has at the origin, and what each arc adds together with its head."""
        graph, nothing = digraph.adjacency, np.zeros(HEADER)
        values = [] if self.attribute is None else digraph.values(self.attribute)
        arcs = [_element(value, digraph.arc_name, arc) for arc, value in enumerate(values)]
        if self.vertex is None:
            return nothing, arcs
        visits = [
            nothing if value is None else _element(value, digraph.vertex_name, vertex)
            for vertex, value in enumerate(digraph.vertex_values(self.vertex, None))
        ]
        heads = [visits[head] for head in graph.head.tolist()]
        return visits[graph.origin], list(map(_sum_of, arcs, heads)) if arcs else heads

    def _enter(self, product: Product, functional: Functional, limit: float | None) -> Term:
        digraph, (start, arcs) = product.digraph, self._read(product.digraph)
        number, horizon, negligible, floor = functional.number, INF, 1e-16, None
        if functional.function:
            join, negligible = _expectation_of(functional.function), 0.0  # it may weigh the far tail heavily
        elif functional.kind == "cvar":
            join, floor = _cvar, Weight(np.array([arc[MEAN] for arc in arcs]), float(start[MEAN]))
        else:
            join, number = _late, math.floor(min(max(number, -1e15), 1e15) + 1e-9)
            if all(arc[LOWEST] >= 0 for arc in (start, *arcs)):
                horizon = max(number, 0)  # who is late stays late, by however much
            if limit is not None:
                negligible = min(negligible, max(limit, 0.0) * 1e-13)
                amounts = [Amount(int(one[LOWEST]), one[MEAN], _masses(one)) for one in (start, *arcs)]
                if product.relaxed and (found := limit_on_means(amounts[0], amounts[1:], number, loosened(limit))):
                    budget, is_enough = found
                    if is_enough:
                        (Given(budget, f"mean of {self!r}") <= budget.limit)._enforce(product)
                        return Term("0.0")
                    product.imply(budget)
                product.budgets += implied_budgets(digraph, amounts[1:], number - start[LOWEST], loosened(limit))
        spread = sum(len(arc) for arc in (start, *arcs))
        monoid = Monoid(
            resource=(),
            neutral=start,
            empty_suffix=np.zeros(HEADER),
            plus=_convolve,
            prepend=_convolve_before,
            join=join,
            leq=_stochastically_less,
            meet=_meet,
            cost=_value,
            parameters=[number, horizon, negligible],
            length=_length,
            capacity=min(2 * spread + 16, WIDEST) if digraph.acyclic else WIDEST,
            scales=[0.0, INF, INF],
        )
        return monoid._enter(product, arcs, floor)


def _element(value: Any, owner: Callable[[int], str], number: int) -> Floats:
    def refuse(cause: str) -> ValueError:
        return ValueError(f"the distribution of {owner(number)} {cause}")

    try:
        masses = np.array(list(value.values()) if isinstance(value, Mapping) else value, float)
        values = floats(list(value)) if isinstance(value, Mapping) else np.arange(float(len(masses)))
    except (TypeError, ValueError):
        raise refuse(f"must map values to probabilities, but it is {value!r}") from None
    if masses.ndim != 1 or not np.all(masses >= 0) or abs(masses.sum() - 1) > 1e-6:
        raise refuse(f"needs probabilities that are not negative and sum to 1, but they sum to {masses.sum()}")
    values, masses = values[masses > 0], masses[masses > 0] / masses.sum()
    if not np.all(np.isfinite(values)) or np.any(values % 1):
        raise refuse("has a value that is not a whole number; choose a smaller unit")
    lowest = values.min()
    if values.max() - lowest > WIDEST // 4:
        raise refuse(f"spreads over more than {WIDEST // 4} values; choose a larger unit")
    return _from_masses(values @ masses, lowest, floats(np.bincount((values - lowest).astype(int), masses)))


def _from_masses(mean: float, lowest: float, masses: Floats) -> Floats:
    tail = np.minimum(np.cumsum(masses[:0:-1])[::-1], 1.0)
    return np.concatenate([[mean, lowest, len(tail)], tail])


def _masses(x: Floats) -> Floats:
    return -np.diff(np.concatenate([[1.0], x[HEADER:], [0.0]]))


def _sum_of(x: Floats, y: Floats) -> Floats:
    return _from_masses(x[MEAN] + y[MEAN], x[LOWEST] + y[LOWEST], np.convolve(_masses(x), _masses(y)))


def _length(x: Floats) -> int:
    return HEADER + int(x[SIZE])


def _value(joined: Floats) -> float:
    return joined[0]


def _tail(x: Floats) -> Floats:
    return view(x, HEADER, int(x[SIZE]))


@helper
def _mass(tail: Floats, i: int) -> float:
    return (tail[i - 1] if i > 0 else 1.0) - (tail[i] if i < len(tail) else 0.0)


@helper
def _check_room(out: Floats, size: int) -> None:
    if HEADER + size > len(out):
        raise ValueError("a distribution spreads over more than 4 million values; choose a larger unit")


@reassociated
def _finish(out: Floats, lowest: float, size: int, p: Floats) -> None:
    """Trim both ends of the tail that was written, and fill in the header."""
    tail, skipped = view(out, HEADER, size), 0
    while size > 0 and tail[size - 1] <= p[NEGLIGIBLE]:
        size -= 1
    while skipped < size and tail[skipped] >= ALMOST_ONE:
        skipped += 1
    kept, total = view(tail, skipped, size - skipped), 0.0
    for i in range(len(kept)):
        total += kept[i]
    for i in range(len(kept) if skipped else 0):
        tail[i] = kept[i]
    out[MEAN], out[LOWEST], out[SIZE] = lowest + skipped + total, lowest + skipped, len(kept)


@reassociated
def _convolve(x: Floats, arc: Floats, out: Floats, p: Floats) -> None:
    long, short = _tail(x), _tail(arc)
    lowest = min(x[LOWEST] + arc[LOWEST], p[HORIZON] + 1)
    size = int(min(len(long) + len(short), p[HORIZON] + 1 - lowest))
    _check_room(out, size)
    tail = view(out, HEADER, size)
    for i in range(size):
        tail[i] = short[i] if i < len(short) else 0.0
    for shift in range(min(len(short) + 1, size)):
        mass, target = _mass(short, shift), view(tail, shift, min(len(long), size - shift))
        for i in range(len(target)):
            target[i] += mass * long[i]
    _finish(out, lowest, size, p)


def _convolve_before(arc: Floats, b: Floats, out: Floats, p: Floats) -> None:
    _convolve(b, arc, out, p)


def _stochastically_less(x: Floats, y: Floats, p: Floats) -> bool:
    left, right, shift = _tail(x), _tail(y), int(y[LOWEST] - x[LOWEST])
    holds = x[MEAN] <= y[MEAN] + 1e-9 and (shift >= 0 or (len(right) >= -shift and right[-shift - 1] > 1 - 1e-12))
    i = len(left) - 1
    while holds and i >= max(shift, 0):
        other = right[i - shift] if i - shift < len(right) else 0.0
        holds = left[i] <= other * (1 + 1e-12) + 4 * p[NEGLIGIBLE]  # equal but for rounding counts as equal
        i -= 1
    return holds


def _meet(x: Floats, y: Floats, out: Floats, p: Floats) -> None:
    lowest = min(x[LOWEST], y[LOWEST])
    size = int(min(x[LOWEST] + x[SIZE], y[LOWEST] + y[SIZE]) - lowest)
    _check_room(out, size)
    x_start, y_start = int(x[LOWEST] - lowest), int(y[LOWEST] - lowest)
    for i in range(size):
        from_x = x[HEADER + i - x_start] if i >= x_start else 1.0
        out[HEADER + i] = min(from_x, y[HEADER + i - y_start] if i >= y_start else 1.0)
    _finish(out, lowest, size, p)


@reassociated
def _tail_of_sum(x: Floats, b: Floats, time: float) -> float:
    """P(X + B > time), without forming the convolution."""
    left, right, reach = _tail(x), _tail(b), int(time - x[LOWEST] - b[LOWEST])
    if reach < 0:
        return 1.0
    total = left[reach] if reach < len(left) else 0.0
    first, last = max(0, reach - len(right) + 1), min(len(left), reach)
    if first > last:
        return total
    total += _mass(left, first) * right[reach - first]
    if last > first:
        total += _mass(left, last) * right[reach - last]
    inner = max(last - first - 1, 0)
    before, after, facing = view(left, first, inner), view(left, first + 1, inner), view(right, reach - last + 1, inner)
    for i in range(inner):
        total += (before[i] - after[i]) * facing[np.uint64(inner - 1 - i)]
    return total


def _late(x: Floats, b: Floats, out: Floats, p: Floats) -> None:
    out[0] = _tail_of_sum(x, b, p[NUMBER])


def _cvar(x: Floats, b: Floats, out: Floats, p: Floats) -> None:
    """Rockafellar and Uryasev's formula, at a quantile that is found by bisection."""
    lowest = x[LOWEST] + b[LOWEST]
    left, right = _tail(x), _tail(b)
    low, high = 0, len(left) + len(right)
    while low < high:
        middle = (low + high) // 2
        if _tail_of_sum(x, b, lowest + middle) <= 1 - p[NUMBER]:
            high = middle
        else:
            low = middle + 1
    beyond = 0.0  # E[(B - k)+] for k = low - i, counted from B's lowest value
    for k in range(low, len(right)):
        beyond += right[k]
    excess = 0.0
    for i in range(len(left) + 1):
        excess += _mass(left, i) * beyond
        k = low - i - 1
        beyond += 1.0 if k < 0 else (right[k] if k < len(right) else 0.0)
    out[0] = lowest + low + excess / (1 - p[NUMBER])


def _expectation_of(function: Callable[[float], float]) -> Callable[..., None]:
    def expectation(x: Floats, b: Floats, out: Floats) -> None:
        left, right = _tail(x), _tail(b)
        _check_room(out, len(left) + len(right))
        for i in range(len(left) + len(right) + 1):
            out[i] = function(x[LOWEST] + b[LOWEST] + i)
        total = 0.0
        for j in range(len(right) + 1):
            total += _mass(right, j) * _weighted(left, view(out, j, len(left) + 1))
        out[0] = total

    return expectation


@reassociated
def _weighted(tail: Floats, values: Floats) -> float:
    """The mean of `values`, summed by parts."""
    total = values[0]
    for i in range(len(tail)):
        total += tail[i] * (values[i + 1] - values[i])
    return total
