"""The reusable search of one network. It decides how strong a bound pays."""

from functools import partial

from blownup.algebra import Algebra
from blownup.bounds.bounds import USUAL_KAPPA
from blownup.bounds.state_graph import NO_STATE_GRAPH
from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from blownup.topology import Topology
from pricing.parameters import BOUND_POLICY as POLICY
from pricing.parameters import PRICING, WORK
from pricing.search.elementary import search_elementary
from pricing.search.enumeration import NO_LAGRANGIAN
from pricing.search.marks import combined
from pricing.search.memory import Memory, Visits
from pricing.search.query import UNLIMITED, Found, Options, Query, nothing_found
from pricing.search.run import Run
from pricing.search.two_way import TwoWay, suits_two_ways
from pricing.search.workspace import Workspace
from pricing.statistics import Statistics


class Engine:
    """Call `set_prices`, then `search` as often as needed."""

    def __init__(self, topology: Topology, algebra: Algebra, options: Options, once: Visits | None = None) -> None:
        """A path may visit each set of `once` only once."""
        self.topology, self.algebra, self.options = topology, algebra, options
        self._strict = None if once is None else Memory.empty(once)
        self._two_way = TwoWay(topology, algebra, options) if suits_two_ways(topology, algebra, options) else None
        self._kind = "single" if options.algorithm == "dominance" else options.bounds
        if self._kind == "auto" and not (algebra.bounds_cost or algebra.stepwise) and options.kappa is None:
            self._kind = "single"
        if self._kind == "auto" and options.kappa is not None:
            self._kind = "clustered"
        self.workspace = Workspace(topology, algebra, options, conditional=self._kind == "conditional")
        self._statistics = Statistics()
        self._may_blow_up = self._kind != "single"
        self._may_relax = self._kind == "auto" and bool(algebra.cost_floor and algebra.budgets)
        # Extensions since the last blow-up, beyond one for each arc, and beyond what a hard one takes.
        self._work_beyond_easy = self._work_beyond_hard = 0.0
        self._blind_work = 0  # extensions in narrow searches that dropped labels

    def set_prices(self, prices: Floats | None, costed: bool = True) -> None:
        """A path's value is the sum of its arcs' prices, plus its cost if `costed`. Infinity disables an arc."""
        self.workspace.set_prices(prices, costed)
        if self._kind == "auto" and prices is not None and not (self.topology.acyclic or self.algebra.stepwise):
            # On cycles each set of prices costs as much as a blow-up, so each must earn its own.
            self.workspace.bounds.deflate()
            self._may_blow_up, self._work_beyond_easy = True, 0.0
        if self._two_way:
            self._two_way.set_prices(prices, costed)

    def take_statistics(self) -> Statistics:
        """What was done since the last call."""
        taken, self._statistics = self._statistics, Statistics()
        taken.count(kappa=self.workspace.bounds.kappa)
        return taken

    def add_statistics(self, done: Statistics) -> None:
        """Of a search that was run elsewhere in its stead."""
        self._statistics.add(done)

    def prepare(self, watch: Watch, thrifty: bool = False) -> None:
        """Bring the bounds in step with the prices."""
        if not (self._two_way and self._two_way.pays):
            self._prepare(watch, thrifty)

    def _prepare(self, watch: Watch, thrifty: bool) -> None:
        space = self.workspace
        if not self.topology.connected:
            return
        blind = (thrifty or self._blind_work >= POLICY.overhead) and self.topology.acyclic
        if self._may_blow_up and (self._kind != "auto" or (blind and not (thrifty and self._may_relax))):
            self._blow_up(watch)
        renewable = space.bounds.kappa > 1 and self.topology.acyclic and self.algebra.fixed and not thrifty
        if renewable and space.costed and not space.swept:
            self._renew(watch)
        with self._statistics.timing("sweep"):
            if not space.swept:
                numbers = space.bounds.most_states * max(len(self.algebra.priced), 1)
                self._statistics.count(work=self.topology.arc_count * (2 * WORK.arc + WORK.state * numbers))
            space.sweep(watch)
            if blind and self._may_relax and space.lagrangian is None and space.prices is not None:
                space.follow_prices()
                self._statistics.count(
                    work=self.topology.arc_count * (WORK.extension + WORK.arc * (len(self.algebra.budgets) - 1))
                )

    def search(self, query: Query, watch: Watch) -> Found:
        if self._strict is None:
            return self._search(query, None, watch)
        found, self._strict = search_elementary(partial(self._search, watch=watch), query, self._strict)
        return found

    def _search(self, query: Query, strict: Memory | None, watch: Watch) -> Found:
        marks = combined([*(memory.marks for memory in (strict, query.memory) if memory), query.charges])
        if self._two_way and self._two_way.answers(query):
            bounded = self.algebra.stepwise and query.width >= PRICING.narrow[-1]
            try:
                if bounded and self._may_blow_up:
                    self._blow_up(watch)
            except Stopped as stop:
                return nothing_found(stop.status)
            with self._statistics.timing("search"):
                states = self.workspace.bounds.state_graph if bounded else NO_STATE_GRAPH
                return self._two_way.search(query, marks, watch, self._statistics, states)
        run, arcs = Run(self.workspace, query, marks, strict, watch, self._statistics), self.topology.arc_count
        try:
            while self.topology.connected:
                self._prepare(watch, query.thrifty)
                with self._statistics.timing("search"):
                    remedy = run.attempt(self._patience(query))
                if remedy == "done":
                    break
                if remedy == "stronger bounds":
                    self._strengthen(run, watch)
        except Stopped as stop:
            if stop.status in ("label_limit", "memory_limit", "work_limit"):
                self._work_beyond_hard = INF  # it was cut short, so its count of extensions understates it
            return run.result(stop.status)
        except KeyboardInterrupt:
            return run.result("interrupted")
        except MemoryError:
            return run.result("memory_limit")
        finally:
            self._statistics.count(work=WORK.search)
            self._work_beyond_easy += 0 if query.thrifty else max(run.extended - arcs, 0)
            self._work_beyond_hard += max(run.extended - POLICY.hard_search * arcs, 0)
        found = run.result(None)
        self._blind_work += 0 if found.exact or query.thrifty else run.extended
        return found

    def _could_relax(self, query: Query) -> bool:
        space = self.workspace
        return self._may_relax and space.lagrangian is None and space.costed and query.width == UNLIMITED

    def _patience(self, query: Query) -> float:
        """How many extensions a search gets before stronger bounds are tried."""
        space, arcs = self.workspace, self.topology.arc_count + POLICY.overhead
        if self._could_relax(query):
            if space.prices is None:
                return 2 * arcs if self.algebra.fixed else 2 * arcs / POLICY.worth_relaxing
            if space.bounds.kappa == 1 or len(self.algebra.budgets) > 1:
                return POLICY.worth_relaxing * arcs  # its multipliers will serve these prices alone
        if self._may_blow_up and self._blowing_up_helps() and not query.thrifty:
            return max(POLICY.worth_blowing_up * arcs - self._work_beyond_easy, arcs)
        return INF

    def _blowing_up_helps(self) -> bool:
        """On cycles, states that follow one weight gain little over the Lagrangian component, if there is one."""
        lagrangian = self.workspace.lagrangian
        relaxed = lagrangian is not None and lagrangian is not NO_LAGRANGIAN
        if self.algebra.stepwise:
            return True
        return self.topology.acyclic or (self.algebra.fixed and bool(self.algebra.budgets) and not relaxed)

    def _strengthen(self, run: Run, watch: Watch) -> None:
        if self._two_way and self.algebra.forward_steps and self.workspace.prices is not None:
            self._two_way.has_paid = True  # No set of bounds knows the steps, so later searches do better in buckets.
        # Under ever new prices, a blow-up that lasts beats multipliers that do not.
        earned = self._work_beyond_easy > POLICY.worth_blowing_up * self.topology.arc_count
        if self._could_relax(run.query) and not (self.workspace.prices is not None and earned and self._may_blow_up):
            with self._statistics.timing("sweep"):
                paths = self.workspace.relax(watch)
            run.try_candidates(paths)
        else:
            self._blow_up(watch)

    def _renew(self, watch: Watch) -> None:
        """Once the searches have cost several blow-ups, cluster again for today's prices; finer if they were hard."""
        bounds, prices, arcs = (
            self.workspace.bounds,
            self.workspace.prices,
            self.topology.arc_count + POLICY.overhead,
        )
        kappa = self.options.kappa or bounds.affordable_kappa(POLICY.fine_kappa)
        stale = self._work_beyond_easy > 2 * max(bounds.kappa, USUAL_KAPPA) * arcs
        free = 0 if self.options.kappa else bounds.affordable_kappa(POLICY.free_states // self.topology.arc_count)
        if stale and free > max(POLICY.fine_kappa, bounds.kappa) and bounds.most_states == bounds.kappa:
            self._blow_up(watch, free, prices)
        elif stale and bounds.kappa == free > bounds.most_states:
            self._work_beyond_easy = 0.0  # every suffix that differs has a state of its own
        elif self._work_beyond_hard > POLICY.worth_blowing_up * arcs and kappa >= 2 * bounds.kappa:
            self._blow_up(watch, kappa, prices)
        elif stale and self.algebra.priced:
            self._blow_up(watch, bounds.kappa if self._work_beyond_hard else None, prices)

    def _blow_up(self, watch: Watch, kappa: int | None = None, prices: Floats | None = None) -> None:
        space = self.workspace
        if not self.algebra.fixed:
            space.sweep(watch)  # to learn how long the bounds are
        kappa = kappa or self.options.kappa or space.bounds.affordable_kappa()
        if kappa > 1:
            with self._statistics.timing("blow_up"):
                space.blow_up(int(kappa), watch, space.prices if self.algebra.stepwise and space.costed else prices)
            numbers = space.bounds.has_sets * self.topology.arc_count * kappa * len(self.algebra.elements.end)
            self._statistics.count(
                work=WORK.blow_up * (numbers + space.bounds.built * len(self.algebra.elements.start))
            )
        self._may_blow_up, self._work_beyond_easy, self._work_beyond_hard = False, 0.0, 0.0
