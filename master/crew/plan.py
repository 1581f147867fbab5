"""The result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from master.crew.pairing import Pairing
from master.crew.problem import Problem
from master.crew.timetable import Leg
from pricing import Statistics


class Moment(NamedTuple):
    seconds: float
    cost: float | None
    lower_bound: float


@dataclass(frozen=True)
class Plan:
    """`status` is optimal, feasible, time_limit, memory_limit or interrupted; `running` before the end.

    `pairings` is None with `lp_only`, and before a first solution. `lower_bound` holds for the whole timetable.
    """

    status: str
    pairings: tuple[Pairing, ...] | None
    lower_bound: float
    lp_optimal: bool
    statistics: Statistics
    history: tuple[Moment, ...]
    problem: Problem = field(repr=False)

    @cached_property
    def cost_parts(self) -> Mapping[str, float] | None:
        return None if self.pairings is None else self.problem.cost_parts(self.pairings)

    @property
    def cost(self) -> float | None:
        return None if self.cost_parts is None else sum(self.cost_parts.values())

    @property
    def uncovered(self) -> list[Leg] | None:
        return None if self.pairings is None else self.problem.uncovered(self.pairings)

    @property
    def gap(self) -> float | None:
        """cost / lower_bound - 1"""
        if self.cost is None or self.lower_bound <= 0:
            return 0.0 if self.cost == 0 else None
        return max(self.cost / self.lower_bound - 1, 0.0)

    def __str__(self) -> str:
        bound = f"lower bound {self.lower_bound:,.2f}"
        if self.pairings is None:
            return f"{self.status}: {bound}" + (", the optimum of the LP" if self.lp_optimal else ", no pairings")
        gap = "" if self.gap is None else f", gap {self.gap:.3%}"
        counts = f"{len(self.pairings):,} pairings, {len(self.uncovered or ()):,} uncovered legs"
        return f"{self.status}: cost {self.cost:,.2f}, {bound}{gap}; {counts}"
