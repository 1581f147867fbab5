"""The columns that SCIP holds, and the rows that branching adds over them."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from pyscipopt import quicksum

from pricing.generation.columns import Columns, Route
from pricing.generation.network import Network


class Flow(NamedTuple):
    """The number of uses of one arc of a network; without an arc, of its paths that begin with a prefix."""

    network: int
    arc: int | None = None
    prefix: tuple[int, ...] = ()

    def share(self, route: Route) -> int:
        if route.network != self.network:
            return 0
        return int(route.arcs[: len(self.prefix)] == self.prefix) if self.arc is None else route.arcs.count(self.arc)


class Counter(NamedTuple):
    """A row that sets an integer variable equal to a flow."""

    row: Any
    variable: Any


@dataclass(frozen=True, eq=False)
class Entry:
    route: Route
    cost: float
    variable: Any
    tasks: list[int]


class Pool:
    """It belongs to one transformed problem, and must not be touched after that is freed."""

    def __init__(self, model: Any, rows: list[Any], networks: list[Network]) -> None:
        self.model, self.networks = model, networks
        # A coefficient that goes into the original constraint never reaches the LP.
        self.rows = [model.getTransformedCons(row) for row in rows]
        self.entries: list[Entry] = []
        self.by_route: dict[Route, Entry] = {}
        self.by_variable: dict[int, Entry] = {}
        self.with_task: dict[int, set[int]] = defaultdict(set)
        self.with_pair: dict[tuple[int, int], set[int]] = defaultdict(set)
        self.counters: dict[Flow, Counter] = {}

    def add(self, columns: Columns, priced: bool = True) -> int:
        """Add those that are new, and count them."""
        model, before = self.model, len(self.entries)
        first, rows, values = (
            part.tolist() for part in (columns.matrix.indptr, columns.matrix.indices, columns.matrix.data)
        )
        for index, (route, cost) in enumerate(zip(columns.routes, columns.costs.tolist())):
            if route in self.by_route:
                continue
            network, number = self.networks[route.network], len(self.entries)
            # No upper bound: its dual would be hidden from us, and the column would price negative again.
            kind = "I" if network.integer else "C"
            variable = model.addVar(f"path{number}", kind, ub=None, obj=cost, pricedVar=priced)
            for position in range(first[index], first[index + 1]):
                model.addConsCoeff(self.rows[rows[position]], variable, values[position])
            for flow, counter in self.counters.items():
                if share := flow.share(route):
                    model.addConsCoeff(counter.row, variable, share)
            entry = Entry(route, cost, variable, network.tasks(route))
            self.entries.append(entry)
            self.by_route[route] = self.by_variable[variable.ptr()] = entry
            for task in entry.tasks:
                self.with_task[task].add(number)
            for pair in pairwise(entry.tasks):
                self.with_pair[pair].add(number)
        return len(self.entries) - before

    def counter(self, flow: Flow) -> Counter:
        """The row is global and restricts nothing by itself, so every column of any subtree can be in it."""
        if flow not in self.counters:
            name = f"flow{len(self.counters)}"
            variable = self.model.addVar(name, "I", ub=None)
            uses = quicksum(share * entry.variable for entry in self.entries if (share := flow.share(entry.route)))
            row = self.model.addCons(uses - variable == 0, name, modifiable=True, removable=False)
            self.counters[flow] = Counter(row, variable)
        return self.counters[flow]

    def values(self, solution: Any = None) -> list[tuple[Entry, float]]:
        """The columns in use in a solution, or in the current LP."""
        if solution is None:
            pairs = ((entry, entry.variable.getLPSol()) for entry in self.entries)
        else:
            pairs = ((entry, self.model.getSolVal(solution, entry.variable)) for entry in self.entries)
        return [(entry, value) for entry, value in pairs if value > 1e-9]
