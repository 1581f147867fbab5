"""The network of a base, whose paths are the sequences of legs with legal gaps.

Arcs from each arrival to each later departure would grow with the square of the legs. Instead, crews wait on chains.
A gap must lie in a window, and a chain can only offer "from here on". So time is cut into blocks as long as the
window: any window is then the end of one block, which a forward chain offers, and the beginning of the next, which a
backward chain offers.
"""

import copy
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from master.crew.pairing import Pairing, Step, least_gap
from master.crew.rules import Rules
from master.crew.timetable import Leg

START, END = 0, 1  # nodes. Then come the departure and the arrival of each leg, and then all others.
FAN = 3  # a crew that could choose among more nodes than this goes through a waiting node instead
Array = NDArray[Any]
Arc = tuple[int, int, int]  # its tail, its head and its kind


class Kind(IntEnum):
    """A gap is one `sit` arc or more, or a `rest` arc and any number of `resting` ones."""

    START, OPERATE, DEADHEAD, SIT, REST, RESTING, END = range(7)


def departure(leg: int) -> int:
    return 2 + 2 * leg


def arrival(leg: int) -> int:
    return 3 + 2 * leg


class Network:
    """`arcs` is a table with the columns `kind`, `airport`, `begins`, `minutes`, `leg` and `opens_duty`."""

    def __init__(self, base: str, arcs: Array, carried: dict[Pairing, int], nodes: "Networks") -> None:
        self.base, self.legs, self._number = base, nodes.legs, nodes.number
        self.carried = carried  # for each pairing under way, the first of its own arcs
        tail, head, self.kind = arcs.T
        self.leg_at, self.time_at = np.array(nodes.leg_at), np.array(nodes.time_at)
        self.leg_at_head = self.leg_at[head]
        self.flies = (self.kind == Kind.OPERATE) | (self.kind == Kind.DEADHEAD)
        begins = self.time_at[np.where(tail == START, head, tail)]
        off_duty = np.isin(self.kind, [Kind.START, Kind.REST, Kind.RESTING])
        self.arcs: dict[str, Array] = {
            "tail": tail,
            "head": head,
            "kind": np.array([kind.name.lower() for kind in Kind], object)[self.kind],
            "airport": np.array(nodes.airport_at, object)[np.where(tail == START, head, tail)],
            "begins": begins,
            "minutes": np.where(head == END, 0, self.time_at[head] - begins),
            "leg": np.fromiter([*self.legs, None], object)[np.where(self.flies, self.leg_at_head, -1)],
            "opens_duty": off_duty & (self.leg_at_head >= 0),
        }

    @property
    def has_ends(self) -> bool:
        """False if no leg leaves the base, or none comes back."""
        return bool(np.any(self.kind == Kind.START) and np.any(self.kind == Kind.END))

    def only(self, arcs: Array) -> "Network":
        """These arcs alone, to bind rules to. Nodes keep their numbers, but it cannot find a pairing's way."""
        part = copy.copy(self)
        part.kind, part.flies, part.leg_at_head = self.kind[arcs], self.flies[arcs], self.leg_at_head[arcs]
        part.arcs = {name: column[arcs] for name, column in self.arcs.items()}
        return part

    def pairing_along(self, arcs: Sequence[int]) -> Pairing:
        flown = (arc for arc in arcs if self.flies[arc])
        return Pairing(
            self.base, tuple(Step(self.arcs["leg"][arc], bool(self.kind[arc] == Kind.DEADHEAD)) for arc in flown)
        )

    def edges_of(self, pairing: Pairing) -> list[tuple[int, int, int]] | None:
        """The path of a legal pairing. None if the network lacks one of its legs."""
        arcs: list[int] = []
        steps, head = pairing.steps, self.arcs["head"]
        for begun, first in self.carried.items():
            if steps[: len(begun.steps)] == begun.steps:
                arcs, steps = list(range(first, first + 2 * len(begun.steps))), steps[len(begun.steps) :]
                break
        for leg, deadhead in steps:
            number = self._number.get(leg.name)
            way = None if number is None else self._way(head[arcs[-1]] if arcs else START, departure(number))
            kind = Kind.DEADHEAD if deadhead else Kind.OPERATE
            flown = [arc for arc in self._leaving(departure(number or 0)) if self.kind[arc] == kind]
            if way is None or not flown:
                return None
            arcs += way + flown
        last = self._way(head[arcs[-1]], END)
        return [(int(self.arcs["tail"][arc]), int(head[arc]), arc) for arc in arcs + last] if last else None

    def _way(self, source: int, target: int) -> list[int] | None:
        """Through waiting nodes alone."""
        head, trails = self.arcs["head"], [(source, list[int]())]
        while trails:
            node, trail = trails.pop()
            leaving = np.array(self._leaving(node), np.int64)
            for arc in leaving[head[leaving] == target].tolist():
                return [*trail, arc]
            heads = head[leaving]
            waits = (self.leg_at[heads] < 0) & (heads > END) & (self.time_at[heads] <= self.time_at[target])
            trails += [(head[arc], [*trail, arc]) for arc in leaving[waits].tolist()]
        return None

    def _leaving(self, node: int) -> list[int]:
        order, first = self._by_tail
        return order[first[node] : first[node + 1]].tolist()

    @cached_property
    def _by_tail(self) -> tuple[Array, Array]:
        order = np.argsort(self.arcs["tail"], kind="stable")
        return order, np.searchsorted(self.arcs["tail"][order], np.arange(len(self.leg_at) + 1))

    def reaches(self) -> tuple[set[str], set[str]]:
        """The names of the legs that a crew can get to from the base, and of those from which it can get back."""
        ends, size = (self.arcs["tail"], self.arcs["head"]), len(self.leg_at)
        graph, found = sparse.csr_array((np.ones(len(self.kind)), ends), (size, size)), []
        for matrix, root, side in (graph, START, 0), (graph.T.tocsr(), END, 1):
            nodes = breadth_first_order(matrix, root, return_predecessors=False)
            nodes = nodes[(nodes > END) & (nodes < departure(len(self.legs))) & (nodes % 2 == side)]
            found.append({self.legs[leg].name for leg in self.leg_at[nodes].tolist()})
        return found[0], found[1]


