"""Subset-row cuts in SCIP's LP. They are bare rows, which SCIP drops once they have long been slack.

A column enters the rows that are in the LP when it is born. If a row comes back without it, that row is only weaker.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pricing.problem.columns import Route
from pricing.problem.cuts import Charges, SubsetRow, coefficients
from pricing.problem.problem import Problem


class CutRows:
    def __init__(self, model: Any, problem: Problem) -> None:
        self._model, self._problem = model, problem
        self._cuts: dict[str, SubsetRow] = {}  # by the name of the row, from old to new
        self._count = 0
        self.reliefs: list[Any] = []  # free variables that fill the rows which were taken back

    def in_lp(self) -> list[tuple[SubsetRow, Any]]:
        """From old to new, with their rows."""
        if not self._cuts:
            return []
        return [(self._cuts[row.name], row) for row in self._model.getLPRowsData() if row.name in self._cuts]

    def add(self, cuts: Sequence[SubsetRow], columns: Mapping[Route, Any]) -> None:
        model, variables, counts = self._model, list(columns.values()), self._counts(cuts, list(columns))
        for cut, own in zip(cuts, np.ascontiguousarray(counts.T)):
            self._count += 1
            name, entered = f"subset row {self._count}", np.flatnonzero(own)
            row = model.createEmptyRowUnspec(name, None, 1.0, local=False, modifiable=True, removable=True)
            model.cacheRowExtensions(row)
            for place, count in zip(entered.tolist(), own[entered].tolist()):
                model.addVarToRow(row, variables[place], count)
            model.flushRowExtensions(row)
            model.addCut(row, forcecut=True)
            model.releaseRow(row)
            self._cuts[name] = cut

    def enter(self, routes: Sequence[Route], variables: Sequence[Any]) -> int:
        """Put new columns into the rows, and count the entries."""
        if not (routes and (present := self.in_lp())):
            return 0
        counts, add = self._counts([cut for cut, _ in present], routes), self._model.addVarToRow
        columns, rows = np.nonzero(counts)
        for column, row, count in zip(columns.tolist(), rows.tolist(), counts[columns, rows].tolist()):
            add(present[row][1], variables[column], count)
        return len(rows)

    def charges(self, farkas: bool = False) -> Charges:
        charges: dict[SubsetRow, float] = {}
        for cut, row in self.in_lp():
            if (dual := row.getDualfarkas() if farkas else row.getDualsol()) < 0:
                charges[cut] = charges.get(cut, 0.0) - dual
        return charges

    def take_back(self, rows: Iterable[Any], priced: bool) -> None:
        """A row cannot be taken out of the LP, so a variable that costs nothing makes room in it."""
        relief = self._model.addVar(f"relief{len(self.reliefs)}", ub=None, pricedVar=priced)
        self.reliefs.append(relief)
        for row in rows:
            self._model.addVarToRow(row, relief, -1.0)
            del self._cuts[row.name]

    def _counts(self, cuts: Sequence[SubsetRow], routes: Sequence[Route]) -> Any:
        return coefficients(self._problem.visits, cuts, routes)
