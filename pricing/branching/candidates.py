"""Ways to split a node. Each has a fractional `value` in the LP, which neither child allows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from blownup.native.intrinsics import INF
from pricing.problem.node import AnyFlow, Node


@dataclass(frozen=True)
class Candidate:
    key: Hashable  # the same wherever in the tree the same question is asked
    value: float


@dataclass(frozen=True)
class OnFlow(Candidate):
    """It needs a row that counts the flow."""

    key: AnyFlow

    def children(self) -> tuple[Node, Node]:
        """For probes."""
        return Node(flows=((self.key, -INF, self.value // 1),)), Node(flows=((self.key, self.value // 1 + 1, INF),))


@dataclass(frozen=True)
class Split(Candidate):
    """Bounds on variables, or decisions that the search obeys, so that the LP needs no new row."""

    # What the children add, first the one in which the value goes down. None if it turns out that they cannot be made.
    children: Callable[[], tuple[Node, Node] | None]
