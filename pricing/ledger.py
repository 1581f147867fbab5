"""Names the techniques that a solve can do without, and records what each one costs and gains."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pricing.statistics import Statistics, TechniqueStatistics

# docs/techniques.md says what each one does.
TECHNIQUES = (
    *("presolve", "interior_point", "first_order", "flow_duals", "smoothing", "bundling"),
    *("greedy", "local_search", "admm", "diving", "neighbourhood_search", "restricted_master", "mip_search"),
    *(
        "lagrangian_bound",
        "ng_memory",
        "capacity_cuts",
        "subset_row_cuts",
        "reduced_cost_fixing",
        "enumeration",
        "strong_branching",
    ),
    *("own_branching", "own_pricing", "own_heuristic"),
)
REST = "the tree"  # All that no solve can do without: SCIP's LPs, their pricing, and branching.


def checked_names(without: Iterable[str]) -> frozenset[str]:
    names = [without] if isinstance(without, str) else list(without)
    for name in names:
        if name not in TECHNIQUES:
            raise ValueError(f"without names {name!r}, which is no technique; there are {', '.join(TECHNIQUES)}")
    return frozenset(names)


class Ledger:
    """One technique may call another. Work and time go to the innermost, so the lines add up."""

    def __init__(self, without: frozenset[str] = frozenset()) -> None:
        self.statistics, self._without = Statistics(), without
        self._running: list[str] = []
        self._work, self._time = 0.0, 0.0  # When the lines were last brought up to date.

    def uses(self, name: str) -> bool:
        assert name in TECHNIQUES
        return name not in self._without

    @property
    def running(self) -> str:
        return self._running[-1] if self._running else REST

    @contextmanager
    def turn(self, name: str) -> Iterator[None]:
        assert self.uses(name)
        self.settle()
        self.statistics.techniques.setdefault(name, TechniqueStatistics()).calls += name != self.running
        self._running.append(name)
        try:
            yield
        finally:
            self.settle()
            self._running.pop()

    def settle(self) -> None:
        """Give the technique that is running what it has spent so far."""
        work, now = self.statistics.work, time.perf_counter()
        self.credit(work=work - self._work, seconds=now - self._time)
        self._work, self._time = work, now

    def credit(self, name: str = "", **amounts: float) -> None:
        """By default to the technique that is running."""
        if line := self.statistics.techniques.get(name or self.running):
            line.count(**amounts)
