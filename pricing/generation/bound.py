"""The only place that turns a certificate into a bound, an optimal LP, or "infeasible"."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats
from pricing.generation.certificate import Certificate
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Route
from pricing.problem.master import Domain, Master
from pricing.problem.problem import Problem


class Standing(NamedTuple):
    """Of a known column in an LP."""

    in_lp: bool
    capped: bool  # it has an upper bound, whose dual pricing does not see


def lower_bound(problem: Problem, domain: Domain, certificate: Certificate) -> float:
    """The Lagrangian bound on every solution in `domain` whose paths the priced node allows; else minus infinity.

    It is computed from the rows, and not from an LP's value. So it holds for any duals, whatever the LP's state.

    Pricing proves reduced costs only down to the tolerance, as SCIP's simplex does. So the bound is exact for paths
    that cost up to twice the tolerance more. That much is taken off for each path that the rows can count.
    """
    master, duals, tolerance = problem.master, certificate.duals, certificate.tolerance
    if master.other_columns or not certificate.costed or certificate.version != problem.version:
        return -INF
    # No solution gains more than each network's greatest number of paths times its best reduced cost.
    most, least = problem.most_paths(domain), certificate.least
    improving = (least < -2 * tolerance) & (most > 0)
    if np.any(most[improving] == INF):
        return -INF
    value = dual_value(master, domain, duals, tolerance) - sum(certificate.charges.values())
    allowance = tolerance * min(2 * most.sum(), _uses_asked(problem, domain)) + 1e-13 * abs(value)
    return float(value + most[improving] @ least[improving] - allowance)


def rough_bound(problem: Problem, certificate: Certificate) -> float:
    """For networks whose number of paths no row states. It is weaker than `lower_bound`, and fixes no arc.

    The rows limit that number if each path enters one that can fill up. Otherwise the cost does, if each path costs
    something (Farley 1990).
    """
    master, duals, tolerance = problem.master, certificate.duals, certificate.tolerance
    if master.other_columns or not certificate.costed or certificate.version != problem.version:
        return -INF
    value = dual_value(master, master.domain, duals, tolerance) - sum(certificate.charges.values())
    least = min(float(certificate.least.min(initial=0.0)), 0.0) - 2 * tolerance
    if not (value > -INF and least > -INF):
        return -INF
    value -= 1e-13 * abs(value)
    cheapest, beyond = problem.least_path_cost, value - master.offset
    by_cost = master.offset + beyond / (1 - least / cheapest) if cheapest > 0 and beyond > 0 else -INF
    return max(value + least * problem.room_for_paths, by_cost)


def _uses_asked(problem: Problem, domain: Domain) -> float:
    """How many uses of its least coefficient it takes to reach a side, summed over the rows."""
    sides = np.where(np.abs(domain.lhs) < INF, domain.lhs, np.where(domain.rhs < INF, domain.rhs, 0.0))
    return float((np.abs(sides) / problem.least_coefficients).sum())


def dual_value(master: Master, domain: Domain, duals: Floats, tolerance: float) -> float:
    """The part of a Lagrangian bound that does not depend on the paths."""
    sides = _least_product(duals, domain.lhs, domain.rhs, tolerance)
    return master.offset + sides + _least_product(master.costs - master.matrix @ duals, *domain[2:], tolerance)


def proving_duals(problem: Problem, certificate: Certificate) -> Floats:
    """The duals behind its bound: the row that limits a network's paths takes on their least reduced cost."""
    domain, (numbers, rows, values) = problem.master.domain, problem.positive_constants
    room = np.maximum(domain.rhs[rows], 0.0) / values
    limiting = np.flatnonzero(
        problem.never_negative[rows] & (room < INF) & (room == problem.most_paths(domain)[numbers])
    )
    limiting = limiting[np.unique(numbers[limiting], return_index=True)[1]]
    shift = np.zeros(len(certificate.duals))
    np.minimum.at(shift, rows[limiting], certificate.least[numbers[limiting]] / values[limiting])
    return certificate.duals + np.where(shift < -2 * certificate.tolerance, shift, 0.0)


def _least_product(weights: Floats, low: Floats, high: Floats, tolerance: float) -> float:
    """The least `weights @ x` for x between `low` and `high`. A weight within the tolerance opens no endless ray."""
    chosen, other = np.where(weights > 0, low, high), np.where(weights > 0, high, low)
    noise = (np.abs(weights) <= tolerance) & (np.abs(chosen) == INF)
    return float(weights @ np.where(noise, np.where(np.abs(other) < INF, other, 0.0), chosen))


def rounded(problem: Problem, bound: float) -> float:
    """The bound, raised to the next value that a solution can have."""
    if not problem.whole_objective or abs(bound) == INF:
        return bound
    beyond = bound - problem.master.offset
    return problem.master.offset + max(math.ceil(beyond - TOLERANCES.whole - 1e-12 * abs(beyond)), beyond)


def meets(problem: Problem, bound: float, lp_value: float) -> bool:
    """Whether an optimal LP over some columns has come down to a bound on the whole LP, which it then solves.

    A degenerate vertex's own duals might go on finding useless columns for hundreds of rounds.
    """
    size = abs(lp_value - problem.master.offset)
    # A huge value is mostly penalties, beside which the small differences between paths still count.
    close = lp_value - bound <= min(TOLERANCES.lp_gap * size, 0.05 if size < 1e8 else 1e-4)
    return close and (not problem.whole_objective or rounded(problem, lp_value) <= rounded(problem, bound))


def length_of_ray(problem: Problem, ray: Floats) -> float:
    """A Farkas ray may have any length. Divided by this, the greatest term that it gives an arc is 1."""
    return float((np.abs(ray) * problem.greatest_coefficients).max(initial=0.0)) or 1.0


def ends_pricing(certificate: Certificate, standing: Callable[[Route], Standing]) -> bool:
    """At an optimal LP's own duals: whether no path improves it. At its Farkas ray: whether none repairs it.

    A known column that prices negative must be accounted for. It is in the LP, and held back by its own upper bound
    or within the LP solver's error. Otherwise those duals prove nothing.
    """
    error = 200 * TOLERANCES.reduced_cost + 1e-11 * float(np.abs(certificate.duals).max(initial=0.0))
    for route, reduced_cost in certificate.known_improving.items():
        in_lp, capped = standing(route)
        if not (capped or (in_lp and reduced_cost > -error)):
            return False
    return certificate.exhausted
