"""Keeps known columns in line with a node's decisions, and passes on new best solutions."""

from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

from pricing.scip.guard import Shared, guarded
from pricing.scip.session import Session

_EVENTS = SCIP_EVENTTYPE.NODEFOCUSED, SCIP_EVENTTYPE.BESTSOLFOUND


class EventPlugin(Eventhdlr):
    """An event handler, because `disablePropagation` would silence a propagator."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared

    def eventinit(self) -> None:
        for kind in _EVENTS:
            self.model.catchEvent(kind, self)

    @guarded
    def eventexec(self, session: Session, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            if session.setup.on_solution:
                session.setup.on_solution(session.solution("running"))
            return
        session.add_spare()
        session.stopped = None  # the solve may have been resumed
        # Columns are global: one that was born in another subtree may break this node's decisions.
        node = session.focus()
        for number in sorted(session.decisions_at(node).broken_by(session.pool)):
            variable = session.pool.entries[number].variable
            if variable.getLbLocal() > 0.5:
                self.model.cutoffNode(node)
                return
            if variable.getUbLocal() > 0:
                self.model.chgVarUb(variable, 0.0)