class Networks:
    """`legs` are in order of departure. Those named in `operable` may be operated, and all but the `past` ones may be
    flown as deadheads. A pairing begins with a leg that is not `repeated`, or goes on from one of those `carried`.
    """

    def __init__(
        self,
        legs: Sequence[Leg],
        rules: Rules,
        operable: Container[str] | None = None,
        *,
        past: Container[str] = (),
        repeated: Container[str] = (),
        carried: Sequence[Pairing] = (),
    ) -> None:
        self.legs, self.number, self._rules = legs, {leg.name: index for index, leg in enumerate(legs)}, rules
        self._repeated, self._carried = repeated, carried
        self.time_at = [0, 0, *(time for leg in legs for time in (leg.departs, leg.arrives))]
        self.airport_at = ["", "", *(airport for leg in legs for airport in (leg.origin, leg.destination))]
        self.leg_at = [-1, -1, *(index for index in range(len(legs)) for _ in range(2))]
        self._departures: dict[str, list[int]] = defaultdict(list)
        self._arrivals: dict[str, list[int]] = defaultdict(list)
        anywhere: list[Arc] = []
        for index, leg in enumerate(legs):
            self._arrivals[leg.destination].append(arrival(index))
            if leg.name not in past:
                self._departures[leg.origin].append(departure(index))
                if operable is None or leg.name in operable:
                    anywhere.append((departure(index), arrival(index), Kind.OPERATE))
                anywhere.append((departure(index), arrival(index), Kind.DEADHEAD))
        self._rests: dict[str, Array] = {}
        for airport, arrivals in self._arrivals.items():
            arrivals.sort(key=self.time_at.__getitem__)
            sits, rests = self._gaps_at(airport)
            anywhere += sits
            self._rests[airport] = _table(rests)
        self._anywhere = _table(anywhere)

    def of(self, base: str) -> Network:
        arcs: list[Arc] = []
        carried = {}
        for pairing in self._carried:
            if pairing.base == base:
                carried[pairing] = len(arcs)
                arcs += self._chain_of(pairing)
        first = (node for node in self._departures[base] if self.legs[self.leg_at[node]].name not in self._repeated)
        arcs += [(START, node, Kind.START) for node in first] + [(node, END, Kind.END) for node in self._arrivals[base]]
        rests = (rests for airport, rests in self._rests.items() if airport != base)
        return Network(base, np.concatenate([_table(arcs), self._anywhere, *rests]), carried, self)

    def _node(self, time: int, airport: str, leg: int = -1) -> int:
        self.time_at.append(time)
        self.airport_at.append(airport)
        self.leg_at.append(leg)
        return len(self.time_at) - 1

    def _chain_of(self, begun: Pairing) -> list[Arc]:
        """Nodes of its own, up to its last arrival."""
        arcs: list[Arc] = []
        here, rules = START, self._rules
        for position, (leg, deadhead) in enumerate(begun.steps, 1):
            number, rested = self.number[leg.name], leg.departs - self.time_at[here] - rules.overhead >= rules.min_rest
            leaves = self._node(leg.departs, leg.origin, number)
            arcs.append((here, leaves, Kind.START if here == START else Kind.REST if rested else Kind.SIT))
            here = arrival(number) if position == len(begun.steps) else self._node(leg.arrives, leg.destination, number)
            arcs.append((leaves, here, Kind.DEADHEAD if deadhead else Kind.OPERATE))
        return arcs

    def _gaps_at(self, airport: str) -> tuple[list[Arc], list[Arc]]:
        """The sits and the rests."""
        rules, sits, rests = self._rules, [], []
        rest, longest_rest = math.ceil(rules.min_rest + rules.overhead), rules.max_rest + rules.overhead
        longest_sit = min(rest - 1, rules.max_sit, rules.max_duty_span)
        for by_ground in False, True:
            nodes = [node for node in self._departures[airport] if self.legs[self.leg_at[node]].by_ground == by_ground]
            least = 0 if by_ground else math.ceil(rules.least_gap(airport))
            sits += self._gaps(airport, nodes, least, longest_sit, Kind.SIT, Kind.SIT)
            rests += self._gaps(airport, nodes, max(least, rest), longest_rest, Kind.REST, Kind.RESTING)
        for lands, leaves, gap in self._with_the_same_aircraft(airport):
            sits += [(lands, leaves, Kind.SIT)] * (gap <= longest_sit)
            rests += [(lands, leaves, Kind.REST)] * (rest <= gap <= longest_rest)
        return sits, rests

    def _with_the_same_aircraft(self, airport: str) -> list[tuple[int, int, int]]:
        """The connections that are too short for other crews."""
        rules, departures, found = self._rules, self._departures[airport], []
        times, usual = [self.time_at[node] for node in departures], rules.least_gap(airport)
        for lands in self._arrivals[airport] if rules.min_sit_same_aircraft < usual else ():
            before = self.legs[self.leg_at[lands]]
            for leaves in departures[bisect_left(times, before.arrives) : bisect_left(times, before.arrives + usual)]:
                after = self.legs[self.leg_at[leaves]]
                if (
                    not after.by_ground
                    and (gap := after.departs - before.arrives) >= least_gap(before, after, rules)[0]
                ):
                    found.append((lands, leaves, gap))
        return found

    def _gaps(
        self, airport: str, departures: list[int], least: int, longest: float, first: int, later: int
    ) -> list[Arc]:
        if longest < least or not departures:
            return []
        time_at, window = self.time_at, int(min(longest, 1e15)) - least + 1
        times, arcs = [time_at[node] for node in departures], []
        for block, group in groupby(self._arrivals[airport], lambda node: (time_at[node] + least) // window):
            arrivals, boundary = list(group), (block + 1) * window
            cut = bisect_left(times, boundary)
            forward = [(node, cut - bisect_left(times, time_at[node] + least)) for node in reversed(arrivals)]
            backward = [(node, bisect_left(times, time_at[node] + least + window) - cut) for node in arrivals]
            before, after = departures[cut - forward[-1][1] : cut][::-1], departures[cut : cut + backward[-1][1]]
            for entries, offered, time in (forward, before, None), (backward, after, boundary):
                arcs += self._chain(airport, entries, offered, time, first, later)
        return arcs

    def _chain(
        self, airport: str, entries: list[tuple[int, int]], offered: list[int], time: int | None, first: int, later: int
    ) -> list[Arc]:
        """Connect each arrival to the first so many offered departures; those numbers grow along `entries`."""
        arcs: list[Arc] = []
        choices: list[int] = []
        taken = 0
        for position, (node, count) in enumerate(entries):
            choices, taken = choices + offered[taken:count], count
            if len(choices) > FAN and position < len(entries) - 1:
                waiting = self._node(self.time_at[choices[-1]] if time is None else time, airport)
                arcs += [(waiting, choice, later) for choice in choices]
                choices = [waiting]
            arcs += [(node, choice, first) for choice in choices]
        return arcs


def _table(arcs: list[Arc]) -> Array:
    return np.array(arcs, np.int64).reshape(-1, 3)
