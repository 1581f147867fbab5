"""What happens at the pricer's first call: start columns, the warm start, and their solutions."""

import numpy as np
from threadpoolctl import ThreadpoolController

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped
from pricing.generation.columns import Columns
from pricing.interior.dive import complete
from pricing.interior.warm_start import WarmStart
from pricing.scip.session import Session

FEWEST_ROWS = 200  # below this the simplex is the faster way
FEWEST_IF_INFEASIBLE = 400  # Farkas pricing fills the pool too, and only SCIP can prove a master infeasible
_blas: ThreadpoolController | None = None


def open_root(session: Session, feasible: bool) -> int:
    """Called first in each round. Returns how many columns went into the LP; raises Stopped if SCIP need not go on."""
    if session.opened:
        return 0
    setup, rows, known = session.setup, session.user.master.priced, _start_columns(session)
    pays = rows >= (FEWEST_ROWS if feasible else FEWEST_IF_INFEASIBLE)
    wanted = setup.heuristic_only or (pays if setup.warm_start is None else setup.warm_start)
    if wanted and rows and not session.model.inProbing():
        known = Columns.joined([_warm_start(session, known), session.columns_of(list(setup.start))])
    return session.pool.add(known)


def _start_columns(session: Session) -> Columns:
    setup, session.opened = session.setup, True
    if _objective_is_integral(session):
        session.model.setObjIntegral()
    known = session.columns_of(list(dict.fromkeys([*setup.start, *setup.carried])))
    amounts = np.array([setup.start.get(route, 0.0) for route in known.routes])
    if amounts.any():
        used, master = np.flatnonzero(amounts), session.user.master
        if start := complete(master, setup.networks, known.take(used), amounts[used], known.take([]), session.watch()):
            session.offer(start)
    return known


def _objective_is_integral(session: Session) -> bool:
    """SCIP takes this on trust, so it must hold for every column to come."""
    networks, variables = session.setup.networks, session.model.getVars(transformed=True)
    paths = all(net.integer and net.engine.algebra.integral and not np.any(net.profits % 1) for net in networks)
    return paths and all(not own.getObj() or (own.isIntegral() and own.getObj() % 1 == 0) for own in variables)


def _warm_start(session: Session, known: Columns) -> Columns:
    global _blas
    model, setup, master = session.model, session.setup, session.user.master

    def report(phase: str, value: float) -> None:
        session.bound = max(session.bound, warm.bound)
        session.report(phase, session.from_original(value))

    warm = WarmStart(master, session.oracle, known, session.watch(), report)
    diving = any(network.integer for network in setup.networks)
    diving &= not (setup.carried and any(setup.start.values()) and model.getNSols())  # it would dive as it did before
    _blas = _blas or ThreadpoolController()
    try:
        # One thread, because more would add in another order, and results must not depend on their number.
        with _blas.limit(limits=1, user_api="blas"):
            warm.run(max(setup.gap, 1e-4 * setup.heuristic_only), diving)
    finally:
        session.bound, session.duals = max(session.bound, warm.bound), warm.duals
        setup.carried = warm.columns.routes
        if warm.bound > -INF:
            model.updateNodeLowerbound(session.focus(), warm.bound - model.getObjoffset(False))
        if warm.solution:
            session.offer(warm.solution)
    if setup.gap and model.getNSols() and session.solution("running").gap <= setup.gap:
        raise Stopped("gap_limit")
    if setup.heuristic_only:
        raise Stopped("node_limit")
    return warm.columns
