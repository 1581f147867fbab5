"""Completes some fixed paths to a solution, by a small MIP."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.highs import Mip, integer_point
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.master import Domain
from pricing.problem.problem import Problem
from pricing.statistics import Statistics


def complete(
    problem: Problem,
    fixed: Mapping[Route, float],
    watch: Watch,
    statistics: Statistics,
    free: Columns | None = None,
    held: tuple[Ints, Floats] | None = None,
) -> Assignment | None:
    """The best way to add the user's variables, and `free` columns, to the fixed paths.

    `held` marks variables that must keep given values.
    """
    master, free = problem.master, free or Columns.none(problem.rows)
    used, (lhs, rhs, lower, upper) = problem.activity(fixed)[0], master.domain
    if held:
        lower, upper = np.where(*held, lower), np.where(*held, upper)
    mip = mip_of(problem, free, Domain(lhs - used, rhs - used, lower, upper))
    x = integer_point(mip, watch, TOLERANCES.fraction if len(free) else 0.0, statistics)
    if x is None:
        return None
    paths = Counter(fixed)
    paths.update({free.routes[index]: float(x[index]) for index in np.flatnonzero(x[: len(free)] > 1e-9).tolist()})
    return cleaned(problem, Assignment(dict(paths), x[len(free) :]))


def mip_of(problem: Problem, columns: Columns, domain: Domain) -> Mip:
    """Over these columns, and after them the user's variables."""
    master, count = problem.master, len(columns)
    whole = np.array([problem.networks[route.network].integer for route in columns.routes], bool)
    return Mip(
        sparse.vstack([columns.matrix, master.matrix], format="csr"),
        np.append(columns.costs, master.costs),
        domain._replace(
            lower=np.append(np.zeros(count), domain.lower), upper=np.append(np.full(count, INF), domain.upper)
        ),
        np.append(whole, master.integer),
    )


def cleaned(problem: Problem, raw: Assignment) -> Assignment:
    """Without a solver's rounding errors: what should be whole is whole, and no variable is beyond its bounds."""
    master = problem.master
    whole = master.integer | (np.abs(raw.own - raw.own.round()) < 1e-9)
    own = np.clip(np.where(whole, raw.own.round(), raw.own), master.domain.lower, master.domain.upper) + 0.0
    amounts = {
        route: float(round(amount)) if problem.networks[route.network].integer or _near_whole(amount) else amount
        for route, amount in raw.paths.items()
    }
    return Assignment({route: amount for route, amount in amounts.items() if amount}, own, raw.others)


def _near_whole(amount: float) -> bool:
    return abs(amount - round(amount)) < 1e-9
