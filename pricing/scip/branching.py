"""Carries out in SCIP the branching that `pricing.branching` chooses."""

from typing import Any

from pricing.branching.candidates import OnFlow, OnPaths, OnVariable
from pricing.branching.rules import Situation
from pricing.branching.selector import select
from pricing.generation.oracle import Oracle
from pricing.problem.node import ROOT, Flow
from pricing.scip.pool import Pool
from pricing.scip.tree import Tree


class Brancher:
    def __init__(self, model: Any, pool: Pool, tree: Tree, oracle: Oracle) -> None:
        self._model, self._pool, self._tree, self._oracle = model, pool, tree, oracle

    def split_fractional(self) -> None:
        model, pool, problem = self._model, self._pool, self._oracle.problem
        variables, values, *_ = model.getLPBranchCands()
        own = {variable.ptr(): variable for variable in variables if variable.ptr() not in pool.route_of}
        candidates = [OnVariable(x.ptr(), value) for x, value in zip(variables, values) if x.ptr() in own]
        used = {route: value for route, value in pool.point().paths.items() if problem.networks[route.network].integer}
        choice = select(Situation(problem, self._tree.node, used, pool.counters), candidates)
        if isinstance(choice, OnPaths):
            for priority, more in enumerate(choice.children()):
                self._tree.create_child(more, priority)
        elif isinstance(choice, OnFlow):
            model.branchVarVal(self._counter(choice.key), choice.value)
        elif choice is not None:
            model.branchVar(own[choice.key])
        else:
            # Fractions within rounding. This is sound, if slow: the pricer steps past known columns.
            model.branchVar(variables[0])

    def split_rejected(self) -> bool:
        """The LP's solution is whole, but a constraint handler has rejected it and left the branching to others.

        Fix what is not yet fixed, beginning with what such handlers look at. False if the node has no other solution.
        """
        pool, problem = self._pool, self._oracle.problem
        master, point = problem.master, pool.point()
        whole = [(index, x) for index, x in enumerate(pool.own) if master.integer[index] and x.isActive()]
        if self._fix_one([(x, point.own[index]) for index, x in whole if master.entangled[index]]):
            return True
        if master.entangled.any() and not (master.entangled & ~master.integer).any():
            return False
        others = [(x, x.getLPSol()) for x in self._model.getPseudoBranchCands()[0] if x.ptr() != pool.spare.ptr()]
        if self._fix_one([(x, value) for x, value in others if value > 0.5 or x.ptr() not in pool.route_of]):
            return True
        # With the number of paths fixed too, no unused path can come in.
        for flow in (Flow(number) for number, network in enumerate(problem.networks) if network.integer):
            if self._fix_one([(self._counter(flow), sum(flow.share(r) * value for r, value in point.paths.items()))]):
                return True
        if (master.entangled & ~master.integer).any() and not self._only_one_point():
            raise ValueError(
                "a constraint handler rejects a solution in which only continuous variables are left to change; "
                "it must branch or add a constraint itself"
            )
        return False

    def _only_one_point(self) -> bool:
        """Whether each continuous variable that a handler looks at is fixed, or is the only one in an equation."""
        master, domain = self._oracle.problem.master, self._pool.domain()
        free, incidence = ~master.integer & (domain.lower < domain.upper), 1 * (master.matrix != 0)
        settles = (domain.lhs == domain.rhs) & (incidence.T @ free == 1)
        for network in self._oracle.problem.networks:
            settles[network.lines.rows] &= network.integer
        return bool((incidence @ settles > 0)[free & master.entangled].all())

    def _fix_one(self, values: list[tuple[Any, float]]) -> bool:
        for variable, value in values:
            lower, upper, value = variable.getLbLocal(), variable.getUbLocal(), round(value)
            if lower < upper:
                # Below, at and above the value. SCIP's own rule may leave a range, on which it would never end.
                for low, high in (lower, value - 1), (value, value), (value + 1, upper):
                    if low <= high:
                        child = self._tree.create_child(ROOT, low == high)
                        self._model.chgVarLbNode(child, variable, low)
                        self._model.chgVarUbNode(child, variable, high)
                return True
        return False

    def _counter(self, flow: Flow) -> Any:
        if flow not in self._pool.counters:
            self._pool.add_counter(flow)
            self._oracle.adopt(self._oracle.problem.with_row(flow))
        return self._pool.counters[flow]
