"""Requests that are picked up at one node and delivered at another, by the same path."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from blownup.digraph import Digraph, NodeAttribute, is_number
from blownup.explaining import Walk
from blownup.native.intrinsics import INF, Floats, Ints, lowest_bit, view
from blownup.rules.forward import STATE, Forward, where_illegal
from blownup.rules.product import Product, Term, loosened
from blownup.rules.rule import Quantity
from blownup.rules.time_windows import CLOSES, DURATION, FIRST_GAP, GAPS, TimeWindows, visit_time

# A state is the time, and then the open requests as bits. An arc is that of `TimeWindows`, the request at its head,
# whether that is picked up (1) or delivered (-1) there, and where the parameters hold the head's latest times.
# The parameters begin with the capacity and the load of each request.
REQUEST, CHANGE, LATEST = range(GAPS + 1, GAPS + 4)
BITS = 52  # A float holds so many exactly.


class PickupDelivery(Quantity):
    """A path that visits a pickup must later visit its delivery, and may visit a delivery only then.

    pairs:     (pickup, delivery) for each request, or a mapping from pickups to deliveries
    load:      an attribute of the pickup nodes; with `capacity`, the most that may be on board
    windows:   `TimeWindows` to keep. A path is then dropped as soon as an open request cannot be delivered in time.
    """

    _restricts = True

    def __init__(
        self,
        pairs: Iterable[tuple[Hashable, Hashable]] | Mapping[Any, Hashable],
        *,
        load: NodeAttribute | None = None,
        capacity: float | None = None,
        windows: TimeWindows | None = None,
    ) -> None:
        self.pairs = _checked(pairs.items() if isinstance(pairs, Mapping) else pairs)
        if (load is None) != (capacity is None):
            raise TypeError("give load and capacity together")
        if capacity is not None and not (is_number(capacity) and capacity >= 0):
            raise ValueError(f"the capacity must be a number and must not be negative, but it is {capacity!r}")
        if windows is not None and not isinstance(windows, TimeWindows):
            raise TypeError(f"windows must be TimeWindows(duration, opens, closes), not {windows!r}")
        self.load, self.capacity, self.windows = load, capacity, windows

    def __repr__(self) -> str:
        return f"PickupDelivery({len(self.pairs)} request{'s' * (len(self.pairs) != 1)})"

    def _fault(self, walk: Walk) -> str:
        words = walk.prefixes(self)[-1][STATE + 1 :]
        aboard = [pair[0] for r, pair in enumerate(self.pairs) if int(words[r // BITS]) >> r % BITS & 1]
        return f"{self!r} is broken {where_illegal(self, walk)}, with the pickups {aboard!r} on board"

    def _term(self, product: Product, limit: float | None) -> Term:
        digraph, graph, count = product.digraph, product.digraph.adjacency, len(self.pairs)
        request, change = self._roles(digraph)
        parameters, start = self._capacity_and_loads(digraph, request, change), np.zeros(2 + count // BITS)
        windows, latest, gaps = np.zeros((digraph.arc_count, GAPS + 1)), np.full((1, count), INF), np.zeros(0)
        if self.windows:
            read = self.windows._read(digraph)
            windows, start[0], gaps = read.arcs, read.start, read.gaps
            if product.relaxed and np.all(windows[:, DURATION] >= 0):
                latest = _latest_times(digraph, windows, np.where(change < 0, request, -1), count)
        windows[:, FIRST_GAP] += len(parameters)
        lines = len(parameters) + len(gaps) + count * np.minimum(graph.head, len(latest) - 1)
        arcs = np.column_stack([windows, request[graph.head], change[graph.head], lines])
        parameters = np.concatenate([parameters, gaps, latest.ravel()])
        first = np.zeros(LATEST + 1)
        first[[REQUEST, CHANGE]] = request[graph.origin], change[graph.origin]
        illegal = start[0] == INF or _exchange(start, first) or _is_too_much(start, parameters, np.full(count, INF))
        names = ["time", *(f"open requests[{word}]" for word in range(len(start) - 1))]
        Forward(start, 1, 0, names, _step, _if_ended, parameters).enter(product, arcs, illegal)
        with product.implied():
            if self.windows and product.relaxed:
                self.windows._enforce(product)
        return Term("0.0")

    def _roles(self, digraph: Digraph) -> tuple[Ints, Ints]:
        """For each vertex its request, and whether that is picked up (1), delivered (-1) or neither."""
        for pickup, delivery in self.pairs:
            for node, role in (
                (pickup, f"delivery {delivery!r} has the pickup"),
                (delivery, f"pickup {pickup!r} has the delivery"),
            ):
                if not digraph.source.knows_any([node]):
                    raise ValueError(f"the {role} {node!r}, which is not a node of the graph")
        roles = {node: (r, change) for r, pair in enumerate(self.pairs) for node, change in zip(pair, (1, -1))}
        request, change = np.array([roles.get(node, (0, 0)) for node in digraph.nodes]).T
        return request, change

    def _capacity_and_loads(self, digraph: Digraph, request: Ints, change: Ints) -> Floats:
        loads = np.zeros(len(self.pairs))
        if self.load is None or self.capacity is None:
            return np.append(INF, loads)
        amounts = digraph.vertex_numbers(self.load, default=-INF)
        for vertex in np.flatnonzero((change > 0) & ~(amounts >= 0)).tolist():
            raise ValueError(f"{digraph.vertex_name(vertex)} is a pickup, so it needs a load that is not negative")
        loads[request[change > 0]] = amounts[change > 0]
        return np.append(loosened(float(self.capacity)), loads)


def _checked(pairs: Iterable[Any]) -> list[tuple[Hashable, Hashable]]:
    checked, seen = [], set()
    for pair in pairs:
        if isinstance(pair, str) or not isinstance(pair, Iterable) or len(nodes := list(pair)) != 2:
            raise ValueError(f"each request is a pair of a pickup and its delivery, not {pair!r}")
        for node, other, role in (*nodes, "delivery {!r} has no pickup"), (*nodes[::-1], "pickup {!r} has no delivery"):
            if node is None:
                raise ValueError(f"the {role.format(other)}")
            if node in seen:
                raise ValueError(f"the node {node!r} stands twice in the requests; give each its own copy")
            seen.add(node)
        checked.append((nodes[0], nodes[1]))
    return checked


def _latest_times(digraph: Digraph, windows: Floats, delivered: Ints, count: int) -> Floats:
    """For each vertex and request, the last time of a visit from which the delivery is reached before it closes."""
    graph, size, closes = digraph.adjacency, digraph.vertex_count, np.full(digraph.vertex_count, -INF)
    closes[graph.head] = windows[:, CLOSES]
    quickest_first = np.argsort(windows[:, DURATION])
    arcs = quickest_first[np.unique((graph.head * size + graph.tail)[quickest_first], return_index=True)[1]]
    ends = graph.head[arcs].astype(np.int32), graph.tail[arcs].astype(np.int32)
    backwards, latest = sparse.csr_array((windows[arcs, DURATION], ends), (size, size)), np.full((size, count), -INF)
    for request in np.unique(delivered[delivered >= 0]).tolist():
        copies = np.flatnonzero(delivered == request)
        way = dijkstra(backwards, indices=copies, min_only=True)
        latest[way < INF, request] = loosened(closes[copies].max(), way[way < INF].max()) - way[way < INF]
    return latest


def _exchange(state: Floats, arc: Floats) -> bool:
    """Pick up or deliver at the head. Returns whether that is impossible."""
    word, bit = 1 + int(arc[REQUEST]) // BITS, 1 << int(arc[REQUEST]) % BITS
    if arc[CHANGE] != 0 and (int(state[word]) & bit != 0) == (arc[CHANGE] > 0):
        return True
    state[word] += arc[CHANGE] * bit
    return False


def _is_too_much(state: Floats, p: Floats, latest: Floats) -> bool:
    """Whether the open requests weigh too much, or one of them cannot be delivered in time."""
    load, late = 0.0, False
    for word in range(1, len(state)):
        bits = int(state[word])
        while bits:
            request = (word - 1) * BITS + lowest_bit(bits)
            load, late, bits = load + p[1 + request], late or state[0] > latest[request], bits & (bits - 1)
    return late or load > p[0]


def _step(state: Floats, arc: Floats, p: Floats) -> bool:
    state[0] = visit_time(state[0], arc, p)
    latest = view(p, int(arc[LATEST]), BITS * (len(state) - 1))
    return state[0] > arc[CLOSES] or _exchange(state, arc) or _is_too_much(state, p, latest)


def _if_ended(state: Floats, _p: Floats) -> float:
    for word in range(1, len(state)):
        if state[word]:
            return INF
    return 0.0
