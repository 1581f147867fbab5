"""What the searches of one network work in: its bounds, its labels, and the prices of the moment."""

import numpy as np

from blownup.algebra import Algebra
from blownup.bounds.bounds import Bounds
from blownup.bounds.lagrangian import relax
from blownup.bounds.multipliers import Multipliers
from blownup.distances import Tree, shortest_tree
from blownup.native.intrinsics import Floats, Ints
from blownup.stopping import Pace, Watch
from blownup.topology import Topology
from pricing.search.enumeration import NO_LAGRANGIAN, Lagrangian
from pricing.search.labels import grown, new_store
from pricing.search.query import Options

_SHARE_OF_BOUNDS = 0.6  # in the memory limit


class Workspace:
    def __init__(self, topology: Topology, algebra: Algebra, options: Options, conditional: bool) -> None:
        self.topology, self.algebra, self.options = topology, algebra, options
        self.bounds = Bounds(topology, algebra, conditional, options.memory_limit * _SHARE_OF_BOUNDS)
        self.store = new_store(algebra, topology.vertex_count)
        self.pace = Pace(256 if algebra.fixed else 4)
        self.prices: Floats | None = None
        self.costed = True
        self.swept = False  # whether the bounds are in step with the prices
        self.lagrangian: Lagrangian | None = None  # None until it has been tried under these prices
        self._guide: Tree | None = None
        self._multipliers: Multipliers | None = None

    def set_prices(self, prices: Floats | None, costed: bool) -> None:
        if prices is not None or self.prices is not None or costed != self.costed:
            self.prices, self.costed, self.swept = prices, costed, False
            self.lagrangian = self._guide = None

    def sweep(self, watch: Watch) -> None:
        if not self.swept:
            self.bounds.reprice(self.prices, self.costed, watch)
            self.swept = True

    def blow_up(self, kappa: int, watch: Watch, prices: Floats | None) -> None:
        self.swept = False
        self.bounds.blow_up(kappa, watch, prices)

    def relax(self, watch: Watch) -> list[Ints]:
        """Compute the Lagrangian component, and return the paths that were met on the way."""
        floor = self.algebra.cost_floor
        assert floor is not None
        floor = floor if self.prices is None else floor._replace(arcs=floor.arcs + self.prices)
        relaxation = relax(self.topology, floor, self.algebra.budgets, watch)
        if relaxation is None:
            self.lagrangian = NO_LAGRANGIAN
            return []
        self.lagrangian = Lagrangian(relaxation.arcs, relaxation.tree.distance + relaxation.constant)
        self._guide = relaxation.tree
        return relaxation.paths

    def follow_prices(self) -> None:
        """A quicker `relax`, for an acyclic network whose prices keep changing."""
        floor = self.algebra.cost_floor
        assert floor is not None and self.prices is not None
        self._multipliers = self._multipliers or Multipliers(self.topology, self.algebra.budgets)
        arcs, remaining = self._multipliers.follow(floor.arcs + self.prices if self.costed else self.prices)
        sums = len(self.algebra.elements.limits) if self.bounds.kappa == 1 else 0  # sets of bounds rank better
        pace = self._multipliers.pace(sums)
        self.lagrangian = Lagrangian(arcs, remaining + floor.constant * self.costed, pace)

    def guide(self) -> Tree | None:
        """The paper's candidate paths Q_v: those of the Lagrangian, else the shortest by all additive weights."""
        if self._guide is None:
            weights = [budget.arcs for budget in self.algebra.budgets if np.all(budget.arcs >= 0)]
            weights += [np.maximum(self.algebra.cost_floor.arcs, 0.0)] if self.algebra.cost_floor else []
            prices = self.bounds.prices.price.clip(0) + 1e-9
            self._guide = shortest_tree(self.topology, sum((w / w.mean() for w in weights if w.any()), prices))
        return self._guide

    def grow_store(self) -> None:
        """Raises Stopped if the memory limit leaves no room."""
        bounds = self.bounds
        taken = bounds.single.data.nbytes + bounds.has_sets * bounds.states.data.nbytes
        taken += bounds.state_graph.transitions.nbytes
        self.store = grown(self.store, self.algebra, self.options.memory_limit - taken)

    def shrink_store(self, size: float) -> None:
        store = self.store
        if store.resources.nbytes + store.listed.nbytes + 2 * store.labels.nbytes > size:
            self.empty_store()

    def empty_store(self) -> None:
        self.store = new_store(self.algebra, self.topology.vertex_count)
