"""Ways to split a node. Each has a fractional `value` in the LP, which neither child allows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from pricing.problem.node import Flow, Node


@dataclass(frozen=True)
class Candidate:
    key: Hashable  # the same wherever in the tree the same question is asked
    value: float


@dataclass(frozen=True)
class OnFlow(Candidate):
    """It needs a row that counts the flow."""

    key: Flow


@dataclass(frozen=True)
class Split(Candidate):
    """Bounds on variables, or decisions that the search obeys, so that the LP needs no new row."""

    # What the children add, first the one in which the value goes down. None if it turns out that they cannot be made.
    children: Callable[[], tuple[Node, Node] | None]
