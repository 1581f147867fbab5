"""The pricer plugin: reduced-cost and Farkas pricing, smoothing, and Lagrangian bounds."""

import math
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Pricer

from blownup.native.intrinsics import INF, Floats
from pricing.generation.oracle import EXACT, NARROW, TOLERANCE, Priced
from pricing.scip.guard import Shared, guarded
from pricing.scip.opening import open_root
from pricing.scip.session import Session


class PricerPlugin(Pricer):
    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self._node = -1
        self._centre: tuple[Floats, float] | None = None

    def pricerinit(self) -> None:
        """Everything from an earlier solve died with its transformed problem."""
        self.shared.session, self.shared.error, self._node, self._centre = None, None, -1, None
        try:
            self.shared.session = Session(self.model, self.shared.setup)
        except BaseException as error:
            self.shared.error = error

    def pricerexit(self) -> None:
        if self.shared.session:
            self.shared.session.oracle.workers.close()
        self.shared.session = None

    @guarded
    def pricerfarkas(self, session: Session) -> dict[str, Any]:
        if not open_root(session, feasible=False):
            ray = self._duals(session, self.model.getDualfarkasLinear)
            session.pool.add(self._price(session, ray / (np.abs(ray).max(initial=0.0) or 1.0), costed=False).columns)
            self._report(session, None)
        session.statistics.scip_rounds += 1
        return {"result": SCIP_RESULT.SUCCESS}

    @guarded
    def pricerredcost(self, session: Session) -> dict[str, Any]:
        model = self.model
        session.statistics.scip_rounds += 1
        if open_root(session, feasible=True):
            return {"result": SCIP_RESULT.SUCCESS}
        # Never getDualSolVal, which reads 0 for a row with one variable.
        duals, value = self._duals(session, model.getDualsolLinear), model.getLPObjVal()
        at_root = session.focus().getDepth() == 0 and not model.inProbing()
        if at_root and _meets_bound(session, value):
            session.lp_optimum = session.external(value)
            self._report(session, session.lp_optimum)
            return {"result": SCIP_RESULT.SUCCESS}
        added, bound = self._price_smoothed(session, duals, value)
        if not added:
            priced = self._price(session, duals)
            added, bound = session.pool.add(priced.columns), max(bound, _lagrangian(session, value, priced))
            if at_root:
                session.duals = duals[: len(session.pool.rows)]
                if priced.proven and session.lp_optimum is None:
                    session.lp_optimum = session.external(value)
        self._report(session, session.external(value))
        if bound == -INF or model.inProbing():
            return {"result": SCIP_RESULT.SUCCESS}
        return {"result": SCIP_RESULT.SUCCESS, "lowerbound": bound}

    def _price_smoothed(self, session: Session, duals: Floats, value: float) -> tuple[int, float]:
        """Price at a running mean of this node's duals, and keep what improves the LP.

        The rest of the Lagrangian is concave in the duals, so the same mean of LP values bounds it from below.
        """
        weight, node = session.setup.smoothing, session.focus().getNumber()
        if not weight or self.model.inProbing():
            return 0, -INF
        if self._node < 0 and session.duals is not None:
            self._centre = session.duals, -INF  # the warm start's
        if self._centre is None or len(self._centre[0]) != len(duals):
            self._node, self._centre = node, (duals, value)
            return 0, -INF
        if node != self._node:
            self._node, self._centre = node, (self._centre[0], -INF)  # its value was another LP's
        mixed = weight * self._centre[0] + (1 - weight) * duals
        mixed_value = weight * self._centre[1] + (1 - weight) * value
        self._centre = mixed, mixed_value
        priced = self._price(session, mixed, widths=NARROW)
        rows = len(session.pool.rows)
        reduced = priced.columns.reduced_costs(duals[:rows])
        for flow, dual in zip(session.pool.counters, duals[rows:].tolist()):
            if dual:
                reduced -= dual * np.array([flow.share(route) for route in priced.columns.routes])
        added = session.pool.add(priced.columns.take(np.flatnonzero(reduced < -TOLERANCE)))
        if not added:
            self._centre = duals, value
        return added, _lagrangian(session, mixed_value, priced)

    def _duals(self, session: Session, read: Any) -> Floats:
        rows = session.pool.rows + [counter.row for counter in session.pool.counters.values()]
        return np.array([read(row) for row in rows], float)

    def _price(self, session: Session, duals: Floats, costed: bool = True, widths: tuple[int, ...] = EXACT) -> Priced:
        rows, watch = len(session.pool.rows), session.watch()
        watch.check()
        return session.oracle.price(
            duals[:rows],
            watch,
            known=session.pool.by_route,
            restrictions=session.restrictions(duals[rows:]),
            costed=costed,
            widths=NARROW[:2] if self.model.inProbing() else widths,  # a dive proves nothing
        )

    def _report(self, session: Session, value: float | None) -> None:
        session.report("dive" if self.model.inProbing() else "tree" if session.focus().getDepth() else "root", value)


def _meets_bound(session: Session, value: float) -> bool:
    """Exact pricing found no column at the warm start's duals. If the LP has come down to their value it is optimal,
    though a degenerate vertex's duals might go on finding useless columns for hundreds of rounds.
    """
    model = session.model
    bound = session.bound - model.getObjoffset(False)
    if model.isObjIntegral() and bound > -INF and math.ceil(value - 1e-6) > math.ceil(bound - 1e-6):
        return False
    return value - bound <= min(1e-7 * abs(value), 0.05)


def _lagrangian(session: Session, value: float, priced: Priced) -> float:
    """No solution gains more than each network's greatest number of paths times its best reduced cost."""
    for network, least in zip(session.setup.networks, priced.least.tolist()):
        if least < -2 * TOLERANCE and network.max_paths:
            value += network.max_paths * least
        elif network.max_paths < INF:
            value -= network.max_paths * 2 * TOLERANCE
    return value
