"""Rules that a finite automaton can check.

Where the graph stays small they are unrolled into it: a vertex becomes one for each state that can reach it. The
bounds then know the rule exactly. Otherwise a label carries the state.
"""

import reprlib
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Attribute, Digraph
from blownup.errors import warn
from blownup.explaining import Walk
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import Kernel
from blownup.rules.forward import Forward, where_illegal
from blownup.rules.product import Product, Term
from blownup.rules.rule import Quantity
from blownup.rules.sums import Given
from blownup.topology import NO_KEYS, Adjacency, between

MOST_STATES = 20_000
# A round of pricing sweeps every arc, and a master may have hundreds of networks.
MOST_UNROLLED_ARCS, MOST_GROWTH = 60_000, 3
_MOST_TRIED_ARCS = 5_000_000  # before those that no path uses are dropped


@dataclass(frozen=True)
class Machine:
    """State 0 is the first. The last symbol stands for an arc without one, and changes nothing."""

    next: Ints  # by state and symbol; -1 where that is forbidden
    breaches: Floats  # likewise, what that step breaks
    at_end: Floats  # by state, what ending there breaks; infinite if it is forbidden


class OnSequences(Quantity):
    """Bare among the limits it forbids. As a quantity it counts how often it is broken."""

    _restricts = _counts_breaches = True

    def _fault(self, walk: Walk) -> str:
        return f"{self!r} is broken {where_illegal(self, walk)}"


class Regular(OnSequences):
    def __init__(self, attribute: Attribute, start: Hashable) -> None:
        self.attribute, self.start = attribute, start
        self._machines: dict[tuple[Any, ...], Machine] = {}

    @abstractmethod
    def _step(self, state: Any, value: Any) -> tuple[Hashable, float]:
        """The next state, and by how much this step breaks the rule."""

    def _end(self, state: Any) -> float:
        return 0.0

    def _check_values(self, digraph: Digraph, values: list[Any]) -> None:
        """Refuse what looks like a misspelling."""

    def _values_named(self) -> Iterable[Any]:
        return ()

    def _warn_of_absent_values(self, digraph: Digraph) -> None:
        """The rule would never act on them, so they are probably misspelt."""
        if (wanted := list(dict.fromkeys(self._values_named()))) and digraph.arc_count:
            present = digraph.symbols(self.attribute)[1]
            if absent := sorted((value for value in wanted if value not in present), key=repr):
                shown = ", ".join(map(repr, absent))
                warn(f"{self!r} names {shown}, which no arc on a path has; the arcs have {reprlib.repr(present)}")

    def _read(self, digraph: Digraph, soft: bool) -> tuple[Machine, Ints]:
        symbols, values = digraph.symbols(self.attribute)
        self._check_values(digraph, values)
        if (key := (soft, *values)) not in self._machines:
            self._machines[key] = _smallest(self._explored(values, soft))
        return self._machines[key], np.where(symbols < 0, len(values), symbols)

    def _explored(self, values: list[Any], soft: bool) -> Machine:
        states, number, following, breaches = [self.start], {self.start: 0}, [], []
        for own, state in enumerate(states):
            steps = [self._step(state, value) for value in values]
            for after, breach in steps:
                if (soft or not breach) and after not in number:
                    number[after] = len(states)
                    states.append(after)
            if len(states) > MOST_STATES:
                raise ValueError(f"{self!r} needs more than {MOST_STATES:,} states; write it with Steps")
            following.append([number[after] if soft or not breach else -1 for after, breach in steps] + [own])
            breaches.append([breach * soft for _, breach in steps] + [0.0])
        at_end = np.array([self._end(state) for state in states], float)
        return Machine(np.array(following), np.array(breaches, float), at_end if soft else np.where(at_end, INF, 0.0))

    def _enforce(self, product: Product) -> None:
        if (self, False) not in product.unrolled:
            self._carried(product, soft=False)

    def _term(self, product: Product, limit: float | None) -> Term:
        if given := self._given(product):
            return given._term(product, limit)
        return self._carried(product, soft=True)

    def _cost(self, product: Product, rate: float) -> Term:
        given = self._given(product)
        return given._cost(product, rate) if given else super()._cost(product, rate)

    def _limit(self, product: Product, lower: float, upper: float) -> None:
        given = self._given(product)
        return given._limit(product, lower, upper) if given and lower == -INF else super()._limit(product, lower, upper)

    def _given(self, product: Product) -> Given | None:
        return Given(Weight(product.unrolled[self, True]), repr(self)) if (self, True) in product.unrolled else None

    def _carried(self, product: Product, soft: bool) -> Term:
        machine, symbols = self._read(product.digraph, soft)
        lines = np.column_stack(
            [machine.at_end, np.stack([machine.next, machine.breaches], 2).reshape(len(machine.next), -1)]
        )
        names = [f"breaches of {self!r}", f"state of {self!r}"]
        forward = Forward(np.zeros(2), 1, 0, names, _follow, _breaches_if_ended, np.append(lines.shape[1], lines))
        return at_least_nothing(product, forward.enter(product, 1.0 * symbols[:, None]))


