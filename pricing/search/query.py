"""What is asked of a search, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from blownup.algebra import stretches
from blownup.bounds.table import MOST_STATES
from blownup.native.intrinsics import INF, Floats, Ints, Records
from pricing.search.marks import NO_MARKS, Marks
from pricing.search.memory import Memory
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES, FollowOns

Algorithm = Literal["astar", "correcting", "dominance"]
BoundKind = Literal["auto", "single", "clustered", "conditional"]
UNLIMITED = (1 << 31) - 1
MEMORY_LIMIT = 1_500_000_000


@dataclass(frozen=True)
class Options:
    algorithm: Algorithm = "correcting"
    bounds: BoundKind = "auto"
    kappa: int | None = None
    memory_limit: float = MEMORY_LIMIT

    def __post_init__(self) -> None:
        for name, kind in ("algorithm", Algorithm), ("bounds", BoundKind):
            if getattr(self, name) not in get_args(kind):
                raise ValueError(f"{name} must be one of {', '.join(get_args(kind))}, not {getattr(self, name)!r}")
        if self.kappa is not None and not (isinstance(self.kappa, int | np.integer) and 1 <= self.kappa <= MOST_STATES):
            raise ValueError(f"kappa must be a whole number from 1 to {MOST_STATES}, not {self.kappa!r}")
        if not self.memory_limit > 0:
            raise ValueError(f"memory_limit is a positive number of bytes, not {self.memory_limit!r}")


def in_turn(pieces: Sequence[Callable[[], None]]) -> None:
    for piece in pieces:
        piece()


@dataclass(frozen=True)
class Query:
    """Up to `keep` paths whose value is below `ceiling`, the best one among them."""

    keep: int = 1
    ceiling: float = INF
    in_order: bool = False  # they must be the `keep` best, so dominance may cut only what that many dominate
    width: int = UNLIMITED
    follow_ons: FollowOns = NO_FOLLOW_ONS
    prefixes: Records = field(default_factory=lambda: NO_PREFIXES)
    memory: Memory | None = None  # where paths may not repeat a visit; a strict one is the engine's own
    charges: Marks = NO_MARKS  # what cuts add to a path's value
    any_will_do: bool = False  # the best path need not be among them
    by_vertex: bool = False  # where the ceiling does the cutting, topological order finds the bounds in the cache
    without_dominance: bool = False  # for long lists, where it would cut little and cost much
    through: Floats | None = None  # gets, for each arc, a bound on the paths through it that are below the ceiling
    dropped: Floats | None = None  # gets, for each arc, a bound on the paths through it that the search passed over
    thrifty: bool = False  # it buys no bound sets, and relies on the Lagrangian component
    must_end: bool = False  # out of memory, it starts once more, with an empty store and the dominance test
    # Calls each piece of work, on threads if there are any to spare.
    side_by_side: Callable[[Sequence[Callable[[], None]]], None] = in_turn


@dataclass(frozen=True)
class Found:
    """Paths by increasing value: path i has the arcs `arcs[first[i]:first[i + 1]]`."""

    stopped: str | None  # the limit that cut the search short
    lower_bound: float  # on the value of every path
    exact: bool  # nothing that could matter was dropped
    values: Floats
    first: Ints
    arcs: Ints

    def path(self, index: int) -> Ints:
        return self.arcs[self.first[index] : self.first[index + 1]]

    def take(self, indices: Ints) -> "Found":
        first, places = stretches(self.first, indices)
        return replace(self, values=self.values[indices], first=first, arcs=self.arcs[places])


def nothing_found(stopped: str | None) -> Found:
    return Found(stopped, -INF, False, np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64))
