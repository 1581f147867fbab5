"""Drives the enumeration for one query, in slices, and does between them what the kernel leaves to Python."""

from typing import TYPE_CHECKING

import numpy as np

from blownup.distances import follow
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import DONE, NO_ROOM, Stopped, Watch
from pricing.search import cycles
from pricing.search.enumeration import (
    BY_BOUND,
    BY_COST,
    BY_VERTEX,
    CLU,
    CON,
    LOW,
    NO_LAGRANGIAN,
    Settings,
    enumerate_paths,
)
from pricing.search.labels import COUNTERS, grown, paths_of, restart
from pricing.search.query import UNLIMITED, Found, Query
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES

if TYPE_CHECKING:
    from pricing.search.engine import Engine


class Run:
    """One query. It may start again under stronger bounds, and keeps its best path and bound when it does."""

    def __init__(self, engine: "Engine", query: Query, watch: Watch) -> None:
        self.engine, self.query, self.watch = engine, query, watch
        self.dominance = engine.options.algorithm != "astar" and not (query.in_order and query.keep == UNLIMITED)
        self.cuts_on_cost = engine.options.algorithm != "dominance" or query.in_order
        self.takes_candidates = query.keep == 1 and query.prefixes is NO_PREFIXES and query.follow_ons is NO_FOLLOW_ONS
        self.incumbent: Ints | None = None
        self.upper_bound, self.lower_bound = query.ceiling, -INF
        self.extended, self.started, self.may_start_afresh = 0, False, query.must_end
        whole = engine.algebra.integral and engine.prices is None and query.prefixes is NO_PREFIXES
        self.step = 1 - 1e-6 if whole else 0.0

    def attempt(self, patience: float) -> str:
        engine, bounds = self.engine, self.engine.bounds
        self._restart()
        settings, pace = self._settings(), engine.pace
        next_look = 4096 if engine.algebra.fixed else 256
        try:
            while True:
                progress = engine.store.progress[0]
                self.watch.check()
                if progress["labels"] > self.watch.label_limit:
                    raise Stopped("label_limit")
                if progress["extended"] >= patience:
                    return "stronger bounds"
                if progress["extended"] >= next_look:
                    next_look = 2 * progress["extended"]
                    self._complete_best_label()
                    if not engine.digraph.acyclic and self._needs_both_tests():
                        return "again"
                # What happens between slices depends on the work done and not on the clock, so runs repeat.
                left = min(patience, next_look) - progress["extended"], self.watch.label_limit - progress["labels"] + 1
                reason = engine.algebra.run(
                    enumerate_paths,
                    engine.digraph.adjacency,
                    bounds.elements,
                    bounds.prices,
                    bounds.single,
                    bounds.sets,
                    engine.lagrangian or NO_LAGRANGIAN,
                    self.query.follow_ons,
                    self.query.prefixes,
                    engine.store,
                    settings,
                    int(max(min(pace.next(), *left), 1)),
                )
                if reason == DONE:
                    return "done"
                if reason == NO_ROOM and not self._grow():
                    self.dominance, self.may_start_afresh = True, False
                    return "an empty store"
        finally:
            self._take_stock()

    def _grow(self) -> bool:
        """False if memory is full but a fresh start may yet help."""
        engine, bounds = self.engine, self.engine.bounds
        taken = bounds.single.data.nbytes + (bounds.kappa > 1) * bounds.states.data.nbytes
        try:
            engine.store = grown(engine.store, engine.algebra, engine.options.memory_limit - taken)
        except Stopped:
            if not self.may_start_afresh:
                raise
            return False
        return True

    def _restart(self) -> None:
        engine, store, graph = self.engine, self.engine.store, self.engine.digraph.adjacency
        restart(store, engine.algebra.elements.start, self._threshold())
        self.started = True
        if graph.origin == graph.destination and self.query.prefixes[0]["end"] < INF:
            value = self._values([np.zeros(0, np.int64)])[0]
            if value < store.progress[0]["threshold"]:
                store.found[0], store.kept[0] = (value, 0), (-value, 0)
                store.progress["found"] = store.progress["kept"] = 1
                if self.query.keep == 1:
                    store.progress["threshold"] = value - self.step

    def _threshold(self) -> float:
        return self.upper_bound - (0.0 if self.incumbent is None else self.step)

    def _settings(self) -> Settings:
        engine, query, omega = self.engine, self.query, self.engine.bounds.omega
        order = BY_BOUND
        if not self.cuts_on_cost:
            order = BY_VERTEX if engine.digraph.acyclic else BY_COST
        elif engine.digraph.acyclic and query.by_vertex:
            order = BY_VERTEX
        omega_is_cost = omega is not None and omega.limit == INF
        omega_limit = 0.0
        if omega:
            omega_limit = -omega.constant * engine.costed if omega_is_cost else omega.limit - omega.constant
        return Settings(
            test=LOW if engine.bounds.kappa == 1 else CON if omega else CLU,
            order=order,
            cuts_on_cost=self.cuts_on_cost,
            dominators=(query.keep if query.in_order else 1) if self.dominance else 0,
            width=query.width,
            keep=query.keep,
            costed=engine.costed,
            step=self.step,
            omega_limit=float(omega_limit),
            omega_is_cost=omega_is_cost,
        )

    def _values(self, paths: list[Ints]) -> Floats:
        engine = self.engine
        costs = engine.algebra.costs(np.cumsum([0, *map(len, paths)]), np.concatenate(paths))
        values = costs if engine.costed else np.where(costs < INF, 0.0, INF)
        return values if engine.prices is None else values + [engine.prices[path].sum() for path in paths]

    def try_candidates(self, paths: list[Ints]) -> None:
        if not (self.takes_candidates and paths):
            return
        values = self._values(paths)
        progress = self.engine.store.progress[0]
        if values.min() < min(self.upper_bound, progress["threshold"]):
            self.incumbent, self.upper_bound = paths[int(values.argmin())], float(values.min())
            progress["threshold"] = self._threshold()

    def _complete_best_label(self) -> None:
        engine, store = self.engine, self.engine.store
        if not self.takes_candidates or not (tree := engine.guide()):
            return
        labels = store.queue["item"][: min(store.progress[0]["open"], 16 if engine.algebra.fixed else 2)]
        labels = np.append(labels, store.progress[0]["deepest"])
        first, arcs = paths_of(store, labels[labels > 0])
        prefixes = [arcs[begin:end] for begin, end in zip(first, first[1:])]
        ends = [int(engine.digraph.adjacency.head[prefix[-1]]) for prefix in prefixes]
        tails = {end: follow(engine.digraph, tree, end) for end in ends if tree.distance[end] < INF}
        self.try_candidates(
            [np.concatenate([prefix, tails[end]]) for prefix, end in zip(prefixes, ends) if end in tails]
        )

    def _needs_both_tests(self) -> bool:
        """Look at the longest label. If it circles where only the test that is turned off can stop it, go over to
        label correcting, which has both. If neither can, refuse.
        """
        engine, progress = self.engine, self.engine.store.progress[0]
        _, arcs = paths_of(engine.store, np.array([progress["deepest"], progress["labels"] - 1]))
        ceiling = float(progress["threshold"]) if self.cuts_on_cost else INF
        depth = engine.store.labels["depth"][progress["deepest"]]
        for lead, cycle in (
            walk for path in (arcs[:depth], arcs[depth:]) for walk in cycles.closed_walks(engine.digraph, path)
        ):
            fate = cycles.fate(engine.bounds, lead, cycle, engine.costed, ceiling)
            if fate == cycles.ENDS or (fate == cycles.DOMINATED and self.dominance):
                continue
            if self.query.in_order and self.query.keep == UNLIMITED:
                raise cycles.refusal(engine.digraph, cycle, "can be repeated for ever within the cost and the limits")
            if fate == cycles.ENDLESS and self.cuts_on_cost:
                raise cycles.refusal(
                    engine.digraph, cycle, "lowers the cost or a resource on every lap, and no limit ends it"
                )
            self.dominance = self.cuts_on_cost = True
            return True
        return False

    def _take_stock(self) -> None:
        store, statistics = self.engine.store, self.engine.statistics
        progress = store.progress[0]
        for name in (*COUNTERS, "labels"):
            setattr(statistics, name, getattr(statistics, name) + int(progress[name]))
        self.extended += int(progress["extended"])
        found = store.found[: progress["found"]]
        best = float(found["priority"].min(initial=INF))
        if self.query.keep == 1 and best < self.upper_bound:
            self.incumbent = paths_of(store, found["item"][[found["priority"].argmin()]])[1]
            self.upper_bound = best
        waiting = store.queue["item"][: progress["open"]]
        least_open = float(store.labels["key"][waiting].min(initial=INF))
        if progress["current"] >= 0:
            least_open = min(least_open, float(store.labels["key"][progress["current"]]))
        least_open = min(least_open, float(progress["least_dropped"]))
        if self.step and abs(least_open) < INF:
            least_open = float(np.ceil(least_open - 1e-6))
        self.lower_bound = max(self.lower_bound, min(least_open, best, self.upper_bound))

    def result(self, stopped: str | None) -> Found:
        store = self.engine.store
        values, first, arcs = np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64)
        if self.incumbent is not None:
            values, first, arcs = np.array([self.upper_bound]), np.array([0, len(self.incumbent)]), self.incumbent
        elif self.started:
            found = store.found[: store.progress[0]["found"]]
            best = np.argsort(found["priority"], kind="stable")[: self.query.keep]
            values = found["priority"][best]
            first, arcs = paths_of(store, found["item"][best])
        if not self.engine.digraph.connected:
            return Found(None, self.query.ceiling, True, values, first, arcs)
        exact = not stopped and not store.progress[0]["least_dropped"] < store.progress[0]["threshold"]
        return Found(stopped, min(self.lower_bound, values.min(initial=INF)), exact, values, first, arcs)
