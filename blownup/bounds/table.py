"""The states of a blown-up graph and their bounds. Single bounds are the case of one state a vertex."""

from typing import NamedTuple

import numpy as np

from blownup.algebra import SECOND, THIRD, Algebra, Elements, copy
from blownup.generic import FIXED, PLAIN_WIDTH, SUFFIX_ROOM, SUFFIX_WIDTH, SUMS, suffix_leq, suffix_meet
from blownup.native.intrinsics import INF, Floats, Ints, Records, room, view
from blownup.native.kernel import helper, pasted
from blownup.stopping import Stopped

DROPPED = 0xFFFF  # the target of a candidate that no feasible path uses
MOST_STATES = 4096
EXTENT = np.dtype([("offset", "i8"), ("length", "i4"), ("room", "i4")])
UNCHANGED, CHANGED, FULL = range(3)


class Table(NamedTuple):
    """State i of vertex v has the number `first[v] + i`.

    With fixed widths a vertex's bounds lie side by side, component after component, so that a loop over its
    states vectorises. Otherwise each lies where its extent says.
    """

    first: Ints
    count: Ints  # type: ignore[assignment]  # it hides tuple.count
    data: Floats
    extent: Records
    used: Ints  # one number: how much of `data` the extents take
    price: Floats  # the least price of a suffix, if kept apart from its resource; infinite if there is none
    weight: Floats  # its least omega
    sums: int  # how many limited sums a bound ends with


class BlownUpArcs(NamedTuple):
    """Arc a followed by state j of its head belongs to state `target[first[a] + j]` of its tail.

    On an acyclic graph, `member` and `state` list a vertex's `kept` candidates again, state by state. They begin where
    its first arc's targets do, and a member counts from there.
    """

    first: Ints
    target: Ints
    member: Ints = np.zeros(0, np.uint32)
    state: Ints = np.zeros(0, np.uint16)
    kept: Ints = np.zeros(0, np.int64)


class Prices(NamedTuple):
    price: Floats  # infinite on a disabled arc; 0 on others if the priced components hold it
    weight: Floats


def new_table(algebra: Algebra, first: Ints, count: Ints, states: int) -> Table:
    size = states * len(algebra.elements.end) if algebra.fixed else 1 << 16
    extent = np.zeros(0 if algebra.fixed else states, EXTENT)
    used, price, weight = np.zeros(1, np.int64), np.empty(states), np.empty(states)
    return Table(first, count, np.empty(size), extent, used, price, weight, len(algebra.elements.limits))


def enlarged(data: Floats, memory_limit: float) -> Floats:
    size = int(min(2 * len(data), memory_limit / 8))
    if size < 1.1 * len(data):
        raise Stopped("memory_limit")
    larger = np.empty(size)
    larger[: len(data)] = data
    return larger


@helper
def width_of(table: Table) -> int:
    return SUFFIX_WIDTH + (table.sums if SUMS else 0)


@helper
def gather(data: Floats, start: int, count: int, buffer: Floats) -> None:
    """A bound without its limited sums. Its first component is `data[start]`, and its vertex has `count` states."""
    for j in range(SUFFIX_WIDTH):
        buffer[j] = view(data, start + j * count, 1)[0]


@helper
def _gather_all(table: Table, vertex: int, i: int, buffer: Floats) -> None:
    start, count = table.first[vertex] * width_of(table) + i, table.count[vertex]
    gather(table.data, start, count, buffer)
    for j in range(SUFFIX_WIDTH, width_of(table)):
        view(buffer, j, 1)[0] = view(table.data, start + j * count, 1)[0]


@pasted
def read(table: Table, vertex: int, i: int, buffer: Floats) -> Floats:
    """The bound of a state, gathered into `buffer` if need be."""
    if FIXED:
        _gather_all(table, vertex, i, buffer)
        return view(buffer, 0, width_of(table))
    extent = table.extent[table.first[vertex] + i]
    return view(table.data, extent["offset"], extent["length"])


@helper
def write(table: Table, vertex: int, i: int, bound: Floats, length: int) -> bool:
    """False if the table has no room, and then it is unchanged."""
    if FIXED:
        count = table.count[vertex]
        for j in range(width_of(table)):
            view(table.data, table.first[vertex] * width_of(table) + j * count + i, 1)[0] = bound[j]
        return True
    extent = table.extent[table.first[vertex] + i]
    if length > extent["room"]:
        wanted = length + length // 8
        if table.used[0] + wanted > len(table.data):
            return False
        extent["offset"], extent["room"] = table.used[0], wanted
        table.used[0] += wanted
    extent["length"] = length
    copy(bound, view(table.data, extent["offset"], length), length)
    return True


@helper
def absorb(
    elements: Elements, table: Table, vertex: int, i: int, candidate: Floats, price: float, weight: float, widen: bool
) -> int:
    """Lower a state's bound to its meet with a candidate. With `widen`, what falls goes to minus infinity."""
    state = table.first[vertex] + i
    if table.price[state] == INF:
        if not write(table, vertex, i, candidate, len(candidate)):
            return FULL
        table.price[state], table.weight[state] = price, weight
        return CHANGED
    outcome = UNCHANGED
    old = read(table, vertex, i, room(SUFFIX_ROOM, elements.spare, SECOND))
    if not suffix_leq(old, candidate, elements.p):
        new = room(SUFFIX_ROOM, elements.spare, THIRD)
        length = suffix_meet(old, candidate, new, elements.p)
        if widen:
            for j in range(PLAIN_WIDTH + table.sums if PLAIN_WIDTH else 0):
                if new[j] < old[j]:
                    new[j] = -INF
            if not suffix_leq(new, candidate, elements.p):  # an order of the user's own may not allow it
                length = suffix_meet(old, candidate, new, elements.p)
        if not write(table, vertex, i, new, length):
            return FULL
        outcome = CHANGED
    if price < table.price[state]:
        table.price[state], outcome = -INF if widen else price, CHANGED
    if weight < table.weight[state]:
        table.weight[state], outcome = -INF if widen else weight, CHANGED
    return outcome
