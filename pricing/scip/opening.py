"""What happens at the pricer's first calls: start columns, the warm start, and their solutions."""

import numpy as np
from threadpoolctl import ThreadpoolController

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped
from pricing.generation.columns import Columns
from pricing.interior.dive import complete
from pricing.interior.warm_start import WarmStart
from pricing.scip.session import Session

FEWEST_ROWS = 200  # below this the simplex is the faster way
FARKAS_ROWS = 400
_blas: ThreadpoolController | None = None


def open_root(session: Session, feasible: bool) -> int:
    """Called first in each round. Returns how many columns went into the LP; raises Stopped if SCIP need not go on."""
    setup, master = session.setup, session.user.master
    known = None if session.opened else _start_columns(session)
    warm = setup.warm_start if setup.warm_start is not None else master.priced >= FEWEST_ROWS
    # Only SCIP can prove a master infeasible, and on few rows it finds that out sooner than the warm start gives up.
    ready = feasible or master.priced > FARKAS_ROWS or setup.heuristic_only or setup.warm_start
    if (
        (warm or setup.heuristic_only)
        and ready
        and not session.warmed
        and master.priced
        and not session.model.inProbing()
    ):
        session.warmed = True
        held = session.columns_of([entry.route for entry in session.pool.entries]) if known is None else known
        known = Columns.joined([_warm_start(session, held), session.columns_of(list(setup.start))])
    return 0 if known is None else session.pool.add(known)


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
