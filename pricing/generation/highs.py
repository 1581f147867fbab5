"""What we ask of HiGHS: interior points where there is no band, duals of flows, and small integer programs."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from blownup.highs import new_solver, run
from blownup.native.intrinsics import Floats, Ints
from blownup.stopping import Watch
from pricing.parameters import LIMITS, TOLERANCES, WORK
from pricing.problem.master import Domain
from pricing.problem.tolerance import at_most
from pricing.statistics import Statistics


class Mip(NamedTuple):
    matrix: sparse.csr_array  # one line for each variable
    costs: Floats
    domain: Domain
    integer: Ints


def _solver(matrix: sparse.csr_array, costs: Floats, domain: Domain, watch: Watch, **options: Any) -> Any:
    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = matrix.shape
    program.col_cost_ = costs
    program.row_lower_, program.row_upper_, program.col_lower_, program.col_upper_ = domain
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    solver = new_solver(time_limit=watch.remaining, **options)
    solver.passModel(program)

    def interrupt(event: Any) -> None:
        if watch.status:
            event.interrupt()

    for callback in solver.cbSimplexInterrupt, solver.cbIpmInterrupt, solver.cbMipInterrupt:
        callback.subscribe(interrupt)
    return solver


def _run(solver: Any) -> float:
    """Returns the work that it took."""
    run(solver)
    info, rows, entries = solver.getInfo(), solver.getNumRow(), solver.getNumNz()
    in_a_mip = WORK.highs_mip_pivot + WORK.highs_mip_row * rows
    each = in_a_mip if info.mip_node_count >= 0 else WORK.simplex(1, rows, entries) * WORK.highs_pivot
    pivots = max(info.simplex_iteration_count, 0) * each
    steps = max(info.ipm_iteration_count, 0) * WORK.highs_interior * entries
    return WORK.array_entry * entries + pivots + steps + WORK.node * max(info.mip_node_count, 0)


def interior_point(
    matrix: sparse.csr_array, c: Floats, b: Floats, u: Floats, gap: float, watch: Watch
) -> tuple[Floats, Floats, float, float]:
    """The point, its duals, its value, and the work."""
    relative = float(np.clip(gap / (1 + np.abs(b).sum() * np.median(np.abs(c))), 1e-9, TOLERANCES.roughest_lp))
    options = {"solver": "ipx", "run_crossover": "off", "presolve": "off", "ipm_optimality_tolerance": relative}
    solver = _solver(matrix, c, Domain(b, b, np.zeros(len(c)), u), watch, **options)
    work = _run(solver)
    watch.check()
    solution = solver.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        raise np.linalg.LinAlgError("HiGHS found no interior point")
    x = np.array(solution.col_value)
    return x, np.array(solution.row_dual), float(c @ x), work


def optimal_vertex(mip: Mip, watch: Watch, statistics: Statistics) -> tuple[Floats, Floats] | None:
    """An optimal solution of its LP, and the duals. None unless the simplex soon finds one."""
    pivots = LIMITS.pivots_a_row * mip.matrix.shape[1]
    solver = _solver(mip.matrix, mip.costs, mip.domain, watch, solver="simplex", simplex_iteration_limit=pivots)
    statistics.count(work=_run(solver))
    watch.check()
    solution, is_solved = solver.getSolution(), solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return (np.array(solution.col_value), np.array(solution.row_dual)) if is_solved else None


def integer_point(mip: Mip, watch: Watch, gap: float, statistics: Statistics | None = None) -> Floats | None:
    return short_search(mip, watch, gap, statistics or Statistics())[0]


def short_search(
    mip: Mip, watch: Watch, gap: float, statistics: Statistics, start: Floats | None = None
) -> tuple[Floats | None, bool]:
    """The best solution that it finds, and whether it came to its end."""
    if not len(mip.costs):
        return np.zeros(0) if np.all(at_most(mip.domain.lhs, 0.0) & at_most(0.0, mip.domain.rhs)) else None, True
    # A restart would repeat the root.
    short = {"mip_max_nodes": LIMITS.nodes_of_a_short_mip, "mip_rel_gap": gap, "mip_allow_restart": False}
    solver = _solver(mip.matrix, mip.costs, mip.domain, watch, mip_feasibility_tolerance=1e-8, **short)
    whole = np.flatnonzero(mip.integer).astype(np.int32)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    statistics.count(work=_run(solver))
    has_ended = solver.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
    if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, has_ended
    x = np.array(solver.getSolution().col_value)
    return np.where(mip.integer, x.round(), x), has_ended
