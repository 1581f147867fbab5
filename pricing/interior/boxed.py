"""The LP over some columns, with each dual held in a box around a centre.

A box is two artificial variables, which also keep the LP feasible.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.interior import barrier, first_order
from pricing.interior.barrier import Point, Program
from pricing.parameters import LIMITS, TOLERANCES, TRUST_REGION
from pricing.problem.columns import Columns
from pricing.problem.master import Master
from pricing.problem.parts import Remainder


@dataclass(frozen=True)
class Iterate:
    columns: Columns
    x: Floats  # NaN for a column that has not been in an LP yet
    own: Floats
    duals: Floats
    centre: Floats  # the best duals so far
    box: Floats  # how far from the centre each dual may go
    pressing: Ints  # marks the duals at the edge of their box, where `x` leans on an artificial variable
    lack: Floats  # the artificial variables of those that press
    value: float = INF
    flops: float = INF  # of one factorisation
    work: float = 0.0
    by_first_order: bool = False  # the method of multipliers has found it


@dataclass(frozen=True)
class Accuracy:
    scale: float  # what a row typically costs
    gap: float  # between the primal and the dual value
    disturbance: float  # what the changes since the last LP may be worth
    is_rough: bool = False  # The first-order method will do in place of the barrier.


def solve_boxed(master: Master, left: Remainder, last: Iterate, accuracy: Accuracy, watch: Watch) -> Iterate:
    rows, (lhs, rhs, lower, upper) = np.flatnonzero(left.open), left.domain
    # The user's variables move from a bound: up from the lower, down from the upper, or both ways from 0.
    base = np.where(lower > -INF, lower, np.where(upper < INF, upper, 0.0))
    up, down = np.flatnonzero(upper > base), np.flatnonzero(lower < base)
    moved, sign = np.concatenate([up, down]), np.repeat([1.0, -1.0], [len(up), len(down)])
    reach = np.where((lower == -INF) & (upper == INF), LIMITS.free_variable, upper - lower)[moved]
    used = master.matrix.T @ base
    lhs, rhs = (lhs - used)[rows], (rhs - used)[rows]
    b, loose = np.where(rhs < INF, rhs, lhs), np.flatnonzero(lhs < rhs - 1e-9)
    slack_sign = np.where(rhs < INF, 1.0, -1.0)[loose]

    known = sparse.vstack([last.columns.matrix, sparse.diags_array(sign) @ master.matrix[moved]], format="csr")
    known = known if len(rows) == master.rows else known[:, rows]
    unit, y = sparse.eye_array(len(rows), format="csr"), last.centre[rows]
    known_costs = np.concatenate([last.columns.costs, sign * master.costs[moved]])
    box = np.maximum(last.box[rows], _reach_needed(known, known_costs - known @ y))
    matrix = sparse.vstack([known, sparse.diags_array(slack_sign) @ unit[loose], unit, -unit], format="csr")
    costs = np.concatenate([known_costs, np.zeros(len(loose)), y + box, box - y])
    limits = np.concatenate([np.full(len(last.x), INF), reach, (rhs - lhs)[loose], np.full(2 * len(rows), INF)])
    x = np.concatenate([last.x, np.maximum(sign * (last.own - base)[moved], 0.0)])
    slack = slack_sign * (b - known.T @ np.nan_to_num(x))[loose]
    x = np.minimum(np.concatenate([x, np.maximum(slack, 0.0), np.zeros(2 * len(rows))]), limits)

    program = Program(matrix, costs, b, limits, accuracy.scale)
    if accuracy.is_rough:
        point = first_order.solve(program, Point(x, y), accuracy.gap, watch)
    else:
        point = barrier.solve(program, Point(x, y), accuracy.disturbance / len(costs), accuracy.gap, watch)

    paths, variables, _, artificial = np.split(point.x, np.cumsum([len(last.x), len(moved), len(loose)]))
    duals, pressing = np.zeros(master.rows), np.zeros(master.rows, bool)
    duals[rows] = point.y
    # In an exact LP even a trace of an artificial variable is worth more than the gap.
    leans = artificial.reshape(2, -1).max(axis=0, initial=0.0) > np.minimum(TOLERANCES.trace, accuracy.gap / box)
    pressing[rows] = (np.abs(point.y - y) > TRUST_REGION.edge * box) & leans
    lack = np.zeros(master.rows)
    lack[rows] = np.abs(np.subtract(*artificial.reshape(2, -1))) * pressing[rows]
    own = base + np.bincount(moved, sign * variables, len(base)).astype(float)
    value = point.value + left.fixed_cost + master.offset + float(master.costs @ base)
    effort = point.flops, point.work, accuracy.is_rough
    return Iterate(last.columns, paths, own, duals, last.centre, last.box, pressing, lack, value, *effort)


def _reach_needed(matrix: sparse.csr_array, reduced: Floats) -> Floats:
    """How far each dual must be free to move, lest a column that prices negative make the boxed LP unbounded."""
    negative = np.flatnonzero(reduced < 0)
    entries = abs(matrix[negative])
    needed = np.zeros(matrix.shape[1])
    share = -2 * reduced[negative] / np.maximum(entries.sum(axis=1), 1e-12)
    np.maximum.at(needed, entries.indices, np.repeat(share, np.diff(entries.indptr)))
    return needed
