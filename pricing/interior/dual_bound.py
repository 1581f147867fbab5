"""A valid bound from duals that have not converged: lower them until exact pricing finds no column."""

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints, view
from blownup.native.kernel import Kernel
from blownup.stopping import Stopped, Watch
from pricing.generation.columns import Columns
from pricing.generation.linear_master import LinearMaster
from pricing.generation.oracle import EXACT, TOLERANCE, Oracle

MOST_ROUNDS, PATIENCE = 120, 50
LABELS_AN_ARC = 50  # for one search


class Lowering:
    """Lowering the dual of a row with no negative entry makes no column cheaper, and costs the bound its side."""

    def __init__(self, lowerable: Ints, lhs: Floats, rhs: Floats) -> None:
        self.loss = np.where(lowerable, np.abs(np.where(rhs < INF, rhs, lhs)) + 1e-9, INF)
        self.floor = np.where(rhs < INF, -INF, 0.0)

    def apply(self, y: Floats, matrix: sparse.csr_array, costs: Floats, overshoot: float = 0.0) -> bool:
        """Change `y` until none of these columns prices negative. False if one has no row to lower."""
        first, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return _lower(first, rows, matrix.data, costs, y, self.loss, self.floor, overshoot)

    def everywhere(self, y: Floats, amount: float) -> Floats:
        return np.maximum(y - amount * (self.loss < INF), self.floor)


def dual_bound(master: LinearMaster, oracle: Oracle, duals: Floats, watch: Watch, found: list[Columns]) -> float:
    """Minus infinity where lowering cannot help. The columns that it meets are appended to `found`."""
    y = np.clip(duals, np.where(master.rhs < INF, -INF, 0.0), np.where(master.lhs > -INF, INF, 0.0))
    lowering = Lowering(master.never_negative(oracle.networks), master.lhs, master.rhs)
    unbounded = np.flatnonzero(master.upper == INF)
    lowering.apply(y, master.matrix[unbounded], master.costs[unbounded])
    arcs = max(network.engine.digraph.arc_count for network in oracle.networks)
    limited, step = watch.with_label_limit(max(LABELS_AN_ARC * arcs, 1_000_000)), 1e-4 * float(np.abs(y).mean())
    widths, enough = EXACT, 1 + master.priced // 100
    for attempt in range(MOST_ROUNDS):
        try:
            priced = oracle.price(y[: master.priced], limited, widths=widths, enough=enough)
        except Stopped as stop:
            ours = stop.status == "label_limit" and limited.label_limit < watch.label_limit
            if not (ours or stop.status == "memory_limit"):
                raise
            # Too many paths price within a hair of zero. Under slightly lower duals the bounds cut them.
            y, step, widths = lowering.everywhere(y, step), 3 * step, EXACT[-2:]
            continue
        found.append(priced.columns)
        if priced.proven:
            return _dual_value(master, y)
        if len(priced.columns) < enough:
            widths = widths[1:] or widths  # duals only fall, so a narrow search that has run dry stays dry
        # Overshooting a little more each time keeps near copies of a column from coming back one by one.
        overshoot = 10 * TOLERANCE - 0.05 * attempt * float(np.median(priced.reduced_costs))
        if not lowering.apply(y, priced.columns.matrix, priced.columns.costs, overshoot):
            break
        if attempt > PATIENCE:
            # Far from convergence new columns keep coming, so lower all rows by a growing share of the shortfall.
            shortfall = float((-priced.reduced_costs / np.maximum(priced.columns.matrix.sum(axis=1), 1e-9)).max())
            y = lowering.everywhere(y, shortfall * (attempt - PATIENCE) / PATIENCE)
    return -INF


def _dual_value(master: LinearMaster, y: Floats) -> float:
    reduced = master.costs - master.matrix @ y
    reduced[np.abs(reduced) < 1e-9] = 0.0
    sides = np.where(y > 0, master.lhs, np.where(y < 0, master.rhs, 0.0))
    bounds = np.where(reduced > 0, master.lower, np.where(reduced < 0, master.upper, 0.0))
    value = float(y @ sides + reduced @ bounds)
    return value - 1e-9 * abs(value) - TOLERANCE * float(np.abs(sides).sum())


@Kernel
def _lower(
    first: Ints, rows: Ints, values: Floats, costs: Floats, y: Floats, loss: Floats, floor: Floats, overshoot: float
) -> bool:
    """Spread each column's shortfall over its rows that cost the bound least. False if one has no such row."""
    repaired = True
    for column in range(len(costs)):
        own = view(rows, first[column], first[column + 1] - first[column])
        entries = view(values, first[column], len(own))
        for _ in range(len(own) + 1):
            shortfall, cheapest, share = -costs[column], INF, 0.0
            for i in range(len(own)):
                shortfall += entries[i] * y[own[i]]
                if entries[i] > 0 and y[own[i]] > floor[own[i]]:
                    cheapest = min(cheapest, loss[own[i]] / entries[i])
            if shortfall <= 1e-10 or cheapest == INF:
                repaired &= shortfall <= 1e-10
                break
            for i in range(len(own)):
                share += entries[i] > 0 and y[own[i]] > floor[own[i]] and loss[own[i]] <= 1.5 * cheapest * entries[i]
            for i in range(len(own)):
                if entries[i] > 0 and loss[own[i]] <= 1.5 * cheapest * entries[i]:
                    y[own[i]] = max(y[own[i]] - (shortfall + overshoot) / (share * entries[i]), floor[own[i]])
    return repaired
