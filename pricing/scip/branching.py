"""Carries out in SCIP the branching that `pricing.branching` chooses."""

from collections.abc import Sequence
from typing import Any

from blownup.native.intrinsics import INF
from pricing.branching.candidates import Candidate, OnFlow, Split
from pricing.branching.rules import RULES, Situation, number_of_paths
from pricing.branching.selector import Selector
from pricing.generation.bound import rounded
from pricing.generation.oracle import Oracle
from pricing.problem.columns import Assignment
from pricing.problem.node import ROOT, AnyFlow, Flow, Node, WeightedFlow
from pricing.problem.tolerance import at_most
from pricing.record import Record
from pricing.scip.pool import Pool
from pricing.scip.probing import Probing
from pricing.scip.tree import Tree
from pricing.solve_input import OwnBranching


class Brancher:
    def __init__(
        self,
        model: Any,
        pool: Pool,
        tree: Tree,
        oracle: Oracle,
        probing: Probing,
        record: Record,
        rules: Sequence[OwnBranching],
    ) -> None:
        self._model, self._pool, self._tree, self._oracle = model, pool, tree, oracle
        self._probing, self._scheduler, self._selector = probing, record.scheduler, Selector()
        self._record, self._rules = record, rules if record.ledger.uses("own_branching") else ()
        self.limits_only_numbers = True  # No node has fixed a column, or limited a count of the user's.
        # For each node: the choice that made it, the way, and the parent's value.
        self._origins: dict[int, tuple[Candidate, int, float]] = {}

    def counting_pays(self, value: float) -> bool:
        """Whether a path's cost is mostly fixed, and rounding their number up would gain more than cuts usually do."""
        problem, point = self._oracle.problem, self._pool.point()
        used = {route: amount for route, amount in point.paths.items() if problem.networks[route.network].integer}
        counts = [one.value for one in number_of_paths(Situation(problem, ROOT, used, point.own, ()))]
        cost = value - problem.master.offset
        if len(counts) != 1 or 2 * problem.least_path_cost * sum(used.values()) < cost:
            return False
        gain = (1 - counts[0] % 1) * problem.least_path_cost - (rounded(problem, value) - value)
        return gain > self._oracle.parameters.cutting.usual_gap * abs(cost)

    def split_fractional(self, value: float, cutoff: float) -> None:
        """`value` is the LP's."""
        model, pool = self._model, self._pool
        if origin := self._origins.pop(self._tree.number, None):
            self._selector.learn(*origin[:2], value - origin[2])
        fractional, point = model.getLPBranchCands()[0], pool.point()
        theirs = [variable for flow, variable in pool.counters.items() if isinstance(flow, WeightedFlow)]
        known = {variable.ptr() for variable in (*pool.own, *theirs)}
        # Our counters, and the variables of another pricer.
        others = [x for x in fractional if x.ptr() not in pool.route_of and x.ptr() not in known]
        choice = self._choose(self._proposed(point, first=True), value, cutoff)
        if choice is None and others:
            model.branchVar(min(others, key=lambda x: abs(x.getLPSol() % 1 - 0.5)))
        elif choice := choice or self._best(point, self._proposed(point, first=False), value, cutoff):
            for up, child in enumerate(self._children(choice)):
                if not isinstance(choice.key, Flow):
                    self._origins[child.getNumber()] = choice, up, value
        else:
            # Fractions within rounding. This is sound, if slow: the pricer steps past known columns.
            model.branchVar(fractional[0])

    def _proposed(self, point: Assignment, first: bool) -> list[Candidate]:
        """By the user's rules of that kind."""
        if not (rules := [rule for rule in self._rules if rule.first == first]):
            return []
        with self._record.ledger.turn("own_branching"):
            shown = self._record.shown(point, self._pool.duals())
            return [OnFlow(*pair) for pair in dict(pair for rule in rules for pair in rule.propose(shown)).items()]

    def _best(self, point: Assignment, rivals: list[Candidate], value: float, cutoff: float) -> Candidate | None:
        """Ours and the user's candidates get the same number of probes, however many each side has."""
        problem = self._oracle.problem
        used = {route: amount for route, amount in point.paths.items() if problem.networks[route.network].integer}
        at = Situation(problem, self._tree.node, used, point.own, self._pool.counters)
        groups = ([one for rule in group for one in rule(at)] for group in RULES)
        ours = next(filter(None, (self._choose(group, value, cutoff, bool(rivals)) for group in groups)), None)
        finalists = [one for one in (self._choose(rivals, value, cutoff, True), ours) if one]
        return self._selector.select(finalists, lambda _: 0.0, 0)

    def _children(self, choice: Candidate) -> list[Any]:
        if isinstance(choice, Split):
            return [self._tree.create_child(more, up) for up, more in enumerate(choice.children() or ())]
        assert isinstance(choice, OnFlow)
        # At the root the child with fewer paths comes first. If it is pruned, the other becomes the root.
        counter = self._counter(choice.key)
        fewer, more = self._tree.create_child(ROOT, self._tree.at_root), self._tree.create_child(ROOT, 0.5)
        self._model.chgVarUbNode(fewer, counter, choice.value // 1)
        self._model.chgVarLbNode(more, counter, choice.value // 1 + 1)
        self.limits_only_numbers &= isinstance(choice.key, Flow)
        return [fewer, more]

    def _choose(
        self, candidates: list[Candidate], value: float, cutoff: float, has_rivals: bool = False
    ) -> Candidate | None:
        probing = self._probing

        def probe(child: Node) -> float:
            probing.push(child)
            rise = min(probing.solve(0), cutoff + (cutoff - value) / 2, value + 1 + abs(value)) - value
            probing.pop()
            return rise

        has_choice = len(candidates) > 1 and not isinstance(candidates[0].key, Flow)
        if candidates and (has_choice or has_rivals) and value > -INF and self._scheduler.is_due("strong_branching"):
            # A search that fills its memory ends the turn, and the choice is made without probes.
            with self._scheduler.turn("strong_branching"), probing.begun():
                return self._selector.select(candidates, probe, self._oracle.parameters.branching.probes)
        return self._selector.select(candidates, lambda _: 0.0, 0)

    def split_rejected(self, is_ruled_out: bool) -> bool:
        """The LP's solution is whole. But it is ruled out, or a handler has rejected it and left the branching to us.

        Fix what is not yet fixed, beginning with what such handlers look at. False if the node has no other solution.
        """
        pool, problem = self._pool, self._oracle.problem
        master, point, self.limits_only_numbers = problem.master, pool.point(), False
        whole = [(index, x) for index, x in enumerate(pool.own) if master.integer[index] and x.isActive()]
        if self._fix_one([(x, point.own[index]) for index, x in whole if master.entangled[index]]):
            return True
        if not is_ruled_out and master.entangled.any() and not (master.entangled & ~master.integer).any():
            return False
        others = [(x, x.getLPSol()) for x in self._model.getPseudoBranchCands()[0] if x.ptr() != pool.spare.ptr()]
        if self._fix_one([(x, value) for x, value in others if value > 0.5 or x.ptr() not in pool.route_of]):
            return True
        # With the number of paths fixed too, no unused path can come in.
        for flow in (Flow(number) for number, network in enumerate(problem.networks) if network.integer):
            if self._fix_one([(self._counter(flow), sum(flow.share(r) * value for r, value in point.paths.items()))]):
                return True
        if not is_ruled_out and (master.entangled & ~master.integer).any() and not self._only_one_point():
            raise ValueError(
                "a constraint handler rejects a solution in which only continuous variables are left to change; "
                "it must branch or add a constraint itself"
            )
        return False

    def _only_one_point(self) -> bool:
        """Whether each continuous variable that a handler looks at is fixed, or is the only one in an equation."""
        master, domain = self._oracle.problem.master, self._pool.domain()
        free, incidence = ~master.integer & (domain.lower < domain.upper), 1 * (master.matrix != 0)
        settles = (domain.lhs > -INF) & at_most(domain.rhs, domain.lhs) & (incidence.T @ free == 1)
        for lines, integer in self._oracle.problem.lines:
            settles[lines.rows] &= integer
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

    def _counter(self, flow: AnyFlow) -> Any:
        if flow not in self._pool.counters:
            self._pool.add_counter(flow)
            self._oracle.adopt(self._oracle.problem.with_row(flow))
        return self._pool.counters[flow]
