"""Drives the enumeration for one query, in slices, and does between them what the kernel leaves to Python."""

import numpy as np

from blownup.distances import follow
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import DONE, NO_ROOM, Stopped, Watch
from pricing.parameters import PRICING, WORK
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
    new_shortlists,
)
from pricing.search.labels import COUNTERS, paths_of, restart, with_words
from pricing.search.marks import NO_MARKS, Marks
from pricing.search.memory import Memory
from pricing.search.query import UNLIMITED, Found, Query
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES
from pricing.search.workspace import Workspace
from pricing.statistics import Statistics

_NO_ARCS = np.zeros(0)


class Circling(Exception):
    """Labels go round a cycle that an elementary path may not repeat. The argument is such a walk."""


class Run:
    """One query. It may start again under stronger bounds, and keeps its best path and bound when it does."""

    def __init__(
        self, space: Workspace, query: Query, marks: Marks, strict: Memory | None, watch: Watch, statistics: Statistics
    ) -> None:
        """`marks` has the bits of `strict`, a memory that may yet grow."""
        self.space, self.query, self.watch, self.statistics = space, query, watch, statistics
        self.marks, self.strict = marks, strict
        self.dominance = space.options.algorithm != "astar" and not (query.in_order and query.keep == UNLIMITED)
        self.dominance &= not query.without_dominance
        self.cuts_on_cost = space.options.algorithm != "dominance" or query.in_order or query.through is not None
        # Where bounds say nothing about the cost, labels are better ranked by what they have cost so far.
        self.cuts_on_cost &= space.algebra.bounds_cost or not space.costed or not self.dominance or query.in_order
        self.takes_candidates = query.keep == 1 and query.prefixes is NO_PREFIXES and query.follow_ons is NO_FOLLOW_ONS
        self.takes_candidates &= query.memory is None and query.charges is NO_MARKS and not query.thrifty
        self.incumbent: Ints | None = None
        self.upper_bound, self.lower_bound = query.ceiling, -INF
        self.extended, self.started, self.may_start_afresh = 0, False, query.must_end
        whole = space.algebra.integral and space.prices is None and query.prefixes is NO_PREFIXES
        whole &= query.charges is NO_MARKS
        self.least_gain = 1 - 1e-6 if whole else 0.0

    def attempt(self, patience: float) -> str:
        """Search for at most `patience` extensions. Returns "done", "again", or "stronger bounds" to ask for them."""
        space, bounds = self.space, self.space.bounds
        self.cuts_on_cost |= bool(bounds.state_graph) and space.options.algorithm != "dominance"
        self._restart()
        settings, pace = self._settings(), space.pace
        shortlists = new_shortlists(space.topology.vertex_count, self._shortlist_room(settings))
        lagrangian = space.lagrangian or NO_LAGRANGIAN
        if settings.width == UNLIMITED:  # dominance does best on labels in the order of their keys
            lagrangian = lagrangian._replace(pace=NO_LAGRANGIAN.pace)
        next_look = 4096 if space.algebra.fixed else 256
        try:
            while True:
                progress = space.store.progress[0]
                self.watch.check()
                if progress["labels"] > self.watch.label_limit:
                    raise Stopped("label_limit")
                if self.query.width >= PRICING.wide and self._work() > self.watch.work_limit:
                    raise Stopped("work_limit")
                if progress["extended"] >= patience:
                    return "stronger bounds"
                if progress["extended"] >= next_look:
                    next_look = 2 * progress["extended"]
                    self._complete_best_label()
                    if not space.topology.acyclic and self._needs_both_tests():
                        return "again"
                # What happens between slices depends on the work done and not on the clock, so runs repeat.
                left = min(patience, next_look) - progress["extended"], self.watch.label_limit - progress["labels"] + 1
                reason = space.algebra.run(
                    enumerate_paths,
                    space.topology.adjacency,
                    bounds.elements,
                    bounds.prices,
                    bounds.single,
                    bounds.sets,
                    bounds.state_graph.states,
                    lagrangian,
                    self.query.follow_ons,
                    self.query.prefixes,
                    self.marks,
                    _NO_ARCS if self.query.through is None else self.query.through,
                    _NO_ARCS if self.query.dropped is None else self.query.dropped,
                    shortlists,
                    space.store,
                    settings,
                    int(max(min(pace.next(), *left), 1)),
                )
                if reason == DONE:
                    return "done"
                if reason == NO_ROOM and not self._grow():
                    break
        finally:
            self._collect_statistics()
        space.empty_store()
        self.dominance, self.may_start_afresh, self.started = True, False, False
        return "again"

    def _shortlist_room(self, settings: Settings) -> int:
        """Some more than the width, since labels on a list may yet dominate each other."""
        topology, room = self.space.topology, 3 * settings.width + 2
        dense = topology.arc_count > 10 * topology.vertex_count
        return room if dense and settings.width < UNLIMITED and settings.order == BY_VERTEX and self.cuts_on_cost else 0

    def _grow(self) -> bool:
        """False if memory is full but a fresh start may yet help."""
        try:
            self.space.grow_store()
        except Stopped:
            if not self.may_start_afresh:
                raise
            return False
        return True

    def _restart(self) -> None:
        space, graph = self.space, self.space.topology.adjacency
        store = space.store = with_words(space.store, self.marks.words)
        restart(store, space.algebra.elements.start, self._threshold())
        self.started = True
        for by_arc in self.query.through, self.query.dropped:
            if by_arc is not None:
                by_arc.fill(INF)
        if graph.origin == graph.destination and self.query.prefixes[0]["end"] < INF:
            value = self._values([np.zeros(0, np.int64)])[0]
            if value < store.progress[0]["threshold"]:
                store.found[0], store.kept[0] = (value, 0), (-value, 0)
                store.progress["found"] = store.progress["kept"] = 1
                if self.query.keep == 1:
                    store.progress["threshold"] = value - self.least_gain

    def _threshold(self) -> float:
        return self.upper_bound - (0.0 if self.incumbent is None else self.least_gain)

    def _settings(self) -> Settings:
        space, query, omega = self.space, self.query, self.space.bounds.omega
        order = BY_BOUND
        if not self.cuts_on_cost:
            order = BY_VERTEX if space.topology.acyclic else BY_COST
        elif space.topology.acyclic and query.by_vertex:
            order = BY_VERTEX
        omega_is_cost = omega is not None and omega.limit == INF
        omega_limit = 0.0
        if omega:
            omega_limit = -omega.constant * space.costed if omega_is_cost else omega.limit - omega.constant
        return Settings(
            test=(CON if omega else CLU) if space.bounds.has_sets else LOW,
            order=order,
            cuts_on_cost=self.cuts_on_cost,
            dominators=(query.keep if query.in_order else 1) if self.dominance else 0,
            width=query.width,
            keep=query.keep,
            costed=space.costed,
            step=self.least_gain,
            omega_limit=float(omega_limit),
            omega_is_cost=omega_is_cost,
            shifts=space.costed and space.algebra.prices_prefixes,
        )

    def _values(self, paths: list[Ints]) -> Floats:
        space = self.space
        ends = np.cumsum([0, *map(len, paths)]), np.concatenate(paths)
        costs = space.algebra.costs(*ends)
        if self.strict:
            costs[self.strict.visits.repeated_by(*ends)] = INF
        values = costs if space.costed else np.where(costs < INF, 0.0, INF)
        return values if space.prices is None else values + [space.prices[path].sum() for path in paths]

    def try_candidates(self, paths: list[Ints]) -> None:
        if not (self.takes_candidates and paths):
            return
        values = self._values(paths)
        progress = self.space.store.progress[0]
        if values.min() < min(self.upper_bound, progress["threshold"]):
            self.incumbent, self.upper_bound = paths[int(values.argmin())], float(values.min())
            progress["threshold"] = self._threshold()

    def _complete_best_label(self) -> None:
        space, store = self.space, self.space.store
        if not self.takes_candidates or not (tree := space.guide()):
            return
        labels = store.queue["item"][: min(store.progress[0]["open"], 16 if space.algebra.fixed else 2)]
        labels = np.append(labels, store.progress[0]["deepest"])
        first, arcs = paths_of(store, labels[labels > 0])
        prefixes = [arcs[begin:end] for begin, end in zip(first, first[1:])]
        ends = [int(space.topology.adjacency.head[prefix[-1]]) for prefix in prefixes]
        tails = {end: follow(space.topology, tree, end) for end in ends if tree.distance[end] < INF}
        self.try_candidates(
            [np.concatenate([prefix, tails[end]]) for prefix, end in zip(prefixes, ends) if end in tails]
        )

    def _needs_both_tests(self) -> bool:
        """Look at the longest label. If it circles where only the test that is turned off can stop it, go over to
        label correcting, which has both. If neither can, refuse.
        """
        space, progress = self.space, self.space.store.progress[0]
        _, arcs = paths_of(space.store, np.array([progress["deepest"], progress["labels"] - 1]))
        ceiling = float(progress["threshold"]) if self.cuts_on_cost else INF
        depth = space.store.labels["depth"][progress["deepest"]]
        for lead, cycle in (
            walk for path in (arcs[:depth], arcs[depth:]) for walk in cycles.closed_walks(space.topology, path)
        ):
            if self.strict and self.strict.visits.kind[cycle].any():
                spare = space.topology.vertex_count - len(lead)  # arcs, after which no path is elementary
                if spare < 0 or cycles.fate(space.bounds, lead, cycle, space.costed, ceiling, spare) != cycles.ENDS:
                    for walk in np.append(lead, cycle), np.tile(cycle, 2):
                        if self.strict.overlooks(walk):
                            raise Circling(walk)
                continue
            fate = cycles.fate(space.bounds, lead, cycle, space.costed, ceiling)
            if fate == cycles.ENDS or (fate == cycles.DOMINATED and self.dominance):
                continue
            if self.query.in_order and self.query.keep == UNLIMITED:
                raise cycles.refusal(space.topology, cycle, "can be repeated for ever within the cost and the limits")
            if fate == cycles.ENDLESS and self.cuts_on_cost:
                raise cycles.refusal(
                    space.topology, cycle, "lowers the cost or a resource on every lap, and no limit ends it"
                )
            self.dominance = self.cuts_on_cost = True
            return True
        return False

    def _work(self) -> float:
        """Of this attempt."""
        progress, elements = self.space.store.progress[0], self.space.algebra.elements
        numbers = int(progress["labels"] + progress["cut_sets"]) * self.space.bounds.most_states * len(elements.end)
        numbers *= self.space.bounds.has_sets or not self.space.bounds.state_graph
        extending = progress["extended"] * (WORK.extension + WORK.component * len(elements.start))
        return float(
            extending + WORK.comparison * numbers + WORK.dominance * progress["compared"] * len(elements.start)
        )

    def _collect_statistics(self) -> None:
        store = self.space.store
        progress = store.progress[0]
        self.statistics.count(**{name: int(progress[name]) for name in (*COUNTERS, "labels")})
        self.extended += int(progress["extended"])
        self.statistics.count(work=self._work())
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
        if self.least_gain and abs(least_open) < INF:
            least_open = float(np.ceil(least_open - 1e-6))
        self.lower_bound = max(self.lower_bound, min(least_open, best, self.upper_bound))

    def result(self, stopped: str | None) -> Found:
        store = self.space.store
        values, first, arcs = np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64)
        if self.incumbent is not None:
            values, first, arcs = np.array([self.upper_bound]), np.array([0, len(self.incumbent)]), self.incumbent
        elif self.started and self.query.through is None:
            found = store.found[: store.progress[0]["found"]]
            best = np.argsort(found["priority"], kind="stable")[: self.query.keep]
            values = found["priority"][best]
            first, arcs = paths_of(store, found["item"][best])
        if not self.space.topology.connected:
            return Found(None, self.query.ceiling, True, values, first, arcs)
        exact = not stopped and not store.progress[0]["least_dropped"] < store.progress[0]["threshold"]
        return Found(stopped, min(self.lower_bound, values.min(initial=INF)), exact, values, first, arcs)
