"""The reusable search of one network: it owns the bounds and the labels, and decides how strong a bound pays."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blownup.algebra import Weight
from blownup.bounds.bounds import USUAL_KAPPA, Bounds
from blownup.bounds.lagrangian import relax
from blownup.digraph import Digraph
from blownup.distances import Tree, shortest_tree
from blownup.native.intrinsics import INF, Floats
from blownup.rules.binding import bind
from blownup.rules.rule import Rules
from blownup.stopping import Pace, Stopped, Watch
from pricing.search.enumeration import NO_LAGRANGIAN, Lagrangian
from pricing.search.labels import new_store
from pricing.search.query import UNLIMITED, Found, Options, Query
from pricing.search.run import Run
from pricing.statistics import Statistics

# Extensions an arc after which stronger bounds are likely to cost less than the search that they save.
WORTH_RELAXING, WORTH_BLOWING_UP, WORTH_REFINING = 2, 150, 150
WORTH_RECLUSTERING = 2.5  # for each state of a vertex
EASY, HARD = 1, 45
FINE_KAPPA = 512


class Engine:
    """Call `set_prices`, then `search` as often as needed."""

    def __init__(self, digraph: Digraph, rules: Rules, options: Options) -> None:
        self.digraph, self.options = digraph, options
        self.algebra = bind(rules, digraph)
        self.kind = "single" if options.algorithm == "dominance" else options.bounds
        if self.kind == "auto" and options.kappa is not None:
            self.kind = "clustered"
        self.bounds = Bounds(digraph, self.algebra, self.kind == "conditional", options.memory_limit * 0.6)
        self.store = new_store(self.algebra, digraph.vertex_count)
        self.statistics = Statistics()
        self._may_blow_up = self.kind != "single"
        self._may_relax = self.kind == "auto" and bool(self.algebra.cost_floor and self.algebra.budgets)
        self._effort = 0  # extensions, in all searches, beyond what an easy one takes
        self._worn = 0  # the same since the last blow-up
        self._strain = 0  # the same, beyond what a hard one takes
        self.pace = Pace(256 if self.algebra.fixed else 4)
        self.prices: Floats | None = None
        self.costed, self._swept = True, False
        self.lagrangian: Lagrangian | None = None
        self._guide: Tree | None = None

    def set_prices(self, prices: Floats | None, costed: bool = True) -> None:
        """A path's value is the sum of its arcs' prices, plus its cost if `costed`. Infinity disables an arc."""
        if prices is not None or self.prices is not None or costed != self.costed:
            self.prices, self.costed, self._swept = prices, costed, False
            self.lagrangian = self._guide = None

    def prepare(self, watch: Watch) -> None:
        """Bring the bounds in step with the prices."""
        if not self.digraph.connected:
            return
        if self._may_blow_up and self.kind != "auto":
            self._blow_up(watch)
        if not self._swept and self.costed and self.bounds.kappa > 1 and self.digraph.acyclic and self.algebra.fixed:
            self._renew(watch)
        if not self._swept:
            with self._timed("sweep"):
                self.bounds.reprice(self.prices, self.costed, watch)
            self._swept = True

    def search(self, query: Query, watch: Watch) -> Found:
        run = Run(self, query, watch)
        try:
            while self.digraph.connected:
                self.prepare(watch)
                with self._timed("search"):
                    remedy = run.attempt(self._patience(query))
                if remedy == "done":
                    break
                if remedy == "stronger bounds":
                    self._strengthen(run, watch)
                elif remedy == "an empty store":
                    self.store, run.started = new_store(self.algebra, self.digraph.vertex_count), False
        except Stopped as stop:
            if stop.status in ("label_limit", "memory_limit"):
                self._strain = UNLIMITED  # it was cut short, so its count of extensions understates it
            return run.result(stop.status)
        except KeyboardInterrupt:
            return run.result("interrupted")
        except MemoryError:
            return run.result("memory_limit")
        finally:
            self._effort += max(run.extended - EASY * self.digraph.arc_count, 0)
            self._worn += max(run.extended - EASY * self.digraph.arc_count, 0)
            self._strain += max(run.extended - HARD * self.digraph.arc_count, 0)
        return run.result(None)

    def _could_relax(self, query: Query) -> bool:
        return self._may_relax and self.lagrangian is None and self.costed and query.width == UNLIMITED

    def _patience(self, query: Query) -> float:
        """How many extensions a search gets before stronger bounds are tried."""
        arcs = self.digraph.arc_count + 100
        if self._could_relax(query):
            if self.prices is None:
                return WORTH_RELAXING * arcs if self.algebra.fixed else arcs / 8
            if self.bounds.kappa == 1 or len(self.algebra.budgets) > 1:
                return 10 * WORTH_RELAXING * arcs  # its multipliers will serve these prices alone
        if self._may_blow_up and self._blowing_up_helps():
            return max(WORTH_BLOWING_UP * arcs - self._effort, EASY * arcs)
        return INF

    def _blowing_up_helps(self) -> bool:
        """On cycles, states that follow one weight gain little over the Lagrangian component, if there is one."""
        relaxed = self.lagrangian is not None and self.lagrangian is not NO_LAGRANGIAN
        return self.digraph.acyclic or (self.algebra.fixed and bool(self.algebra.budgets) and not relaxed)

    def _strengthen(self, run: Run, watch: Watch) -> None:
        # Under ever new prices, a blow-up that lasts beats multipliers that do not.
        worn_out = self.prices is not None and self._effort > WORTH_BLOWING_UP * self.digraph.arc_count
        if self._could_relax(run.query) and not (worn_out and self._may_blow_up):
            with self._timed("sweep"):
                relaxation = relax(self.digraph, self._priced_floor(), self.algebra.budgets, watch)
            self.lagrangian = NO_LAGRANGIAN
            if relaxation:
                self.lagrangian = Lagrangian(relaxation.arcs, relaxation.tree.distance + relaxation.constant)
                self._guide = relaxation.tree
                run.try_candidates(relaxation.paths)
        else:
            self._blow_up(watch)

    def _priced_floor(self) -> Weight:
        floor = self.algebra.cost_floor
        assert floor is not None
        return floor if self.prices is None else floor._replace(arcs=floor.arcs + self.prices)

    def _renew(self, watch: Watch) -> None:
        """Once the searches have cost several blow-ups, cluster again for today's prices; finer if they were hard."""
        bounds, arcs = self.bounds, self.digraph.arc_count + 1000
        kappa = self.options.kappa or bounds.affordable_kappa(FINE_KAPPA)
        if self._strain > WORTH_REFINING * arcs and kappa >= 2 * bounds.kappa:
            self._blow_up(watch, kappa, self.prices)
        elif self._worn > WORTH_RECLUSTERING * max(bounds.kappa, USUAL_KAPPA) * arcs and self.algebra.priced:
            self._blow_up(watch, bounds.kappa if self._strain else None, self.prices)

    def _blow_up(self, watch: Watch, kappa: int | None = None, prices: Floats | None = None) -> None:
        if not self.algebra.fixed and not self._swept:
            self.bounds.reprice(self.prices, self.costed, watch)  # to learn how long the bounds are
        kappa = kappa or self.options.kappa or self.bounds.affordable_kappa()
        self._swept = False
        if kappa > 1:
            with self._timed("blow_up"):
                self.bounds.blow_up(int(kappa), watch, prices)
        self.statistics.kappa = self.bounds.kappa
        self._may_blow_up, self._worn, self._strain = False, 0, 0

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
