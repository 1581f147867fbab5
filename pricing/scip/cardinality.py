"""Enforces cardinality constraints in place of SCIP's handler, which still checks them.

That handler's enforcement is wrong now and then, also without a pricer. It cuts off nodes on events from other nodes,
and it hands in changed solutions without checking the rows.
"""

from typing import Any

from pricing.problem.node import ROOT
from pricing.scip import native
from pricing.scip.tree import Tree


class Cardinalities:
    def __init__(self, model: Any, tree: Tree) -> None:
        self._model, self._tree = model, tree
        self._limits: list[tuple[list[Any], int]] = []  # variables, and how many of them may be non-zero

    def take_over(self) -> None:
        """At the first node."""
        model = self._model
        for constraint in model.getConss():
            if constraint.getConshdlrName() == "cardinality":
                self._limits.append((model.getConsVars(constraint), native.cardinality_limit(model, constraint)))
                model.setEnforced(constraint, False)

    def too_many(self) -> list[Any]:
        """Variables that are non-zero in the current solution, and that cannot all be. Empty if there are none."""
        model = self._model
        for variables, limit in self._limits:
            used = [variable for variable in variables if not model.isFeasZero(model.getSolVal(None, variable))]
            if len(used) > limit:
                return sorted(used, key=lambda variable: -abs(model.getSolVal(None, variable)))[: limit + 1]
        return []

    def split(self, too_many: list[Any]) -> bool:
        """Make a child for each of them that may be zero. False if none may."""
        free = [variable for variable in too_many if variable.getLbLocal() <= 0 <= variable.getUbLocal()]
        for priority, variable in enumerate(free):
            child = self._tree.create_child(ROOT, priority)
            self._model.chgVarLbNode(child, variable, 0.0)
            self._model.chgVarUbNode(child, variable, 0.0)
        return bool(free)
