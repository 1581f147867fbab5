"""What branching and dives ask of the paths. A child holds all that its parent holds."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from blownup.native.intrinsics import Ints
from pricing.problem.columns import Route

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


@dataclass(frozen=True, eq=False)
class Node:
    joined: tuple[Pair, ...] = ()  # on a path the second task comes right after the first, or neither is there
    parted: tuple[Pair, ...] = ()  # it does not come right after
    closed: tuple[ClosedArcs, ...] = ()
    limits: tuple[Limit, ...] = ()
    fixed: tuple[tuple[Route, float], ...] = ()  # paths that a dive has put into the solution, and how often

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
