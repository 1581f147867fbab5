"""Searches the open part of one network, and answers in the whole network's arc numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Stopped, Watch
from pricing.parameters import PRICING
from pricing.problem.network import Network
from pricing.search.engine import Engine
from pricing.search.marks import NO_MARKS, Marks
from pricing.search.memory import Memory
from pricing.search.query import UNLIMITED, Found, Query
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES, FollowOns, prefix_tree
from pricing.search.sweeps import sweep_both_ways, through_each_vertex

Arcs = tuple[int, ...]


class Prices(NamedTuple):
    """The arguments of `Searcher.set_prices`."""

    by_arc: Floats
    costed: bool
    follow_ons: FollowOns
    prefixes: Mapping[Arcs, float]
    memory: Memory | None
    charges: Marks


class Searcher:
    """It owns the bounds and labels, which are built on the open arcs alone. Values are in the rules' own units."""

    def __init__(self, network: Network) -> None:
        topology, options = network.topology, network.options
        self._serves = topology, network.open_arcs
        self.arcs: Ints | None = None  # for each of the engine's arcs, its number in the network
        if network.open_arcs is not None:
            topology, self.arcs = topology.restricted(network.open_arcs)
        algebra = network.algebra.restricted(self.arcs)
        self.engine = Engine(topology, algebra, options, network.once and network.once.on(self.arcs))
        plain_sum = algebra.linear and not algebra.budgets and topology.acyclic and topology.connected
        self.needs_no_labels = plain_sum and options.bounds == "auto" and network.once is None
        self._prices, self._costed, self._follow_ons = np.zeros(0), True, NO_FOLLOW_ONS
        self._prefixes: dict[Arcs, float] = {}
        self.idle_bytes = INF  # of labels, that it keeps between two searches
        self._memories: tuple[Memory | None, Memory | None] = None, None  # the network's, and the same on our arcs
        self._charges = NO_MARKS

    def serves(self, network: Network) -> bool:
        return self._serves[0] is network.topology and self._serves[1] is network.open_arcs

    def own(self, by_arc: Any) -> Any:
        """The entries for the engine's arcs."""
        return by_arc if self.arcs is None else by_arc[self.arcs]

    def set_prices(
        self,
        prices: Floats,
        costed: bool,
        follow_ons: FollowOns = NO_FOLLOW_ONS,
        prefixes: Mapping[Arcs, float] | None = None,
        memory: Memory | None = None,
        charges: Marks = NO_MARKS,
    ) -> None:
        """`prices` are for the engine's arcs."""
        if memory is not self._memories[0]:
            self._memories = memory, memory and replace(memory, visits=memory.visits.on(self.arcs))
        self._charges = charges._replace(kind=self.own(charges.kind)) if len(charges.kind) else NO_MARKS
        tasks = follow_ons.task_of
        follow_ons = follow_ons._replace(task_of=self.own(tasks)) if len(tasks) else NO_FOLLOW_ONS
        self._prices, self._costed, self._follow_ons = prices, costed, follow_ons
        prefixes = prefixes or {}
        self._prefixes = {
            own: price for own, price in zip(self._own_paths(prefixes), prefixes.values()) if -1 not in own
        }
        self.engine.set_prices(prices, costed)

    def prepare(self, watch: Watch, thrifty: bool) -> None:
        if not self.needs_no_labels:
            self.engine.prepare(watch, thrifty)

    def search(self, query: Query, watch: Watch, excluded: Iterable[Arcs] = ()) -> Found:
        """Raises Stopped when a limit cuts it short."""
        excluded, memory = self._own_paths(excluded), self._memories[1]
        plain = self._follow_ons is NO_FOLLOW_ONS and memory is None and self._charges is NO_MARKS
        if self.needs_no_labels and plain and not (excluded or self._prefixes or query.in_order):
            watch.check()
            lengths, constant = self.lengths()
            found = through_each_vertex(self.engine.topology, lengths, query.ceiling - constant, query.keep)
            if query.dropped is not None:
                query.dropped[:] = self.least_through_arcs(INF, watch)
            found = replace(found, lower_bound=found.lower_bound + constant, values=found.values + constant)
        else:
            tree = prefix_tree(self._prefixes, excluded) if self._prefixes or excluded else NO_PREFIXES
            memory = memory.complete or memory if memory and query.width <= PRICING.narrow[0] else memory
            query = replace(query, follow_ons=self._follow_ons, prefixes=tree, memory=memory, charges=self._charges)
            found = self.engine.search(query, watch)
            self.engine.workspace.shrink_store(self.idle_bytes)
        if found.stopped:
            raise Stopped(found.stopped)
        return found if self.arcs is None else replace(found, arcs=self.arcs[found.arcs])

    def least_through_arcs(self, ceiling: float, watch: Watch) -> Floats:
        """For each of the engine's arcs a bound on the paths through it; infinite if none is below `ceiling`."""
        topology = self.engine.topology
        through = np.full(topology.arc_count, INF)
        if self.needs_no_labels:
            (lengths, constant), graph = self.lengths(), topology.adjacency
            sweeps = sweep_both_ways(topology, lengths)
            through = sweeps.to_vertex[graph.tail] + lengths + sweeps.from_vertex[graph.head] + constant
        else:
            self.search(Query(UNLIMITED, ceiling, by_vertex=True, through=through), watch)
        return np.where(through < ceiling, through, INF)

    def lengths(self) -> tuple[Floats, float]:
        """Under linear rules, what each arc adds to a path's value, and what a path has to begin with."""
        cost = self.engine.algebra.cost_floor
        return (cost.arcs + self._prices, cost.constant) if cost and self._costed else (self._prices, 0.0)

    def has_a_path(self, watch: Watch) -> bool:
        self.set_prices(np.zeros(self.engine.topology.arc_count), costed=False)
        return len(self.search(Query(1, INF), watch).values) > 0

    def _own_paths(self, paths: Iterable[Arcs]) -> list[Arcs]:
        """In the engine's numbers; a closed arc becomes -1."""
        paths = list(paths)
        if self.arcs is None or not paths:
            return paths
        number = np.full(self._serves[0].arc_count, -1)
        number[self.arcs] = np.arange(len(self.arcs))
        return [tuple(number[list(path)].tolist()) for path in paths]
