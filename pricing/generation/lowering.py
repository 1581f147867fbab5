"""Lowering the dual of a row without negative entries makes no column cheaper. It costs a bound the row's side."""

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints, view
from blownup.native.kernel import Kernel
from blownup.stopping import Stopped, Watch
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle, Request
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Columns, Lines
from pricing.problem.master import Domain
from pricing.problem.problem import Problem

MOST_PASSES = 120
PATIENCE = 50  # passes, after which all duals are lowered as well
LABELS_AN_ARC = 50  # for one search; more would mean that countless paths price within a hair of zero


class Lowering:
    def __init__(self, problem: Problem, domain: Domain) -> None:
        # At an equal loss a row that counts paths is the better choice, since it repairs all of them at once.
        sides = np.abs(np.where(domain.rhs < INF, domain.rhs, domain.lhs)) * np.where(problem.counting, 0.5, 1.0)
        self._loss = np.where(problem.never_negative, sides + 1e-9, INF)
        self._floor = np.where(domain.rhs < INF, -INF, 0.0)

    def apply(self, duals: Floats, matrix: sparse.csr_array, costs: Floats, overshoot: float = 0.0) -> bool:
        """Change `duals` until none of these columns prices negative. False if one has no row to lower."""
        return _lower(*Lines.of(matrix), costs, duals, self._loss, self._floor, overshoot)

    def everywhere(self, duals: Floats, amount: float) -> Floats:
        return np.maximum(duals - amount * (self._loss < INF), self._floor)


def certify(oracle: Oracle, duals: Floats, watch: Watch) -> tuple[Certificate | None, Columns]:
    """Lower duals that have not converged until exact pricing finds no column. Also returns those that it met."""
    problem, met = oracle.problem, [Columns.none(oracle.problem.rows)]
    master, domain = problem.master, problem.master.domain
    duals = np.clip(duals, np.where(domain.rhs < INF, -INF, 0.0), np.where(domain.lhs > -INF, INF, 0.0))
    lowering, unbounded = Lowering(problem, domain), np.flatnonzero(domain.upper == INF)
    lowering.apply(duals, master.matrix[unbounded], master.costs[unbounded])
    arcs = max((network.topology.arc_count for network in problem.networks), default=0)
    limited, step = watch.with_label_limit(max(LABELS_AN_ARC * arcs, 1_000_000)), 1e-4 * float(np.abs(duals).mean())
    widths, enough = oracle.exact, 1 + problem.rows // 100
    for attempt in range(MOST_PASSES):
        try:
            priced = oracle.price(duals.copy(), limited, Request(widths=widths, enough=enough))
        except Stopped as stop:
            ours = stop.status == "label_limit" and limited.label_limit < watch.label_limit
            if not (ours or stop.status == "memory_limit"):
                raise
            # Under slightly lower duals the bounds cut those paths.
            duals, step, widths = lowering.everywhere(duals, step), 3 * step, oracle.exact[-2:]
            continue
        met.append(priced.columns)
        if priced.certificate.exhausted:
            return priced.certificate, Columns.joined(met)
        if len(priced.columns) < enough:
            widths = widths[1:] or widths  # duals only fall, so a narrow search that has run dry stays dry
        # Overshooting a little more each time keeps near copies of a column from coming back one by one.
        overshoot = 10 * TOLERANCES.reduced_cost - 0.05 * attempt * float(np.median(priced.reduced_costs))
        if not lowering.apply(duals, priced.columns.matrix, priced.columns.costs, overshoot):
            break
        if attempt > PATIENCE:
            # Far from convergence new columns keep coming, so lower all rows by a growing share of the shortfall.
            shortfall = float((-priced.reduced_costs / np.maximum(priced.columns.matrix.sum(axis=1), 1e-9)).max())
            duals = lowering.everywhere(duals, shortfall * (attempt - PATIENCE) / PATIENCE)
    return None, Columns.joined(met)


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
