"""The part of one network, or of one bundle, in a pass of pricing."""

import threading
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Stopped, Watch
from pricing.generation.bundle import Bundle
from pricing.generation.delegate import Delegate
from pricing.generation.searcher import Arcs, Searcher
from pricing.parameters import PRICING
from pricing.problem.columns import Lines, Paths, Route
from pricing.problem.network import Network
from pricing.search.query import UNLIMITED, Found, Query


class Job:
    """The search counts in the rules' units, and `unit` turns them into the master's."""

    def __init__(
        self,
        network: Network,
        number: int,
        searcher: Searcher,
        known: Container[Route],
        constant: float,
        unit: float,
        tolerance: float,
    ) -> None:
        self.network, self.number, self.searcher, self.known = network, number, searcher, known
        self.numbers: int | Ints = number  # of the networks that `least` speaks of
        self.constant, self.unit = constant, unit
        keep = PRICING.paths_kept * (network.coefficients.shape[1] + 2)
        self._query = Query(keep, -tolerance / unit - constant, by_vertex=True, must_end=True, any_will_do=True)
        self._sweeping, self._swept = threading.Lock(), False
        self.exact, self.values, self.first_new = False, np.zeros(0), 0
        self.least: float | Floats = -INF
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
        query = replace(self._query, width=width, thrifty=thrifty, side_by_side=side_by_side)
        excluded: list[Arcs] = []
        while True:
            found = (self.delegate or self.searcher).search(query, watch, excluded)
            if not self.known_improving:
                self.least = np.maximum(self.least, (self._lower_bound(found) + self.constant) * self.unit)
            values, paths = (found.values + self.constant) * self.unit, Paths(found.first, found.arcs)
            if (first_new := self._first_new(paths)) < len(values):
                self.exact, self.values, self.first_new, self.paths = found.exact, values, first_new, paths
                self.lines = self.network.lines_of(paths)
                return
            self.exact, self.values = found.exact and not len(values), np.zeros(0)
            if not len(values) or width < UNLIMITED:
                return
            # A known column that prices negative proves nothing, and may dominate one that is not known.
            self.known_improving |= zip(self.routes(paths), values.tolist())
            excluded += paths.tuples()

    def _first_new(self, paths: Paths) -> int:
        """As a rule it is the very first."""
        for count in 1, len(paths.first) - 1:
            first = paths.first[: count + 1]
            for index, route in enumerate(self.routes(Paths(first, paths.arcs[: first[-1]]))):
                if route not in self.known:
                    return index
        return len(paths.first) - 1

    def _lower_bound(self, found: Found) -> float | Floats:
        return found.lower_bound

    def routes(self, paths: Paths) -> list[Route]:
        return [Route(self.number, arcs) for arcs in paths.tuples()]

    def leaders(self, count: int) -> Ints:
        """The indices of each network's best paths, from `first_new` on."""
        return np.arange(self.first_new, min(self.first_new + count, len(self.values)))


class TooHard(Exception):
    """For a bundle. Alone, its members get multipliers, and the limits on labels and memory hold for each."""


class BundleJob(Job):
    def __init__(self, bundle: Bundle, known: Container[Route], unit: float, tolerance: float, labels: int) -> None:
        """A search may take so many `labels` for each arc."""
        super().__init__(bundle.network, int(bundle.numbers[0]), bundle.searcher, known, 0.0, unit, tolerance)
        self._bundle, self.numbers = bundle, bundle.numbers
        self._dropped = np.empty(bundle.network.topology.arc_count)
        self._query = replace(self._query, keep=self._query.keep * len(self.numbers), dropped=self._dropped)
        self._most_labels = labels * len(self._dropped)

    def search(self, width: int, thrifty: bool, watch: Watch, side_by_side: Callable[..., None]) -> None:
        try:
            super().search(width, thrifty, watch.with_label_limit(self._most_labels), side_by_side)
        except Stopped as stop:
            if stop.status in ("label_limit", "memory_limit"):
                raise TooHard from None
            raise

    def _lower_bound(self, found: Found) -> Floats:
        """A path is among those found, or was dropped, or is no better than the last that there was room for."""
        beyond = found.values[-1] if len(found.values) >= self._query.keep else self._query.ceiling
        least = self._bundle.least_of_each(Paths(found.first, found.arcs), found.values, self._dropped)
        return np.minimum(least, beyond)

    def routes(self, paths: Paths) -> list[Route]:
        return self._bundle.routes(paths)

    def leaders(self, count: int) -> Ints:
        members = self._bundle.members_of(self.paths)[self.first_new :]
        order = np.argsort(members, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(members[order], members[order])
        return self.first_new + order[rank < count]
