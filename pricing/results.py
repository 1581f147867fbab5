"""What a solve of a master returns: plain data that outlives the model."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from blownup.native.intrinsics import INF
from blownup.path import Path
from blownup.topology import Edge
from pricing.paths import relative_gap
from pricing.plotting import plot_history
from pricing.statistics import Statistics

Causes = tuple[tuple[str, ...], tuple[Hashable, ...]]
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Column(Path):
    """A path in a solution. Its `cost` is its coefficient in the objective."""

    network: Hashable
    value: float


class Prices(dict[Edge, float]):
    """What each use of an edge adds to a path's reduced cost. It is infinite if no path may use the edge."""

    constant = 0.0  # What each path pays once.


class Moment(NamedTuple):
    seconds: float
    objective: float | None
    bound: float


@dataclass(frozen=True)
class Solution:
    """`status` is optimal, infeasible, unbounded, or what ended the solve: gap_limit, time_limit, node_limit,
    label_limit, memory_limit, solution_limit, numerical_failure or interrupted. No solution is better than `bound`.
    """

    status: str
    objective: float | None
    bound: float
    paths: tuple[Column, ...]
    variables: Mapping[str, float]  # the user's own, by name
    duals: Mapping[str, float]  # the last ones at the root, by row name
    lp_optimum: float | None  # of the root, once exact pricing has found no column there
    statistics: Statistics
    history: tuple[Moment, ...] = field(default=(), repr=False, compare=False)  # each change of objective or bound
    # The best distinct solutions, the best first. The bound of each holds for all but those before it.
    solutions: tuple["Solution", ...] = field(default=(), repr=False, compare=False)
    # The last LP that was solved at the root, with its fractional paths and the duals of the added rows.
    root: "Solution | None" = field(default=None, repr=False, compare=False)

    def count(self, row: "Count | Cut") -> float:
        """Inside a hook: the value that a count, or the sum in a cut, has in this solution."""
        return self._of_the_hook("count", "a hook")(row)

    def prices(self, network: Hashable = 0) -> Prices:
        """Inside a pricing function: the price of each edge of a network, at this solution's duals.

        A path's reduced cost is its cost under the rules, plus its edges' prices, plus their `constant`. The path
        improves the LP if that is negative, also in a maximisation.
        """
        return self._of_the_hook("prices", "a pricing function")(network)

    def _of_the_hook(self, name: str, place: str) -> Callable[[Any], Any]:
        if not (function := vars(self).get("_hook", {}).get(name)):
            raise RuntimeError(f"solution.{name} works only on the solution that {place} is shown")
        return function

    def _inside_a_hook(self, count: Callable[[Any], float], prices: Callable[[Any], Prices] | None) -> "Solution":
        vars(self)["_hook"] = {"count": count, "prices": prices}
        return self

    def table(self) -> list[dict[str, Any]]:
        """A dictionary for each path, as `pandas.DataFrame` and `csv.DictWriter` take them."""
        names = "network", "value", "cost", "nodes", "edges"
        return [{name: getattr(path, name) for name in names} for path in self.paths]

    def plot(self, axes: Any = None) -> Any:
        """Draw the objective and the bound over time, and return the Matplotlib axes."""
        return plot_history(self.history, axes)

    @property
    def infeasible_rows(self) -> tuple[str, ...]:
        """Of an infeasible master: rows that cannot all be met. They are found when they are first asked for."""
        return self._causes[0]

    @property
    def networks_without_path(self) -> tuple[Hashable, ...]:
        """Of an infeasible master: the networks in which no path is legal."""
        return self._causes[1]

    @cached_property
    def _causes(self) -> Causes:
        return vars(self).pop("_find_causes", lambda: ((), ()))()

    def _explained_by(self, find_causes: Callable[[], Causes]) -> "Solution":
        """Finding them takes another solve, which a program that only reads the status should not wait for."""
        vars(self)["_find_causes"] = find_causes
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"_causes": self._causes, **vars(self), "_hook": {}}

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        found = "no solution" if self.objective is None else f"objective {self.objective:.10g}, {len(self.paths)} paths"
        lines = [f"{self.status}: {found}, bound {self.bound:.10g}"]
        causes = {"rows at fault": self.infeasible_rows, "networks without a legal path": self.networks_without_path}
        for cause, names in causes.items():
            if names:
                more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
                lines.append(f"{cause}: {', '.join(map(str, names[:_NAMES_SHOWN]))}{more}")
        return "\n".join([*lines, str(self.statistics)])


@dataclass(frozen=True)
class Part:
    """A part of a solution to plan again. Its other paths stay as they are."""

    paths: Iterable[Column]
    nodes: Callable[[Any], bool] | None = None  # says whether new paths may visit a node; by default they may


# A list, {item: coefficient}, or the name of an attribute. Edges may also come as a function of (tail, head, data).
Counted = Mapping[Any, float] | Iterable[Any] | str | Callable[[Any, Any, Mapping[str, Any]], float] | None


def _keep_generators(row: "Count | Cut") -> None:
    """A row is read more than once."""
    vars(row).update({name: list(items) for name, items in vars(row).items() if isinstance(items, Iterator)})


@dataclass(frozen=True)
class Count:
    """How often the paths of a solution use some edges and visit some nodes. A branching rule proposes it."""

    edges: Counted = None  # They are named as in `Column.edges`. One that lies on no path counts nothing.
    nodes: Counted = None
    networks: Collection[Hashable] | None = None  # Their paths count. By default all do.

    def __post_init__(self) -> None:
        _keep_generators(self)


@dataclass(frozen=True)
class Cut:
    """A row that is added during the solve: `lower <= a count of edges and nodes + variables <= upper`."""

    edges: Counted = None
    lower: float = -INF
    upper: float = INF
    networks: Collection[Hashable] | None = None
    nodes: Counted = None
    variables: Any = None  # A linear expression in the user's variables, or {name: coefficient}.
    name: str = "cut"  # Its dual stands under this name in `Solution.root`.

    def __post_init__(self) -> None:
        _keep_generators(self)


@dataclass(frozen=True)
class Progress:
    """Sent after each round of pricing."""

    phase: str  # negotiation, warm start, dive, root, cuts, tree, neighbourhoods or plain MIP
    lp_value: float | None
    bound: float
    objective: float | None
    statistics: Statistics

    def __str__(self) -> str:
        def shown(value: float | None) -> str:
            return f"{'-':>13}" if value is None or abs(value) >= 1e19 else f"{value:13.2f}"

        counts = self.statistics
        return (
            f"{self.phase:<14} round {counts.rounds:>5}  LP {shown(self.lp_value)}  bound {shown(self.bound)}  "
            f"best {shown(self.objective)}  columns {counts.columns:>7}  {counts.seconds.total:7.1f} s"
        )


def unique_names(names: Iterable[str]) -> list[str]:
    """SCIP lets names repeat. The later ones become `name#2` and so on, so that no value is lost."""
    named: dict[str, None] = {}
    copies: Counter[str] = Counter()
    for name in names:
        key = name
        while key in named:
            copies[name] += 1
            key = f"{name}#{copies[name] + 1}"
        named[key] = None
    return list(named)
