"""Brings costs and rows near to 1, where the absolute tolerances of LP solvers mean what they should.

Factors are powers of two, so scaling and undoing it lose no digit.
"""

from dataclasses import dataclass

import numpy as np

from blownup.native.intrinsics import INF, Floats
from pricing.problem.columns import Paths
from pricing.problem.master import Master
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.tolerance import RESIDUE
from pricing.search.sweeps import through_each_vertex

SMALLEST, LARGEST = 1e-3, 1e5  # typical numbers in this range are left alone
SMALLEST_UNSCALED = 1e-6  # SCIP takes smaller differences for rounding errors
GREATEST_COST, GREATEST_COEFFICIENT = 1e15, 2e7  # scaling small numbers up takes no other beyond these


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


def choose_scaling(problem: Problem, thorough: bool = False) -> Scaling:
    """A `thorough` scaling is for when an LP has failed. It takes rows that are less far from 1, and shrinks large
    costs, beside which SCIP's tolerances are too strict but never too lax.
    """
    groups = [
        np.abs(costs[np.abs(costs) > RESIDUE]) for costs in (problem.master.costs, *map(_some_costs, problem.networks))
    ]
    objective = _for_objective([sizes for sizes in groups if len(sizes)], _least_gain(problem.master), thorough)
    scaling = Scaling(objective, _for_rows(problem, thorough))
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


def _least_gain(master: Master) -> float:
    """The least cost of a variable that may earn it so often that it counts."""
    sizes, room = np.abs(master.costs), np.where(master.costs < 0, master.domain.upper, -master.domain.lower)
    sizes, room = sizes[sizes > RESIDUE], room[sizes > RESIDUE]
    return float(sizes[sizes * room > SMALLEST].min(initial=INF))


def _for_objective(groups: list[Floats], least_gain: float, shrink: bool) -> float:
    if not groups:
        return 1.0
    typical, sizes = min(float(np.median(group)) for group in groups), np.concatenate(groups)
    if typical >= SMALLEST and least_gain < SMALLEST_UNSCALED:
        wanted = min(10 * SMALLEST_UNSCALED / least_gain, 100 * LARGEST / typical, GREATEST_COST / sizes.max())
        return max(float(_power_of_two(wanted)), 1.0)
    if typical >= SMALLEST:
        # No further than they must, since small costs and small differences may matter.
        return min(float(_power_of_two(max(LARGEST / typical, 1 / sizes.min()))), 1.0) if shrink else 1.0
    factor = max(float(_power_of_two(min(10 / typical, GREATEST_COST / sizes.max()))), 1.0)
    if factor * typical < SMALLEST_UNSCALED:
        raise ValueError(
            f"costs of about {typical:.1g} get lost beside a cost of {sizes.max():.1g}, and no scaling can help; "
            "lower the great one"
        )
    return factor


def _for_rows(problem: Problem, thorough: bool) -> Floats:
    """The least entry of a row is brought near to 1. By the greatest, a big M would make the others vanish."""
    own, domain = problem.master.matrix, problem.master.domain
    least_of_paths, least_own = problem.least_coefficients, np.full(problem.rows, INF)
    greatest_own, of_paths = np.zeros(problem.rows), problem.greatest_coefficients
    np.minimum.at(least_own, own.indices, np.abs(own.data))
    np.maximum.at(greatest_own, own.indices, np.abs(own.data))
    # Where paths enter a row their coefficients count, for those decide the prices.
    least, greatest = np.where(of_paths > 0, (least_of_paths, of_paths), (least_own, greatest_own))
    sides = np.abs([domain.lhs, domain.rhs])
    least_side = np.where(sides > RESIDUE, sides, INF).min(axis=0)
    # A row without any entry is met or broken by its sides alone.
    least, greatest = np.where((greatest == 0) & (least_side < INF), (least_side, least_side), (least, greatest))
    tiny = (greatest > 0) & ((greatest < (0.1 if thorough else SMALLEST)) | (least < 10 * SMALLEST_UNSCALED))
    up = np.minimum(1 / least, GREATEST_COEFFICIENT / np.maximum(np.maximum(of_paths, greatest_own), 1e-30))
    down = 1 / np.minimum(np.minimum(least, least_own), least_side)
    huge = (greatest > (10 if thorough else LARGEST)) & (down < 0.1)
    return _power_of_two(np.where(tiny, np.maximum(up, 1.0), np.where(huge, down, 1.0)))


def feasibility_tolerance(problem: Problem) -> float:
    """For a scaled problem. A path whose amount passes for 0 must not be able to fill a row."""
    return max(0.05 / max(float(problem.greatest_coefficients.max(initial=1.0)), 1.0), 1e-9)


def _power_of_two(near: Floats | float) -> Floats:
    return np.exp2(np.round(np.log2(near)))
