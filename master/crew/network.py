"""The network of a base, whose paths are the sequences of legs with legal gaps.

Arcs from each arrival to each later departure would grow with the square of the legs. Instead, crews wait on chains.
A gap must lie in a window, and a chain can only offer "from here on". So time is cut into blocks as long as the
window: any window is then the end of one block, which a forward chain offers, and the beginning of the next, which a
backward chain offers.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Hashable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import networkx as nx

from master.crew.pairing import Pairing, Step
from master.crew.rules import Rules
from master.crew.timetable import Leg

START, END = "start", "end"
FAN = 3  # a crew that could choose among more nodes than this goes through a waiting node instead
Arc = tuple[Hashable, Hashable, Hashable, dict[str, Any]]


class _Node(NamedTuple):
    name: Any
    time: int


def departure(leg: Leg) -> Hashable:
    return "departs", leg.name


def arrival(leg: Leg) -> Hashable:
    return "arrives", leg.name


def _arc(tail: _Node, head: _Node, kind: str, airport: str, leg: Leg | None = None) -> Arc:
    data = {"kind": kind, "airport": airport, "begins": tail.time, "minutes": head.time - tail.time, "leg": leg}
    opens_duty = kind in ("start", "rest", "resting") and head.name[0] == "departs"
    return tail.name, head.name, kind, data | {"opens_duty": opens_duty}


class Networks:
    """`legs` are in order of departure. All may be flown as deadheads; those named in `operable` may be operated.

    An arc has the attributes `kind` (start, operate, deadhead, sit, rest, resting or end), `airport`, `begins`,
    `minutes`, `leg` and `opens_duty`. A gap is one `sit` arc or more, or a `rest` arc and any number of `resting` ones.
    """

    def __init__(self, legs: Sequence[Leg], rules: Rules, operable: Container[str] | None = None) -> None:
        self._waiting_nodes = 0
        self._anywhere: list[Arc] = []
        self._rests: dict[str, list[Arc]] = defaultdict(list)
        self._departures: dict[str, list[_Node]] = defaultdict(list)
        self._arrivals: dict[str, list[_Node]] = defaultdict(list)
        for leg in legs:
            leaves, lands = _Node(departure(leg), leg.departs), _Node(arrival(leg), leg.arrives)
            self._departures[leg.origin].append(leaves)
            self._arrivals[leg.destination].append(lands)
            if operable is None or leg.name in operable:
                self._anywhere.append(_arc(leaves, lands, "operate", leg.origin, leg))
            self._anywhere.append(_arc(leaves, lands, "deadhead", leg.origin, leg))
        for airport, arrivals in self._arrivals.items():
            arrivals.sort(key=lambda node: node.time)
            least, rest = math.ceil(rules.least_gap(airport)), math.ceil(rules.min_rest + rules.overhead)
            longest_sit = min(rest - 1, rules.max_sit, rules.max_duty_span)
            self._anywhere += self._gaps(airport, least, longest_sit, "sit", "sit")
            longest_rest = rules.max_rest + rules.overhead
            self._rests[airport] = self._gaps(airport, max(least, rest), longest_rest, "rest", "resting")

    def of(self, base: str) -> nx.MultiDiGraph:
        graph = nx.MultiDiGraph()
        graph.add_nodes_from([START, END])
        arcs = self._anywhere + [arc for airport, rests in self._rests.items() if airport != base for arc in rests]
        arcs += [_arc(_Node(START, node.time), node, "start", base) for node in self._departures[base]]
        arcs += [_arc(node, _Node(END, node.time), "end", base) for node in self._arrivals[base]]
        for tail, head, kind, data in arcs:
            graph.add_edge(tail, head, kind, **data)
        return graph

    def _gaps(self, airport: str, least: int, longest: float, first_kind: str, later_kind: str) -> list[Arc]:
        if longest < least:
            return []
        departures = self._departures[airport]
        times, window = [node.time for node in departures], int(min(longest, 1e15)) - least + 1
        arcs: list[Arc] = []
        for block, group in groupby(self._arrivals[airport], lambda node: (node.time + least) // window):
            arrivals, boundary = list(group), (block + 1) * window
            cut = bisect_left(times, boundary)
            forward = [(node, cut - bisect_left(times, node.time + least)) for node in reversed(arrivals)]
            backward = [(node, bisect_left(times, node.time + least + window) - cut) for node in arrivals]
            before, after = departures[cut - forward[-1][1] : cut][::-1], departures[cut : cut + backward[-1][1]]
            for entries, offered, time in (forward, before, None), (backward, after, boundary):
                for tail, head, waiting in self._chain(entries, offered, time):
                    arcs.append(_arc(tail, head, later_kind if waiting else first_kind, airport))
        return arcs

    def _chain(
        self, entries: list[tuple[_Node, int]], offered: list[_Node], time: int | None
    ) -> list[tuple[_Node, _Node, bool]]:
        """Connect each arrival to the first so many offered departures; those numbers grow along `entries`."""
        links: list[tuple[_Node, _Node, bool]] = []
        choices: list[_Node] = []
        taken = 0
        for position, (node, count) in enumerate(entries):
            choices, taken = choices + offered[taken:count], count
            if len(choices) > FAN and position < len(entries) - 1:
                self._waiting_nodes += 1
                waiting = _Node(("waits", self._waiting_nodes), choices[-1].time if time is None else time)
                links += [(waiting, choice, True) for choice in choices]
                choices = [waiting]
            links += [(node, choice, False) for choice in choices]
        return links


def pairing_along(graph: nx.MultiDiGraph, base: str, edges: Sequence[Any]) -> Pairing:
    flown = (edge for edge in edges if edge[2] in ("operate", "deadhead"))
    return Pairing(base, tuple(Step(graph.edges[edge]["leg"], edge[2] == "deadhead") for edge in flown))


def edges_of(graph: nx.MultiDiGraph, pairing: Pairing) -> list[tuple[Hashable, ...]]:
    """The path of a legal pairing."""
    edges: list[tuple[Hashable, ...]] = []
    here: Hashable = START
    for leg, deadhead in pairing.steps:
        edges += _wait(graph, here, departure(leg), leg.departs)
        edges.append((departure(leg), here := arrival(leg), "deadhead" if deadhead else "operate"))
    return [*edges, (here, END, "end")]


def _wait(graph: nx.MultiDiGraph, source: Hashable, target: Hashable, time: int) -> list[tuple[Hashable, ...]]:
    trails: list[tuple[Hashable, list[tuple[Hashable, ...]]]] = [(source, [])]
    while trails:
        node, trail = trails.pop()
        if target in graph[node]:
            return [*trail, (node, target, next(iter(graph[node][target])))]
        for _, head, kind, data in graph.out_edges(node, keys=True, data=True):
            if head[0] == "waits" and data["begins"] + data["minutes"] <= time:
                trails.append((head, [*trail, (node, head, kind)]))
    raise ValueError(f"no legal gap leads from {source} to {target}")
