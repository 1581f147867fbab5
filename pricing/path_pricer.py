"""Branch-and-price for a user's PySCIPOpt model."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from pyscipopt import SCIP_STAGE, quicksum
from scipy import sparse

from blownup.digraph import Attribute, Digraph, is_number
from blownup.native.intrinsics import INF
from blownup.rules.binding import bind
from blownup.rules.rule import Rules
from blownup.stopping import Watch
from blownup.topology import Edge
from pricing.catalogue import Catalogue, Coefficients
from pricing.hosting import Call, Host
from pricing.parameters import Parameters, Pricing, WarmStart
from pricing.problem.columns import Route
from pricing.problem.network import Network
from pricing.results import Part, Progress, Solution
from pricing.search.query import MEMORY_LIMIT, Algorithm, BoundKind, Options


class PathPricer:
    """Prices paths of networks into a model as columns, and branches so that they become integer.

    It sets SCIP's parameters to values that are safe with a pricer; docs/models.md says which you may change.

    threads:     for pricing and the warm start; by default one for each core. Results do not depend on it.
    warm_start:  fill the column pool on interior duals first; by default where the master is large enough
    smoothing:   the weight of earlier duals, from 0 to below 1
    """

    def __init__(
        self, model: Any, *, threads: int | None = None, warm_start: bool | None = None, smoothing: float = 0.6
    ) -> None:
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads!r}")
        if not 0 <= smoothing < 1:
            raise ValueError(f"smoothing lies in [0, 1), not at {smoothing!r}")
        if model.getStage() != SCIP_STAGE.PROBLEM:
            raise RuntimeError("create the PathPricer before the solve, or after model.freeTransform()")
        if "pricers/paths/priority" in model.getParams():
            raise ValueError("this model has a PathPricer already; add every network to that one")
        self._model, self._catalogue = model, Catalogue(model)
        self._parameters = Parameters(
            threads or _cores(), pricing=Pricing(smoothing=smoothing), warm_start=WarmStart(wanted=warm_start)
        )
        self._host = Host(model, self._catalogue, self._parameters)

    def add_network(
        self,
        graph: nx.Graph,
        origin: Hashable,
        destination: Hashable,
        rules: Rules,
        *,
        rows: Callable[[Any, Any, Mapping[str, Any]], Coefficients | None] | None = None,
        constants: Coefficients | None = None,
        profit: Attribute | None = None,
        min_paths: float = 0,
        max_paths: float | None = None,
        integer: bool = True,
        name: Hashable | None = None,
        algorithm: Algorithm = "correcting",
        bounds: BoundKind = "auto",
        kappa: int | None = None,
        memory_limit: float = MEMORY_LIMIT,
    ) -> Hashable:
        """Make each feasible path a column, and return the network's name: by default its number.

        rows:       (tail, head, data) -> {row: coefficient}, what each use of an arc adds to the model's rows
        constants:  {row: coefficient}, what each path adds once
        profit:     an edge attribute. A column's objective is cost - profit, or profit - cost when maximising.
        """
        self._host.reopen("add a network")
        networks = self._catalogue.networks
        name = len(networks) if name is None else name
        if any(network.name == name for network in networks):
            raise ValueError(f"there is a network named {name!r} already")
        most = INF if max_paths is None else max_paths
        if not 0 <= min_paths <= most or min_paths == INF:
            raise ValueError(f"min_paths and max_paths need 0 <= min <= max, not {min_paths!r} and {max_paths!r}")
        if rows is not None and not callable(rows):
            raise TypeError("rows must be a function of (tail, head, data) that returns {row: coefficient}")
        digraph, options = Digraph(graph, origin, destination), Options(algorithm, bounds, kappa, memory_limit)
        algebra = bind(rules, digraph)
        profits = np.zeros(digraph.arc_count) if profit is None else digraph.numbers(profit)
        lines = digraph.values(rows) if rows else [None] * digraph.arc_count
        self._catalogue.check(digraph, [*lines, constants])
        draft = Network(name, digraph.topology, algebra, options, sparse.csr_array((0, 0)), profits, integer)
        self._catalogue.add(draft, lambda: [*lines, {**(constants or {}), **self._count(name, min_paths, most)}])
        return name

    def _count(self, name: Hashable, least: float, most: float) -> Coefficients:
        """The row that limits the number of a network's paths, if there is a limit."""
        if least == 0 and most == INF:
            return {}
        row = self._model.addCons(quicksum([]) >= 0, f"paths of network {name}", modifiable=True)
        self._model.chgLhs(row, least if least > 0 else None)
        self._model.chgRhs(row, most if most < INF else None)
        return {row: 1.0}

    def set_start(self, paths: Iterable[tuple[Hashable, Sequence[Edge], float]]) -> None:
        """Replace the start columns by these `(network, edges, value)`. Those whose value is not 0 are also
        tried together as a first solution.
        """
        self._host.reopen("set start columns")
        start: dict[Route, float] = {}
        for name, edges, value in paths:
            route = self._catalogue.route(name, edges)
            start[route] = start.get(route, 0.0) + value
        self._host.set_start(start)

    def solve(
        self,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        node_limit: int | None = None,
        label_limit: int | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        on_solution: Callable[[Solution], None] | None = None,
        neighbourhood: Callable[[Solution], Part | None] | None = None,
    ) -> Solution:
        """Solve the model as it now stands. A limit or Ctrl-C gives a status, the best solution and a bound.

        node_limit:     0 stops after the warm start and its dive, before SCIP solves an LP
        label_limit:    for any one search
        on_solution:    called with each better solution, whose status is "running"
        neighbourhood:  before any branching, called again and again with the best solution. It returns the `Part` to
                        plan again, or None to end.
        """
        self._host.reopen("solve")
        for name, limit in ("gap", gap), ("node_limit", node_limit):
            if limit is not None and not (is_number(limit) and limit >= 0):
                raise ValueError(f"{name} must be a number and must not be negative, but it is {limit!r}")
        watch = Watch(self._model.getParam("limits/time") if time_limit is None else time_limit, label_limit)
        gap = self._model.getParam("limits/gap") if gap is None else gap
        parameters = replace(self._parameters, gap=gap, node_limit=node_limit)
        solution = self._host.solve(Call(parameters, watch, on_progress, on_solution, neighbourhood))
        # A Ctrl-C that came just as the solve ended must still be heard, or a caller's loop would go on.
        return replace(solution, status="interrupted") if watch.status == "interrupted" else solution

    def solution(self) -> Solution:
        """The result of the last solve, also of a bare `model.optimize()`. It raises what a callback raised."""
        return self._host.solution()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
