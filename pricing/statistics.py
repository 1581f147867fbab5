"""The one record of what a solve did. Logs, summaries and benchmarks all read it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace


@dataclass
class Seconds:
    """Wall-clock time. Where networks run on threads, `blow_up`, `sweep` and `search` add up over them."""

    total: float = 0.0
    blow_up: float = 0.0
    sweep: float = 0.0
    search: float = 0.0
    pricing: float = 0.0
    master: float = 0.0


@dataclass
class TechniqueStatistics:
    """One technique's line in the ledger. It leaves out the other techniques that this one calls."""

    calls: int = 0
    work: float = 0.0
    seconds: float = 0.0
    solutions: int = 0  # Those that were the best so far.
    primal_gain: float = 0.0  # By how much they improved on an earlier solution.
    dual_gain: float = 0.0  # By how much it improved a finite bound.

    def count(self, **amounts: float) -> None:
        for name, amount in amounts.items():
            vars(self)[name] += amount


@dataclass
class Statistics:
    rounds: int = 0  # of pricing, for any master
    scip_rounds: int = 0  # SCIP's calls that led to one of those rounds or more
    columns: int = 0
    nodes: int = 0
    branchings: int = 0
    labels: int = 0
    extended: int = 0  # labels times arcs that were tried
    cut_low: int = 0  # by the test (Low)
    cut_dominance: int = 0  # by (Dom)
    cut_sets: int = 0  # by (Clu) or (Con)
    cut_lagrangian: int = 0
    kappa: int = 1  # the largest in use
    seconds: Seconds = field(default_factory=Seconds)
    work: float = 0.0  # a count of all steps, weighted so that a unit is about a second. It steers the solve.
    cuts: int = 0  # rows that were added during the solve
    techniques: dict[str, TechniqueStatistics] = field(default_factory=dict)  # Those that have run, by name.

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of an earlier release lacks the newer fields."""
        vars(self).update(vars(Statistics()) | state)

    def add(self, other: "Statistics") -> None:
        self.count(**{name: amount for name, amount in vars(other).items() if name not in ("seconds", "techniques")})
        for name, line in other.techniques.items():
            self.techniques.setdefault(name, TechniqueStatistics()).count(**vars(line))
        for part, seconds in vars(other.seconds).items():
            vars(self.seconds)[part] += seconds

    def count(self, kappa: int = 1, **amounts: float) -> None:
        self.kappa = max(self.kappa, kappa)
        for name, amount in amounts.items():
            vars(self)[name] += amount

    def lasting(self, total: float) -> "Statistics":
        """A copy with this total time. What pricing did not take of a solve went to the master."""
        master = max(total - self.seconds.pricing, 0.0) if self.rounds else 0.0
        return replace(self.in_units(1.0), seconds=replace(self.seconds, total=total, master=master))

    def in_units(self, unit: float) -> "Statistics":
        """A copy whose gains are measured in this unit."""
        techniques = {
            name: replace(line, primal_gain=line.primal_gain / unit, dual_gain=line.dual_gain / unit)
            for name, line in self.techniques.items()
        }
        return replace(self, techniques=techniques)

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            vars(self.seconds)[part] += time.perf_counter() - started

    def __str__(self) -> str:
        lines = [
            f"labels   {self.labels:,} of {self.extended:,} tried, kappa {self.kappa}",
            f"cut by   single bounds {self.cut_low:,}, bound sets {self.cut_sets:,}, "
            f"dominance {self.cut_dominance:,}, Lagrangian {self.cut_lagrangian:,}",
            "seconds  " + ", ".join(f"{name} {spent:.3f}" for name, spent in vars(self.seconds).items() if spent),
        ]
        if self.rounds:
            counts = f"{self.rounds:,} ({self.scip_rounds:,} in SCIP), columns {self.columns:,}, nodes {self.nodes:,}"
            lines.insert(0, f"rounds   {counts}" + f", cuts {self.cuts:,}" * bool(self.cuts))
        return "\n".join([*lines, *self._table()])

    def _table(self) -> Iterator[str]:
        if self.techniques:
            costs = f"{'calls':>8}{'work':>9}{'seconds':>9}"
            yield f"{'technique':<22}{costs}{'solutions':>10}{'primal gain':>13}{'dual gain':>13}"
        for name, line in sorted(self.techniques.items(), key=lambda pair: -pair[1].work):
            costs = f"{line.calls:>8,}{line.work:>9.2f}{line.seconds:>9.2f}"
            yield f"{name:<22}{costs}{line.solutions:>10,}{line.primal_gain:>13.6g}{line.dual_gain:>13.6g}"
