"""The master as SCIP holds it: rows, the user's variables, our columns, and the rows that branching adds."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import ExprCons, quicksum
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints
from pricing.generation.bound import Standing
from pricing.problem.columns import Assignment, Columns, OtherColumn, Paths, Route
from pricing.problem.master import Domain
from pricing.problem.node import AnyFlow, least_value
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction
from pricing.scip import native
from pricing.scip.cut_rows import CutRows
from pricing.scip.reading import UserModel, floats


class _Known(NamedTuple):
    """The columns of one network."""

    numbers: list[int]
    paths: Paths


class Pool:
    """It belongs to one transformed problem, and must not be touched after that is freed."""

    def __init__(self, model: Any, user: UserModel, problem: Problem) -> None:
        self._model, self._problem = model, problem
        # A coefficient that goes into the original constraint never reaches the LP.
        self.rows = [model.getTransformedCons(row) for row in user.rows]
        self.own = [model.getTransformedVar(variable) for variable in user.variables]
        self.columns: dict[Route, Any] = {}
        self.route_of: dict[int, Route] = {}  # by the address of a variable
        self.counters: dict[AnyFlow, Any] = {}  # integer variables; each has a row that sets it equal to its flow
        self.cuts = CutRows(model, problem)
        self.fresh: list[Route] = []  # for whoever wants to hear of new columns
        self._added: list[Any] = []  # for each row beyond the user's: its counter, or its sides
        self.spare: Any = None
        self.entries = problem.master.matrix.nnz  # about so many non-zeros has the matrix
        self._variables: list[Any] = []
        self._known = [_Known([], Paths.of([])) for _ in problem.networks]
        self._unsorted: list[Route] = []  # not yet in `_known`
        self._held_back: list[Any] = []
        self._retired: list[tuple[Route, Any]] = []  # SCIP's earlier solutions may still use them

    def prepare(self) -> None:
        """At the first node, before its LP."""
        model = self._model
        self._held_back = [row for row in self.rows if not row.isModifiable()]
        for row in self.rows:
            model.setInitial(row, True)
            model.setRemovable(row, False)
        # SCIP would turn these into bounds on variables, and their duals would be lost.
        for row in self._held_back:
            model.setModifiable(row, True)
        # An integer variable that means nothing. After pricing was cut short SCIP wants to branch, and fails unless
        # one is free. And an LP that met the time limit is solved again only once a bound in it has changed.
        self.spare = model.addVar("spare", "I", ub=None)
        model.addCons(self.spare >= 0, "spare", modifiable=True, removable=False)

    def let_own_rows_propagate(self) -> None:
        while self._held_back:
            self._model.setModifiable(self._held_back.pop(), False)

    def add(self, columns: Columns, priced: bool) -> int:
        """Add those that are new, and count them. `priced` ones go straight into the LP; only a pricer may ask that."""
        model, matrix, before = self._model, columns.matrix, len(self._variables)
        if matrix.shape[1] > len(self.rows):  # rows that were found on interior points come later, by `add_rows`
            matrix = matrix[:, : len(self.rows)]
        first, values = matrix.indptr.tolist(), matrix.data.tolist()
        rows = [self.rows[row] for row in matrix.indices.tolist()]
        for index, (route, cost) in enumerate(zip(columns.routes, columns.costs.tolist())):
            if route in self.columns:
                continue
            kind = "I" if self._problem.networks[route.network].integer else "C"
            # No upper bound: its dual would be hidden from us, and the column would price negative again.
            variable = model.addVar(f"path{len(self.route_of)}", kind, ub=None, obj=cost, pricedVar=priced)
            native.make_removable(variable)
            for position in range(first[index], first[index + 1]):
                model.addCoefLinear(rows[position], variable, values[position])
            self.columns[route], self.route_of[variable.ptr()] = variable, route
            self._variables.append(variable)
            self._unsorted.append(route)
        new = self._unsorted[len(self._unsorted) + before - len(self._variables) :]
        self.entries += len(values) + self.cuts.enter(new, self._variables[before:])
        self.fresh += new
        return len(new)

    def retire(self, routes: Sequence[Route]) -> None:
        """At the root: fix these columns at 0 for good. Their routes may come back as new columns."""
        if routes:
            self.entries -= self.entries * len(routes) // len(self.columns)
            for route in routes:
                self._retired.append((route, variable := self.columns.pop(route)))
                if self._model.tightenVarUbGlobal(variable, 0.0, force=True)[0]:
                    self._model.cutoffNode(self._model.getFocusNode())
            self._variables, self._unsorted = list(self.columns.values()), list(self.columns)
            self._known = [_Known([], Paths.of([])) for _ in self._known]

    def add_rows(self, problem: Problem) -> None:
        """Those that it has beyond ours."""
        model, variables, first = self._model, [*self.columns.values(), *self.own], len(self.rows)
        if first == problem.rows:
            return
        by_row = sparse.vstack(
            [problem.columns(self.columns).matrix[:, first:], problem.master.matrix[:, first:]], "csc"
        )
        for place, sides in enumerate(zip(*(side[first:].tolist() for side in problem.master.domain[:2]))):
            empty = ExprCons(quicksum([]), max(sides[0], -1e20), min(sides[1], 1e20))
            row, entries = (
                model.addCons(empty, f"cut{len(self.rows)}", modifiable=True),
                slice(*by_row.indptr[place:][:2]),
            )
            for column, value in zip(by_row.indices[entries].tolist(), by_row.data[entries].tolist()):
                model.addCoefLinear(row, variables[column], value)
            self.rows.append(row)
            self._added.append(sides)
        self.entries += by_row.nnz

    def add_counter(self, flow: AnyFlow) -> None:
        """The row is global and restricts nothing by itself, so every column of any subtree can be in it."""
        name = f"flow{len(self.counters)}"
        counter = self.counters[flow] = self._model.addVar(name, "I", max(least_value(flow), -1e20), None)
        uses = quicksum(share * variable for route, variable in self.columns.items() if (share := flow.share(route)))
        self.rows.append(self._model.addCons(uses - counter == 0, name, modifiable=True, removable=False))
        self._added.append(counter)

    def broken_by(self, restrictions: dict[int, Restriction]) -> list[Any]:
        """The variables of the columns that break them."""
        self._sort()
        numbers: list[int] = []
        for network, restriction in restrictions.items():
            known = self._known[network]
            broken: Ints = np.flatnonzero(restriction.broken_by(known.paths))
            numbers += map(known.numbers.__getitem__, broken.tolist())
        return [self._variables[number] for number in numbers]

    def _sort(self) -> None:
        new: dict[int, list[tuple[int, ...]]] = {}
        for number, (network, arcs) in enumerate(self._unsorted, len(self._variables) - len(self._unsorted)):
            self._known[network].numbers.append(number)
            new.setdefault(network, []).append(arcs)
        for network, paths in new.items():
            known = self._known[network]
            self._known[network] = known._replace(paths=known.paths.plus(Paths.of(paths)))
        self._unsorted = []

    def duals(self, farkas: bool = False) -> Floats:
        # Never getDualSolVal, which reads 0 for a row with one variable.
        read = self._model.getDualfarkasLinear if farkas else self._model.getDualsolLinear
        return np.fromiter(map(read, self.rows), float, len(self.rows))

    def standing(self, route: Route) -> Standing:
        variable = self.columns[route]
        return Standing(variable.isInLP(), variable.getUbLocal() < self._model.infinity())

    def domain(self) -> Domain:
        """As it stands at the current node. A counter's bounds are the sides of its row."""
        model, domain = self._model, self._problem.master.domain
        sides = [one if type(one) is tuple else (one.getLbLocal(), one.getUbLocal()) for one in self._added + self.own]
        (lower, upper), added = floats(model, sides).reshape(-1, 2).T, len(self._added)
        lhs, rhs = np.append(domain.lhs, lower[:added]), np.append(domain.rhs, upper[:added])
        return Domain(lhs, rhs, lower[added:], upper[added:])

    def with_local_sides(self, problem: Problem) -> Problem:
        """Its rows that count flows get the sides that they have at this node."""
        (lhs, rhs, _, _), domain = self.domain(), problem.master.domain
        if np.array_equal(lhs, domain.lhs) and np.array_equal(rhs, domain.rhs):
            return problem
        master = replace(problem.master, domain=domain._replace(lhs=lhs, rhs=rhs))
        return Problem(master, problem.networks, problem.prefix_rows, problem.added_rows)

    def point(self) -> Assignment:
        """The solution of the current LP."""
        paths = {route: value for route, variable in self.columns.items() if (value := variable.getLPSol()) > 1e-9}
        return Assignment(paths, np.array([variable.getLPSol() for variable in self.own]))

    def read(self, solution: Any, originals: list[Any]) -> Assignment:
        model = self._model
        if not solution.getOrigin():  # the user gave it to SCIP, in the original space, which has no columns
            return Assignment({}, np.array([model.getSolVal(solution, variable) for variable in originals]))
        amounts: dict[Route, float] = {}
        for route, variable in chain(self._retired, self.columns.items()):
            if (amount := model.getSolVal(solution, variable)) > 1e-12:
                amounts[route] = amounts.get(route, 0.0) + amount
        own = np.array([model.getSolVal(solution, variable) for variable in self.own])
        others = [OtherColumn(new.name, new.getObj(), model.getSolVal(solution, new)) for new in self._others()]
        return Assignment(amounts, own, tuple(others))

    def _others(self) -> list[Any]:
        if not self._problem.master.other_columns:
            return []
        helpers = *self.counters.values(), *self.cuts.reliefs, self.spare
        ours = {variable.ptr() for variable in (*self.own, *helpers) if variable is not None}
        variables = self._model.getVars(transformed=True)
        return [
            v for v in variables if v.ptr() not in ours and v.ptr() not in self.route_of and not v.isRelaxationOnly()
        ]

    def write(self, assignment: Assignment) -> Any:
        """As a solution of SCIP's. Its paths must be in the pool."""
        model, paths = self._model, assignment.paths
        solution = model.createSol()
        for route, amount in paths.items():
            model.setSolVal(solution, self.columns[route], amount)
        for variable, value in zip(self.own, assignment.own.tolist()):
            if variable.isActive():  # presolving may have fixed the others, or expressed them through these
                model.setSolVal(solution, variable, value)
        for flow, counter in self.counters.items():
            model.setSolVal(solution, counter, sum(flow.share(route) * amount for route, amount in paths.items()))
        if self.spare is not None:
            model.setSolVal(solution, self.spare, self.spare.getLbGlobal())
        return solution
