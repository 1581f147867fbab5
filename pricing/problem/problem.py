"""A master and its networks, and what follows from them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.columns import Assignment, Columns, Lines, Paths, Route
from pricing.problem.master import Domain, Master
from pricing.problem.network import Network
from pricing.problem.node import Flow


@dataclass(frozen=True, eq=False)
class Problem:
    master: Master
    networks: tuple[Network, ...]
    prefix_rows: tuple[tuple[Flow, int], ...] = ()  # rows that count the paths with a prefix, which no arc can

    @property
    def rows(self) -> int:
        return self.master.rows

    @cached_property
    def _distinct(self) -> list[Network]:
        """One of the networks that share their arcs' coefficients and their kind."""
        return list({(id(network.coefficients), network.integer): network for network in self.networks}.values())

    @cached_property
    def lines(self) -> list[tuple[Lines, bool]]:
        """All that arcs and paths add to the rows, each with whether its network is integer."""
        of_arcs = [(network.lines, network.integer) for network in self._distinct]
        return of_arcs + [(network.constants, network.integer) for network in self.networks]

    @cached_property
    def priced(self) -> Ints:
        """Marks the rows that paths can enter."""
        marked = np.zeros(self.rows, bool)
        for network in self.networks:
            if network.usable:
                marked[network.rows_entered] = True
        return marked

    @cached_property
    def has_slack(self) -> Ints:
        """Marks the rows that a variable of the user's can fill up by itself."""
        master, own = self.master, self.master.matrix.tocoo()
        alone = (np.diff(master.matrix.indptr) == 1)[own.row] & (own.data > 0)
        reach = np.bincount(own.col[alone], (own.data * master.domain.upper[own.row])[alone], self.rows)
        return reach >= master.domain.lhs

    @cached_property
    def slack_prices(self) -> Floats:
        """What the cheapest such variable costs for a unit of each row; infinite if there is none."""
        master, own, prices = self.master, self.master.matrix.tocoo(), np.full(self.rows, INF)
        alone = (np.diff(master.matrix.indptr) == 1)[own.row] & (own.data > 0) & self.has_slack[own.col]
        np.minimum.at(prices, own.col[alone], (master.costs[own.row] / own.data)[alone])
        return prices

    @cached_property
    def exclusive(self) -> float:
        """The share of the rows that can fill up, and so leave a part of the problem."""
        return float(np.sum(self.never_negative & ~self.counting) / max(np.sum(~self.counting), 1))

    @cached_property
    def counting(self) -> Ints:
        """Marks the rows that count whole paths, and that no arc enters."""
        marked = self.priced.copy()
        for network in self._distinct:
            marked[network.lines.rows] = False
        return marked

    @cached_property
    def greatest_coefficients(self) -> Floats:
        """For each row, the greatest size of what an arc or a path adds to it."""
        sizes = np.zeros(self.rows)
        sizes[[row for _, row in self.prefix_rows]] = 1.0
        for lines, _ in self.lines:
            np.maximum.at(sizes, lines.rows, np.abs(lines.values))
        return sizes

    @cached_property
    def never_negative(self) -> Ints:
        """Marks the rows to which nothing contributes a negative amount."""
        master, own = self.master, self.master.matrix.tocoo()
        marked = np.full(self.rows, not master.other_columns)
        marked[own.col[(own.data < 0) | (master.domain.lower[own.row] < 0)]] = False
        for lines, _ in self.lines:
            marked[lines.rows[lines.values < 0]] = False
        return marked

    @cached_property
    def task_of(self) -> list[Ints]:
        """For each network and arc the first task that it serves, or -1. A task is a row with no room for two uses."""
        # A decision on tasks must keep its meaning when arcs close or rows are added. So closed arcs count too,
        # and the order in which entries are stored does not.
        least, tasks = np.full(self.rows, INF), {}
        for network in self._distinct:
            np.minimum.at(least, network.lines.rows, network.lines.values)
        is_task = self.never_negative & (least < INF) & (self.master.domain.rhs < 2 * least * (1 - 1e-5))
        for network in self._distinct:
            own, entries = np.full(network.topology.arc_count, self.rows, np.int64), network.coefficients.tocoo()
            usable = is_task[entries.col] & network.integer
            np.minimum.at(own, entries.row[usable], entries.col[usable])
            tasks[id(network.coefficients), network.integer] = np.where(own == self.rows, -1, own)
        return [tasks[id(network.coefficients), network.integer] for network in self.networks]

    @cached_property
    def whole_objective(self) -> bool:
        """Whether some best solution, with any choice of paths, costs a whole number beyond the offset."""
        master = self.master
        whole_paths = all(
            network.integer and network.algebra.integral and _whole(network.profits) and _whole(network.cost_rate)
            for network in self.networks
        )
        whole_variables = _whole(master.costs) and np.all(self.whole_variables | (master.costs == 0))
        return bool(whole_paths and whole_variables and not master.other_columns)

    @cached_property
    def whole_variables(self) -> Ints:
        """Marks those that are whole in some best solution, with any choice of paths.

        A continuous variable is, if it only fills up one row in which all else is whole or does the same.
        """
        master, (lhs, rhs, lower, upper) = self.master, self.master.domain
        own = master.matrix.tocoo()
        fills = (np.diff(master.matrix.indptr) <= 1) & ~master.entangled & _are_whole(lower) & _are_whole(upper)
        fills[own.row[np.abs(own.data) != 1]] = False
        whole_row = _are_whole(lhs) & _are_whole(rhs)
        whole_row[own.col[~(fills[own.row] | (master.integer[own.row] & _are_whole(own.data)))]] = False
        for lines, integer in self.lines:
            whole_row[lines.rows[~(_are_whole(lines.values) & integer)]] = False
        fills[own.row[~whole_row[own.col]]] = False
        return master.integer | (fills & (not master.other_columns))

    @property
    def has_few_paths(self) -> bool:
        """Whether the rows limit the number of paths of every network."""
        return bool(np.all(self.most_paths(self.master.domain) < INF))

    def most_paths(self, domain: Domain) -> Floats:
        """For each network, how many paths the rows leave room for. It is read from the rows as they now stand."""
        room, (numbers, rows, values) = np.where(self.never_negative, domain.rhs, INF), self.positive_constants
        most = np.array([INF if network.usable else 0.0 for network in self.networks])
        np.minimum.at(most, numbers, np.maximum(room[rows], 0.0) / values)
        return most

    @cached_property
    def positive_constants(self) -> tuple[Ints, Ints, Floats]:
        """Each one's network, row and value."""
        lines = Lines.joined([_NO_LINES, *(network.constants for network in self.networks)])
        numbers, positive = np.repeat(np.arange(len(self.networks)), np.diff(lines.first)), lines.values > 0
        return numbers[positive], lines.rows[positive], lines.values[positive]

    def columns(self, routes: Iterable[Route]) -> Columns:
        routes, places = list(routes), defaultdict(list)
        for place, route in enumerate(routes):
            places[route.network].append(place)
        costs, parts = np.empty(len(routes)), [_NO_LINES]
        for number, own in places.items():
            paths = Paths.of([routes[place].arcs for place in own])
            costs[own] = self.networks[number].costs_of(paths)
            parts.append(self.networks[number].lines_of(paths))
        order = np.argsort(np.array([place for own in places.values() for place in own], np.int64))
        return self.assembled(routes, costs, Lines.joined(parts).take(order))

    def assembled(self, routes: list[Route], costs: Floats, lines: Lines) -> Columns:
        """Columns from what their arcs contribute. This adds the rows of prefixes."""
        matrix = lines.matrix(self.rows)
        counted = [(i, row) for flow, row in self.prefix_rows for i, route in enumerate(routes) if flow.share(route)]
        if counted:
            matrix = matrix + sparse.csr_array((np.ones(len(counted)), tuple(zip(*counted))), matrix.shape)
        return Columns(routes, costs, matrix)

    def activity(self, paths: Mapping[Route, float]) -> tuple[Floats, float]:
        """What these amounts of paths add to each row, and to the objective."""
        columns, amounts = self.columns(paths), np.fromiter(paths.values(), float)
        return columns.matrix.T @ amounts, math.fsum(columns.costs * amounts)

    def value(self, assignment: Assignment) -> float:
        terms = [self.activity(assignment.paths)[1], self.master.offset, *(self.master.costs * assignment.own)]
        return math.fsum([*terms, *(other.cost * other.value for other in assignment.others)])

    def with_row(self, flow: Flow) -> "Problem":
        """One more row, which counts a flow and as yet limits nothing."""
        master, row = self.master, self.rows
        networks = list(with_matrices(self.networks, lambda matrix: Lines.of(matrix).matrix(row + 1)))
        if not flow.prefix:
            name, network = "per_path" if flow.arc is None else "coefficients", networks[flow.network]
            one = sparse.csr_array(([1.0], ([flow.arc or 0], [row])), getattr(network, name).shape)
            networks[flow.network] = replace(network, **{name: getattr(network, name) + one})
        domain = master.domain._replace(lhs=np.append(master.domain.lhs, 0.0), rhs=np.append(master.domain.rhs, INF))
        master = replace(master, domain=domain, matrix=Lines.of(master.matrix).matrix(row + 1))
        return Problem(master, tuple(networks), self.prefix_rows + (((flow, row),) if flow.prefix else ()))

    def without_arcs(self, closed: Mapping[int, Ints]) -> "Problem":
        """`closed` has a mask over the arcs of some networks."""
        networks = (net.without(closed[n]) if n in closed else net for n, net in enumerate(self.networks))
        return replace(self, networks=tuple(networks))


def with_matrices(
    networks: Iterable[Network], change: Callable[[sparse.csr_array], sparse.csr_array]
) -> Iterator[Network]:
    """The networks with changed coefficients. What they shared, they still share."""
    changed: dict[int, sparse.csr_array] = {}
    for network in networks:
        if id(network.coefficients) not in changed:
            changed[id(network.coefficients)] = change(network.coefficients)
        yield replace(network, coefficients=changed[id(network.coefficients)], per_path=change(network.per_path))


_NO_LINES = Lines(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))


def _are_whole(values: Floats) -> Ints:
    return np.floor(values) == values


def _whole(values: Floats | float) -> bool:
    return bool(np.all(np.floor(values) == values))