def at_least_nothing(product: Product, count: Term) -> Term:
    """A count of breaches is never negative, so it can bound a cost before the path has ended."""
    return Term(f"max({count.source}, 0.0)", Weight(np.zeros(product.digraph.arc_count)))


# A carried automaton's state is its breaches and its own state. Its parameters are the length of a line, and a line
# for each state: what ending there breaks, and for each symbol the next state and what that step breaks.
def _follow(state: Floats, arc: Floats, p: Floats) -> bool:
    at = int(2 + state[1] * p[0] + 2 * arc[0])
    state[0], state[1] = state[0] + p[at + 1], p[at]
    return p[at] < 0


def _breaches_if_ended(state: Floats, p: Floats) -> float:
    return state[0] + p[int(1 + state[1] * p[0])]


def _smallest(machine: Machine) -> Machine:
    """Merge the states that no sequence tells apart, by Moore's refinement."""
    kind, count = np.unique(np.column_stack([machine.at_end, machine.breaches]), axis=0, return_inverse=True)[1], 0
    while kind.max() + 1 > count:
        count, after = kind.max() + 1, np.append(kind, -1)[machine.next]
        kind = np.unique(np.column_stack([kind, after]), axis=0, return_inverse=True)[1].ravel()
    kept = np.sort(np.unique(kind, return_index=True)[1])
    number = np.empty(len(kept), np.int64)
    number[kind.ravel()[kept]] = np.arange(len(kept))
    following = np.append(number[kind.ravel()], -1)[machine.next[kept]]
    return Machine(following, machine.breaches[kept], machine.at_end[kept])


def unrolled(
    digraph: Digraph, rules: Sequence[tuple[Regular, bool]], closed: Ints | None
) -> tuple[Digraph, dict[Any, Floats]]:
    """A graph without the closed arcs that obeys some of the rules, or else `digraph` itself.

    Each rule comes with whether it is soft. Those that are obeyed come back with what each arc breaks of them.
    """
    obeyed: dict[Any, Floats] = {}
    if not rules or not digraph.acyclic or not digraph.arc_count:
        return digraph, obeyed
    graph = digraph if closed is None else digraph.repeating(*digraph.restricted(np.flatnonzero(~closed)))
    most = max(MOST_UNROLLED_ARCS, MOST_GROWTH * digraph.arc_count)
    # Rules that can lead into a dead end come first, since a search without their bounds gets lost.
    for rule, soft in sorted(dict.fromkeys(rules), key=lambda pair: (pair[1], not getattr(pair[0], "_first", False))):
        machine, symbols = rule._read(graph, soft)
        if graph.connected and graph.arc_count * len(machine.next) <= max(_MOST_TRIED_ARCS, most):
            pairs = np.zeros((graph.arc_count, len(machine.next)), bool)
            at_vertex = np.zeros((graph.vertex_count, len(machine.next)), bool)
            _mark_reached(graph.adjacency, machine.next, symbols, at_vertex, pairs)
            if np.count_nonzero(pairs) > 1.5 * most:  # few of them are dead ends
                continue
            larger, arcs, breaches = _times(graph, machine, symbols, pairs)
            if larger.arc_count <= most:
                graph, obeyed = larger, {key: own[arcs] for key, own in obeyed.items()} | {(rule, soft): breaches}
    return graph if obeyed else digraph, obeyed


@Kernel
def _mark_reached(graph: Adjacency, following: Ints, symbols: Ints, at_vertex: Ints, pairs: Ints) -> None:
    """The states in which each arc can be taken. Arcs are in the order of their tails, and those in that of paths."""
    at_vertex[graph.origin, 0] = True
    for arc in range(len(symbols)):
        for state in range(len(following)):
            if at_vertex[graph.tail[arc], state] and following[state, symbols[arc]] >= 0:
                pairs[arc, state] = at_vertex[graph.head[arc], following[state, symbols[arc]]] = True


def _times(digraph: Digraph, machine: Machine, symbols: Ints, pairs: Ints) -> tuple[Digraph, Ints, Floats]:
    """The product graph; for each of its arcs the one that it copies, and what it breaks."""
    graph, states = digraph.adjacency, len(machine.next)
    arc, state = np.divmod(np.flatnonzero(pairs), states)
    after, ends = machine.next[state, symbols[arc]], graph.head[arc] == graph.destination
    breaches = machine.breaches[state, symbols[arc]] + np.where(ends, machine.at_end[after], 0.0)
    tail, head = graph.tail[arc] * states + state, graph.head[arc] * states + np.where(ends, 0, after)
    legal = np.flatnonzero(breaches < INF)
    vertices, origin, destination = range(digraph.vertex_count * states), graph.origin, graph.destination
    topology, kept = between(vertices, tail[legal], head[legal], NO_KEYS, origin * states, destination * states)
    arcs, nodes = arc[legal[kept]], [digraph.nodes[vertex // states] for vertex in topology.nodes]  # type: ignore[operator]
    topology = replace(topology, nodes=nodes, keys=digraph.keys[arcs] if len(digraph.keys) else NO_KEYS)
    return digraph.repeating(topology, arcs), arcs, breaches[legal[kept]]
