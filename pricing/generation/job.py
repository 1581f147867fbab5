"""One network's part in a pass of pricing."""

import threading
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF
from blownup.stopping import Watch
from pricing.generation.delegate import Delegate
from pricing.generation.searcher import Searcher
from pricing.problem.columns import Lines, Paths, Route
from pricing.problem.problem import Problem
from pricing.search.query import UNLIMITED, Query


class Job:
    """The search counts in the rules' units, and `unit` turns them into the master's."""

    def __init__(
        self,
        problem: Problem,
        number: int,
        searcher: Searcher,
        known: Container[Route],
        constant: float,
        unit: float,
        tolerance: float,
    ) -> None:
        self.network, self.number, self.searcher, self.known = problem.networks[number], number, searcher, known
        self.constant, self.unit = constant, unit
        self._ceiling = -tolerance / unit - constant
        self._keep = 20 + 8 * problem.rows  # many, because the best paths are near copies of each other
        self._sweeping, self._swept = threading.Lock(), False
        self.exact, self.least, self.values, self.first_new = False, -INF, np.zeros(0), 0
        self.searched = False
        self.known_improving: dict[Route, float] = {}
        self.delegate: Delegate | None = None
        self.paths: Paths
        self.lines: Lines

    def sweep(self, thrifty: bool, watch: Watch) -> None:
        with self._sweeping:
            if not (self._swept or self.delegate):
                self.searcher.prepare(watch, thrifty)
                self._swept = True

    def search(self, width: int, thrifty: bool, watch: Watch, side_by_side: Callable[..., None]) -> None:
        """Afterwards `values` is empty, or `first_new` is the index of a path that is not known."""
        self.sweep(thrifty, watch)
        self.searched = True
        query = Query(self._keep, self._ceiling, width=width, by_vertex=True, thrifty=thrifty, must_end=True)
        query = replace(query, any_will_do=True, side_by_side=side_by_side)
        while True:
            found = (self.delegate or self.searcher).search(query, watch, (one.arcs for one in self.known_improving))
            if not self.known_improving:
                self.least = max(self.least, (found.lower_bound + self.constant) * self.unit)
            values, known = (found.values + self.constant) * self.unit, {}
            for index, value in enumerate(values.tolist()):
                route = Route(self.number, tuple(found.path(index).tolist()))
                if route not in self.known:
                    self.exact, self.values, self.first_new = found.exact, values, index
                    self.paths = Paths(found.first, found.arcs)
                    self.lines = self.network.lines_of(self.paths)
                    return
                known[route] = value
            self.exact, self.values = found.exact and not known, np.zeros(0)
            if not known or width < UNLIMITED:
                return
            # A known column that prices negative proves nothing, and may dominate one that is not known.
            self.known_improving |= known
