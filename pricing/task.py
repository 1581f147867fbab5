"""What one solve is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pricing.generation.searcher import Searcher
from pricing.heuristics.neighbourhoods import Neighbourhood
from pricing.parameters import Parameters
from pricing.problem.columns import Route
from pricing.problem.problem import Problem
from pricing.record import Listeners, Outcome


@dataclass(frozen=True)
class Task:
    problem: Problem
    parameters: Parameters
    start: Mapping[Route, float]  # columns to begin with. Those whose value is not 0 are tried as a solution.
    useful: tuple[Route, ...] = ()  # more columns, from an earlier solve
    searchers: tuple[Searcher, ...] = ()  # with the bounds that earlier solves have built
    listeners: Listeners = field(default_factory=Listeners)
    neighbourhood: Neighbourhood | None = None
    settled: Outcome | None = None  # the answer, if it is known already and SCIP is only to be told
