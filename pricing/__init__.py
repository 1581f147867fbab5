"""Shortest paths under rules, and branch-and-price for PySCIPOpt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blownup import __version__
from blownup.path import Path
from pricing.paths import PathResult, PathSolver, shortest_path
from pricing.results import Column, Count, Cut, Part, Progress, Solution
from pricing.statistics import Statistics

if TYPE_CHECKING:
    from pricing.path_pricer import PathPricer
    from pricing.precompiling import compile_ahead

__all__ = [
    "Column",
    "Count",
    "Cut",
    "Part",
    "Path",
    "PathPricer",
    "PathResult",
    "PathSolver",
    "Progress",
    "Solution",
    "Statistics",
    "__version__",
    "compile_ahead",
    "shortest_path",
]


def __getattr__(name: str) -> Any:
    """Who only wants paths does not wait for SCIP to load."""
    if module := {"PathPricer": "path_pricer", "compile_ahead": "precompiling"}.get(name):
        return getattr(import_module(f"pricing.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
