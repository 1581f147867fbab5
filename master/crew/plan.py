"""The result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from master.crew.duties import Duty
from master.crew.pairing import Pairing
from master.crew.problem import CHANGES, PENALTIES, Problem
from master.crew.timetable import Leg
from pricing import Statistics


def gap_between(cost: float | None, lower_bound: float) -> float | None:
    if cost is None or lower_bound <= 0:
        return 0.0 if cost == 0 else None
    return max(cost / lower_bound - 1, 0.0)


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

    @cached_property
    def numbered(self) -> list[tuple[int, Pairing]]:
        """In the order of their numbers. A pairing of an earlier file keeps its own, as does a crew under way."""
        problem, taken, changed, new = self.problem, dict[int, Pairing](), [], []
        started = set(problem.earlier.pairings if problem.earlier else ())
        for pairing in sorted(self.pairings or (), key=lambda one: one not in started):  # A locked one gives way.
            if (number := problem.numbers.get(pairing)) is None or number in taken:
                changed.append(pairing)
            else:
                taken[number] = pairing
        for pairing in changed:
            earlier = problem.flown.get(problem.continues(pairing) or pairing, ())
            if free := [problem.numbers[one] for one in earlier if problem.numbers[one] not in taken]:
                taken[free[0]] = pairing
            else:
                new.append(pairing)
        lost = (number for number, *_ in problem.earlier.lost) if problem.earlier else ()
        last = max([0, *problem.numbers.values(), *lost])
        return sorted([*taken.items(), *enumerate(new, last + 1)], key=lambda pair: pair[0])

    @cached_property
    def duties(self) -> dict[int, list[Duty]]:
        """By the number of their pairing."""
        return {number: self.problem.duties(pairing) for number, pairing in self.numbered}

    @property
    def cost(self) -> float | None:
        return None if self.cost_parts is None else sum(self.cost_parts.values())

    @property
    def uncovered(self) -> list[Leg] | None:
        return None if self.pairings is None else self.problem.uncovered(self.pairings)

    @property
    def gap(self) -> float | None:
        """cost / lower_bound - 1"""
        return gap_between(self.cost, self.lower_bound)

    @property
    def crew_cost(self) -> float | None:
        """Without the penalties for uncovered legs and for changes."""
        return self.cost_parts and sum(value for name, value in self.cost_parts.items() if name not in PENALTIES)  # type: ignore[return-value]

    @property
    def crew_gap(self) -> float | None:
        """How much dearer the crews can be than those of any plan that leaves no more legs uncovered."""
        if self.cost is None or self.crew_cost is None or self.cost_parts is None:
            return None
        # Such a plan may change every earlier pairing.
        earlier = self.problem.earlier
        more = earlier.change_cost * (len(earlier.pairings) + len(earlier.lost)) if earlier else 0.0
        excess = max(self.cost - self.lower_bound, 0.0) + more - self.cost_parts.get(CHANGES, 0.0)
        return excess / (self.crew_cost - excess) if excess < self.crew_cost else None if self.crew_cost else 0.0

    @property
    def changed_pairings(self) -> int | None:
        """How many pairings of the start are not in this plan."""
        earlier = self.problem.earlier
        return None if earlier is None or self.pairings is None else earlier.changed(self.pairings)

    def __str__(self) -> str:
        bound = f"lower bound {self.lower_bound:,.2f}"
        if self.pairings is None:
            return f"{self.status}: {bound}" + (", the optimum of the LP" if self.lp_optimal else ", no pairings")
        gap = "" if self.gap is None else f", gap {self.gap:.3%}"
        counts = f"{len(self.pairings):,} pairings, {len(self.uncovered or ()):,} uncovered legs"
        if self.crew_cost != self.cost:
            counts += f"; the crews cost {self.crew_cost:,.2f}"
            counts += (
                "" if self.crew_gap is None or CHANGES in (self.cost_parts or ()) else f", gap {self.crew_gap:.3%}"
            )
        if self.changed_pairings is not None:
            counts += f"; {self.changed_pairings:,} pairings of the start changed"
        return f"{self.status}: cost {self.cost:,.2f}, {bound}{gap}; {counts}"
