"""Shortest paths under rules, and branch-and-price for PySCIPOpt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pricing.paths import Path, PathResult, PathSolver, shortest_path
from pricing.results import Column, Part, Progress, Solution
from pricing.statistics import Statistics

if TYPE_CHECKING:
    from pricing.path_pricer import PathPricer

__all__ = [
    "Column",
    "Part",
    "Path",
    "PathPricer",
    "PathResult",
    "PathSolver",
    "Progress",
    "Solution",
    "Statistics",
    "shortest_path",
]


def __getattr__(name: str) -> Any:
    """Who only wants paths does not wait for SCIP to load."""
    if name == "PathPricer":
        return import_module("pricing.path_pricer").PathPricer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
