"""What dives and strong branching need of an LP that generates its own columns."""

from typing import Protocol

from pricing.problem.columns import Assignment, Columns
from pricing.problem.node import Node


class Relaxation(Protocol):
    def push(self, node: Node) -> None:
        """Add a node's decisions and fixed paths to those in force."""

    def pop(self) -> None:
        """Take back the last push."""

    def solve(self, rounds: int) -> float:
        """The LP's value after about so many rounds of pricing; infinite if it looks infeasible. It proves nothing."""

    def point(self) -> Assignment:
        """The last solution, less the fixed paths."""

    def promising(self, rows: int) -> Columns:
        """The known columns of least reduced cost, for a MIP with so many rows."""
