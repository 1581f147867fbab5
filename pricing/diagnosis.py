"""Says why a master is infeasible, by solving it with rows that may be broken at a price."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped, Watch
from pricing.generation.searcher import Searcher
from pricing.parameters import Parameters
from pricing.problem.master import Master
from pricing.problem.problem import Problem
from pricing.scip.solving import solve
from pricing.solve_input import SolveInput

_NODES = 200  # rows that a good solution breaks are hint enough; the fewest need not be proven


@dataclass(frozen=True)
class Diagnosis:
    rows: tuple[int, ...] = ()  # first those that have to be broken, then those that stand in their way
    networks: tuple[int, ...] = ()  # without any legal path
    rows_can_be_met: bool = False


def diagnose(problem: Problem, parameters: Parameters, watch: Watch) -> Diagnosis:
    """It says what it has found out by the time the watch stops."""
    try:
        barren = (n for n, net in enumerate(problem.networks) if not (net.usable and Searcher(net).has_a_path(watch)))
        networks = tuple(barren)
    except Stopped:
        return Diagnosis()
    parameters = replace(parameters, gap=0.0, node_limit=_NODES, is_part=True)
    for integer in () if problem.master.other_columns else (False, True):
        outcome = solve(SolveInput(_elastic(problem, integer), parameters), watch)
        if outcome.best is None or not (integer or outcome.status == "optimal"):
            break
        broken = outcome.best.own[len(problem.master.costs) :].reshape(2, -1).sum(axis=0) > 1e-6
        if broken.any():
            # The LP's duals are a proof of infeasibility, and the rows in it cannot all be met.
            in_proof = broken if integer or outcome.duals is None else np.abs(outcome.duals) > 1e-7
            return Diagnosis((*np.flatnonzero(broken).tolist(), *np.flatnonzero(in_proof & ~broken).tolist()), networks)
        if integer:
            return Diagnosis((), networks, rows_can_be_met=True)
    return Diagnosis((), networks)


def _elastic(problem: Problem, integer: bool) -> Problem:
    master, count = problem.master, 2 * problem.rows
    unit, (lhs, rhs, lower, upper) = sparse.eye_array(problem.rows), master.domain
    # A side that does not exist cannot be broken, and without that variable a row stays fit for branching.
    room = np.where(np.concatenate([lhs > -INF, rhs < INF]), INF, 0.0)
    elastic = Master(
        master.domain._replace(lower=np.append(lower, np.zeros(count)), upper=np.append(upper, room)),
        sparse.csr_array(sparse.vstack([master.matrix, unit, -unit])),
        costs=np.append(np.zeros(len(lower)), np.ones(count)),
        integer=np.append(master.integer & integer, np.zeros(count, bool)),
        entangled=np.zeros(len(lower) + count, bool),
    )
    networks = (replace(net, cost_rate=0.0, integer=net.integer and integer) for net in problem.networks)
    return Problem(elastic, tuple(networks))
