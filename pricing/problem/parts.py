"""What is left of a problem once some paths are fixed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.columns import Route
from pricing.problem.master import Domain, Master
from pricing.problem.problem import Problem, with_matrices
from pricing.problem.tolerance import at_most


@dataclass(frozen=True)
class Remainder:
    """It keeps the numbers of all rows."""

    domain: Domain
    fixed_cost: float
    full: Ints  # marks the rows that nothing more can enter
    open: Ints  # marks the rows that still limit something
    pending: Ints  # marks those by which progress is measured: not the ones that ask for nothing, if others do


def remainder(problem: Problem, fixed: Mapping[Route, float], domain: Domain | None = None) -> Remainder:
    """Of a node's `domain`, or of the whole one."""
    master, (used, cost) = problem.master, problem.activity(fixed)
    lhs, rhs, lower, upper = domain or master.domain
    reached = at_most(-used, -lhs)
    full = problem.never_negative & at_most(-used, -rhs) & reached & (used > 0)
    met = (problem.never_negative & reached | (lhs == -INF)) & (rhs == INF)
    lhs, rhs = lhs - used, rhs - used
    upper = np.where(abs(master.matrix) @ full > 0, lower, upper)
    optional = problem.never_negative & at_most(master.domain.lhs, 0.0) & problem.asking.any()
    return Remainder(Domain(lhs, rhs, lower, upper), cost, full, ~full & ~met, ~full & ~met & ~optional)


def blocked_arcs(problem: Problem, full: Ints) -> dict[int, Ints]:
    """For each network that has any, a mask of the arcs that enter a full row."""
    masks, weights = {}, full.astype(float)
    for number, network in enumerate(problem.networks):
        if weights[network.constants.rows].any():
            masks[number] = np.ones(network.topology.arc_count, bool)
        elif (blocked := network.coefficients @ weights > 0).any():
            masks[number] = blocked
    return masks


def restrict(
    problem: Problem, fixed: Mapping[Route, float], own: Floats, closed: Mapping[int, Ints] | None = None
) -> tuple[Problem, Ints]:
    """The smaller problem of what may be added to the fixed paths, with the `closed` arcs left out, and its rows.

    Entangled variables stay at their values in `own`. Its objective leaves out what can no longer change.
    """
    left, master, closed = remainder(problem, fixed), problem.master, dict(closed or {})
    for number, blocked in blocked_arcs(problem, left.full).items():
        closed[number] = closed.get(number, False) | blocked
    part = problem.without_arcs(closed)
    lower, upper = (np.where(master.entangled, own, bounds) for bounds in (left.domain.lower, left.domain.upper))
    free = lower < upper
    # A row that no path enters matters only if a variable ties it to another row.
    incidence = abs(master.matrix)
    tied = incidence.T @ (free & (np.diff(master.matrix.indptr) > 1)) > 0
    stays = part.priced & left.full  # only the empty path of a network can still enter such a row
    rows = np.flatnonzero(left.open & (part.priced | tied) | stays)
    variables = np.flatnonzero(free & (np.diff(master.matrix[:, rows].indptr) > 0))
    held = (master.matrix.T @ np.where(free, 0.0, lower))[rows]
    domain = Domain(left.domain.lhs[rows] - held, left.domain.rhs[rows] - held, lower[variables], upper[variables])
    smaller = Master(
        domain,
        master.matrix[variables][:, rows],
        master.costs[variables],
        master.integer[variables],
        master.entangled[variables],
    )
    return Problem(smaller, tuple(with_matrices(part.networks, lambda matrix: matrix[:, rows]))), rows
