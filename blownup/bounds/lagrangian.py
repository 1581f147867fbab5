"""The Lagrangian component: cost + lambda.(w - W), which no feasible path's cost is below."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blownup import highs
from blownup.algebra import Weight
from blownup.distances import Tree, follow, shortest_tree
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from blownup.topology import Topology

MOST_CUTS = 150
CAUTIONS = (1.03, 1.1, 1.25, 1.6, 3.0)


class Relaxation(NamedTuple):
    arcs: Floats
    constant: float
    tree: Tree
    paths: list[Ints]  # met on the way; some may be feasible


def relax(topology: Topology, cost: Weight, budgets: list[Weight], watch: Watch) -> Relaxation | None:
    """Maximise the Lagrangian dual by cutting planes. None if it has no finite value to offer."""
    if not topology.acyclic:
        budgets = [budget for budget in budgets if np.all(budget.arcs >= 0)]
    budgets = [budget for budget in budgets if budget.arcs.any() and abs(budget.limit) < INF]
    usable = cost.arcs[cost.arcs < INF]
    if not budgets or not len(usable):
        return None
    # In these units a multiplier of 1 makes a limited resource weigh as much as the cost.
    units = (np.abs(usable).mean() or 1.0) / np.array([np.abs(budget.arcs).mean() for budget in budgets])
    uses = np.array([budget.arcs for budget in budgets]) * units[:, None]
    limits = np.array([budget.limit - budget.constant for budget in budgets]) * units

    planes, origin = _Planes(len(budgets)), topology.adjacency.origin
    best, best_value, paths = None, -INF, []
    for multipliers in planes.trials():
        watch.check()
        lengths = cost.arcs + multipliers @ uses
        tree = shortest_tree(topology, lengths)
        if tree is None or tree.distance[origin] == INF:
            break
        path = follow(topology, tree, origin)
        paths.append(path)
        charge = float(multipliers @ limits)
        value = tree.distance[origin] - charge
        if value > best_value:
            rounding = 1e-11 * (abs(charge) + abs(tree.distance[origin]))
            best, best_value = Relaxation(lengths, cost.constant - charge - rounding, tree, paths), value
        planes.add(multipliers, value, uses[:, path].sum(axis=1) - limits)
    # The paths near the best multipliers only just meet the limits or miss them. More careful ones give a ceiling.
    for caution in CAUTIONS if best else ():
        if tree := shortest_tree(topology, cost.arcs + caution * planes.centre @ uses):
            paths.append(follow(topology, tree, origin))
    return best


class _Planes:
    """Kelley's model of a concave function, asked inside a box that follows the best point."""

    def __init__(self, size: int) -> None:
        self.lp = highs.new_solver(presolve="off")
        self.lp.addVars(size + 1, np.full(size + 1, -INF), np.full(size + 1, INF))
        self.lp.changeColCost(size, -1.0)
        self.index = np.arange(size + 1, dtype=np.int32)
        self.centre, self.value, self.radius = np.zeros(size), -INF, 1.0 / size

    def add(self, point: Floats, value: float, slope: Floats) -> None:
        self.lp.addRow(-INF, value - slope @ point, len(self.index), self.index, np.append(-slope, 1.0))
        if value > self.value:
            if np.max(np.abs(point - self.centre)) > 0.99 * self.radius:
                self.radius = min(2 * self.radius, 1e4)
            self.centre, self.value = point, value
        else:
            self.radius *= 0.8

    def trials(self) -> Iterator[Floats]:
        yield self.centre
        for _ in range(MOST_CUTS):
            low, high = np.maximum(self.centre - self.radius, 0.0), self.centre + self.radius
            self.lp.changeColsBounds(len(low), self.index[:-1], low, high)
            highs.run(self.lp)
            solution = np.array(self.lp.getSolution().col_value)
            if not solution[-1] > self.value + 2e-5 * abs(self.value) + 1e-9:
                return
            yield np.maximum(solution[:-1], 0.0)
