"""One round of pricing over all networks: narrow searches first, an exact one last."""

import threading
import time
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import call

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Stopped, Watch
from pricing.generation.columns import Columns, Route, varied
from pricing.generation.network import Network
from pricing.generation.workers import Workers
from pricing.search.query import UNLIMITED, Found, Query
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES, follow_ons, prefix_tree
from pricing.statistics import Statistics

TOLERANCE = 5e-7  # above SCIP's dual feasibility tolerance, or columns in the LP could look improving
NARROW = (2, 8, 48)
WIDE = (*NARROW, 250)
EXACT: tuple[int, ...] = (*WIDE, UNLIMITED)
USES_OF_A_ROW = 6  # by the columns of one round


@dataclass(frozen=True)
class Restrictions:
    """What branching or a dive asks of every path."""

    joined: tuple[tuple[int, int], ...] = ()  # the second task comes right after the first, or neither is there
    parted: tuple[tuple[int, int], ...] = ()  # it does not come right after
    disabled: Mapping[int, Ints] = field(default_factory=dict)  # a mask over each network's arcs
    arc_prices: Mapping[tuple[int, int], float] = field(default_factory=dict)
    prefix_prices: Mapping[Route, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Priced:
    columns: Columns  # new, improving and varied; the best first
    reduced_costs: Floats
    least: Floats  # for each network a lower bound on the reduced cost of any path
    proven: bool  # exact searches found no new improving column


class Oracle:
    def __init__(self, networks: list[Network], rows: int, threads: int, statistics: Statistics) -> None:
        self.networks, self.rows, self.statistics = networks, rows, statistics
        self.workers = Workers(threads)
        self._labels = {network.number: 0 for network in networks}  # in the last round
        self.allowance = np.full(rows, USES_OF_A_ROW)
        for network in networks:
            # Rows that most paths share say nothing about variety.
            counts = np.bincount(network.coefficients.indices, minlength=rows)
            self.allowance[counts > 50 + 20 * counts.sum() / max(rows, 1)] = UNLIMITED
            self.allowance[network.coefficients[[-1]].indices] = UNLIMITED

    def price(
        self,
        duals: Floats,
        watch: Watch,
        *,
        known: Container[Route] = (),
        restrictions: Restrictions | None = None,
        costed: bool = True,
        widths: tuple[int, ...] = EXACT,
        enough: int = 1,
    ) -> Priced:
        """Widen the searches until they yield `enough` columns. Raises Stopped when a limit cuts one short."""
        started = time.perf_counter()
        try:
            jobs = [_Job(network, duals, restrictions or Restrictions(), costed, known) for network in self.networks]
            pending = sorted(jobs, key=lambda job: -self._labels[job.network.number])
            for width in widths:
                self._search(pending, width, watch)
                pending = [job for job in pending if not job.exact]
                # The dearer the next search, the fewer columns will do.
                needed = enough * min(8 / width, 1) if width < WIDE[-1] else 1
                needed = needed if pending and width != widths[-1] else 0
                if sum(len(job.values) for job in jobs) >= needed and len((chosen := self._choose(jobs))[0]) >= needed:
                    break
            self.statistics.columns += len(chosen[0])
            proven = not len(chosen[0]) and all(job.exact for job in jobs)
            return Priced(*chosen, np.array([job.least for job in jobs]), proven)
        finally:
            self.statistics.rounds += 1
            self.statistics.seconds.pricing += time.perf_counter() - started
            for network in self.networks:
                self._labels[network.number] = network.engine.statistics.labels
                self.statistics.add(network.engine.statistics)
                network.engine.statistics = Statistics(kappa=network.engine.bounds.kappa)

    def _search(self, jobs: list["_Job"], width: int, watch: Watch) -> None:
        """The hardest job comes first. The others' sweeps are pieces of their own, which share out better."""
        searches = [partial(job.search, width, self.rows, watch) for job in jobs]
        pieces = [*searches[:1], *(partial(job.sweep, watch) for job in jobs[1:]), *searches[1:]]
        self.workers.each(pieces, call, small=sum(job.network.engine.digraph.arc_count for job in jobs) < 2000)

    def _choose(self, jobs: list["_Job"]) -> tuple[Columns, Floats]:
        jobs = [job for job in jobs if len(job.values)]
        if not jobs:
            return Columns.none(self.rows), np.zeros(0)
        values = np.concatenate([job.values for job in jobs])
        owner = np.repeat(np.arange(len(jobs)), [len(job.values) for job in jobs])
        index = np.concatenate([np.arange(len(job.values)) for job in jobs])
        matrix = sparse.vstack([job.matrix for job in jobs], format="csr")
        order = np.argsort(values, kind="stable")
        while True:
            kept = varied(matrix, order, self.allowance)[: 2 * self.rows + 10]
            routes = [jobs[job].route(path) for job, path in zip(owner[kept].tolist(), index[kept].tolist())]
            new = np.array([route not in jobs[0].known for route in routes])
            if new.any():
                break
            order = order[~np.isin(order, kept)]  # each job holds a new path, so this ends
        kept, routes = kept[new], [route for route, fresh in zip(routes, new) if fresh]
        costs = np.empty(len(kept))
        for number, job in enumerate(jobs):
            own = np.flatnonzero(owner[kept] == number)
            costs[own] = job.costs(index[kept[own]])
        return Columns(routes, costs, matrix[kept]), values[kept]


class _Job:
    """One network's part in a round."""

    def __init__(
        self, network: Network, duals: Floats, restrictions: Restrictions, costed: bool, known: Container[Route]
    ) -> None:
        self.network, self.known = network, known
        self.follow_ons, number = NO_FOLLOW_ONS, network.number
        prices, self.constant = network.prices(duals, costed)
        if network.integer and (restrictions.joined or restrictions.parted):
            self.follow_ons = follow_ons(network.task_of, len(duals), restrictions.joined, restrictions.parted)
            prices += _levelled(duals, restrictions.joined)[network.task_of]
        for (owner, arc), price in restrictions.arc_prices.items():
            if owner == number:
                prices[arc] += price
        if number in restrictions.disabled:
            prices[restrictions.disabled[number]] = INF
        self.prefixes = {
            route.arcs: price for route, price in restrictions.prefix_prices.items() if route.network == number
        }
        self.constant += self.prefixes.pop((), 0.0)
        network.engine.set_prices(prices, costed)
        self.exact, self.least, self.values = False, -INF, np.zeros(0)
        self.found: Found
        self._sweeping, self._swept = threading.Lock(), False

    def sweep(self, watch: Watch) -> None:
        with self._sweeping:
            if not self._swept:
                self.network.engine.prepare(watch)
                self._swept = True

    def search(self, width: int, rows: int, watch: Watch) -> None:
        self.sweep(watch)
        excluded: list[tuple[int, ...]] = []
        while True:
            tree = prefix_tree(self.prefixes, excluded) if self.prefixes or excluded else NO_PREFIXES
            keep = 20 + 8 * rows  # many, because the best paths are near copies of each other
            ceiling = -TOLERANCE - self.constant
            query = Query(keep, ceiling, False, width, self.follow_ons, tree, by_vertex=True, must_end=True)
            self.found = found = self.network.engine.search(query, watch)
            if found.stopped:
                raise Stopped(found.stopped)
            if not excluded:
                self.least = max(self.least, found.lower_bound + self.constant)
            paths = range(len(found.values))
            if not paths or any(self.route(path) not in self.known for path in paths):
                break
            if width < UNLIMITED:
                self.exact, self.values = False, np.zeros(0)
                return
            # A known column that prices negative proves nothing, and may dominate one that is not known.
            excluded += [self.route(path).arcs for path in paths]
        self.exact, self.values = found.exact, found.values + self.constant
        if len(self.values):
            self.matrix = self.network.matrix(found.first, found.arcs)

    def route(self, path: int) -> Route:
        return Route(self.network.number, tuple(self.found.path(path).tolist()))

    def costs(self, paths: Ints) -> Floats:
        lengths = np.diff(self.found.first)[paths]
        first = np.concatenate([[0], np.cumsum(lengths)])
        arcs = self.found.arcs[np.repeat(self.found.first[paths] - first[:-1], lengths) + np.arange(first[-1])]
        return self.network.costs(first, arcs)


def _levelled(duals: Floats, joined: Iterable[tuple[int, int]]) -> Floats:
    """Price changes that give joined tasks equal duals; the last entry is for arcs without a task.

    They come together or not at all, so no path's price changes. The bounds know nothing of that, and would
    take a high dual without its low partner.
    """
    shift, following = np.zeros(len(duals) + 1), dict(joined)
    for task in following.keys() - following.values():
        chain = [task]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        shift[chain] = duals[chain] - duals[chain].mean()
    return shift
