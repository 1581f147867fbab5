"""The decisions that hold at each of SCIP's nodes, beyond the bounds on variables that SCIP keeps itself."""

from dataclasses import replace
from typing import Any

from blownup.native.intrinsics import INF
from pricing.generation.oracle import Oracle
from pricing.problem.node import ROOT, AnyFlow, Node
from pricing.problem.restrictions import Restriction, restrictions
from pricing.scip.pool import Pool


class Tree:
    def __init__(self, model: Any, pool: Pool, oracle: Oracle) -> None:
        self._model, self._pool, self._oracle = model, pool, oracle
        self._decisions: dict[int, Node] = {}  # of the nodes that we have made; others have their parent's
        self._failures: dict[int, int] = {}  # of a node that was put back: how often its LP has failed
        self._roots: set[int] = set()  # the root, and the copies of it that were put back
        self._stack = [ROOT]  # the node in focus, and then those of our own probing
        self.number = -1  # of the node in focus
        self.has_new_root = False  # A child has taken the root's place.

    @property
    def node(self) -> Node:
        return self._stack[-1]

    @property
    def probing(self) -> bool:
        """Whether one of our heuristics is at work below the node in focus."""
        return len(self._stack) > 1

    @property
    def at_root(self) -> bool:
        return self.number in self._roots and not self._model.inProbing()

    @property
    def failures(self) -> int:
        return self._failures.get(self.number, 0)

    def enter(self) -> None:
        """Columns are global, so one that was born in another subtree may break the decisions of this node."""
        model = self._model
        focus = node = model.getFocusNode()
        self.number = focus.getNumber()
        if focus.getDepth() == 0:
            self._roots.add(self.number)
        while node is not None and node.getNumber() not in self._decisions:
            node = node.getParent()
        self._stack = [ROOT if node is None else self._decisions[node.getNumber()]]
        for variable in self._still_allowed(self._in_force()):
            if variable.getLbLocal() > 0.5:
                model.cutoffNode(focus)
                return
            model.chgVarUb(variable, 0.0)

    def make_root(self) -> None:
        self._roots.add(self.number)
        self.has_new_root = True

    def create_child(self, more: Node, priority: float) -> Any:
        child = self._model.createChild(priority, self._model.getLocalEstimate())
        self._decisions[child.getNumber()] = self.node if more is ROOT else self.node.plus(more)
        for index, lower, upper in more.limits:
            if lower > -INF:
                self._model.chgVarLbNode(child, self._pool.own[index], lower)
            if upper < INF:
                self._model.chgVarUbNode(child, self._pool.own[index], upper)
        return child

    def put_back(self, failed: bool) -> None:
        """Make the node in focus its own only child, to be solved again."""
        child, spare = self.create_child(ROOT, 0), self._pool.spare
        self._model.chgVarLbNode(child, spare, spare.getLbLocal() + 1)
        self._failures[child.getNumber()] = self.failures + failed
        if self.at_root:
            self._roots.add(child.getNumber())

    def push(self, more: Node) -> None:
        """Go one probing node deeper."""
        model, pool = self._model, self._pool
        model.newProbingNode()
        self._stack.append(self.node.plus(more))
        amounts = self.node.amounts
        pool.add(self._oracle.problem.columns(route for route, _ in more.fixed if route not in pool.columns), False)
        for route, _ in more.fixed:
            variable = pool.columns[route]
            model.chgVarLbProbing(variable, min(max(amounts[route], variable.getLbLocal()), variable.getUbLocal()))
        for index, lower, upper in more.limits:
            variable = pool.own[index]
            model.chgVarLbProbing(variable, max(lower, variable.getLbLocal()))
            model.chgVarUbProbing(variable, min(upper, variable.getUbLocal()))
        for flow, lower, upper in more.flows:
            self._limit_in_probing(flow, lower, upper)
        if more.joined or more.parted or more.closed:
            for variable in self._still_allowed(restrictions(self._oracle.problem, replace(more, fixed=()))):
                if variable.getLbLocal() < 0.5:
                    model.chgVarUbProbing(variable, 0.0)

    def _limit_in_probing(self, flow: AnyFlow, lower: float, upper: float) -> None:
        """By a row over the known columns, which SCIP drops with the probing node."""
        model = self._model
        row = model.createEmptyRowUnspec("probe", max(lower, -1e20), min(upper, 1e20), local=True, modifiable=True)
        for route, variable in self._pool.columns.items():
            if share := flow.share(route):
                model.addVarToRow(row, variable, share)
        model.addCut(row, forcecut=True)
        model.releaseRow(row)
        model.applyCutsProbing()

    def pop(self) -> None:
        self._stack.pop()
        self._model.backtrackProbing(len(self._stack) - 1)

    def leave_probing(self) -> None:
        del self._stack[1:]
        self._model.endProbing()

    def _in_force(self) -> dict[int, Restriction]:
        """The decisions at the node in focus, and the arcs that are closed for good."""
        found = dict(self._oracle.restrictions(self.node))
        for number, network in enumerate(self._oracle.problem.networks):
            if network.open_arcs is not None and not self.at_root:
                own = found.get(number, Restriction())
                found[number] = own._replace(
                    closed=~network.is_open if own.closed is None else own.closed | ~network.is_open
                )
        return found

    def _still_allowed(self, decisions: dict[int, Restriction]) -> list[Any]:
        """The columns that break them, and that SCIP may still use."""
        return [variable for variable in self._pool.broken_by(decisions) if variable.getUbLocal() > 0]
