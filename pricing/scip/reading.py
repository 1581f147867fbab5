"""Reads the user's original model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.master import Domain, Master
from pricing.scip.audit import Guests

NO_GUESTS = Guests(pricer=False, may_reject_solutions=False)


@dataclass(frozen=True)
class UserModel:
    master: Master
    rows: list[Any]  # SCIP's original constraints and variables, in the master's order
    variables: list[Any]
    sense: float = 1.0  # -1 under maximisation: SCIP's callbacks and our arrays always minimise
    other_constraints: tuple[str, ...] = ()  # the names of those that are no rows


def read_model(model: Any, priced: Sequence[Any], guests: Guests = NO_GUESTS) -> UserModel:
    """`priced` are the rows that paths can enter. Constraints that are not linear are left out, which relaxes."""
    constraints, variables = model.getConss(transformed=False), model.getVars(transformed=False)
    present = set(constraints)
    for row in priced:
        if row not in present:
            raise ValueError("a row that a network uses was deleted from the model; relax its sides instead")
        if not row.isModifiable():
            raise ValueError(f"the row {row.name} is no longer modifiable; call model.setModifiable(row, True)")
    rows = [constraint for constraint in constraints if constraint.isLinear()]
    others = tuple(constraint.name for constraint in constraints if not constraint.isLinear())
    sense = -1.0 if model.getObjectiveSense() == "maximize" else 1.0
    domain = Domain(
        floats(model, [model.getLhs(row) for row in rows]),
        floats(model, [model.getRhs(row) for row in rows]),
        floats(model, [variable.getLbOriginal() for variable in variables]),
        floats(model, [variable.getUbOriginal() for variable in variables]),
    )
    matrix, restricted = _matrix(model, rows, variables), bool(others) or guests.may_reject_solutions
    master = Master(
        domain,
        matrix,
        costs=sense * floats(model, [variable.getObj() for variable in variables]),
        integer=np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in variables], bool),
        entangled=_entangled(model, rows, variables, matrix, domain) if restricted else np.zeros(len(variables), bool),
        offset=sense * model.getObjoffset(),
        other_constraints=restricted,
        other_columns=guests.pricer,
    )
    return UserModel(master, rows, variables, sense, others)


def floats(model: Any, numbers: list[Any]) -> Floats:
    """With SCIP's infinity as Python's."""
    array = np.array(numbers, float)
    return np.where(np.abs(array) >= model.infinity(), np.copysign(INF, array), array)


def _matrix(model: Any, rows: list[Any], variables: list[Any]) -> sparse.csr_array:
    number = {variable.ptr(): index for index, variable in enumerate(variables)}
    lines: list[int] = []
    places: list[int] = []
    values: list[float] = []
    for place, row in enumerate(rows):
        own = [number[variable.ptr()] for variable in model.getConsVars(row)]
        lines += own
        places += [place] * len(own)
        values += model.getConsVals(row)
    matrix = sparse.csr_array((np.array(values, float), (lines, places)), (len(variables), len(rows)))
    matrix.eliminate_zeros()
    return matrix


def _entangled(model: Any, rows: list[Any], variables: list[Any], matrix: sparse.csr_array, domain: Domain) -> Ints:
    """A constraint locks each variable that could break it, so locks beyond those of the rows give it away."""
    if model.getStage() == SCIP_STAGE.PROBLEM:
        return np.ones(len(variables), bool)  # some handlers lock only when the solve begins
    sides = (1 * (domain.lhs > -INF) + (domain.rhs < INF)) * np.array([row.isChecked() for row in rows], bool)
    locks = [variable.getNLocksUp() + variable.getNLocksDown() for variable in map(model.getTransformedVar, variables)]
    entangled = np.array(locks) != (matrix != 0) @ sides
    return entangled if entangled.any() else ~entangled
