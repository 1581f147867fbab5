"""Random totals as equally likely scenarios, under the almost sure order. Arcs may be correlated."""

from collections.abc import Callable

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph
from blownup.native.intrinsics import INF, Floats
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term, loosened
from blownup.rules.random_total import Functional, RandomTotal

COUNT, NUMBER = range(2)  # the parameters: the scenarios, and the deadline or the level


class Scenarios(RandomTotal):
    """The attribute holds one number for each scenario, the same scenarios on every arc."""

    def _read(self, digraph: Digraph) -> tuple[Floats, Floats]:
        """What the path has at the origin, and what each arc adds together with its head."""
        on_arcs = [] if self.attribute is None else digraph.values(self.attribute)
        at_vertices = [] if self.vertex is None else digraph.vertex_values(self.vertex, None)
        vertices = [vertex for vertex, value in enumerate(at_vertices) if value is not None]
        rows = [np.asarray(value) for value in (*on_arcs, *(at_vertices[vertex] for vertex in vertices))]

        def owner(line: int) -> str:
            return digraph.arc_name(line) if line < len(on_arcs) else digraph.vertex_name(vertices[line - len(on_arcs)])

        for line, row in enumerate(rows):
            if row.ndim != 1 or not len(row) or row.dtype.kind not in "biuf" or not np.isfinite(row).all():
                raise ValueError(f"the scenarios of {owner(line)} are not finite numbers: {row!r}")
            if len(row) != len(rows[0]):
                raise ValueError(f"{owner(line)} has {len(row)} scenarios, but {owner(0)} has {len(rows[0])}")
        table = np.array(rows, float) if rows else np.empty((0, 1))
        if self.vertex is None:
            return np.zeros(table.shape[1]), table
        visits, graph = np.zeros((digraph.vertex_count, table.shape[1])), digraph.adjacency
        visits[vertices] = table[len(on_arcs) :]
        return visits[graph.origin], visits[graph.head] + (table[: len(on_arcs)] if len(on_arcs) else 0.0)

    def _enter(self, product: Product, functional: Functional, limit: float | None) -> Term:
        start, arcs = self._read(product.digraph)
        count, number, floor = arcs.shape[1], functional.number, None
        if functional.function:
            cost = _mean_of(functional.function)
        elif functional.kind == "cvar":
            cost, floor = _cvar, Weight(arcs.mean(axis=1), float(start.mean()))
        else:
            cost, number = _share_late, loosened(number)
            if limit is not None and 0 <= loosened(limit) < 1 and abs(number) < INF:
                # So many scenarios are in time, and on each arc their mean is no less than that of the best so many.
                in_time = max(count - int(loosened(limit) * count + 1e-9), 1)
                least = np.sort(np.vstack([start, arcs]), axis=1)[:, :in_time].mean(axis=1)
                product.imply(Weight(least[1:], float(least[0]), loosened(number, np.abs(least).max())))
        monoid = Monoid(
            resource=(),
            neutral=start,
            empty_suffix=np.zeros(count),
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
