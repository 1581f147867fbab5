"""What a solve of a master returns: plain data that outlives the model."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

from pricing.paths import Path, relative_gap
from pricing.statistics import Statistics


@dataclass(frozen=True)
class Column(Path):
    """A path in a solution. Its `cost` is its coefficient in the objective."""

    network: Hashable
    value: float


@dataclass(frozen=True)
class Solution:
    """`status` is optimal, infeasible, unbounded, or what ended the solve: gap_limit, time_limit, node_limit,
    label_limit, memory_limit, solution_limit or interrupted. No solution is better than `bound`.
    """

    status: str
    objective: float | None
    bound: float
    paths: tuple[Column, ...]
    variables: Mapping[str, float]  # the user's own, by name
    duals: Mapping[str, float]  # the last ones at the root, by row name
    lp_optimum: float | None  # of the root, once exact pricing has found no column there
    statistics: Statistics

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        found = "no solution" if self.objective is None else f"objective {self.objective:.10g}, {len(self.paths)} paths"
        return f"{self.status}: {found}, bound {self.bound:.10g}\n{self.statistics}"


@dataclass(frozen=True)
class Progress:
    """Sent after each round of pricing."""

    phase: str  # warm start, dive, root or tree
    lp_value: float | None
    bound: float
    objective: float | None
    statistics: Statistics

    def __str__(self) -> str:
        def shown(value: float | None) -> str:
            return f"{'-':>13}" if value is None or abs(value) >= 1e19 else f"{value:13.2f}"

        counts = self.statistics
        return (
            f"{self.phase:<10} round {counts.rounds:>5}  LP {shown(self.lp_value)}  bound {shown(self.bound)}  "
            f"best {shown(self.objective)}  columns {counts.columns:>7}  {counts.seconds.total:7.1f} s"
        )


def by_name(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    """SCIP lets names repeat. The later ones become `name#2` and so on, so that no value is lost."""
    named: dict[str, float] = {}
    copies: Counter[str] = Counter()
    for name, value in values:
        key = name
        while key in named:
            copies[name] += 1
            key = f"{name}#{copies[name] + 1}"
        named[key] = value
    return named
