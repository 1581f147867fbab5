"""The state of one solve, from SCIP's transformation of the problem until it is freed."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation.columns import Columns, Route
from pricing.generation.network import Network
from pricing.generation.oracle import Oracle, Restrictions
from pricing.interior.dive import Assignment
from pricing.results import Column, Progress, Solution, by_name
from pricing.scip.decisions import Decisions
from pricing.scip.pool import Pool
from pricing.scip.reading import check_settings, read_model
from pricing.statistics import Statistics

log = logging.getLogger("pricing")

_STATUSES = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "gaplimit": "gap_limit",
    "primallimit": "gap_limit",
    "duallimit": "gap_limit",
    "timelimit": "time_limit",
    "nodelimit": "node_limit",
    "totalnodelimit": "node_limit",
    "stallnodelimit": "node_limit",
    "memlimit": "memory_limit",
    "sollimit": "solution_limit",
    "bestsollimit": "solution_limit",
}


@dataclass
class Setup:
    """What the user has asked for. It outlives a solve."""

    threads: int
    warm_start: bool | None
    smoothing: float
    rows: list[Any] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    start: dict[Route, float] = field(default_factory=dict)
    carried: list[Route] = field(default_factory=list)  # useful columns of the last solve
    # These are set for the length of one call of `solve`.
    watch: Watch | None = None
    gap: float = 0.0
    heuristic_only: bool = False
    on_progress: Callable[[Progress], None] | None = None
    on_solution: Callable[[Solution], None] | None = None


class Session:
    """Values are internal: those of SCIP's transformed minimisation."""

    def __init__(self, model: Any, setup: Setup) -> None:
        check_settings(model)
        self.model, self.setup, self.began = model, setup, time.perf_counter()
        self.user = read_model(model, setup.rows)
        packing = self.user.master.packing(setup.networks)
        for network in setup.networks:
            network.fit(len(setup.rows), packing)
        self.statistics = Statistics()
        self.oracle = Oracle(setup.networks, len(setup.rows), setup.threads, self.statistics)
        self.pool = Pool(model, setup.rows, setup.networks)
        self.variables = [model.getTransformedVar(variable) for variable in self.user.variables]
        self.decisions: dict[int, Decisions] = {}
        self.filled: list[int] = []  # tasks that the running dive has covered
        self.opened = False  # whether the first call of the pricer has happened
        self.spare: Any = None
        self.stopped: str | None = None
        self.bound = -INF  # ours, as the original minimisation has it
        self.duals: Floats | None = None
        self.lp_optimum: float | None = None
        self.logged = -INF

    def add_spare(self) -> None:
        """An integer variable that means nothing. After pricing was cut short SCIP wants to branch, and fails unless
        one is free. And an LP that met the time limit is solved again only once a bound in it has changed.
        """
        if self.spare is None:
            self.spare = self.model.addVar("spare", "I", ub=None)
            self.model.addCons(self.spare >= 0, "spare", modifiable=True, removable=False)

    def watch(self) -> Watch:
        """Under a bare `optimize` SCIP's own time limit counts, and the user may raise it between calls."""
        return self.setup.watch or Watch(max(self.model.getParam("limits/time") - self.model.getSolvingTime(), 0.0))

    def stop(self, status: str) -> None:
        self.stopped = status
        self.model.interruptSolve()

    def focus(self) -> Any:
        """The node in the tree, also while a dive probes below it."""
        return self.model.getFocusNode()

    def decisions_at(self, node: Any) -> Decisions:
        while node is not None and node.getNumber() not in self.decisions:
            node = node.getParent()
        return Decisions() if node is None else self.decisions[node.getNumber()]

    def restrictions(self, counter_duals: Floats) -> Restrictions:
        decisions = self.decisions_at(self.focus())
        arcs, prefixes = {}, {}
        for flow, dual in zip(self.pool.counters, counter_duals.tolist()):
            if dual and flow.arc is None:
                prefixes[Route(flow.network, flow.prefix)] = -dual
            elif dual and flow.arc is not None:
                arcs[flow.network, flow.arc] = -dual
        return Restrictions(
            decisions.joined, decisions.parted, decisions.disabled(self.pool, self.filled), arcs, prefixes
        )

    def columns_of(self, routes: list[Route]) -> Columns:
        parts = [
            network.columns([route.arcs for route in routes if route.network == network.number])
            for network in self.setup.networks
        ]
        return Columns.joined([Columns.none(len(self.setup.rows)), *parts])

    def offer(self, assignment: Assignment, heuristic: Any = None) -> bool:
        """Hand SCIP a solution, which it checks."""
        model = self.model
        self.pool.add(assignment.columns, priced=False)
        solution, amounts = model.createSol(heuristic), dict.fromkeys(assignment.columns.routes, 0.0)
        for route, value in zip(assignment.columns.routes, assignment.values.tolist()):
            amounts[route] += value
        for route, value in amounts.items():
            model.setSolVal(solution, self.pool.by_route[route].variable, value)
        for variable, value in zip(self.variables, assignment.own.tolist()):
            if variable.isActive():  # presolve may have fixed the others, or expressed them through these
                model.setSolVal(solution, variable, value)
        model.setSolVal(solution, self.spare, self.spare.getLbGlobal())
        for flow, counter in self.pool.counters.items():
            model.setSolVal(
                solution, counter.variable, sum(flow.share(route) * value for route, value in amounts.items())
            )
        return bool(model.trySol(solution, printreason=False))

    def external(self, internal: float) -> float:
        return self.from_original(internal + self.model.getObjoffset(False))

    def from_original(self, value: float) -> float:
        return self.user.sense * value + self.user.offset

    def best_bound(self) -> float:
        sense, bound = self.user.sense, self.model.getDualbound()
        bound = np.copysign(INF, bound) if abs(bound) >= self.model.infinity() else bound
        bound = max(sense * bound, sense * self.from_original(self.bound))
        return float(sense * (min(bound, sense * self.model.getPrimalbound()) if self.model.getNSols() else bound))

    def _count(self) -> Statistics:
        statistics, seconds = self.statistics, self.statistics.seconds
        statistics.nodes, seconds.total = self.model.getNNodes(), time.perf_counter() - self.began
        seconds.master = seconds.total - seconds.pricing
        return statistics

    def report(self, phase: str, lp_value: float | None) -> None:
        logging_due = log.isEnabledFor(logging.INFO) and time.monotonic() - self.logged > 1
        if not (self.setup.on_progress or logging_due):
            return
        objective = self.model.getPrimalbound() if self.model.getNSols() else None
        progress = Progress(phase, lp_value, self.best_bound(), objective, self._count())
        if logging_due:
            log.info("%s", progress)
            self.logged = time.monotonic()
        if self.setup.on_progress:
            self.setup.on_progress(progress)

    def solution(self, status: str | None = None) -> Solution:
        model, sense = self.model, self.user.sense
        status = status or _STATUSES.get(model.getStatus()) or self.stopped or "interrupted"
        objective, paths, variables = None, [], {}
        if model.getNSols() and status != "unbounded":
            best = model.getBestSol()
            objective = model.getSolObjVal(best)
            variables = by_name((variable.name, model.getSolVal(best, variable)) for variable in self.user.variables)
            # A solution that the user gave SCIP is in the original space, which has no columns.
            for entry, value in self.pool.values(best) if best.getOrigin() else ():
                network, arcs = self.setup.networks[entry.route.network], entry.route.arcs
                digraph, value = network.engine.digraph, float(round(value)) if network.integer else value
                if value:
                    nodes, edges = tuple(digraph.nodes_along(arcs)), tuple(map(digraph.edge, arcs))
                    paths.append(Column(nodes, edges, sense * entry.cost, network.name, value))
        bound = {"infeasible": sense * INF, "unbounded": -sense * INF}.get(status) or self.best_bound()
        duals = (
            {}
            if self.duals is None
            else by_name((row.name, sense * dual) for row, dual in zip(self.setup.rows, self.duals.tolist()))
        )
        statistics = Statistics()
        statistics.add(self._count())
        return Solution(status, objective, bound, tuple(paths), variables, duals, self.lp_optimum, statistics)
