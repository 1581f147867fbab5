"""The one record of what a solve did. Logs, summaries and benchmarks all read it."""

from dataclasses import dataclass, field, fields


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
class Statistics:
    rounds: int = 0  # of pricing, for any master
    scip_rounds: int = 0  # those that SCIP asked for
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

    def add(self, other: "Statistics") -> None:
        for part in fields(self):
            if part.name not in ("kappa", "seconds"):
                setattr(self, part.name, getattr(self, part.name) + getattr(other, part.name))
        for part in fields(Seconds):
            setattr(self.seconds, part.name, getattr(self.seconds, part.name) + getattr(other.seconds, part.name))
        self.kappa = max(self.kappa, other.kappa)

    def __str__(self) -> str:
        lines = [
            f"labels   {self.labels:,} of {self.extended:,} tried, kappa {self.kappa}",
            f"cut by   single bounds {self.cut_low:,}, bound sets {self.cut_sets:,}, "
            f"dominance {self.cut_dominance:,}, Lagrangian {self.cut_lagrangian:,}",
            "seconds  " + ", ".join(f"{name} {time:.3f}" for name, time in vars(self.seconds).items() if time),
        ]
        if self.rounds:
            counts = f"{self.rounds:,} ({self.scip_rounds:,} in SCIP), columns {self.columns:,}, nodes {self.nodes:,}"
            lines.insert(0, f"rounds   {counts}")
        return "\n".join(lines)
