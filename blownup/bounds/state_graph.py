"""The blown-up graph of rules that only say how to step forwards. It is built once, and swept for each dual vector.

A **state** is a vertex with the resource of a real prefix, less its summed cost. An arc leads from a state to one that
dominates the result, so what a state has still to pay is a bound for all prefixes that it dominates. That rests on
dominance alone: no meet is ever formed. If few resources are reachable, each has a state, and the bounds are exact.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blownup.algebra import NO_ORDER, SECOND, Algebra, Elements, Order, arc_resource, stretches
from blownup.bounds.state_choice import HUGE, choose_states, scores_of, weights_of
from blownup.bounds.table import Table, read
from blownup.distances import shortest_tree
from blownup.generic import PRICED_COUNT, SUFFIX_ROOM, evaluate, extend
from blownup.native.intrinsics import INF, Floats, Ints, Records, room, view
from blownup.native.kernel import Kernel, helper
from blownup.stopping import Watch
from blownup.topology import Adjacency, Topology

_END = 0  # This state follows each complete path.
_TRANSITION = np.dtype([("cost", "f8"), ("arc", "i4"), ("source", "i4"), ("target", "i4")], align=True)
_SLACK = 8  # States that nothing dominates may make the graph so many times larger than was asked for.


class States(NamedTuple):
    """As the search reads them: vertex by vertex, and by rising score. A state scores no less than its dominators."""

    first: Ints  # It is empty if there is no state graph.
    keys: Floats  # The components that dominance compares, with their signs.
    scores: Floats
    numbers: Ints
    to_go: Floats  # By number: the least cost and price that is still to come.
    order: Order
    weights: Floats


@dataclass(frozen=True)
class StateGraph:
    states: States
    transitions: Records  # Those that leave a state follow all that enter it.

    def __bool__(self) -> bool:
        return len(self.states.first) > 0

    def sweep(self, prices: Floats, costed: bool) -> None:
        self.states.to_go.fill(INF)
        _sweep(self.transitions, prices, costed, self.states.to_go)


_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)
NO_STATE_GRAPH = StateGraph(
    States(_NO_INTS, _NO_FLOATS, _NO_FLOATS, _NO_INTS, np.zeros(1), NO_ORDER, _NO_FLOATS),
    np.zeros(0, _TRANSITION),
)


class _Prefixes(NamedTuple):
    resources: Floats
    vertices: Ints
    values: Floats  # Their cost and price so far, by which the useful ones are told.
    numbers: Ints  # Of the states that they are, or else of the transitions that they wait to give a target.

    def take(self, places: Ints | slice) -> "_Prefixes":
        return _Prefixes(*(array[places] for array in self))


class StateGraphBuilder:
    """Builds level by level. Each arc leads to a later level, so the result has no cycle even if the graph has."""

    def __init__(self, topology: Topology, algebra: Algebra, single: Table, prices: Floats, kappa: int) -> None:
        """`single` tells whether a prefix can be completed. The graph serves best near these `prices`."""
        assert algebra.order
        self._topology, self._algebra, self._order = topology, algebra, algebra.order
        self._single, self._prices, self._kappa = single, prices, kappa
        self._longest = shortest_tree(topology, -np.ones(topology.arc_count)) if topology.acyclic else None
        self._clock = next(iter(algebra.bounded_clocks()), None)
        # So many states of a vertex lie on one level. A clock spreads them over `kappa` levels.
        self._room = kappa if topology.acyclic else 1 if self._clock else max(kappa // _SLACK, 1)
        self._waiting: dict[int, list[_Prefixes]] = defaultdict(list)
        self._levels: list[int] = []
        self._transitions: list[Records] = []
        self._targets: list[tuple[Ints, Ints]] = []
        self._keys: list[Floats] = []
        self._vertices: list[Ints] = []
        self.state_count, self.transition_count = 1, 0

    def build(self, watch: Watch, memory_limit: float) -> StateGraph:
        """It gives up, and returns no graph, if too many states are needed to dominate all others."""
        graph, start = self._topology.adjacency, self._algebra.elements.start.copy()
        start[: len(self._algebra.priced)] = 0.0
        most = min(_SLACK * self._kappa * len(graph.head), memory_limit / transition_bytes(self._algebra))
        level, degrees = -self._topology.vertex_count if self._longest else 0, np.diff(graph.first_out)
        states: _Prefixes | None = self._numbered(
            _Prefixes(start[None], np.array([graph.origin]), np.zeros(1), _NO_INTS)
        )
        while states and self.transition_count + degrees[states.vertices].sum() <= most:
            watch.check()
            self._spread(states, level)
            if not self._levels:
                return self._finished()
            level = heapq.heappop(self._levels)
            states = self._settle(_Prefixes(*map(np.concatenate, zip(*self._waiting.pop(level)))))
        return NO_STATE_GRAPH

    def _keys_of(self, resources: Floats) -> Floats:
        return np.ascontiguousarray(resources[:, self._order.places] * self._order.signs)

    def _numbered(self, prefixes: _Prefixes) -> _Prefixes:
        self._keys.append(self._keys_of(prefixes.resources))
        self._vertices.append(prefixes.vertices)
        self.state_count += len(prefixes.vertices)
        return prefixes._replace(numbers=np.arange(self.state_count - len(prefixes.vertices), self.state_count))

    def _settle(self, prefixes: _Prefixes) -> _Prefixes | None:
        """Make states of some of a level's prefixes, and let those stand for the others."""
        keys, most = self._keys_of(prefixes.resources), _SLACK * self._kappa
        if not (choice := choose_states(keys, prefixes.vertices, prefixes.values, self._room, most)):
            return None
        states = self._numbered(prefixes.take(choice.kept)._replace(values=choice.values))
        self._targets.append((prefixes.numbers, states.numbers[choice.stand_ins]))
        return states

    def _spread(self, states: _Prefixes, level: int) -> None:
        """Add the transitions that leave these states."""
        graph = self._topology.adjacency
        first, arcs = stretches(graph.first_out, states.vertices)
        sources, heads = np.repeat(np.arange(len(states.vertices)), np.diff(first)), graph.head[arcs]
        after, (costs, totals) = np.empty((len(arcs), states.resources.shape[1])), np.empty((2, len(arcs)))
        arrays = states.resources, sources, arcs, after, costs, totals
        self._algebra.run(_step, graph, self._algebra.elements, self._single, *arrays)
        ending = np.flatnonzero(totals < INF)
        self._add_transitions(states.numbers[sources[ending]], arcs[ending], totals[ending])
        going = np.flatnonzero((costs < INF) & (graph.first_out[heads] < graph.first_out[heads + 1]))
        levels = self._levels_after(level, heads[going], after, going)
        by_level = np.argsort(levels, kind="stable")
        going, levels = going[by_level], levels[by_level]
        sources, arcs, costs = sources[going], arcs[going], costs[going]
        numbers = self._add_transitions(states.numbers[sources], arcs, costs)
        prefixes = _Prefixes(after[going], heads[going], states.values[sources] + costs + self._prices[arcs], numbers)
        begins = np.flatnonzero(np.diff(levels, prepend=level)).tolist()
        for later, begin, end in zip(levels[begins].tolist(), begins, [*begins[1:], len(levels)]):
            if later not in self._waiting:
                heapq.heappush(self._levels, later)
            self._waiting[later].append(prefixes.take(slice(begin, end)))

    def _levels_after(self, level: int, heads: Ints, resources: Floats, rows: Ints) -> Ints:
        if self._longest:
            return self._longest.distance[heads].astype(np.int64)
        if not self._clock:
            return np.full(len(heads), level + 1)
        _, start, limit = self._clock.least
        share = np.clip(np.nan_to_num((resources[rows, self._clock.prefix] - start) / (limit - start)), 0.0, 1.0)
        return np.maximum((share * self._kappa).astype(np.int64), level + 1)

    def _add_transitions(self, sources: Ints, arcs: Ints, costs: Floats) -> Ints:
        new = np.empty(len(arcs), _TRANSITION)
        new["cost"], new["arc"], new["source"], new["target"] = costs, arcs, sources, _END
        self._transitions.append(new.view(np.uint8))  # NumPy joins records slowly.
        self.transition_count += len(arcs)
        return np.arange(self.transition_count - len(arcs), self.transition_count)

    def _finished(self) -> StateGraph:
        transitions = np.concatenate(self._transitions).view(_TRANSITION)
        for numbers, targets in self._targets:
            transitions["target"][numbers] = targets
        keys, vertices = np.concatenate(self._keys), np.concatenate(self._vertices)
        scores = scores_of(keys, weights := weights_of(keys))
        ranked = np.lexsort((scores, vertices))
        first = np.searchsorted(vertices[ranked], np.arange(self._topology.vertex_count + 1))
        to_go = np.empty(self.state_count)
        states = States(first, keys[ranked].ravel(), scores[ranked], ranked + 1, to_go, self._order, weights)
        return StateGraph(states, transitions)


