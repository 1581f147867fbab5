"""Shortest paths under rules, without SCIP: a reusable solver, and one-shot functions over it."""

import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from blownup.digraph import Digraph, is_array, is_number
from blownup.native.intrinsics import INF, Floats
from blownup.native.kernel import compiling_only_until, is_interpreting, loading_seconds
from blownup.path import Path
from blownup.rules.binding import bind_for_search
from blownup.rules.product import loosened
from blownup.rules.rule import Rules
from blownup.sources import Graph
from blownup.stopping import Watch
from blownup.topology import Edge
from pricing.search.elementary import Elementary, visits_of
from pricing.search.engine import Engine
from pricing.search.precompiling import precompile
from pricing.search.query import MEMORY_LIMIT, UNLIMITED, Algorithm, BoundKind, Options, Query
from pricing.statistics import Statistics


def relative_gap(worse: float | None, better: float) -> float:
    """How far apart a solution and a bound are, as a share of the one that is nearer to zero."""
    if worse is None or abs(better) == INF:
        return INF
    if abs(worse - better) <= 1e-9 * abs(worse):
        return 0.0
    return abs(worse - better) / min(abs(worse), abs(better)) if worse * better > 0 else INF


@dataclass(frozen=True)
class PathResult:
    """`status` is optimal, infeasible, or what stopped the search: time_limit, label_limit, memory_limit or
    interrupted. `paths` are the best that were found, cheapest first. No path costs less than `lower_bound`.
    """

    status: str
    lower_bound: float
    paths: tuple[Path, ...]
    statistics: Statistics

    @property
    def cost(self) -> float | None:
        return self.paths[0].cost if self.paths else None

    @property
    def nodes(self) -> list[Hashable] | None:
        return list(self.paths[0].nodes) if self.paths else None

    @property
    def edges(self) -> list[Edge] | None:
        return list(self.paths[0].edges) if self.paths else None

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)

    def __str__(self) -> str:
        cost = "no path" if self.cost is None else f"cost {self.cost:.10g}"
        return f"{self.status}: {cost}, lower bound {self.lower_bound:.10g}\n{self.statistics}"


class PathSolver:
    """Built once for a network, then asked again with new prices and disabled edges. It reads the graph's
    attributes when it is built. One thread may use it at a time.

    With `elementary=True` a path visits no node twice. With some sets of nodes, it visits each of them at most once.
    """

    def __init__(
        self,
        graph: Graph,
        origin: Hashable,
        destination: Hashable,
        rules: Rules,
        *,
        elementary: Elementary = False,
        algorithm: Algorithm = "correcting",
        bounds: BoundKind = "auto",
        kappa: int | None = None,
        memory_limit: float = MEMORY_LIMIT,
    ) -> None:
        options = Options(algorithm, bounds, kappa, memory_limit)
        self._digraph, algebra, _ = bind_for_search(rules, Digraph(graph, origin, destination))
        self._engine = Engine(self._digraph.topology, algebra, options, visits_of(self._digraph, elementary))

    def solve(
        self,
        prices: Mapping[Any, float] | None = None,
        disabled: Iterable[Edge] = (),
        *,
        k: int | None = None,
        max_cost: float = INF,
        time_limit: float | None = None,
        label_limit: int | None = None,
    ) -> PathResult:
        """The cheapest path, where each use of an edge adds its price to the cost.

        With `k`, the k cheapest. With `max_cost`, those that cost at most that: all of them, unless `k` is given.
        """
        if k is not None and not (isinstance(k, int | np.integer) and k >= 1):
            raise ValueError(f"k must be a whole number of at least 1, not {k!r}")
        if not is_number(max_cost) or max_cost != max_cost:
            raise ValueError(f"max_cost must be a number, not {'NaN' if is_number(max_cost) else repr(max_cost)}")
        engine = self._engine
        is_toy = is_interpreting()
        if Watch(time_limit, label_limit).remaining < INF and not is_toy:
            precompile(engine.topology, engine.algebra, engine.options)
        started, watch = time.perf_counter(), Watch(time_limit, label_limit)
        arc_prices = self._arc_prices({} if prices is None or not len(prices) else prices, disabled)
        engine.set_prices(arc_prices)
        keep = int(min(k or (1 if max_cost == INF else UNLIMITED), UNLIMITED))
        ceiling = float(np.nextafter(loosened(max_cost, 1.0), INF))
        with compiling_only_until(watch.deadline if is_toy else INF):
            found = engine.search(Query(keep, ceiling, in_order=keep > 1), watch)
            costs = engine.algebra.costs(found.first, found.arcs)
        paths = []
        for index, cost in enumerate(costs.tolist()):
            arcs = found.path(index).tolist()
            cost += 0.0 if arc_prices is None else float(arc_prices[arcs].sum())
            paths.append(Path(tuple(self._digraph.nodes_along(arcs)), tuple(map(self._digraph.edge, arcs)), cost))
        paths.sort(key=lambda path: path.cost)
        lower_bound = found.lower_bound
        if paths:
            lower_bound = min(lower_bound, paths[0].cost) if found.stopped else paths[0].cost
        statistics = engine.take_statistics().lasting(time.perf_counter() - started)
        proven = paths and (keep == 1 and found.stopped != "interrupted" and lower_bound >= paths[0].cost)
        status = found.stopped if found.stopped and not proven else "optimal" if paths else "infeasible"
        return PathResult(status, lower_bound, tuple(paths), statistics)

    def _arc_prices(self, prices: Any, disabled: Any) -> Floats | None:
        digraph = self._digraph
        closed = digraph.marked(disabled)
        if is_array(prices) and not (hasattr(prices, "items") and all(map(digraph.names.has, prices.keys()))):
            return np.where(closed, INF, digraph.numbers(prices))
        prices = prices if isinstance(prices, Mapping) else dict(prices.items())
        if not prices and not closed.any():
            return None
        one_of_each_type = dict(zip(map(type, prices.values()), prices.values())).values()
        if not (all(map(is_number, one_of_each_type)) and np.all(np.fromiter(prices.values(), float) > -INF)):
            edge = next(edge for edge, price in prices.items() if not (is_number(price) and price > -INF))
            raise ValueError(f"the price of the edge {edge!r} is {prices[edge]!r}")
        by_arc = np.fromiter(map(prices.get, digraph.edges, repeat(0.0)), float)
        if not (digraph.names.directed and prices.keys() <= digraph.topology.arcs_of.keys()):
            named = digraph.names.by_arc(prices)
            by_arc[list(named)] = list(named.values())
        return np.where(closed, INF, by_arc)


def shortest_path(
    graph: Graph,
    origin: Hashable,
    destination: Hashable,
    rules: Rules,
    *,
    k: int | None = None,
    max_cost: float = INF,
    time_limit: float | None = None,
    label_limit: int | None = None,
    **options: Any,
) -> PathResult:
    """`PathSolver(graph, origin, destination, rules, **options).solve(...)` in one call."""
    watch, loaded = Watch(time_limit), loading_seconds()
    solver = PathSolver(graph, origin, destination, rules, **options)
    left = None if time_limit is None else max(time_limit - watch.elapsed + loading_seconds() - loaded, 0.0)
    return solver.solve(k=k, max_cost=max_cost, time_limit=left, label_limit=label_limit)
