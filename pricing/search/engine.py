"""The reusable search of one network: it owns the bounds and the labels, and decides how strong a bound pays."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from blownup.algebra import Weight
from blownup.bounds.bounds import Bounds
from blownup.bounds.lagrangian import relax
from blownup.bounds.table import MOST_STATES
from blownup.digraph import Digraph
from blownup.distances import Tree, follow, shortest_tree
from blownup.native.intrinsics import INF, Floats, Ints, Records
from blownup.rules.rule import Rules, bind
from blownup.stopping import DONE, NO_ROOM, Pace, Stopped, Watch
from pricing.search import cycles
from pricing.search.enumeration import (
    BY_BOUND,
    BY_COST,
    BY_VERTEX,
    CLU,
    CON,
    LOW,
    Lagrangian,
    Settings,
    enumerate_paths,
)
from pricing.search.labels import COUNTERS, grown, new_store, paths_of, restart
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES, FollowOns
from pricing.statistics import Statistics

Algorithm = Literal["astar", "correcting", "dominance"]
BoundKind = Literal["auto", "single", "clustered", "conditional"]
UNLIMITED = (1 << 31) - 1
MEMORY_LIMIT = 1_500_000_000
# Extensions an arc after which stronger bounds are likely to cost less than the search that they save.
WORTH_RELAXING, WORTH_BLOWING_UP, WORTH_REFINING = 2, 150, 200
EASY, HARD = 1, 15
FINE_KAPPA = 1024
_NO_LAGRANGIAN = Lagrangian(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Options:
    algorithm: Algorithm = "correcting"
    bounds: BoundKind = "auto"
    kappa: int | None = None
    memory_limit: float = MEMORY_LIMIT

    def __post_init__(self) -> None:
        for name, kind in ("algorithm", Algorithm), ("bounds", BoundKind):
            if getattr(self, name) not in get_args(kind):
                raise ValueError(f"{name} must be one of {', '.join(get_args(kind))}, not {getattr(self, name)!r}")
        if self.kappa is not None and not (isinstance(self.kappa, int | np.integer) and 1 <= self.kappa <= MOST_STATES):
            raise ValueError(f"kappa must be a whole number from 1 to {MOST_STATES}, not {self.kappa!r}")
        if not self.memory_limit > 0:
            raise ValueError(f"memory_limit is a positive number of bytes, not {self.memory_limit!r}")


@dataclass(frozen=True)
class Query:
    """Up to `keep` paths whose value is below `ceiling`, the best one among them."""

    keep: int = 1
    ceiling: float = INF
    in_order: bool = False  # they must be the `keep` best, so dominance may cut only what that many dominate
    width: int = UNLIMITED
    follow_ons: FollowOns = NO_FOLLOW_ONS
    prefixes: Records = field(default_factory=lambda: NO_PREFIXES)


@dataclass(frozen=True)
class Found:
    """Paths by increasing value: path i has the arcs `arcs[first[i]:first[i + 1]]`."""

    stopped: str | None  # the limit that cut the search short
    lower_bound: float  # on the value of every path
    exact: bool  # nothing that could matter was dropped
    values: Floats
    first: Ints
    arcs: Ints

    def path(self, index: int) -> Ints:
        return self.arcs[self.first[index] : self.first[index + 1]]


class Engine:
    """Call `set_prices`, then `search` as often as needed."""

    def __init__(self, digraph: Digraph, rules: Rules, options: Options) -> None:
        self.digraph, self.options = digraph, options
        self.algebra = bind(rules, digraph)
        self.kind = "single" if options.algorithm == "dominance" else options.bounds
        if self.kind == "auto" and options.kappa is not None:
            self.kind = "clustered"
        self.bounds = Bounds(digraph, self.algebra, self.kind == "conditional", options.memory_limit * 0.4)
        self.store = new_store(self.algebra, digraph.vertex_count)
        self.statistics = Statistics()
        self._may_blow_up = self.kind != "single"
        self._may_relax = self.kind == "auto" and bool(self.algebra.cost_floor and self.algebra.budgets)
        self._effort = 0  # extensions, in all searches, beyond what an easy one takes
        self._strain = 0  # the same, beyond what a finer sweep would take, since the graph was blown up
        self._may_refine = options.kappa is None and digraph.acyclic and self.algebra.fixed
        self._pace = Pace(256 if self.algebra.fixed else 4)
        self._prices: Floats | None = None
        self._costed, self._swept = True, False
        self._lagrangian: Lagrangian | None = None
        self._guide: Tree | None = None

    def set_prices(self, prices: Floats | None, costed: bool = True) -> None:
        """A path's value is the sum of its arcs' prices, plus its cost if `costed`. Infinity disables an arc."""
        if prices is not None or self._prices is not None or costed != self._costed:
            self._prices, self._costed, self._swept = prices, costed, False
            self._lagrangian = self._guide = None

    def prepare(self, watch: Watch) -> None:
        """Bring the bounds in step with the prices."""
        if not self.digraph.connected:
            return
        if self._may_blow_up and self.kind != "auto":
            self._blow_up(watch)
        if self._strain > WORTH_REFINING * self.digraph.arc_count and self._may_refine and not self._swept:
            self._may_refine = False
            if (kappa := self.bounds.affordable_kappa(FINE_KAPPA)) >= 2 * self.bounds.kappa:
                self._blow_up(watch, kappa)
        if not self._swept:
            with self._timed("sweep"):
                self.bounds.reprice(self._prices, self._costed, watch)
            self._swept = True

    def search(self, query: Query, watch: Watch) -> Found:
        run = _Run(self, query, watch)
        try:
            while self.digraph.connected:
                self.prepare(watch)
                with self._timed("search"):
                    remedy = run.attempt(self._patience(query))
                if remedy == "done":
                    break
                if remedy == "stronger bounds":
                    self._strengthen(run, watch)
        except Stopped as stop:
            return run.result(stop.status)
        except KeyboardInterrupt:
            return run.result("interrupted")
        except MemoryError:
            return run.result("memory_limit")
        finally:
            self._effort += max(run.extended - EASY * self.digraph.arc_count, 0)
            self._strain += max(run.extended - HARD * self.digraph.arc_count, 0) if self.bounds.kappa > 1 else 0
        return run.result(None)

    def _patience(self, query: Query) -> float:
        """How many extensions a search gets before stronger bounds are tried."""
        arcs = self.digraph.arc_count + 100
        if self._may_relax and self._lagrangian is None and self._costed and query.width == UNLIMITED:
            if self._prices is None:
                return WORTH_RELAXING * arcs if self.algebra.fixed else arcs / 8
            if self.bounds.kappa == 1 or len(self.algebra.budgets) > 1:
                return 10 * WORTH_RELAXING * arcs  # its multipliers will serve these prices alone
        if self._may_blow_up and self._blowing_up_helps():
            return max(WORTH_BLOWING_UP * arcs - self._effort, EASY * arcs)
        return INF

    def _blowing_up_helps(self) -> bool:
        """On cycles, states that follow one weight gain little over the Lagrangian component, if there is one."""
        if self.digraph.acyclic:
            return True
        return (
            self.algebra.fixed and bool(self.algebra.budgets) and not (self._lagrangian and len(self._lagrangian.arcs))
        )

    def _strengthen(self, run: "_Run", watch: Watch) -> None:
        worn_out = (
            self._may_blow_up and self._prices is not None and self._effort > WORTH_BLOWING_UP * self.digraph.arc_count
        )
        if (
            self._may_relax
            and self._lagrangian is None
            and self._costed
            and run.query.width == UNLIMITED
            and not worn_out
        ):
            with self._timed("sweep"):
                relaxation = relax(self.digraph, self._priced_floor(), self.algebra.budgets, watch)
            self._lagrangian = _NO_LAGRANGIAN
            if relaxation:
                self._lagrangian = Lagrangian(relaxation.arcs, relaxation.tree.distance + relaxation.constant)
                self._guide = relaxation.tree
                run.try_candidates(relaxation.paths)
        else:
            self._blow_up(watch)

    def _priced_floor(self) -> Weight:
        floor = self.algebra.cost_floor
        assert floor is not None
        return floor if self._prices is None else floor._replace(arcs=floor.arcs + self._prices)

    def _blow_up(self, watch: Watch, kappa: int | None = None) -> None:
        if not self.algebra.fixed and not self._swept:
            self.bounds.reprice(self._prices, self._costed, watch)  # to learn how long the bounds are
        kappa = kappa or self.options.kappa or self.bounds.affordable_kappa()
        self._swept = False
        if kappa > 1:
            with self._timed("blow_up"):
                self.bounds.blow_up(int(kappa), watch)
        self.statistics.kappa = self.bounds.kappa
        self._may_blow_up = False

    def guide(self) -> Tree | None:
        """The paper's candidate paths Q_v: those of the Lagrangian, else the shortest by all additive weights."""
        if self._guide is None:
            weights = [budget.arcs for budget in self.algebra.budgets if np.all(budget.arcs >= 0)]
            weights += [np.maximum(self.algebra.cost_floor.arcs, 0.0)] if self.algebra.cost_floor else []
            lengths = sum(
                (arcs / arcs.mean() for arcs in weights if arcs.any()), self.bounds.prices.price.clip(0) + 1e-9
            )
            self._guide = shortest_tree(self.digraph, lengths)
        return self._guide

    @contextmanager
    def _timed(self, part: str) -> Iterator[None]:
        started, seconds = time.perf_counter(), self.statistics.seconds
        try:
            yield
        finally:
            setattr(seconds, part, getattr(seconds, part) + time.perf_counter() - started)


