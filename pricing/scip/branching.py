"""Branching that the pricer can obey, and that ends with integer columns on any linear master.

In order: the user's integer variables; which network serves a task; which task follows which; the number of paths;
the flow on an arc; the flow of paths that share a prefix. The last is complete, because a path is a prefix of itself.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from pyscipopt import SCIP_RESULT, Branchrule

from pricing.scip.decisions import Decisions
from pricing.scip.guard import DID_NOT_RUN, Shared, guarded
from pricing.scip.pool import Entry, Flow
from pricing.scip.session import Session

FRACTIONAL = 1e-4  # for sums of columns, whose errors add up
MOST_RETRIES = 20
Key = TypeVar("Key")
Used = list[tuple[Entry, float]]


def _most_fractional(totals: dict[Key, float], target: float = 0.5) -> Key | None:
    fractional = [key for key, total in totals.items() if FRACTIONAL < total % 1 < 1 - FRACTIONAL]
    return min(fractional, key=lambda key: abs(totals[key] % 1 - target), default=None)


class BranchingPlugin(Branchrule):
    def __init__(self, shared: Shared) -> None:
        self.shared = shared

    @guarded
    def branchexeclp(self, session: Session, _may_add_constraints: bool) -> dict[str, Any]:
        session.statistics.branchings += 1
        variables, _, fractions, *_ = self.model.getLPBranchCands()
        ranked = sorted(zip(variables, fractions), key=lambda pair: abs(pair[1] - 0.5))
        own = [variable for variable, _ in ranked if variable.ptr() not in session.pool.by_variable]
        used = [
            (entry, value)
            for entry, value in session.pool.values()
            if session.setup.networks[entry.route.network].integer
        ]
        decisions = session.decisions_at(session.focus())
        if own:
            self.model.branchVar(own[0])
        elif children := _by_network(session, used, decisions) or _by_follow_on(used, decisions):
            for child in children:
                self._create(session, child)
        elif flow := _fractional_flow(session, used):
            total = sum(flow.share(entry.route) * value for entry, value in used)
            self.model.branchVarVal(session.pool.counter(flow).variable, total)
        else:
            # Fractions within rounding. This is sound, if slow: the pricer steps past known columns.
            self.model.branchVar(ranked[0][0])
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecps(self, _may_add_constraints: bool) -> dict[str, Any]:
        """SCIP comes here when a node's pricing was cut short. Put the node back, for when the solve goes on."""
        session = self.shared.session
        if session is None:
            self.model.createChild(0, self.model.getLocalEstimate())
            return {"result": SCIP_RESULT.BRANCHED}
        decisions = session.decisions_at(session.focus())
        retries = 0 if session.stopped else decisions.retries + 1
        if retries > MOST_RETRIES:
            self.shared.error = RuntimeError("SCIP cannot solve a node's LP; try scaling the rows and costs")
            self.model.interruptSolve()
        child = self._create(session, replace(decisions, retries=retries))
        self.model.chgVarLbNode(child, session.spare, session.spare.getLbLocal() + 1)
        return {"result": SCIP_RESULT.BRANCHED}

    def branchexecext(self, _may_add_constraints: bool) -> dict[str, Any]:
        return dict(DID_NOT_RUN)

    def _create(self, session: Session, decisions: Decisions) -> Any:
        child = self.model.createChild(len(decisions.joined) - len(decisions.parted), self.model.getLocalEstimate())
        session.decisions[child.getNumber()] = decisions
        return child


def _by_network(session: Session, used: Used, decisions: Decisions) -> list[Decisions]:
    served: dict[tuple[int, int], float] = defaultdict(float)
    covered: dict[int, float] = defaultdict(float)
    for entry, value in used:
        for task in entry.tasks:
            served[entry.route.network, task] += value
            covered[task] += value
    shared = {key: total for key, total in served.items() if covered[key[1]] - total > FRACTIONAL}
    if (choice := _most_fractional(shared)) is None:
        return []
    others = [(network.number, choice[1]) for network in session.setup.networks if network.number != choice[0]]
    return [decisions.plus("banned", *others), decisions.plus("banned", choice)]


def _by_follow_on(used: Used, decisions: Decisions) -> list[Decisions]:
    follows: dict[tuple[int, int], float] = defaultdict(float)
    covered: dict[int, float] = defaultdict(float)
    for entry, value in used:
        for task in entry.tasks:
            covered[task] += value
        for pair in pairwise(entry.tasks):
            follows[pair] += value
    # With slack variables a pair can be fractional while no path parts it. Joining it would change nothing.
    split = {pair: total for pair, total in follows.items() if max(map(covered.__getitem__, pair)) - total > FRACTIONAL}
    # A path that serves a task twice can keep a decided pair fractional. It is left to the flows.
    followed, preceded = {pair[0] for pair in decisions.joined}, {pair[1] for pair in decisions.joined}
    split = {(r, s): total for (r, s), total in split.items() if r != s and r not in followed and s not in preceded}
    if (choice := _most_fractional(split)) is None:
        return []
    return [decisions.plus("joined", choice), decisions.plus("parted", choice)]


def _fractional_flow(session: Session, used: Used) -> Flow | None:
    """One that has no counter yet: a flow that has one is fractional only within rounding."""
    for kind in "paths", "arc", "prefix":
        totals: dict[Flow, float] = defaultdict(float)
        for entry, value in used:
            network, arcs = entry.route
            if kind == "paths":
                flows = [Flow(network)]
            elif kind == "arc":
                flows = [Flow(network, arc) for arc in arcs]
            else:
                flows = [Flow(network, None, arcs[:length]) for length in range(1, len(arcs) + 1)]
            for flow in flows:
                totals[flow] += value
        if choice := _most_fractional(
            {flow: total for flow, total in totals.items() if flow not in session.pool.counters}
        ):
            return choice
    return None
