"""Random totals as equally likely scenarios, under the almost sure order. Arcs may be correlated."""

from collections.abc import Callable

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph
from blownup.native.intrinsics import Floats
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term, loosened
from blownup.rules.random_total import Functional, RandomTotal

COUNT, NUMBER = range(2)  # the parameters: the scenarios, and the deadline or the level


class Scenarios(RandomTotal):
    """The attribute holds one number for each scenario, the same scenarios on every arc."""

    def _read(self, digraph: Digraph) -> Floats:
        rows = [np.asarray(value) for value in digraph.values(self.attribute)]
        for arc, row in enumerate(rows):
            if row.ndim != 1 or not len(row) or row.dtype.kind not in "biuf" or not np.isfinite(row).all():
                raise ValueError(f"the scenarios of the arc {digraph.edge(arc)!r} are not finite numbers: {row!r}")
            if len(row) != len(rows[0]):
                first = f"the arc {digraph.edge(0)!r} has {len(rows[0])}"
                raise ValueError(f"the arc {digraph.edge(arc)!r} has {len(row)} scenarios, but {first}")
        return np.array(rows, float) if rows else np.empty((0, 1))

    def _enter(self, product: Product, functional: Functional, limit: float | None) -> Term:
        arcs = self._read(product.digraph)
        count, number, floor = arcs.shape[1], functional.number, None
        if functional.function:
            cost = _mean_of(functional.function)
        elif functional.kind == "cvar":
            cost, floor = _cvar, Weight(arcs.mean(axis=1))
        else:
            cost, number = _share_late, loosened(number)
        monoid = Monoid(
            resource=(),
            neutral=np.zeros(count),
            plus=_add,
            leq=_always_less,
            meet=_least_in_each,
            cost=cost,
            parameters=[count, number],
            length=_count,
            capacity=count,
        )
        return monoid._enter(product, arcs, floor)


def _count(_x: Floats, p: Floats) -> int:
    return int(p[COUNT])


def _add(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(x)):
        out[j] = x[j] + y[j]


def _always_less(x: Floats, y: Floats) -> bool:
    j = 0
    while j < len(x) and x[j] <= y[j]:
        j += 1
    return j == len(x)


def _least_in_each(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(x)):
        out[j] = min(x[j], y[j])


def _share_late(x: Floats, p: Floats) -> float:
    late = 0
    for j in range(len(x)):
        late += x[j] > p[NUMBER]
    return late / len(x)


def _cvar(x: Floats, p: Floats) -> float:
    """Rockafellar and Uryasev's formula, at the quantile."""
    quantile = _select(x, min(int(p[NUMBER] * len(x)), len(x) - 1))
    excess = 0.0
    for j in range(len(x)):
        excess += max(x[j] - quantile, 0.0)
    return quantile + excess / ((1 - p[NUMBER]) * len(x))


def _select(x: Floats, rank: int) -> float:
    """The value of that rank, by quickselect in place: `x` is scratch here, and np.partition would allocate."""
    low, high = 0, len(x) - 1
    while low < high:
        pivot, left, right = x[rank], low, high
        while left <= right:
            while x[left] < pivot:
                left += 1
            while x[right] > pivot:
                right -= 1
            if left <= right:
                x[left], x[right] = x[right], x[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if left > rank:
            high = right
    return x[rank]


def _mean_of(function: Callable[[float], float]) -> Callable[..., float]:
    def mean(x: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += function(x[j])
        return total / len(x)

    return mean
