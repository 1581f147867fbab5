"""The networks of one kind of rules, side by side, with a table that finds an arc by its tail and its item."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from blownup.algebra import stretches
from blownup.bounds.bounds import Bounds
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import Kernel, helper
from blownup.stopping import Watch
from pricing.problem.columns import Lines
from pricing.problem.network import Network
from pricing.problem.problem import Problem

NO_ITEM = -1
_LOW_BITS, _GOLDEN, _SHIFT = (1 << 31) - 1, 0x9E3779B1, 20  # They scatter the keys, as in Knuth's hashing.


class Ragged(NamedTuple):
    first: Ints
    data: Floats


class Networks(NamedTuple):
    """Vertices and arcs are numbered through all of them. The arcs of a tail are sorted by their item."""

    origin: Ints
    destination: Ints
    parameters: Floats  # A line for each network, as in the next two.
    start: Floats
    end: Floats
    constants: Lines
    bounds: Ragged  # The meet of the suffixes at each vertex.
    first_out: Ints
    cheapest_first: Ints  # The items of each vertex's arcs, in the order of the arcs' costs.
    key: Ints  # Of each arc, from its tail and its item. One more key ends the array.
    head: Ints
    item: Ints
    profit: Floats
    resources: Ragged
    lines: Lines
    table: Ints  # A hash table of the first arc of each key.
    item_count: int
    cost_rate: float


def items_of(problem: Problem) -> Ints:
    return np.flatnonzero((problem.tasks | problem.asking) & problem.priced)


def of_one_kind(problem: Problem) -> list[int]:
    """The largest group of integer networks that one kernel can serve."""
    kinds = defaultdict(list)
    for number, network in enumerate(problem.networks):
        if network.integer and network.usable and network.topology.arc_count:
            elements = network.algebra.elements
            kinds[network.algebra.key, len(elements.p), len(elements.start), len(elements.end)].append(number)
    return max(kinds.values(), key=len, default=[])


def side_by_side(problem: Problem, numbers: list[int], watch: Watch) -> tuple[Networks, Ints]:
    """Also returns for each arc its number in its own network."""
    members, items = [problem.networks[number] for number in numbers], items_of(problem)
    graphs, opened = [one.topology.adjacency for one in members], [np.flatnonzero(one.is_open) for one in members]
    offsets = np.cumsum([0, *(one.topology.vertex_count for one in members)])
    tail, head = np.hstack([(g.tail[arcs] + at, g.head[arcs] + at) for g, arcs, at in zip(graphs, opened, offsets)])
    lines = Lines.joined([one.lines.take(arcs) for one, arcs in zip(members, opened)])
    number, item = np.full(problem.rows, len(items)), np.full(len(tail), len(items))
    number[items] = np.arange(len(items))
    served = np.where(lines.values > 0, number[lines.rows], len(items))
    np.minimum.at(item, np.repeat(np.arange(len(tail)), np.diff(lines.first)), served)
    item[item == len(items)] = NO_ITEM
    profit = np.concatenate([one.profits[arcs] for one, arcs in zip(members, opened)])
    costs = np.concatenate([_least_costs(one)[arcs] for one, arcs in zip(members, opened)])
    key = key_of(tail, item, len(items))
    order, elements = np.lexsort((costs, key)), [one.algebra.elements for one in members]
    resources = _joined([_taken(Ragged(own.arc_offset, own.arcs), arcs) for own, arcs in zip(elements, opened)])
    networks = Networks(
        np.array([graph.origin for graph in graphs]) + offsets[:-1],
        np.array([graph.destination for graph in graphs]) + offsets[:-1],
        np.array([own.p for own in elements]),
        np.array([own.start for own in elements]),
        np.array([own.end for own in elements]),
        Lines.joined([one.constants for one in members]),
        _joined([_bounds(one, watch) for one in members]),
        np.searchsorted(tail, np.arange(offsets[-1] + 1)),
        item[np.lexsort((costs, tail))],
        np.append(key[order], -1),
        head[order],
        item[order],
        profit[order],
        _taken(resources, order),
        lines.take(order),
        np.full(2 << len(tail).bit_length(), -1, np.int64),
        len(items),
        float(members[0].cost_rate),
    )
    _fill_table(networks.key, networks.table)
    return networks, np.concatenate(opened)[order]


def _least_costs(network: Network) -> Floats:
    floor = network.algebra.cost_floor
    return (floor.arcs if floor else 0.0) - network.profits


def _bounds(network: Network, watch: Watch) -> Ragged:
    """It is empty at a vertex from which no legal suffix leads."""
    bounds = Bounds(network.topology, network.algebra.restricted(None), False, network.options.memory_limit)
    bounds.reprice(None, False, watch)
    table, width = bounds.single, len(network.algebra.elements.end)
    begins, lengths = (
        (table.first * width, width) if network.algebra.fixed else (table.extent["offset"], table.extent["length"])
    )
    first = np.append(0, np.cumsum(lengths := np.where(table.price < INF, lengths, 0)))
    return Ragged(first, table.data[np.repeat(begins - first[:-1], lengths) + np.arange(first[-1])])


def _taken(ragged: Ragged, chosen: Ints) -> Ragged:
    first, places = stretches(ragged.first, chosen)
    return Ragged(first, ragged.data[places])


def _joined(parts: list[Ragged]) -> Ragged:
    first = np.cumsum(np.concatenate([[0], *(np.diff(part.first) for part in parts)]))
    return Ragged(first, np.concatenate([part.data for part in parts]))


@helper
def key_of(vertex: Any, item: Any, item_count: int) -> Any:
    return vertex * (item_count + 1) + item + 1


@helper
def place_of(keys: Ints, table: Ints, key: int) -> int:
    """Where the table has the first arc with this key, or else -1."""
    place = ((key & _LOW_BITS) * _GOLDEN >> _SHIFT) & (len(table) - 1)
    while table[place] >= 0 and keys[table[place]] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@Kernel
def _fill_table(keys: Ints, table: Ints) -> None:
    for arc in range(len(keys) - 2, -1, -1):
        table[place_of(keys, table, keys[arc])] = arc