def transition_bytes(algebra: Algebra) -> int:
    """While the graph is built."""
    return 8 * len(algebra.elements.start) + 4 * _TRANSITION.itemsize


@Kernel
def _step(
    graph: Adjacency,
    elements: Elements,
    single: Table,
    before: Floats,
    sources: Ints,
    arcs: Ints,
    after: Floats,
    costs: Floats,
    totals: Floats,
) -> None:
    """`costs` gets what each arc adds, and `totals` the same if the path ends there. Either is infinite if illegal."""
    width, gathered = len(elements.start), room(SUFFIX_ROOM, elements.spare, SECOND)
    for i in range(len(arcs)):
        x, head = view(after, i * width, width), graph.head[arcs[i]]
        extend(view(before, sources[i] * width, width), arc_resource(elements, arcs[i]), x, elements.p)
        added, bound, totals[i] = x[0], read(single, head, 0, gathered), INF
        for k in range(PRICED_COUNT):
            x[k] = 0.0
        for ends in range(1 + (head == graph.destination)):
            value = evaluate(x, elements.end if ends else bound, elements.spare, elements.p)
            cost = INF if value == INF else added + value if ends else added
            (totals if ends else costs)[i] = cost if cost == cost else -INF


@Kernel
def _sweep(transitions: Records, prices: Floats, costed: bool, to_go: Floats) -> None:
    to_go[_END] = 0.0
    for place in range(len(transitions) - 1, -1, -1):
        one = transitions[place]
        value = prices[np.uint32(one["arc"])] + to_go[np.uint32(one["target"])] + (one["cost"] if costed else 0.0)
        source = np.uint32(one["source"])
        to_go[source] = value if value < to_go[source] else to_go[source]  # A closed arc may give NaN.


@helper
def bound_by_states(states: States, vertex: int, x: Floats) -> float:
    """The least that a prefix has still to pay, by the state of highest score that dominates it."""
    places, signs, score = states.order.places, states.order.signs, 0.0
    for j in range(len(places)):
        score += states.weights[j] * max(min(signs[j] * x[places[j]], HUGE), -HUGE)
    low, high = states.first[vertex], states.first[vertex + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if states.scores[middle] > score + 1e-12 * abs(score) else (middle + 1, high)
    for state in range(low - 1, states.first[vertex] - 1, -1):
        keys, j = view(states.keys, state * len(places), len(places)), 0
        while j < len(places) and keys[j] <= signs[j] * x[places[j]]:
            j += 1
        if j == len(places):
            return states.to_go[states.numbers[state]]
    return -INF
