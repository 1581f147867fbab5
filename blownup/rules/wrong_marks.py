"""Seeks a counter-example to the marks of a `Steps` rule, among real paths in a part of the graph.

A counter-example is two states at one vertex, of which the one that looks at least as good ends up worse. Finding none
proves nothing, and finding one only makes dominance more careful.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.topology import Adjacency

_START = -1  # It stands for the origin before any arc, since a path may come back to that vertex.
_ARCS_A_VERTEX = 5
_FEWEST_STATES, _USUAL_STATES, _MOST_STATES = 4, 12, 60  # That are kept at a vertex.


class Dynamics(NamedTuple):
    start: Floats
    step: Callable[[Floats, int], Floats | None]  # The state after an arc, or None if the path has become illegal.
    if_ended: Callable[[Floats], float]


class CounterExample(NamedTuple):
    vertex: int
    dominating: Floats
    dominated: Floats
    arcs: list[int]  # From there to the destination.
    costs: tuple[float, float]


@dataclass
class _Vertex:
    arcs: list[int] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    after: dict[int, list[Floats | None]] = field(default_factory=dict)  # By arc, and then by state.
    ends_legally: set[bytes] = field(default_factory=set)
    place: dict[bytes, int] = field(default_factory=dict)


class Sample:
    """The states that paths reach in a corridor of the graph, found in about so many `steps`."""

    def __init__(self, graph: Adjacency, dynamics: Dynamics, steps: int) -> None:
        self._graph, self._dynamics, self._steps_left, self._draw = graph, dynamics, steps, random.Random(0)
        self._vertices = self._corridor(steps // _USUAL_STATES)
        self._spread(steps)
        for number, vertex in reversed(self._vertices.items()):
            for key, place in vertex.place.items():
                at_end = number == graph.destination and dynamics.if_ended(vertex.states[place]) < INF
                if at_end or any(self._goes_on(arc, vertex.after[arc][place]) for arc in vertex.arcs):
                    vertex.ends_legally.add(key)

    def counter_example(self, signs: Floats) -> CounterExample | None:
        """Each number of a state has the sign 1 if less is better, -1 if more is, 0 if it must be equal, and NaN if
        it is a collector, which dominance leaves out.
        """
        suspects = list(self._suspects(signs))
        self._draw.shuffle(suspects)
        suspects.sort(key=lambda suspect: bool(suspect[3]))  # Those at the destination take no steps.
        for vertex, better, worse, arcs in suspects:
            if arcs and self._steps_left < 0:
                break
            arcs, better = self._completed(vertex, worse, arcs), np.where(np.isnan(signs), worse, better)
            costs = self._outcome(better, arcs), self._outcome(worse, arcs)
            if _is_above(*costs):
                return CounterExample(vertex, better, worse, arcs, costs)
        return None

    def to_blame(self, example: CounterExample, components: Sequence[Ints]) -> list[int]:
        """Which of the components, each given by the places of its numbers, make the dominating state end up worse."""
        better, worse, arcs = example.dominating, example.dominated, example.arcs
        differing = [number for number, own in enumerate(components) if np.any(better[own] != worse[own])]

        def cost_with(state: Floats, other: Floats, number: int) -> float:
            mixed = state.copy()
            mixed[components[number]] = other[components[number]]
            return self._outcome(mixed, arcs)

        harmful = [number for number in differing if _is_above(cost_with(worse, better, number), example.costs[1])]
        curing = [number for number in differing if _is_above(example.costs[0], cost_with(better, worse, number))]
        return [number for number in curing if number in harmful] or curing or harmful or differing

    def _arcs_up(self, vertex: int) -> list[int]:
        """Vertices are numbered so that each has an arc to a higher one, up to the destination, even among cycles."""
        graph, tail = self._graph, self._graph.origin if vertex == _START else vertex
        first, end = graph.first_out[tail : tail + 2]
        return (first + np.flatnonzero(graph.head[first:end] > vertex)).tolist()

    def _corridor(self, size: int) -> dict[int, _Vertex]:
        """A random path, detours from it, and arcs between them: about `size` in all. A small graph is taken whole."""
        graph, draw = self._graph, self._draw
        if len(graph.head) <= size:
            return {number: _Vertex(self._arcs_up(number)) for number in range(_START, graph.destination + 1)}
        vertices, tails, count = {graph.destination: _Vertex()}, [_START], 0
        for _ in range(size):
            number = draw.choice(tails)
            while number not in vertices or len(vertices[number].arcs) < _ARCS_A_VERTEX:
                if number not in vertices:
                    vertices[number] = _Vertex()
                    tails.append(number)
                unused = [arc for arc in self._arcs_up(number) if arc not in vertices[number].arcs]
                if not unused:
                    break
                # Short arcs make long paths, and arcs back into the corridor make paths meet.
                tried = draw.sample(unused, min(len(unused), _USUAL_STATES))
                returning = [arc for arc in tried if graph.head[arc] in vertices] if len(tails) < count else []
                arc = min(returning[:3] or tried[:3], key=graph.head.__getitem__)
                vertices[number].arcs.append(arc)
                number, count = int(graph.head[arc]), count + 1
                if number in vertices:
                    break
            if count >= size / 2:
                break
        for number, vertex in vertices.items():
            within = [arc for arc in self._arcs_up(number) if graph.head[arc] in vertices and arc not in vertex.arcs]
            vertex.arcs += draw.sample(within, min(len(within), _ARCS_A_VERTEX - len(vertex.arcs)))
        return dict(sorted(vertices.items()))

    def _spread(self, steps: int) -> None:
        vertices, arcs_left = self._vertices, sum(len(vertex.arcs) for vertex in self._vertices.values())
        vertices[_START].states.append(self._dynamics.start)
        for vertex in vertices.values():
            room = int(np.clip(steps / max(arcs_left, 1), _FEWEST_STATES, _MOST_STATES))
            vertex.states = self._varied(vertex.states, room if vertex.arcs else 4 * _MOST_STATES)
            vertex.place = {state.tobytes(): place for place, state in enumerate(vertex.states)}
            for arc in vertex.arcs:
                vertex.after[arc] = after = [self._dynamics.step(state, arc) for state in vertex.states]
                vertices[self._graph.head[arc]].states += [state for state in after if state is not None]
            steps, arcs_left = steps - len(vertex.arcs) * len(vertex.states), arcs_left - len(vertex.arcs)

    def _varied(self, states: list[Floats], room: int) -> list[Floats]:
        """The extremes come first, since a limit may be met by them alone."""
        states = list({state.tobytes(): state for state in states}.values())
        if len(states) <= room:
            return states
        self._draw.shuffle(states)
        extremes = [*np.argmax(states, axis=0).tolist(), *np.argmin(states, axis=0).tolist()]
        return [states[place] for place in list(dict.fromkeys([*extremes, *range(room)]))[:room]]

    def _goes_on(self, arc: int, state: Floats | None) -> bool:
        return state is not None and state.tobytes() in self._vertices[self._graph.head[arc]].ends_legally

    def _suspects(self, signs: Floats) -> Iterator[tuple[int, Floats, Floats, list[int]]]:
        """Pairs in which one state dominates the other, and no longer does after an arc or at the end."""
        for number, vertex in self._vertices.items():
            states = vertex.states
            if len(states) < 2 or not vertex.ends_legally:
                continue
            ordered = _dominates(np.array(states), signs) & ~np.eye(len(states), dtype=bool)
            broken: dict[tuple[int, ...], Ints] = {}
            if number == self._graph.destination:
                costs = np.array([self._dynamics.if_ended(state) for state in states])
                broken[()] = _is_above(costs[:, None], costs)
            for arc, after in vertex.after.items() if ordered.any() else ():
                numbers = np.array([np.nan * signs if state is None else state for state in after])
                # What a collector gains may depend on the state, and the dominating one may then pay more.
                gains = (numbers - states)[:, np.isnan(signs)]
                unlike = ~_dominates(numbers, signs) | ~np.isclose(gains[:, None], gains).all(axis=2)
                broken[arc,] = unlike & [self._goes_on(arc, state) for state in after]
            for arcs, mask in broken.items():
                pairs = np.argwhere(ordered & mask).tolist()
                for better, worse in self._draw.sample(pairs, min(len(pairs), _USUAL_STATES)):
                    yield number, states[better], states[worse], list(arcs)

    def _completed(self, number: int, state: Floats, first: list[int]) -> list[int]:
        """Random arcs on which the state ends legally, beginning with the `first`."""
        arcs: list[int] = []
        while number != self._graph.destination:
            vertex = self._vertices[number]
            after = {arc: vertex.after[arc][vertex.place[state.tobytes()]] for arc in vertex.arcs}
            arcs.append(self._draw.choice((not arcs and first) or [a for a in after if self._goes_on(a, after[a])]))
            number, state = int(self._graph.head[arcs[-1]]), after[arcs[-1]]  # type: ignore[assignment]
        return arcs

    def _outcome(self, state: Floats, arcs: list[int]) -> float:
        self._steps_left -= len(arcs)
        for arc in arcs:
            if (after := self._dynamics.step(state, arc)) is None:
                return INF
            state = after
        return self._dynamics.if_ended(state)


def _dominates(states: Floats, signs: Floats) -> Ints:
    """For each pair of lines. A line of NaN takes no part."""
    one, other = states[:, None], states[None]
    return ((one == other) | (signs * one < signs * other) | np.isnan(signs)).all(axis=2)


def _is_above(cost: Floats | float, other: Floats | float) -> Ints:
    return np.greater(cost, other + 1e-9 * (1 + np.abs(other)))
