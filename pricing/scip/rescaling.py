"""Scales the user's model for the length of a solve, and then puts back every number as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscipopt import quicksum

from blownup.native.intrinsics import INF
from pricing.problem.scaling import Scaling
from pricing.scip.reading import UserModel
from pricing.scip.running import settings

_LIMITS_ON_THE_OBJECTIVE = "limits/absgap", "limits/primal", "limits/dual"


@contextmanager
def rescaled(model: Any, user: UserModel, scaling: Scaling) -> Iterator[None]:
    """It frees the transformed problem at the end."""
    limits = {name: model.getParam(name) for name in _LIMITS_ON_THE_OBJECTIVE}
    limits = {name: value * scaling.objective for name, value in limits.items() if abs(value) < model.infinity()}
    rows, objective_limit = np.flatnonzero(scaling.rows != 1).tolist(), model.getObjlimit()
    _write(model, user, rows, scaling, objective_limit)
    try:
        # A solution that SCIP kept for later would have lost its paths, and a tiny row might not notice.
        with settings(model, limits | {"limits/maxorigsol": 0}):
            try:
                yield
            finally:
                model.freeTransform()
    finally:
        _write(model, user, rows, Scaling.none(len(user.rows)), objective_limit)


def _write(model: Any, user: UserModel, rows: list[int], scaling: Scaling, objective_limit: float) -> None:
    master, by_row = user.master, user.master.matrix.tocsc()
    for place in rows:
        row, factor, entries = user.rows[place], scaling.rows[place], slice(*by_row.indptr[place : place + 2])
        for variable, value in zip(by_row.indices[entries], by_row.data[entries]):
            model.chgCoefLinear(row, user.variables[variable], factor * value)
        lhs, rhs = master.domain.lhs[place], master.domain.rhs[place]
        model.chgRhs(row, None)
        model.chgLhs(row, factor * lhs if lhs > -INF else None)
        model.chgRhs(row, factor * rhs if rhs < INF else None)
    factor = user.sense * scaling.objective
    # SCIP ignores a change of less than 1e-9, so each cost first goes far from where it will end.
    for costs in 1 + 2 * np.abs(factor * master.costs), factor * master.costs:
        terms = quicksum(costs[index] * user.variables[index] for index in np.flatnonzero(master.costs))
        model.setObjective(terms, model.getObjectiveSense(), clear=not factor)
    model.addObjoffset(-model.getObjoffset())
    model.addObjoffset(factor * master.offset)
    if abs(objective_limit) < model.infinity():
        model.setObjlimit(objective_limit * scaling.objective if scaling.objective else user.sense * model.infinity())
