"""The network of a base, whose paths are the sequences of legs with legal gaps.

Arcs from each arrival to each later departure would grow with the square of the legs. Instead, crews wait on chains.
A gap must lie in a window, and a chain can only offer "from here on". So arrivals form groups whose windows all
hold one moment: a forward chain offers the departures before it, and a backward chain those after it.
"""

import copy
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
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
_LONG_AFTER = 1e6  # A duty that is excused from the limit on its length seems to start so much later.
Array = NDArray[Any]
Arc = tuple[int, int, int]  # its tail, its head and its kind
Window = tuple[int, float, float]  # an arrival's node, and the first and the last departure that may follow it


class Kind(IntEnum):
    """A gap is one `sit` arc or more, or a `rest` arc and any number of `resting` ones."""

    START, OPERATE, DEADHEAD, SIT, REST, RESTING, END = range(7)


def departure(leg: int) -> int:
    return 2 + 2 * leg


def arrival(leg: int) -> int:
    return 3 + 2 * leg


class Network:
    """`arcs` is a table. docs/crew-rules.md lists its columns, but for `hotel_cost` and `flown`."""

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
            "hotel_cost": np.zeros(len(tail)),
            "flown": np.isin(head, nodes.flown) | np.isin(tail, nodes.flown),
        }
        self.excused = np.zeros((len(self.leg_at), 3))  # By node, as `Networks` has them.
        for node, amounts in nodes.excused.items():
            self.excused[node] = amounts
        for airport, mornings in nodes.mornings.items():
            self._price_hotel(airport, mornings, nodes.rules)

    def _price_hotel(self, airport: str, mornings: Sequence[int], rules: Rules) -> None:
        """A rest that holds no morning has chains of its own, so its first arc can charge the one night."""
        arcs = np.flatnonzero((self.kind == Kind.REST) | (self.kind == Kind.RESTING))
        arcs = arcs[self.arcs["airport"][arcs] == airport]
        first, begins = self.kind[arcs] == Kind.REST, self.arcs["begins"][arcs]
        since = begins + np.where(first, rules.debriefing, -rules.lead(airport))
        until = begins + self.arcs["minutes"][arcs] - rules.lead(airport)
        nights = np.searchsorted(mornings, until, "right") - np.searchsorted(mornings, since, "right")
        self.arcs["hotel_cost"][arcs] = rules.night_cost(airport) * np.maximum(nights, first)

    def by_airport(self, table: Mapping[str, float], usual: float) -> Array:
        """The entry of each arc's airport."""
        values = np.full(len(self.kind), usual)
        for airport, value in table.items():
            values[self.arcs["airport"] == airport] = value
        return values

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

    def edges_as_flown(self, begun: Pairing) -> list[tuple[int, int, int]]:
        """Of a pairing under way, and on to the end if it is at its base."""
        tail, head, first = self.arcs["tail"].tolist(), self.arcs["head"].tolist(), self.carried[begun]
        arcs = list(range(first, first + 2 * len(begun.steps)))
        return [(tail[arc], head[arc], arc) for arc in arcs + (self._way(head[arcs[-1]], END) or [])]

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

    flown:  Those of the carried that are history. What their duties have beyond a limit is excused.
    mornings:  for each airport whose hotel has a price, the moments at which a rest takes another night
    excused_above:  A carried duty that is longer than this already is excused from the limit on its length.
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
        flown: Container[Pairing] = (),
        mornings: Mapping[str, Sequence[int]] | None = None,
        excused_above: float = math.inf,
    ) -> None:
        self.legs, self.number, self.rules = legs, {leg.name: index for index, leg in enumerate(legs)}, rules
        self._repeated, self._carried, self._excused_above = repeated, carried, excused_above
        self._flown, self.mornings = flown, mornings or {}
        self.flown: list[int] = []  # the departures of the flown legs
        self.excused: dict[int, tuple[float, float, float]] = {}  # at a departure: its duty's minutes, its work, itself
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
        for pairing in sorted(self._carried, key=lambda begun: -len(begun.steps)):  # One may be another's beginning.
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
        here, rules, flown = START, self.rules, begun in self._flown
        for duty in begun.duties(rules):
            length, work = Pairing(begun.base, tuple(duty)).span(rules), 0.0
            minutes = _LONG_AFTER if length > self._excused_above else flown * max(length - rules.max_duty_span, 0)
            for position, (leg, deadhead) in enumerate(duty):
                number = self.number[leg.name]
                leaves = self._node(leg.departs, leg.origin, number)
                arcs.append((here, leaves, Kind.START if here == START else Kind.SIT if position else Kind.REST))
                work += (own := duty[position].work(rules))
                too_much, too_many = min(max(work - rules.max_duty_work, 0), own), position + 1 > rules.max_duty_legs
                self.excused[leaves] = minutes * (not position), flown * too_much, flown * too_many
                self.flown += [leaves] * flown
                last = len(arcs) == 2 * len(begun.steps) - 1
                here = arrival(number) if last else self._node(leg.arrives, leg.destination, number)
                arcs.append((leaves, here, Kind.DEADHEAD if deadhead else Kind.OPERATE))
        return arcs

    def _gaps_at(self, airport: str) -> tuple[list[Arc], list[Arc]]:
        """The sits and the rests."""
        rules, sits, rests = self.rules, [], []
        rest = math.ceil(rules.least_rest(airport) + rules.overhead(airport))
        longest_rest = -1 if airport in rules.banned_layovers else rules.max_rest + rules.overhead(airport)
        longest_sit = min(rest - 1, rules.max_sit, rules.max_duty_span)
        for by_ground in False, True:
            nodes = [node for node in self._departures[airport] if self.legs[self.leg_at[node]].by_ground == by_ground]
            least = 0 if by_ground else math.ceil(rules.least_gap(airport))
            sits += self._gaps(airport, nodes, self._windows(airport, least, longest_sit), Kind.SIT, Kind.SIT)
            for windows in self._by_day_and_night(airport, self._windows(airport, max(least, rest), longest_rest)):
                rests += self._gaps(airport, nodes, windows, Kind.REST, Kind.RESTING)
        for lands, leaves, gap in self._with_the_same_aircraft(airport):
            sits += [(lands, leaves, Kind.SIT)] * (gap <= longest_sit)
            rests += [(lands, leaves, Kind.REST)] * (rest <= gap <= longest_rest)
        return sits, rests

    def _windows(self, airport: str, least: int, longest: float) -> list[Window]:
        most = math.floor(min(longest, 1e15))
        return [(node, self.time_at[node] + least, self.time_at[node] + most) for node in self._arrivals[airport]]

    def _by_day_and_night(self, airport: str, rests: list[Window]) -> list[list[Window]]:
        """Where a hotel has a price, the rests that end before the next morning are kept apart."""
        if not (mornings := self.mornings.get(airport)):
            return [rests]
        days, nights = [], []
        for node, first, last in rests:
            morning = mornings[bisect_right(mornings, self.time_at[node] + self.rules.debriefing)]
            overnight = math.ceil(morning + self.rules.lead(airport))
            days.append((node, first, min(last, overnight - 1)))
            nights.append((node, max(first, overnight), last))
        return [days, nights]

    def _with_the_same_aircraft(self, airport: str) -> list[tuple[int, int, int]]:
        """The connections that are too short for other crews."""
        rules, departures, found = self.rules, self._departures[airport], []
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

    def _gaps(self, airport: str, departures: list[int], windows: list[Window], first: int, later: int) -> list[Arc]:
        """Neither end of the windows moves back from one arrival to the next."""
        groups: list[list[Window]] = []
        for window in (window for window in windows if window[1] <= window[2] and departures):
            if not groups or window[1] > groups[-1][0][2]:
                groups.append([])
            groups[-1].append(window)
        times, arcs = [self.time_at[node] for node in departures], []
        for group in groups:
            boundary = int(group[0][2]) + 1
            cut = bisect_left(times, boundary)
            forward = [(node, cut - bisect_left(times, opens)) for node, opens, _ in reversed(group)]
            backward = [(node, bisect_right(times, closes) - cut) for node, _, closes in group]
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
