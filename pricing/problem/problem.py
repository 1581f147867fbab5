"""A master and its networks, and what follows from them."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.problem.columns import Assignment, Columns, Lines, Paths, Route
from pricing.problem.cuts import ArcRow, Charges, SubsetRow, coefficients
from pricing.problem.master import Domain, Master
from pricing.problem.network import Network
from pricing.problem.node import AnyFlow, Flow, WeightedFlow, least_value
from pricing.problem.tolerance import at_most, fitting
from pricing.search.memory import Visits

Version = tuple[int, tuple[SubsetRow, ...]]
_editions = count()
_FEW_ROWS = 0.02  # Such a share of the rows, like one for the size of a fleet, does not change the kind of a master.


@dataclass(frozen=True, eq=False)
class Problem:
    master: Master
    networks: tuple[Network, ...]
    prefix_rows: tuple[tuple[Flow, int], ...] = ()  # rows that count the paths with a prefix, which no arc can
    added_rows: int = 0  # the last so many came during the solve
    subset_rows: tuple[SubsetRow, ...] = ()  # the very last rows, while an interior point is sought
    edition: int = field(default_factory=_editions.__next__)  # It is new for new rows, but for the subset rows.

    @property
    def version(self) -> Version:
        """It stands for the rows. Closed arcs and memories leave it alone, since they rule out no better solution."""
        return self.edition, self.subset_rows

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
        return at_most(master.domain.lhs, reach)

    @property
    def is_soft(self) -> bool:
        """Whether nearly all rows have slack, so that choosing a path seldom leads to a dead end."""
        return bool(np.sum(~self.has_slack) <= _FEW_ROWS * np.sum(~self.free))

    @cached_property
    def slack_variables(self) -> Ints:
        """Marks the user's variables that rise from 0 and enter one row alone."""
        master = self.master
        return (np.diff(master.matrix.indptr) == 1) & (master.domain.lower == 0) & ~master.entangled

    @cached_property
    def own_share(self) -> float:
        """How many variables of the user's link rows, open a capacity or make a flow whole, for each row; at most 1."""
        master, rows_of = self.master, np.diff(self.master.matrix.indptr)
        ties = np.isin(master.domain[:2], [-INF, 0, INF]).all(axis=0) & self.priced & ~self.counting & ~self.free
        linking = np.count_nonzero((rows_of > 1) | (master.integer & (abs(master.matrix) @ ties > 0)))
        return min(float(linking) / max(int(np.sum(~self.free)), 1), 1.0)

    @cached_property
    def slack_prices(self) -> Floats:
        """What the cheapest of them costs for a unit that a row lacks. It is infinite if they cannot fill the row."""
        return np.where(self.has_slack, self.cheapest_slack(1.0), INF)

    @cached_property
    def surplus_prices(self) -> Floats:
        """The same for a unit that a row has too much."""
        return self.cheapest_slack(-1.0)

    def slack_reach(self, sign: float) -> Floats:
        """How much they can add to each row, or with a negative sign take from it."""
        own = self.master.matrix.tocoo()
        chosen = self.slack_variables[own.row] & (sign * own.data > 0)
        amounts = np.abs(own.data[chosen]) * self.master.domain.upper[own.row[chosen]]
        return np.bincount(own.col[chosen], amounts, self.rows).astype(float)

    def cheapest_slack(self, sign: float) -> Floats:
        own, prices = self.master.matrix.tocoo(), np.full(self.rows, INF)
        chosen = self.slack_variables[own.row] & (sign * own.data > 0)
        np.minimum.at(prices, own.col[chosen], (self.master.costs[own.row] / np.abs(own.data))[chosen])
        return prices

    @cached_property
    def exclusive(self) -> float:
        """The share of the rows that can fill up, and so leave a part of the problem."""
        counted = ~self.counting & ~self.free
        return float(np.sum(self.never_negative & counted) / max(int(counted.sum()), 1))

    @cached_property
    def counting(self) -> Ints:
        """Marks the rows that count whole paths, and that no arc enters."""
        marked = self.priced.copy()
        for network in self._distinct:
            marked[network.lines.rows] = False
        return marked

    @cached_property
    def free(self) -> Ints:
        """Marks the rows that have no side, such as those that the presolve has found idle."""
        return (self.master.domain.lhs == -INF) & (self.master.domain.rhs == INF)

    @cached_property
    def asking(self) -> Ints:
        """Marks the other rows that ask for something."""
        return ~at_most(self.master.domain.lhs, 0.0) & ~self.counting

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
    def tasks(self) -> Ints:
        """Marks the rows that have no room for two uses."""
        # A decision on tasks must keep its meaning when arcs close or rows are added. So closed arcs count too,
        # added rows do not, and nor does the order in which entries are stored.
        least = np.full(self.rows, INF)
        for network in self._distinct:
            np.minimum.at(least, network.lines.rows, network.lines.values)
        least[self.rows - self.added_rows :] = INF
        entered = self.never_negative & (least < INF)
        return entered & (fitting(self.master.domain.rhs, np.where(entered, least, 1.0)) < 2)

    @cached_property
    def visits(self) -> list[Visits | None]:
        """For each integer network, the tasks that its arcs serve."""
        tasks, made = sparse.diags_array(1.0 * self.tasks), {}
        for network in self._distinct:
            served = sparse.csr_array(network.coefficients @ tasks > 0)
            made[id(network.coefficients), network.integer] = Visits.of(served) if network.integer else None
        return [made[id(network.coefficients), network.integer] for network in self.networks]

    @property
    def lacks_memory(self) -> bool:
        """Whether paths are free to circle through tasks, which would leave a dive no good column."""
        free = (net.memory is None and net.once is None and not net.topology.acyclic for net in self.networks)
        return any(is_free and tasks.max(initial=-1) >= 0 for is_free, tasks in zip(free, self.task_of))

    def overfilling(self, columns: Columns) -> Ints:
        """Marks the paths of integer networks that serve a task twice."""
        first, rows, values = Lines.of(columns.matrix)
        too_much = np.append(0, np.cumsum(self.tasks[rows] & ~at_most(values, self.master.domain.rhs[rows])))
        integer = np.array([self.networks[route.network].integer for route in columns.routes], bool)
        return (np.diff(too_much[first]) > 0) & integer

    def excludes(self, routes: Sequence[Route]) -> Ints:
        """Marks the paths that use a closed arc, or that a memory forbids."""
        excluded = np.zeros(len(routes), bool)
        for network, places, paths in self.by_network(routes):
            excluded[places] = paths.totals(~network.is_open) > 0
            if network.memory:
                excluded[places] |= network.memory.forbids(*paths)
        return excluded

    @cached_property
    def task_of(self) -> list[Ints]:
        """For each network and arc the first task that it serves, or -1."""
        tasks = {}
        for network in self._distinct:
            own, entries = np.full(network.topology.arc_count, self.rows, np.int64), network.coefficients.tocoo()
            usable = self.tasks[entries.col] & network.integer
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
        return master.integer | (fills & (not master.other_columns and not master.lazy_rows))

    @property
    def has_few_paths(self) -> bool:
        """Whether the rows limit the number of paths of every network."""
        return bool(np.all(self.most_paths(self.master.domain) < INF))

    @cached_property
    def single(self) -> Ints:
        """Marks the networks of which no solution has two paths."""
        numbers, rows, values = self.positive_constants
        marked = np.array([not network.usable for network in self.networks], bool)
        marked[numbers[self.never_negative[rows] & (fitting(self.master.domain.rhs[rows], values) < 2)]] = True
        return marked

    @cached_property
    def least_coefficients(self) -> Floats:
        """For each row, the least size of what an arc or a path adds to it. It is infinite if none does."""
        sizes = np.full(self.rows, INF)
        for lines, _ in self.lines:
            np.minimum.at(sizes, lines.rows, np.abs(lines.values))
        return sizes

    def most_paths(self, domain: Domain) -> Floats:
        """For each network, the amount of paths that an LP in this domain has room for. It need not be whole."""
        room, (numbers, rows, values) = np.where(self.never_negative, domain.rhs, INF), self.positive_constants
        most = np.array([INF if network.usable else 0.0 for network in self.networks])
        np.minimum.at(most, numbers, np.maximum(room[rows], 0.0) / values)
        return most

    @cached_property
    def room_for_paths(self) -> float:
        """How many paths a solution has at most, even a fractional one. It is infinite if that is not known."""
        fills = self.never_negative & (self.master.domain.rhs > 0) & (self.master.domain.rhs < INF) & self.priced
        shares = np.where(fills, 1 / np.where(fills, self.master.domain.rhs, 1.0), 0.0)
        least = min(
            (net.least_total(net.coefficients @ shares) + (net.per_path @ shares)[0] for net in self.networks),
            default=INF,
        )
        return float(fills.sum() / least) if least > 0 else INF

    @cached_property
    def least_path_cost(self) -> float:
        """A bound on the cost of any path. It is 0 unless neither paths nor variables can lower the objective."""
        master, floors = self.master, [(network, network.algebra.cost_floor) for network in self.networks]
        if np.any((master.costs < 0) | ((master.costs > 0) & (master.domain.lower < 0))):
            return 0.0
        costs = (
            net.cost_rate * (net.least_total(floor.arcs - net.profits) + floor.constant) if floor else 0.0
            for net, floor in floors
        )
        return float(min(costs, default=0.0))

    @cached_property
    def positive_constants(self) -> tuple[Ints, Ints, Floats]:
        """Each one's network, row and value."""
        lines = Lines.joined([_NO_LINES, *(network.constants for network in self.networks)])
        numbers, positive = np.repeat(np.arange(len(self.networks)), np.diff(lines.first)), lines.values > 0
        return numbers[positive], lines.rows[positive], lines.values[positive]

    def columns(self, routes: Iterable[Route]) -> Columns:
        routes = list(routes)
        costs, parts, places = np.empty(len(routes)), [_NO_LINES], []
        for network, own, paths in self.by_network(routes):
            costs[own] = network.costs_of(paths)
            parts.append(network.lines_of(paths))
            places += own
        return self.assembled(routes, costs, Lines.joined(parts).take(np.argsort(np.array(places, np.int64))))

    def by_network(self, routes: Sequence[Route]) -> Iterator[tuple[Network, list[int], Paths]]:
        """Each network that has some of the routes, their places in the list, and their paths."""
        places = defaultdict(list)
        for place, route in enumerate(routes):
            places[route.network].append(place)
        for number, own in places.items():
            yield self.networks[number], own, Paths.of([routes[place].arcs for place in own])

    def assembled(self, routes: list[Route], costs: Floats, lines: Lines) -> Columns:
        """Columns from what their arcs contribute. This adds the rows of prefixes."""
        matrix = lines.matrix(self.rows)
        counted = [(i, row) for flow, row in self.prefix_rows for i, route in enumerate(routes) if flow.share(route)]
        if counted:
            matrix = matrix + sparse.csr_array((np.ones(len(counted)), tuple(zip(*counted))), matrix.shape)
        if self.subset_rows:
            counts = Lines.of(sparse.csr_array(coefficients(self.visits, self.subset_rows, routes), dtype=float))
            matrix = matrix + counts._replace(rows=counts.rows + self.rows - len(self.subset_rows)).matrix(self.rows)
        return Columns(routes, costs, matrix)

    def charges(self, duals: Floats) -> Charges:
        own = duals[self.rows - len(self.subset_rows) :].tolist()
        return {cut: -dual for cut, dual in zip(self.subset_rows, own) if dual < 0}

    @cached_property
    def _last_asked(self) -> list[Any]:
        return [Columns.none(self.rows), set()]

    def activity(self, paths: Mapping[Route, float]) -> tuple[Floats, float]:
        """What these amounts of paths add to each row, and to the objective."""
        if not paths:
            return np.zeros(self.rows), 0.0
        # A dive asks again and again for the same paths and a few more.
        last, known = self._last_asked
        columns = Columns.joined([last, self.columns(route for route in paths if route not in known)])
        places = {route: place for place, route in enumerate(columns.routes)}
        columns, amounts = columns.take([places[route] for route in paths]), np.fromiter(paths.values(), float)
        self._last_asked[:] = columns, set(paths)
        return columns.matrix.T @ amounts, math.fsum(columns.costs * amounts)

    def value(self, assignment: Assignment) -> float:
        amounts, terms = np.fromiter(assignment.paths.values(), float), [*(self.master.costs * assignment.own)]
        for network, own, paths in self.by_network(list(assignment.paths)):
            terms += (network.costs_of(paths) * amounts[own]).tolist()
        return math.fsum([*terms, self.master.offset, *(other.cost * other.value for other in assignment.others)])

    def choices(self, solution: Assignment) -> Hashable:
        """Its whole part. Two solutions are distinct if this differs."""
        paths = frozenset(pair for pair in solution.paths.items() if self.networks[pair[0].network].integer)
        return paths, (solution.own[self.master.integer].round() + 0.0).tobytes()

    def with_row(self, flow: AnyFlow) -> "Problem":
        """One more row, which counts a flow and as yet limits nothing."""
        if isinstance(flow, WeightedFlow):
            return self.with_arc_rows([ArcRow(flow.entries, least_value(flow), INF)])
        row, entries = self.rows, ((flow.network, flow.arc, 1.0),) if flow.arc is not None else ()
        larger = self.with_arc_rows([ArcRow(entries, 0.0, INF)])
        if flow.prefix:
            return replace(larger, prefix_rows=(*self.prefix_rows, (flow, row)))
        networks, network = list(larger.networks), larger.networks[flow.network]
        if flow.arc is None:
            one = sparse.csr_array(([1.0], ([0], [row])), network.per_path.shape)
            networks[flow.network] = replace(network, per_path=network.per_path + one)
        return replace(larger, networks=tuple(networks))

    def with_arc_rows(self, rows: Sequence[ArcRow]) -> "Problem":
        master, size = self.master, self.rows + len(rows)
        networks, entries = (
            list(with_matrices(self.networks, lambda one: Lines.of(one).matrix(size))),
            defaultdict(list),
        )
        for place, row in enumerate(rows, self.rows):
            for number, arc, value in row.entries:
                entries[number].append((value, arc, place))
        for number, own in entries.items():
            (values, *places), old = zip(*own), networks[number].coefficients
            networks[number] = replace(
                networks[number], coefficients=old + sparse.csr_array((values, places), old.shape)
            )
        lhs, rhs = np.hstack([master.domain[:2], np.array([(row.lhs, row.rhs) for row in rows]).T])
        matrix = Lines.of(master.matrix).matrix(size)
        if terms := [(value, index, place) for place, row in enumerate(rows, self.rows) for index, value in row.own]:
            values, *places = zip(*terms)
            matrix = matrix + sparse.csr_array((values, places), matrix.shape)
        master = replace(master, domain=master.domain._replace(lhs=lhs, rhs=rhs), matrix=matrix)
        return Problem(master, tuple(networks), self.prefix_rows, self.added_rows + len(rows))

    def with_subset_rows(self, cuts: Sequence[SubsetRow]) -> "Problem":
        """In place of those that it has."""
        master, kept = self.master, self.rows - len(self.subset_rows)

        def resized(matrix: sparse.csr_array) -> sparse.csr_array:
            return Lines.of(matrix).matrix(kept + len(cuts))

        lhs, rhs = np.hstack([np.array(master.domain[:2])[:, :kept], np.tile([[-INF], [1.0]], len(cuts))])
        master = replace(master, domain=master.domain._replace(lhs=lhs, rhs=rhs), matrix=resized(master.matrix))
        added = self.added_rows + len(cuts) - len(self.subset_rows)
        return Problem(
            master, tuple(with_matrices(self.networks, resized)), self.prefix_rows, added, tuple(cuts), self.edition
        )

    def narrowed_like(self, other: "Problem") -> "Problem":
        """With the open arcs and the memories of the other's networks."""
        pairs = list(zip(self.networks, other.networks))
        if all(own.open_arcs is now.open_arcs and own.memory is now.memory for own, now in pairs):
            return self
        return replace(
            self, networks=tuple(replace(own, open_arcs=now.open_arcs, memory=now.memory) for own, now in pairs)
        )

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
