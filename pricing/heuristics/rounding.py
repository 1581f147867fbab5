"""Chooses columns of a fractional solution that fit together."""

from collections.abc import Mapping

import numpy as np

from blownup.native.intrinsics import INF
from pricing.parameters import TOLERANCES, Diving
from pricing.problem.columns import Route
from pricing.problem.parts import Remainder
from pricing.problem.problem import Problem
from pricing.problem.tolerance import at_most


def rounded_up(
    problem: Problem,
    values: Mapping[Route, float],
    left: Remainder,
    share: float,
    settings: Diving,
    draw: np.random.Generator,
) -> dict[Route, float]:
    """The sure columns, then the largest that fit beside them until they enter `share` of the open rows."""
    routes = [route for route in values if problem.networks[route.network].integer]
    # Between columns whose values are nearly equal, the seed decides.
    noise = dict(zip(routes, draw.uniform(0, TOLERANCES.trace, len(routes)).tolist()))
    routes.sort(key=lambda route: values[route] + noise[route], reverse=True)
    matrix, room = problem.columns(routes).matrix, np.where(problem.never_negative, left.domain.rhs, INF)
    wanted, covered, chosen = share * max(left.pending.sum(), 1), 0, dict[Route, float]()
    for index, route in enumerate(routes):
        if values[route] < settings.sure and chosen and covered >= wanted:
            break
        entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
        rows, amount = matrix.indices[entries], max(float(np.floor(values[route] + 1 - settings.sure)), 1.0)
        needed = values[route] > settings.visible or np.any(room[rows] < INF)
        if len(rows) and needed and at_most(amount * matrix.data[entries], room[rows]).all():
            room[rows] -= amount * matrix.data[entries]
            chosen[route] = amount
            covered += int(left.pending[rows].sum())
    return chosen
