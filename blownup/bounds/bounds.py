"""All bounds of one network, kept in step with the prices."""

import numpy as np

from blownup.algebra import Algebra, Elements, Weight
from blownup.bounds.blow_up import blow_up_by_clusters, blow_up_by_weight, single_states
from blownup.bounds.settle import settle
from blownup.bounds.state_graph import NO_STATE_GRAPH, StateGraphBuilder, transition_bytes
from blownup.bounds.sweep import condition, sweep_priced, sweep_scalar
from blownup.bounds.table import MOST_STATES, BlownUpArcs, Prices, Table, enlarged, new_table
from blownup.bounds.thresholds import NO_THRESHOLDS, Thresholds, dropped_only_infeasible, guess_thresholds
from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from blownup.topology import Topology

USUAL_KAPPA = 128
DEAR = 1e9  # a disabled arc stays in the blown-up graph, since it may come back


class Bounds:
    """`single` holds one bound a vertex. After `blow_up`, `sets` may hold clustered or conditional ones, and there
    may be a `state_graph`.
    """

    def __init__(self, topology: Topology, algebra: Algebra, conditional: bool, memory_limit: float) -> None:
        self.topology, self.algebra, self.memory_limit = topology, algebra, memory_limit
        self.elements = algebra.elements  # with the prices in its priced components
        self.prices = Prices(np.zeros(topology.arc_count), np.zeros(topology.arc_count))
        no_weight = Weight(np.zeros(topology.arc_count), limit=0.0)  # which makes them as good as single bounds
        self.omega = (algebra.cost_floor or self._tightest_budget() or no_weight) if conditional else None
        self.kappa = self.most_states = 1  # that a vertex may have, and that one has
        self._single_arcs, self.single = single_states(topology, algebra)
        self.blown, self.states, self.sets = self._single_arcs, self.single, self.single
        self._formed = np.empty(int(np.diff(topology.adjacency.first_out).max()) * max(len(algebra.priced), 1))
        self._settled = self.has_sets = False
        self.state_graph = NO_STATE_GRAPH
        self.built = 0  # So many transitions were formed for the last state graph, even if it was given up.
        self._may_step = algebra.stepwise
        # Suffixes of steps say nothing, and the summed cost has a single best one.
        says_more = len(algebra.elements.end) > len(algebra.priced) + algebra.forward_steps
        self._wants_sets = not self._may_step or (algebra.bounds_cost and says_more and topology.acyclic)
        guesses = algebra.by_component and not algebra.extends_meets
        self._thresholds: Thresholds | None = None if guesses else NO_THRESHOLDS
        self._apart = False  # whether the tables hold prices apart from the resources
        self._priced_at = (algebra.elements.arc_offset[:-1, None] + np.array(algebra.priced, np.int64)).T

    def _tightest_budget(self) -> Weight | None:
        """The limit that allows the fewest arcs."""

        def reach(budget: Weight) -> float:
            used = budget.arcs.sum()
            return (budget.limit - budget.constant) / used if used > 0 else INF

        return min(self.algebra.budgets, key=reach, default=None)

    def affordable_kappa(self, wanted: int = USUAL_KAPPA) -> int:
        """So many states a vertex, or as many as fit into the memory limit."""
        topology = self.topology
        width = len(self.elements.end) if self.algebra.fixed else 2 * self.single.used[0] / topology.vertex_count
        tables = 2 if self.omega else 1
        each = topology.vertex_count * (8 * width + 16 + 48 * (not topology.acyclic)) * tables + topology.arc_count * 8
        each = each * self._wants_sets + topology.arc_count * transition_bytes(self.algebra) * self._may_step + 1
        budget = self._tightest_budget()
        if not topology.acyclic and budget and np.all(budget.arcs > 0):
            wanted = int(min(max((budget.limit - budget.constant) / budget.arcs.min() + 2, wanted), 256))
        return int(max(1, min(wanted, self.memory_limit // each, MOST_STATES)))

    def blow_up(self, kappa: int, watch: Watch, prices: Floats | None = None) -> None:
        """Build the blown-up graph, which serves any prices but best those near `prices`. `reprice` must follow."""
        self.deflate()
        if self._may_step:
            self._build_state_graph(kappa, watch, prices)
        if self._wants_sets:
            self._build_sets(kappa, watch, prices)

    def deflate(self) -> None:
        """Keep only the single bounds."""
        self._formed = self._formed[: len(self._formed) // (self.kappa if self.has_sets else 1)]
        self.blown, self.states, self.sets, self.has_sets = self._single_arcs, self.single, self.single, False
        self.state_graph, self.kappa, self.most_states, self.built = NO_STATE_GRAPH, 1, 1, 0

    def _build_state_graph(self, kappa: int, watch: Watch, prices: Floats | None) -> None:
        topology, algebra, free = self.topology, self.algebra, Prices(*np.zeros((2, self.topology.arc_count)))
        single = settle(topology, algebra, algebra.elements, free, *single_states(topology, algebra), watch, INF)
        prices = free.price if prices is None else np.minimum(prices, DEAR)
        builder = StateGraphBuilder(topology, algebra, single, prices, kappa)
        self.state_graph, self.built = builder.build(watch, self.memory_limit), builder.transition_count
        self._may_step = bool(self.state_graph)
        if self.state_graph:
            self.kappa, self.most_states = kappa, min(int(np.diff(self.state_graph.states.first).max()), kappa)

    def _build_sets(self, kappa: int, watch: Watch, prices: Floats | None) -> None:
        if self.topology.acyclic:
            priced = None
            if prices is not None and self.algebra.priced:
                self._set_prices(np.minimum(prices, DEAR), costed=True, folded=True)
                priced = self.elements
            blown, states = self._by_clusters(kappa, watch, priced)
        elif weight := self.omega or self._tightest_budget() or self.algebra.cost_floor:
            blown, states = blow_up_by_weight(self.topology, self.algebra, weight, kappa)
        else:
            hops = Weight(np.ones(self.topology.arc_count))
            blown, states = blow_up_by_weight(self.topology, self.algebra, hops, kappa)
        self.blown, self.states, self.sets, self.kappa, self.has_sets = blown, states, states, kappa, True
        self.most_states = max(int(states.count.max()), self.most_states)
        self._formed = np.empty(len(self._formed) * kappa)
        if self.omega:
            self.sets = new_table(self.algebra, states.first, states.count, len(states.price))
            by_number = np.argsort(states.first, kind="stable")
            self._order = np.arange(len(states.price)) - np.repeat(states.first[by_number], states.count[by_number])

    def _by_clusters(self, kappa: int, watch: Watch, priced: Elements | None) -> tuple[BlownUpArcs, Table]:
        topology, algebra = self.topology, self.algebra
        self._thresholds = thresholds = self._thresholds or guess_thresholds(topology.adjacency, algebra, watch)
        built = blow_up_by_clusters(topology, algebra, kappa, thresholds, watch, self.memory_limit, priced)
        if dropped_only_infeasible(topology.adjacency, algebra, thresholds, watch):
            return built
        self._thresholds = NO_THRESHOLDS
        return self._by_clusters(kappa, watch, priced)

    def reprice(self, prices: Floats | None, costed: bool, watch: Watch) -> None:
        """Bound a path's prices, plus its cost if `costed`. An infinite price disables an arc."""
        prices = np.zeros(self.topology.arc_count) if prices is None else prices
        folded = costed and bool(self.algebra.priced)
        self._set_prices(prices, costed, folded)
        acyclic, blown_up = self.topology.acyclic, self.has_sets
        if self.algebra.stepwise:
            self.state_graph.sweep(np.ascontiguousarray(prices, float), costed)
        if acyclic and not self._settled:
            # Bounds that are computed once must count every arc, the disabled ones too.
            free = Prices(*np.zeros((2, self.topology.arc_count)))
            self.single = self._settle(self._single_arcs, self.single, free, watch)
            self._settled = True
        if acyclic:
            self._sweep(self._single_arcs, self.single, folded)
            if blown_up:
                self._sweep(self.blown, self.states, folded)
            self._apart = not folded
        else:
            self.single = self._settle(self._single_arcs, self.single, self.prices, watch)
            if blown_up:
                self.states = self._settle(self.blown, self.states, self.prices, watch)
        if not blown_up:
            self.states = self.single
        if not (blown_up and self.omega):
            self.sets = self.states
            return
        if acyclic:
            sweep_scalar(
                self.topology.adjacency, self.prices.weight, self.blown, self.states, self._formed, self.states.weight
            )
        while not self.algebra.run(condition, self.elements, self.states, self._order, self.sets):
            self.sets = self.sets._replace(data=enlarged(self.sets.data, self.memory_limit))

    def _set_prices(self, prices: Floats, costed: bool, folded: bool) -> None:
        base, disabled = self.algebra.elements, prices == INF
        shift = np.where(disabled, 0.0, prices) if folded else 0.0
        if self.elements is base and np.any(shift):
            self.elements = base._replace(arcs=base.arcs.copy())
            self._unpriced = base.arcs[self._priced_at]
        if self.elements is not base:
            self.elements.arcs[self._priced_at] = self._unpriced + shift
        weight = self.prices.weight
        if self.omega:
            weight = self.omega.arcs if self.omega.limit < INF else self.omega.arcs * costed + prices
        self.prices = Prices(np.where(disabled, INF, 0.0) if folded else prices, weight)

    def _settle(self, blown: BlownUpArcs, table: Table, prices: Prices, watch: Watch) -> Table:
        return settle(self.topology, self.algebra, self.elements, prices, blown, table, watch, self.memory_limit)

    def _sweep(self, blown: BlownUpArcs, table: Table, folded: bool) -> None:
        graph = self.topology.adjacency
        if self.algebra.priced:
            self.algebra.run(sweep_priced, graph, self.elements, self.prices, blown, table, self._formed)
        if not folded:
            sweep_scalar(graph, self.prices.price, blown, table, self._formed, table.price)
        elif self._apart:
            table.price.fill(0.0)
