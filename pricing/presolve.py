"""Frees the rows that are too loose to bind, so that they hide nothing of a master's structure.

SCIP keeps such a row, and paths keep their entries in it. So the result is a relaxation, and nothing rests on the row's
being idle: bounds stay valid, SCIP checks each solution, and pricing takes the row's dual if it ever has one.
"""

from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.problem import Problem

_SPARE_ROOM = 100  # A row is idle if it has room for so many times the paths that a solution should need.


def presolve(problem: Problem) -> Problem:
    master = problem.master
    idle = _too_wide_for_the_variables(problem) | _too_wide_for_the_paths(problem)
    if master.other_columns or not idle.any():
        return problem
    lhs, rhs = np.where(idle, -INF, master.domain.lhs), np.where(idle, INF, master.domain.rhs)
    return Problem(replace(master, domain=master.domain._replace(lhs=lhs, rhs=rhs)), problem.networks)


def _too_wide_for_the_variables(problem: Problem) -> Ints:
    """Marks the rows that no path enters, and that the bounds of the user's variables keep from binding."""
    (lhs, rhs, *_), (least, most) = problem.master.domain, problem.master.activity_range()
    return ~problem.priced & ~problem.free & ((lhs < least) | (lhs == -INF)) & ((most < rhs) | (rhs == INF))


def _too_wide_for_the_paths(problem: Problem) -> Ints:
    """Marks the upper limits on paths alone that have far more room than the other rows can use."""
    domain = problem.master.domain
    has_variables = np.bincount(problem.master.matrix.indices, minlength=problem.rows) > 0
    wanted = problem.asking | problem.tasks
    by_rows = (np.where(problem.asking, domain.lhs, domain.rhs)[wanted] / problem.least_coefficients[wanted]).sum()
    paths = max(min(problem.most_paths(domain).sum(), by_rows or INF), 1.0)
    limits = problem.priced & problem.never_negative & ~has_variables & (domain.lhs <= 0) & (domain.rhs < INF)
    if paths == INF:
        return np.zeros(problem.rows, bool)
    return limits & (domain.rhs > _SPARE_ROOM * paths * _most_of_a_path(problem))


def _most_of_a_path(problem: Problem) -> Floats:
    """For each row, about the most that one path adds. It counts each vertex of a network once."""
    of_arcs, constants = np.zeros((2, problem.rows))
    for network in problem.networks:
        np.maximum.at(of_arcs, network.lines.rows, network.lines.values * network.topology.vertex_count)
        np.maximum.at(constants, network.constants.rows, network.constants.values)
    return of_arcs + constants
