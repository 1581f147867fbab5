"""Shortest paths under rules, and branch-and-price for PySCIPOpt."""

from pricing.paths import Path, PathResult, PathSolver, shortest_path

__all__ = ["Path", "PathResult", "PathSolver", "shortest_path"]
