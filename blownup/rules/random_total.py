"""What can be asked of a random total, however it is represented."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from blownup.digraph import Attribute, NodeAttribute, is_number, named, named_both
from blownup.rules.product import Product, Term
from blownup.rules.rule import Quantity


@dataclass(frozen=True, eq=False)
class Functional(Quantity):
    total: "RandomTotal"
    kind: Literal["probability", "cvar", "expectation"]
    number: float = 0.0  # the deadline, or the level
    function: Callable[[float], float] | None = None

    def __repr__(self) -> str:
        method = "probability_above" if self.kind == "probability" else self.kind
        argument = named(self.function) if self.function else f"{self.number:g}"
        return f"{self.total!r}.{method}({argument})"

    def _term(self, product: Product, limit: float | None) -> Term:
        return self.total._enter(product, self, limit)


class RandomTotal(ABC):
    """The sum of a random amount on each arc, and of one at each visit of a node with the attribute `vertex`."""

    def __init__(self, attribute: Attribute | None = None, *, vertex: NodeAttribute | None = None) -> None:
        if attribute is None and vertex is None:
            raise TypeError(f"{type(self).__name__} needs an edge attribute, a node attribute, or both")
        self.attribute, self.vertex = attribute, vertex

    def __repr__(self) -> str:
        return f"{type(self).__name__}({named_both(self.attribute, self.vertex)})"

    def probability_above(self, deadline: float) -> Quantity:
        """The probability of being late: P(total > deadline)."""
        if not is_number(deadline) or deadline != deadline:
            raise ValueError(f"the deadline must be a number, not {deadline!r}")
        return Functional(self, "probability", float(deadline))

    def cvar(self, level: float) -> Quantity:
        """The conditional value at risk: the mean of the worst `1 - level` of outcomes."""
        if not 0 <= level < 1:
            raise ValueError(f"the level of a CVaR lies in [0, 1), not at {level!r}")
        return Functional(self, "cvar", float(level))

    def expectation(self, function: Callable[[float], float] | None = None) -> Quantity:
        """The mean of a non-decreasing function of the total, or of the total itself."""
        return self.cvar(0.0) if function is None else Functional(self, "expectation", function=function)

    @abstractmethod
    def _enter(self, product: Product, functional: Functional, limit: float | None) -> Term: ...
