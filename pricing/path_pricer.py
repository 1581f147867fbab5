"""Branch-and-price for a user's PySCIPOpt model."""

import math
import numbers
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_STAGE, Constraint, quicksum
from scipy import sparse

from blownup.digraph import Attribute, Digraph, Edge
from blownup.native.intrinsics import INF
from blownup.rules.rule import Rules
from blownup.stopping import Watch
from pricing.generation.columns import Route
from pricing.generation.network import Network
from pricing.results import Progress, Solution
from pricing.scip import running
from pricing.scip.branching import BranchingPlugin
from pricing.scip.diving import DivingPlugin
from pricing.scip.events import EventPlugin
from pricing.scip.guard import Shared
from pricing.scip.pricer import PricerPlugin
from pricing.scip.reading import SAFE_SETTINGS, check_settings
from pricing.scip.session import Setup
from pricing.search.cycles import require_limited_cycles
from pricing.search.engine import Engine
from pricing.search.query import MEMORY_LIMIT, Algorithm, BoundKind, Options

Coefficients = Mapping[Any, float]
_TOP_PRIORITY = 10_000_000


class PathPricer:
    """Prices paths of networks into a model as columns, and branches so that they become integer.

    It turns SCIP's presolving and separation off and its heuristics to fast; change that afterwards if you wish.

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
        self._model = model
        self._setup = Setup(threads or _cores(), warm_start, smoothing)
        self._shared = shared = Shared(self._setup)
        self._row_numbers: dict[Any, int] = {}
        self._solving = False
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setParams({name: safe for name, safe in SAFE_SETTINGS.items() if model.getParam(name) != safe})
        model.setParam("misc/catchctrlc", False)  # or a running callback would never hear of it
        # With `delay`, SCIP brings back known columns before it asks for new ones.
        model.includePricer(PricerPlugin(shared), "paths", "paths of networks", delay=True)
        model.includeBranchrule(BranchingPlugin(shared), "paths", "branching on paths", _TOP_PRIORITY, -1, 1.0)
        model.includeEventhdlr(EventPlugin(shared), "paths", "decisions on known paths")
        timing = SCIP_HEURTIMING.AFTERLPNODE
        model.includeHeur(DivingPlugin(shared), "pathdiving", "diving with pricing", "P", 1000, 1, timingmask=timing)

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
        self._reopen("add a network")
        networks = self._setup.networks
        name = len(networks) if name is None else name
        if any(network.name == name for network in networks):
            raise ValueError(f"there is a network named {name!r} already")
        most = INF if max_paths is None else max_paths
        if not 0 <= min_paths <= most or min_paths == INF:
            raise ValueError(f"min_paths and max_paths need 0 <= min <= max, not {min_paths!r} and {max_paths!r}")
        if rows is not None and not callable(rows):
            raise TypeError("rows must be a function of (tail, head, data) that returns {row: coefficient}")
        digraph = Digraph(graph, origin, destination)
        engine = Engine(digraph, rules, Options(algorithm, bounds, kappa, memory_limit))
        if not digraph.acyclic:
            engine.bounds.reprice(None, True, Watch())
            require_limited_cycles(engine.bounds)
        profits = np.zeros(digraph.arc_count) if profit is None else digraph.numbers(profit)

        lines = [*(digraph.values(rows) if rows else [None] * digraph.arc_count), constants]
        self._check(lines, lambda arc: f"the arc {digraph.edge(arc)!r}" if arc < digraph.arc_count else "constants")
        if min_paths > 0 or most < INF:
            count = self._model.addCons(quicksum([]) >= 0, f"paths of network {name}", modifiable=True)
            self._model.chgLhs(count, min_paths if min_paths > 0 else None)
            self._model.chgRhs(count, most if most < INF else None)
            lines[-1] = {**(constants or {}), count: 1.0}
        networks.append(Network(len(networks), name, engine, self._coefficients(lines), profits, integer, most))
        return name

    def set_start(self, paths: Iterable[tuple[Hashable, Sequence[Edge], float]]) -> None:
        """Replace the start columns by these `(network, edges, value)`. Those whose value is not 0 are also
        tried together as a first solution.
        """
        self._reopen("set start columns")
        start: dict[Route, float] = {}
        for name, edges, value in paths:
            network = next((known for known in self._setup.networks if known.name == name), None)
            if network is None:
                raise ValueError(f"there is no network named {name!r}")
            route = network.route_along([tuple(edge) for edge in edges])
            start[route] = start.get(route, 0.0) + value
        self._setup.start = start

    def solve(
        self,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        node_limit: int | None = None,
        label_limit: int | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        on_solution: Callable[[Solution], None] | None = None,
    ) -> Solution:
        """Solve the model as it now stands. A limit or Ctrl-C gives a status, the best solution and a bound.

        node_limit:   0 stops after the warm start and its dive, before SCIP solves an LP
        label_limit:  for any one search
        on_solution:  called with each better solution, whose status is "running"
        """
        self._reopen("solve")
        model, setup = self._model, self._setup
        check_settings(model)
        for name, limit in ("gap", gap), ("node_limit", node_limit):
            if limit is not None and not limit >= 0:
                raise ValueError(f"{name} must not be negative, but it is {limit!r}")
        setup.watch = watch = Watch(model.getParam("limits/time") if time_limit is None else time_limit, label_limit)
        setup.gap = model.getParam("limits/gap") if gap is None else gap
        setup.heuristic_only, setup.on_progress, setup.on_solution = node_limit == 0, on_progress, on_solution
        limits = {"limits/time": min(watch.remaining, 1e20), "limits/gap": setup.gap}
        try:
            with running.settings(model, limits | ({"limits/nodes": int(node_limit)} if node_limit else {})):
                self._solving = True
                running.optimize(model, watch)
        except Exception:
            if self._shared.error is None:
                raise
        finally:
            self._solving, setup.heuristic_only, setup.gap = False, False, 0.0
            setup.watch = setup.on_progress = setup.on_solution = None
        solution = self.solution()
        # A Ctrl-C that came just as the solve ended must still be heard, or a caller's loop would go on.
        return replace(solution, status="interrupted") if watch.status == "interrupted" else solution

    def solution(self) -> Solution:
        """The result of the last solve, also of a bare `model.optimize()`. It raises what a callback raised."""
        error, self._shared.error = self._shared.error, None
        if error is not None:
            self._shared.session = None
            raise error
        session = self._shared.session
        if session is None or self._model.getStatus() == "unknown":
            raise RuntimeError("there is no solution to read: call solve() first, and read it before freeTransform()")
        session.oracle.workers.close()
        solution = session.solution()
        if self._model.getNSols() and self._model.getBestSol().getOrigin():
            best = [entry.route for entry, _ in session.pool.values(self._model.getBestSol())]
            self._setup.carried = list(dict.fromkeys(self._setup.carried + best))
        return solution

    def _reopen(self, action: str) -> None:
        """Bring the model back to where it can be changed. A lost exception comes first."""
        model = self._model
        if self._solving or (model.getStage() == SCIP_STAGE.SOLVING and model.getStatus() == "unknown"):
            raise RuntimeError(f"cannot {action} during the solve; do it before, or after the solve has ended")
        if self._shared.error is not None:
            self.solution()
        if model.getStage() != SCIP_STAGE.PROBLEM:
            model.freeTransform()

    def _check(self, lines: list[Coefficients | None], owner: Callable[[int], str]) -> None:
        constraints = set(self._model.getConss(transformed=False))
        for arc, line in enumerate(lines):
            if line is not None and not isinstance(line, Mapping):
                raise TypeError(f"{owner(arc)} gives {line!r}; it must give {{row: coefficient}} or None")
            for row, value in line.items() if line else ():
                if not isinstance(row, Constraint):
                    raise TypeError(f"{owner(arc)} names {row!r} as a row; use what model.addCons returned")
                if row not in constraints:
                    raise ValueError(f"{owner(arc)} names a row that is not in this model: use the model's own rows")
                if not row.isLinear():
                    raise ValueError(
                        f"{owner(arc)} names the row {row.name}, which is not linear; paths need linear rows"
                    )
                if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
                    raise ValueError(
                        f"{owner(arc)} has the coefficient {value!r} in the row {row.name}; give a finite number"
                    )

    def _coefficients(self, lines: list[Coefficients | None]) -> sparse.csr_array:
        numbers = self._row_numbers
        for row in (row for line in lines if line for row in line if row not in numbers):
            # Otherwise presolve may delete the row, or SCIP may call it infeasible before any pricing.
            self._model.setModifiable(row, True)
            numbers[row] = len(numbers)
            self._setup.rows.append(row)
        places = np.array([numbers[row] for line in lines if line for row in line], np.int64)
        values = np.array([value for line in lines if line for value in line.values()], float)
        first = np.cumsum([0, *(len(line) if line else 0 for line in lines)])
        matrix = sparse.csr_array((values, places, first), (len(lines), len(numbers)))
        matrix.eliminate_zeros()
        return matrix


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
