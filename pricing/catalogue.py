"""The networks that a user has added, checked and turned into arrays."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Constraint
from scipy import sparse

from blownup.digraph import Digraph, is_number
from blownup.stopping import Watch
from pricing.generation.searcher import Searcher
from pricing.problem.columns import Route
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.scaling import Scaling
from pricing.scip.audit import Guests
from pricing.scip.reading import NO_GUESTS, UserModel, read_model
from pricing.search.cycles import require_limited_cycles

Coefficients = Mapping[Any, float]


class Catalogue:
    """Its networks number the rows by first use. A `Problem` numbers them as the model then does."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.rows: dict[Any, int] = {}
        self.networks: list[Network] = []
        self.searchers: dict[int, Searcher] = {}  # they keep their bounds from solve to solve

    def check(self, digraph: Digraph, lines: Sequence[Coefficients | None]) -> None:
        """`lines` has the coefficients of each arc, and last the constants."""

        def owner(arc: int) -> str:
            return f"the arc {digraph.edge(arc)!r}" if arc < digraph.arc_count else "constants"

        constraints, checked = set(self._model.getConss(transformed=False)), set()
        for arc, line in enumerate(lines):
            if line is not None and type(line) is not dict and not isinstance(line, Mapping):
                raise TypeError(f"{owner(arc)} gives {line!r}; it must give {{row: coefficient}} or None")
            for row, value in line.items() if line else ():
                if id(row) not in checked:
                    _check_row(row, constraints, owner(arc))
                    checked.add(id(row))
                if not (type(value) in (int, float) or is_number(value)) or not math.isfinite(value):
                    raise ValueError(
                        f"{owner(arc)} has the coefficient {value!r} in the row {row.name}; give a finite number"
                    )

    def add(self, draft: Network, lines: Callable[[], Sequence[Coefficients | None]]) -> None:
        """`draft` lacks its coefficients. `lines` is called once nothing can fail, as it may change the model."""
        searcher = Searcher(draft)
        if not draft.topology.acyclic:
            searcher.engine.workspace.sweep(Watch())
            require_limited_cycles(searcher.engine.workspace.bounds)
        self.networks.append(replace(draft, coefficients=self._coefficients(lines())))
        self.searchers[len(self.networks) - 1] = searcher

    def _coefficients(self, lines: Sequence[Coefficients | None]) -> sparse.csr_array:
        numbers, rows = self.rows, [row for line in lines if line for row in line]
        for row in dict.fromkeys(rows).keys() - numbers.keys():
            # Otherwise presolve may delete the row, or SCIP may call it infeasible before any pricing.
            self._model.setModifiable(row, True)
        places = np.array([numbers.setdefault(row, len(numbers)) for row in rows], np.int64)
        values = np.array([value for line in lines if line for value in line.values()], float)
        first = np.cumsum([0, *(len(line) if line else 0 for line in lines)])
        matrix = sparse.csr_array((values, places, first), (len(lines), len(numbers)))
        matrix.eliminate_zeros()
        return matrix

    def route(self, name: Hashable, edges: Sequence[Any]) -> Route:
        for number, network in enumerate(self.networks):
            if network.name == name:
                return Route(number, network.arcs_along([tuple(edge) for edge in edges]))
        raise ValueError(f"there is no network named {name!r}")

    def places(self, user: UserModel) -> list[int]:
        """Where the model has each of our rows."""
        place = {row: index for index, row in enumerate(user.rows)}
        return [place[row] for row in self.rows]

    def read(self, guests: Guests = NO_GUESTS) -> tuple[UserModel, Problem]:
        """The model as it now stands."""
        user = read_model(self._model, list(self.rows), guests)
        return user, self.problem(user, Scaling.none(len(user.rows)))

    def problem(self, user: UserModel, scaling: Scaling) -> Problem:
        """The model is scaled already."""
        places, networks = np.array(self.places(user), np.int64), []
        for network in self.networks:
            first, rows, values = network.lines
            entries = values * scaling.rows[places[rows]], places[rows], first
            coefficients = sparse.csr_array(entries, (len(first) - 1, len(user.rows)))
            networks.append(replace(network, coefficients=coefficients, cost_rate=scaling.objective))
        return Problem(user.master, tuple(networks))


def _check_row(row: Any, constraints: set[Any], owner: str) -> None:
    if not isinstance(row, Constraint):
        raise TypeError(f"{owner} names {row!r} as a row; use what model.addCons returned")
    if row not in constraints:
        raise ValueError(f"{owner} names a row that is not in this model: use the model's own rows")
    if not row.isLinear():
        raise ValueError(f"{owner} names the row {row.name}, which is not linear; paths need linear rows")