class _Run:
    """One query. It may start again under stronger bounds, and keeps its best path and bound when it does."""

    def __init__(self, engine: Engine, query: Query, watch: Watch) -> None:
        self.engine, self.query, self.watch = engine, query, watch
        self.dominance = engine.options.algorithm != "astar" and not (query.in_order and query.keep == UNLIMITED)
        self.cuts_on_cost = engine.options.algorithm != "dominance" or query.in_order
        self.takes_candidates = query.keep == 1 and query.prefixes is NO_PREFIXES and query.follow_ons is NO_FOLLOW_ONS
        self.incumbent: Ints | None = None
        self.upper_bound, self.lower_bound = query.ceiling, -INF
        self.extended, self.started = 0, False
        whole = engine.algebra.integral and engine._prices is None and query.prefixes is NO_PREFIXES
        self.step = 1 - 1e-6 if whole else 0.0

    def attempt(self, patience: float) -> str:
        engine, bounds = self.engine, self.engine.bounds
        self._restart()
        settings, pace = self._settings(), engine._pace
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
                    engine._lagrangian or _NO_LAGRANGIAN,
                    self.query.follow_ons,
                    self.query.prefixes,
                    engine.store,
                    settings,
                    int(max(min(pace.next(), *left), 1)),
                )
                if reason == DONE:
                    return "done"
                if reason == NO_ROOM:
                    taken = bounds.single.data.nbytes + (bounds.kappa > 1) * bounds.states.data.nbytes
                    engine.store = grown(engine.store, engine.algebra, engine.options.memory_limit - taken)
        finally:
            self._take_stock()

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
        omega_is_cost = omega is not None and omega.limit == INF
        omega_limit = 0.0
        if omega:
            omega_limit = -omega.constant * engine._costed if omega_is_cost else omega.limit - omega.constant
        return Settings(
            test=LOW if engine.bounds.kappa == 1 else CON if omega else CLU,
            order=order,
            dominators=(query.keep if query.in_order else 1) if self.dominance else 0,
            width=query.width,
            keep=query.keep,
            costed=engine._costed,
            step=self.step,
            omega_limit=float(omega_limit),
            omega_is_cost=omega_is_cost,
        )

    def _values(self, paths: list[Ints]) -> Floats:
        engine = self.engine
        costs = engine.algebra.costs(np.cumsum([0, *map(len, paths)]), np.concatenate(paths))
        values = costs if engine._costed else np.where(costs < INF, 0.0, INF)
        return values if engine._prices is None else values + [engine._prices[path].sum() for path in paths]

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
            fate = cycles.fate(engine.bounds, lead, cycle, engine._costed, ceiling)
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
