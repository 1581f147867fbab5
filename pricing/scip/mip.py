"""Plain integer programs, in a SCIP model of their own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_STAGE, ExprCons, Model, quicksum

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.highs import Mip
from pricing.parameters import WORK
from pricing.scip import running


def write_model(mip: Mip, modifiable: Ints) -> tuple[Any, list[Any], list[Any]]:
    """The model, its rows and its variables."""
    model, (lhs, rhs, lower, upper) = Model(), mip.domain
    model.hideOutput()
    kinds = np.where(mip.integer, "I", "C").tolist()
    described = zip(kinds, *(np.clip(side, -1e20, 1e20).tolist() for side in (lower, upper)), mip.costs.tolist())
    variables = [model.addVar(f"x{index}", *description) for index, description in enumerate(described)]
    by_row, rows = mip.matrix.tocsc(), []
    for place, sides in enumerate(zip(np.maximum(lhs, -1e20).tolist(), np.minimum(rhs, 1e20).tolist())):
        row = model.addCons(ExprCons(quicksum([]), *sides), f"row{place}", modifiable=bool(modifiable[place]))
        entries = slice(*by_row.indptr[place : place + 2])
        for index, value in zip(by_row.indices[entries].tolist(), by_row.data[entries].tolist()):
            model.addCoefLinear(row, variables[index], value)
        rows.append(row)
    return model, rows, variables


def solve_mip(
    mip: Mip,
    cutoff: float,
    goes_on: Callable[[float, float], bool],
    tell: Callable[[Floats | None], None],
    watch: Watch,
) -> bool:
    """Returns whether it came to its end.

    `goes_on` gets the work so far, and a bound on the solutions below the cutoff. `tell` gets each better solution, and
    now and then None.
    """
    model, rows, variables = write_model(mip, np.zeros(len(mip.domain.lhs), bool))
    # On these programs the dearer cuts, presolvers and probes take longer than the tree that they save.
    for choose in model.setPresolve, model.setSeparating, model.setHeuristics:
        choose(SCIP_PARAMSETTING.FAST)
    model.setParams({"misc/catchctrlc": False, "misc/usesymmetry": 0, "branching/relpscost/maxreliable": 1})
    model.setParam("limits/time", min(watch.remaining, 1e20))
    if cutoff < INF:
        model.setObjlimit(cutoff)
    errors: list[BaseException] = []
    told = watch.elapsed

    def spent() -> float:
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        return WORK.mip(iterations, len(rows), mip.matrix.nnz, model.getNTotalNodes())

    def bound() -> float:
        return proven if (proven := model.getDualbound()) > -model.infinity() else -INF

    def best() -> Floats | None:
        solution = model.getBestSol() if model.getNSols() else None
        return None if solution is None else np.array([model.getSolVal(solution, variable) for variable in variables])

    def look(_model: Any, event: Any) -> None:
        nonlocal told
        try:
            if (found := event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND) or watch.elapsed > told + 1:
                told = watch.elapsed
                tell(best() if found else None)
            # The bound is read only while a node is under way, since a restart empties the tree.
            if not found and model.getStage() == SCIP_STAGE.SOLVING and not goes_on(spent(), bound()):
                model.interruptSolve()
        except BaseException as error:  # SCIP would lose it
            errors.append(error)
        if errors or watch.status:
            model.interruptSolve()

    events = SCIP_EVENTTYPE.NODEFOCUSED, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.BESTSOLFOUND
    model.attachEventHandlerCallback(look, events)
    try:
        running.optimize_here(model)
        if errors:
            raise errors[0]
        tell(best())
        status = model.getStatus()
        if status != "inforunbd" and model.getStage() >= SCIP_STAGE.SOLVING:
            goes_on(spent(), INF if status == "infeasible" else bound())
        return status in ("optimal", "infeasible")
    finally:
        model.free()
