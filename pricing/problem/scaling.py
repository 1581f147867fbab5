"""Brings costs and rows near to 1, where the absolute tolerances of LP solvers mean what they should.

Factors are powers of two, so scaling and undoing it lose no digit.
"""

from dataclasses import dataclass

import numpy as np

from blownup.native.intrinsics import INF, Floats
from pricing.problem.columns import Paths
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.search.sweeps import through_each_vertex

# Typical numbers in this range are left alone: SCIP then sees the model as the user wrote it.
SMALLEST, LARGEST = 1e-3, 1e5
SMALLEST_UNSCALED = 1e-6  # SCIP takes smaller differences for rounding errors
GREATEST_COST = 1e10  # scaling small costs up takes no penalty beyond this


@dataclass(frozen=True)
class Scaling:
    objective: float
    rows: Floats

    @staticmethod
    def none(rows: int) -> "Scaling":
        return Scaling(1.0, np.ones(rows))

    @property
    def needed(self) -> bool:
        return self.objective != 1 or bool(np.any(self.rows != 1))

    @property
    def enlarges(self) -> bool:
        return self.objective > 1 or bool(np.any(self.rows > 1))


def choose_scaling(problem: Problem) -> Scaling:
    scaling = Scaling(_for_objective([problem.master.costs, *map(_some_costs, problem.networks)]), _for_rows(problem))
    if not problem.master.other_columns:
        return scaling
    # Another pricer would not know of the factors.
    if max(scaling.objective / 10, scaling.rows.max(initial=1.0)) > 1 / SMALLEST_UNSCALED:
        raise ValueError(
            f"costs or coefficients are below {SMALLEST_UNSCALED}, and beside a second pricer we cannot scale them; "
            "multiply them so that they are near 1"
        )
    return Scaling.none(problem.rows)


def _some_costs(network: Network) -> Floats:
    """Of arcs, where the rules have a sum. Otherwise of single arcs and of short paths."""
    algebra, topology = network.algebra, network.topology
    if algebra.cost_floor and algebra.cost_floor.arcs.any():
        return np.concatenate([algebra.cost_floor.arcs, network.profits])
    short = through_each_vertex(topology, np.ones(topology.arc_count), INF, 50) if topology.acyclic else None
    arcs = np.arange(0, topology.arc_count, 1 + topology.arc_count // 200)
    paths = Paths(np.arange(len(arcs) + 1), arcs)
    costs = algebra.costs(*(paths.plus(Paths(short.first, short.arcs)) if short else paths))
    return np.concatenate([costs[np.isfinite(costs)], network.profits])


def _for_objective(groups: list[Floats]) -> float:
    sizes = [np.abs(costs[costs != 0]) for costs in groups if np.any(costs)]
    if not sizes:
        return 1.0
    typical, greatest = min(float(np.median(own)) for own in sizes), max(float(own.max()) for own in sizes)
    if typical < SMALLEST:
        return max(float(_power_of_two(min(10 / typical, GREATEST_COST / greatest))), 1.0)
    # Large costs come down no further than they must, since small differences between them may matter.
    return float(_power_of_two(LARGEST / typical)) if typical > 10 * LARGEST else 1.0


def _for_rows(problem: Problem) -> Floats:
    """By the coefficients of paths where a row has any, for those decide the prices."""
    own, size = problem.master.matrix, problem.greatest_coefficients
    by_own = np.zeros(problem.rows)
    np.maximum.at(by_own, own.indices, np.abs(own.data))
    # Without paths a large coefficient is most often a big M, and the row's other entries must keep their size.
    least_own = by_own.copy()
    np.minimum.at(least_own, own.indices, np.abs(own.data))
    size = np.where(size > 0, size, np.where(by_own < 1, by_own, np.maximum(least_own, 1.0)))
    far = (size > 0) & ((size < SMALLEST) | (size > LARGEST))
    return np.where(far, _power_of_two(1 / np.where(far, size, 1.0)), 1.0)


def _power_of_two(near: Floats | float) -> Floats:
    return np.exp2(np.round(np.log2(near)))
