"""The searches of one network under one set of prices, on a worker that keeps the network's bounds."""

import itertools
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.remote import Remote
from pricing.generation.searcher import Arcs, Prices, Searcher
from pricing.generation.shipping import Resident
from pricing.problem.columns import Paths
from pricing.problem.network import Network
from pricing.search.query import Found, Query, in_turn
from pricing.statistics import Statistics

_stamps = itertools.count()
_opening = threading.Lock()


@dataclass(eq=False)
class _Outpost(Resident):
    network: Network
    idle_bytes: float
    searcher: Searcher | None = None
    lock: Any = None  # a search that was given up may still be running
    stamp: int = -1  # of the searcher's prices


class Delegate:
    """It searches like the `searcher`, which takes over if the workers fail. `prices` are what that was last given."""

    def __init__(self, remote: Remote, number: int, network: Network, searcher: Searcher, prices: Prices) -> None:
        self._remote, self._number, self._network, self._searcher = remote, number, network, searcher
        self._prices, self._stamp = prices, next(_stamps)
        if searcher not in remote.residents:
            nothing = sparse.csr_array((0, 0))
            bare = replace(network, coefficients=nothing, per_path=nothing, profits=np.zeros(0), memory=None)
            remote.residents[searcher] = _Outpost(bare, searcher.idle_bytes)

    def search(self, query: Query, watch: Watch, excluded: Iterable[Arcs]) -> Found:
        excluded, outpost = list(excluded), self._remote.residents[self._searcher]
        call = _search, outpost, self._stamp, self._prices, replace(query, side_by_side=in_turn), excluded
        if (answer := self._remote.run(call, self._is_sound, watch, self._number)) is None:
            with self._remote.room_here:
                return self._searcher.search(query, watch, excluded)
        found, statistics = answer
        self._searcher.engine.add_statistics(statistics)
        if isinstance(found, str):
            raise Stopped(found)
        return found

    def _is_sound(self, answer: tuple[Found | str, Statistics]) -> bool:
        """Its paths are legal and have the values that it claims. That it has missed none, we must believe."""
        if isinstance(found := answer[0], str):
            return found in ("time_limit", "label_limit", "memory_limit")
        network, paths, given = self._network, Paths(found.first, found.arcs), self._prices
        if len(found.values) != len(found.first) - 1 or (costs := network.checked_costs(paths)) is None:
            return False
        prices = np.full(network.topology.arc_count, INF)
        prices[self._searcher.own(np.arange(len(prices)))] = given.by_arc
        owner = np.repeat(np.arange(len(found.values)), np.diff(paths.first))
        values = np.bincount(owner, prices[paths.arcs], len(costs)) + given.costed * costs
        slack = 1e-6 * (1 + np.bincount(owner, np.abs(prices[paths.arcs]), len(values)) + np.abs(values))
        plain = not given.prefixes and not len(given.charges.kind)
        right = np.all(values < INF) and (not plain or np.all(np.abs(values - found.values) <= slack))
        return bool(right and found.lower_bound <= found.values.min(initial=INF))


def _search(
    outpost: _Outpost, stamp: int, prices: Prices, query: Query, excluded: list[Arcs], watch: Watch
) -> tuple[Found | str, Statistics]:
    with _opening:
        if outpost.searcher is None:
            outpost.searcher, outpost.lock = Searcher(outpost.network), threading.Lock()
            outpost.searcher.idle_bytes = outpost.idle_bytes
    with outpost.lock:
        if outpost.stamp != stamp:
            outpost.searcher.set_prices(*prices)
            outpost.stamp = stamp
        try:
            found: Found | str = outpost.searcher.search(query, watch, excluded)
        except Stopped as stop:
            found = stop.status
        return found, outpost.searcher.engine.take_statistics()
