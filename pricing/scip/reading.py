"""Reads the user's original model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF
from pricing.generation.linear_master import LinearMaster

# Settings under which SCIP gives wrong answers with a pricer, and the values that are safe.
SAFE_SETTINGS = {
    "propagating/redcost/force": False,
    "propagating/rootredcost/force": False,
    "pricing/delvars": False,
    "pricing/delvarsroot": False,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "lp/solvefreq": 1,
    "lp/solvedepth": -1,
    "lp/iterlim": -1,
    "lp/rootiterlim": -1,
    "reoptimization/enable": False,
}


@dataclass(frozen=True)
class UserModel:
    master: LinearMaster
    variables: list[Any]
    sense: float  # -1 under maximisation: SCIP's callbacks and our arrays always minimise
    offset: float


def check_settings(model: Any) -> None:
    for name, safe in SAFE_SETTINGS.items():
        if model.getParam(name) != safe:
            raise ValueError(f"the SCIP parameter {name} is not safe with a pricer; set it to {safe}")


def read_model(model: Any, rows: list[Any]) -> UserModel:
    """`rows` are those that paths can enter. Constraints that are not linear are left out, which relaxes."""
    constraints = model.getConss(transformed=False)
    position = {constraint: index for index, constraint in enumerate(constraints)}
    for row in rows:
        if row not in position:
            raise ValueError("a row that a network uses was deleted from the model; relax its sides instead")
        if not row.isModifiable():
            raise ValueError(f"the row {row.name} is no longer modifiable; call model.setModifiable(row, True)")
    priced = set(rows)
    linear = rows + [constraint for constraint in constraints if constraint.isLinear() and constraint not in priced]
    variables = model.getVars(transformed=False)
    number = {variable.ptr(): index for index, variable in enumerate(variables)}
    lines: list[int] = []
    places: list[int] = []
    values: list[float] = []
    for place, row in enumerate(linear):
        own = [number[variable.ptr()] for variable in model.getConsVars(row)]
        lines += own
        places += [place] * len(own)
        values += model.getConsVals(row)
    matrix = sparse.csr_array((np.array(values, float), (lines, places)), (len(variables), len(linear)))
    matrix.eliminate_zeros()

    def floats(numbers: list[float]) -> Any:
        array = np.array(numbers, float)
        return np.where(np.abs(array) >= model.infinity(), np.copysign(INF, array), array)

    sense = -1.0 if model.getObjectiveSense() == "maximize" else 1.0
    master = LinearMaster(
        lhs=floats([model.getLhs(row) for row in linear]),
        rhs=floats([model.getRhs(row) for row in linear]),
        priced=len(rows),
        position=np.array([position[row] for row in linear], np.int64),
        matrix=matrix,
        costs=sense * floats([variable.getObj() for variable in variables]),
        lower=floats([variable.getLbOriginal() for variable in variables]),
        upper=floats([variable.getUbOriginal() for variable in variables]),
        integer=np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in variables], bool),
    )
    return UserModel(master, variables, sense, model.getObjoffset())
