"""The networks that a user has added, checked and turned into arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import quicksum
from scipy import sparse

from blownup.edge_names import EdgeNames
from blownup.native.intrinsics import INF
from blownup.sources import Graph
from blownup.stopping import Watch
from pricing.entries import Entries
from pricing.generation.searcher import Searcher
from pricing.problem.columns import Lines, Route
from pricing.problem.network import Network
from pricing.problem.problem import Problem
from pricing.problem.scaling import Scaling
from pricing.problem.tolerance import RESIDUE, SCIP_ZERO
from pricing.scip.audit import Guests
from pricing.scip.reading import NO_GUESTS, UserModel, read_model
from pricing.search.cycles import require_limited_cycles
from pricing.sharing import Shared
from pricing.whole_flows import Groups


class _Rows(NamedTuple):
    """The constraints that the columns of one network's two matrices stand for."""

    of_arcs: list[Any]
    of_path: list[Any]
    count: Any  # ours, which limits the number of its paths; or None
    whole: list[tuple[Any, Any]]  # For each flow that must be whole, our row and our integer variable.


class Catalogue:
    """Each of its networks numbers the rows in its own way. A `Problem` numbers them as the model then does."""

    def __init__(self, model: Any) -> None:
        self._model, self._shared = model, Shared()
        self.networks: list[Network] = []
        self.edge_names: list[EdgeNames] = []
        self.graphs: list[Graph] = []  # The user's own, for the attributes that a cut or a count may name.
        self._rows: list[_Rows] = []
        self._numbers: dict[Hashable, int] = {}
        self._known_rows: set[Any] = set()
        self._counted_rows = 0
        self._searchers: dict[int, Searcher] = {}

    @property
    def rows(self) -> list[Any]:
        """Those that paths enter, by first use."""
        return list(dict.fromkeys(chain.from_iterable(own.of_arcs + own.of_path for own in self._rows)))

    @property
    def searchers(self) -> dict[int, Searcher]:
        """They keep their bounds from solve to solve."""
        for number, network in enumerate(self.networks):
            if number not in self._searchers:
                self._searchers[number] = Searcher(network)
        return self._searchers

    def number_of(self, name: Hashable) -> int | None:
        return self._numbers.get(name)

    def is_in_the_model(self, row: Any) -> bool:
        """Listing the model's rows takes long, so it is done again only for a stranger, or after a deletion."""
        if row not in self._known_rows or self._model.getNConss(False) < self._counted_rows:
            self._known_rows = set(self._model.getConss(transformed=False))
        self._counted_rows = self._model.getNConss(False)
        return row in self._known_rows

    def put(
        self,
        draft: Network,
        graph: Graph,
        names: EdgeNames,
        arcs: Entries,
        path: Entries,
        counts: tuple[float, float],
        groups: Groups | None,
    ) -> None:
        """Add a network that lacks its coefficients, or replace the one of that name."""
        if not draft.topology.acyclic:
            searcher = Searcher(draft)
            workspace = searcher.engine.workspace
            visiting = draft.once.kind > 0 if draft.once else np.zeros(draft.topology.arc_count, bool)
            workspace.sweep(Watch())
            require_limited_cycles(workspace.bounds, searcher.own(visiting))
        # Nothing can fail from here on, so the model may be changed.
        shared, number = self._shared, self.number_of(draft.name)
        count = self._count(draft.name, *counts, None if number is None else self._rows[number].count)
        if count is not None:
            _, places, values = Lines.of(path.matrix)
            line = Lines(np.array([0, len(places) + 1]), np.append(places, len(path.rows)), np.append(values, 1.0))
            path = Entries(line.matrix(len(path.rows) + 1), [*path.rows, count])
        whole = self._whole_flows(
            draft.name, groups.labels if groups else [], [] if number is None else self._rows[number].whole
        )
        if groups and whole:
            arcs = Entries(sparse.hstack([arcs.matrix, groups.matrix], "csr"), arcs.rows + [row for row, _ in whole])
        for row in arcs.rows + path.rows:
            # Otherwise presolve may delete the row, or SCIP may call it infeasible before any pricing.
            self._model.setModifiable(row, True)
        network = replace(
            draft,
            topology=shared.topology(draft.topology),
            algebra=shared.algebra(draft.algebra),
            profits=shared.array(draft.profits),
            coefficients=shared.matrix(arcs.matrix),
            per_path=path.matrix,
        )
        place = slice(len(self.networks), None) if number is None else slice(number, number + 1)
        self.networks[place], self._rows[place] = [network], [_Rows(arcs.rows, path.rows, count, whole)]
        self.graphs[place] = [graph]
        self.edge_names[place] = [replace(names, topology=network.topology)]
        self._numbers[network.name] = place.start
        self._searchers.pop(place.start, None)

    def _count(self, name: Hashable, least: float, most: float, earlier: Any) -> Any:
        """The row that limits the number of a network's paths, if there is a limit."""
        if earlier is not None:
            self._model.delCons(earlier)
        if least == 0 and most == INF:
            return None
        row = self._model.addCons(quicksum([]) >= 0, f"paths of network {name}", modifiable=True)
        self._counted_rows += 1
        self._model.chgLhs(row, least if least > 0 else None)
        self._model.chgRhs(row, most if most < INF else None)
        return row

    def _whole_flows(
        self, name: Hashable, labels: list[Hashable], earlier: list[tuple[Any, Any]]
    ) -> list[tuple[Any, Any]]:
        """An integer variable stands for each such flow, so that all that serves the user's variables serves it too."""
        model, made = self._model, []
        for row, variable in earlier:
            model.delCons(row)
            model.delVar(variable)
        for label in labels:
            variable = model.addVar(title := f"flow {label} of network {name}", "I")
            made.append((model.addCons(-variable == 0, title, modifiable=True), variable))
        self._counted_rows += len(made)
        return made

    def route(self, name: Hashable, edges: Iterable[Any]) -> Route:
        if (number := self.number_of(name)) is None:
            raise ValueError(f"there is no network named {name!r}")
        return Route(number, self.networks[number].arcs_along(self.edge_names[number].along(edges)))

    def places(self, user: UserModel) -> list[int]:
        """Where the model has each of our rows."""
        place = {row: index for index, row in enumerate(user.rows)}
        return [place[row] for row in self.rows]

    def read(self, guests: Guests = NO_GUESTS) -> tuple[UserModel, Problem]:
        """The model as it now stands."""
        user = read_model(self._model, self.rows, guests)
        return user, self.problem(user, Scaling.none(len(user.rows)))

    def problem(self, user: UserModel, scaling: Scaling) -> Problem:
        """The model is scaled already."""
        place, made = {row: index for index, row in enumerate(user.rows)}, {}

        def renumbered(matrix: sparse.csr_array, rows: list[Any]) -> sparse.csr_array:
            places = np.fromiter(map(place.__getitem__, rows), np.int64, len(rows))
            if (key := (id(matrix), places.tobytes())) not in made:
                first, own, values = Lines.of(_without_residues(matrix))
                values = values * scaling.rows[places[own]] if scaling.needed else values
                made[key] = Lines(first, places[own], values).matrix(len(user.rows))
            return made[key]

        networks = (
            replace(
                network,
                coefficients=renumbered(network.coefficients, rows.of_arcs),
                per_path=renumbered(network.per_path, rows.of_path),
                cost_rate=scaling.objective,
            )
            for network, rows in zip(self.networks, self._rows)
        )
        return Problem(user.master, tuple(networks))


def _without_residues(matrix: sparse.csr_array) -> sparse.csr_array:
    """SCIP takes what rounding has left of a zero for a zero, and so must we."""
    sizes = np.abs(matrix.data)
    if not np.any(sizes < SCIP_ZERO):
        return matrix
    greatest, matrix = np.ones(matrix.shape[1]), matrix.copy()
    np.maximum.at(greatest, matrix.indices, sizes)
    matrix.data[sizes < np.minimum(RESIDUE * greatest[matrix.indices], SCIP_ZERO)] = 0.0
    matrix.eliminate_zeros()
    return matrix
