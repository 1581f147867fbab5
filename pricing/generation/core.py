"""In a dense network good paths use few of the arcs. Those are its core, and a search on it is many times as quick."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from blownup.native.intrinsics import Floats, Ints
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle, Request
from pricing.generation.round import Round, Stabilising, play_round
from pricing.problem.columns import Columns
from pricing.problem.master import Domain
from pricing.problem.network import Network
from pricing.problem.node import ROOT
from pricing.problem.problem import Problem


class Core:
    """While one thread searches the whole networks once, another makes several passes over their cores."""

    def __init__(self, whole: Oracle) -> None:
        self._whole, self._settings = whole, whole.parameters.core
        self._oracle: Oracle | None = None
        self._cut_from: Problem | None = None
        self._age = 0  # in rounds

    @property
    def pays(self) -> bool:
        whole = self._whole
        shapes = [searcher.engine.topology for searcher in whole.searchers.values()]
        dense = all(one.acyclic and one.arc_count > self._settings.dense_from * one.vertex_count for one in shapes)
        return dense and whole.ledger.uses("core_pricing") and bool(whole.last_used) and not whole.needs_no_labels

    def play_round(self, duals: Floats, domain: Domain, request: Request, watch: Watch) -> Round:
        whole, core, rounds = self._whole, self._renewed(), dict[Oracle, Round]()

        def play(oracle: Oracle, request: Request, passes: int) -> None:
            rounds[oracle] = play_round(oracle, duals, domain, request, Stabilising(passes=passes), watch)

        diving = request.node is not ROOT
        once = replace(request, widths=whole.narrow[:2], thrifty=True) if diving else request
        plays: list[Callable[[], None]] = [
            partial(play, whole, replace(once, enough=1 + request.enough // 5), 1),
            partial(play, core, replace(request, widths=whole.narrow), self._settings.passes[diving]),
        ]
        try:
            whole.workers.each(plays, call, small=len(whole.searchers) > 1)  # several networks need the threads
        finally:
            core.hand_over_to(whole)
        first, rest = rounds[whole], rounds[core]
        new = rest.columns.without(set(first.columns.routes))
        gain = first.expected_gain + rest.expected_gain
        return Round(Columns.joined([first.columns, new]), first.certificates, rest.centre, gain)

    def _renewed(self) -> Oracle:
        """New arcs need new bounds, so they wait until they are many."""
        whole, oracle, problem = self._whole, self._oracle, self._whole.problem
        self._age += 1
        networks, recut = list(problem.networks), False
        for number, network in enumerate(problem.networks):
            old = oracle.problem.networks[number] if oracle else None
            wanted = self._wanted(network, whole.last_used.get(number))
            if old and not (old.is_open & ~network.is_open).any():
                many = np.sum(wanted & ~old.is_open) > self._settings.renewed_at * wanted.sum()
                if not (many and self._age >= self._settings.fewest_rounds):
                    networks[number] = replace(network, open_arcs=old.open_arcs)
                    continue
            networks[number], recut = network.without(~wanted), True
        if recut:
            self._age = 0
        if oracle is None or recut or self._cut_from is not problem:
            self._oracle = oracle = whole.twin(replace(problem, networks=tuple(networks)), oracle)
        self._cut_from = problem
        return oracle

    def _wanted(self, network: Network, last_used: Ints | None) -> Ints:
        """Marks the first and the last arcs, and those that were used most lately."""
        graph = network.topology.adjacency
        wanted = (graph.tail == graph.origin) | (graph.head == graph.destination)
        if last_used is not None:
            latest = np.argsort(-last_used * network.is_open, kind="stable")
            latest = latest[: self._settings.arcs_each * network.topology.vertex_count]
            wanted[latest[last_used[latest] > 0]] = True
        return wanted & network.is_open
