"""What one solve is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.highs import Mip
from pricing.generation.proposals import PricesOf
from pricing.generation.remote import Remote
from pricing.generation.searcher import Searcher
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Route
from pricing.problem.cuts import ArcRow
from pricing.problem.node import WeightedFlow
from pricing.problem.problem import Problem
from pricing.record import Listeners, Outcome

Offer = Callable[[Assignment], bool]  # hands in a solution, and learns whether it is feasible
LpReading = Callable[[], tuple[Assignment, Floats]]  # It gives the solution of the last LP, and its duals.


@dataclass(frozen=True)
class Freed:
    """The part of a solution that is planned again."""

    paths: frozenset[Route]
    closed: Mapping[int, Ints] = field(default_factory=dict)  # for some networks, the arcs that new paths avoid


class Neighbourhood(Protocol):
    def __call__(self, so_far: Outcome) -> list[Freed]:
        """What to plan again side by side, given the best solution and the duals. Nothing ends the search."""


class Separator(NamedTuple):
    find: Callable[[Outcome], list[ArcRow]]
    lazy: bool  # it is shown solutions, and may rule them out; otherwise it is shown fractional points


class OwnBranching(NamedTuple):
    propose: Callable[[Outcome], list[tuple[WeightedFlow, float]]]  # Each flow comes with its fractional value.
    first: bool  # Otherwise its flows compete with our candidates.


class Hooks(NamedTuple):
    """The user's functions. Each takes what `Record.shown` makes."""

    separators: tuple[Separator, ...] = ()
    branching: tuple[OwnBranching, ...] = ()
    pricing: tuple[Callable[[Outcome, PricesOf], list[Route]], ...] = ()
    heuristics: tuple[Callable[[Outcome], dict[Route, float] | None], ...] = ()
    on_dropped: Callable[[Mapping[Route, float]], None] | None = None  # A heuristic's paths are no solution.


@dataclass(frozen=True)
class SolveInput:
    problem: Problem
    parameters: Parameters = field(default_factory=Parameters)
    start: Mapping[Route, float] = field(default_factory=dict)  # columns; those with a value are tried as a solution
    useful: tuple[Route, ...] = ()  # more columns, from an earlier solve
    duals: Floats | None = None  # a guess, from a larger problem or an earlier solve
    searchers: Mapping[int, Searcher] = field(default_factory=dict)  # with the bounds that earlier solves have built
    listeners: Listeners = field(default_factory=Listeners)
    neighbourhood: Neighbourhood | None = None
    settled: Outcome | None = None  # the answer, if it is known already and SCIP is only to be told
    hooks: Hooks = field(default_factory=Hooks)
    remote: Remote | None = None
    known: Assignment | None = None  # In the test mode, an optimal solution that checks the solve.
    ruled_out: tuple[Assignment, ...] = ()  # These solutions do not count, nor do those with the same whole part.
    bound: float = -INF  # It is known to hold for all others.


class Solvers(NamedTuple):
    """What heuristics need of SCIP. It is handed to them, since they lie in a layer below."""

    branch_and_price: Callable[[SolveInput, Watch], Outcome]
    mip: Callable[[Mip, float, Callable[[float, float], bool], Callable[[Floats | None], None], Watch], bool]
