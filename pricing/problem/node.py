"""What branching and dives ask of the paths. A child holds all that its parent holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from blownup.native.intrinsics import INF, Ints
from pricing.problem.columns import Route
from pricing.problem.cuts import ArcEntries

Pair = tuple[int, int]  # of tasks: rows that have room for one path only


class ClosedArcs(NamedTuple):
    network: int
    arcs: Ints


class Limit(NamedTuple):
    """New bounds on one of the user's variables."""

    variable: int
    lower: float
    upper: float


class Flow(NamedTuple):
    """The number of uses of one arc of a network; without an arc, the number of its paths that begin with a prefix."""

    network: int
    arc: int | None = None
    prefix: tuple[int, ...] = ()

    def share(self, route: Route) -> int:
        if route.network != self.network:
            return 0
        return int(route.arcs[: len(self.prefix)] == self.prefix) if self.arc is None else route.arcs.count(self.arc)


@dataclass(frozen=True)
class WeightedFlow:
    """A count of the user's: the uses of many arcs, with whole weights."""

    entries: ArcEntries

    @cached_property
    def _weights(self) -> dict[tuple[int, int], float]:
        return {(network, arc): weight for network, arc, weight in self.entries}

    def share(self, route: Route) -> float:
        return sum(self._weights.get((route.network, arc), 0.0) for arc in route.arcs)


AnyFlow = Flow | WeightedFlow


def least_value(flow: AnyFlow) -> float:
    return -INF if isinstance(flow, WeightedFlow) and any(entry[2] < 0 for entry in flow.entries) else 0.0


@dataclass(frozen=True, eq=False)
class Node:
    joined: tuple[Pair, ...] = ()  # on a path the second task comes right after the first, or neither is there
    parted: tuple[Pair, ...] = ()  # it does not come right after
    closed: tuple[ClosedArcs, ...] = ()
    limits: tuple[Limit, ...] = ()
    fixed: tuple[tuple[Route, float], ...] = ()  # paths that a dive has put into the solution, and how often
    flows: tuple[tuple[AnyFlow, float, float], ...] = ()  # A probe keeps each between these sides, without pricing.

    @property
    def amounts(self) -> dict[Route, float]:
        """How often each path is fixed in all."""
        amounts: dict[Route, float] = {}
        for route, amount in self.fixed:
            amounts[route] = amounts.get(route, 0.0) + amount
        return amounts

    def plus(self, more: "Node") -> "Node":
        return replace(self, **{kind: getattr(self, kind) + items for kind, items in vars(more).items()})


ROOT = Node()
