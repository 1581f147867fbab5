"""Ways to split a node. Each has a fractional `value` in the LP, which neither child allows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from pricing.problem.node import Flow, Node


@dataclass(frozen=True)
class Candidate:
    key: Hashable  # the same wherever in the tree the same question is asked
    value: float


@dataclass(frozen=True)
class OnVariable(Candidate):
    """An integer variable that is no path; `key` is the caller's handle on it."""


@dataclass(frozen=True)
class OnFlow(Candidate):
    """It needs a row that counts the flow."""

    key: Flow


@dataclass(frozen=True)
class OnPaths(Candidate):
    """Decisions that the search obeys, so that the LP needs no new row."""

    children: Callable[[], tuple[Node, Node]]  # what the children add: first the one in which the value goes down
