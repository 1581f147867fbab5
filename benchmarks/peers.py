"""Other solvers on an OR-Library instance. Each returns its seconds, without building its model, and its optimum."""

import time
from typing import Any

import networkx as nx
import numpy as np
from scipy import optimize, sparse

from benchmarks.common import boost
from pricing.mrcsp.instance import Instance


def _arcs(instance: Instance) -> list[tuple[int, int, float, Any]]:
    """From vertex 0, without arcs into the origin or out of the destination, which some peers refuse."""
    assert not instance.at_vertices.any() and not instance.lower.any()
    rows = zip((instance.ends - 1).tolist(), instance.costs.tolist(), instance.on_arcs)
    return [(tail, head, cost, uses) for (tail, head), cost, uses in rows if head != 0 and tail != instance.last - 1]


def with_boost(instance: Instance, cap: float) -> tuple[float, float] | str:
    arcs = _arcs(instance)
    numbers = [instance.last, len(arcs), 0, instance.last - 1, 1 + len(instance.upper), 1e18, *instance.upper]
    return boost("sums", numbers + [number for *ends, uses in arcs for number in (*ends, *uses)], cap)


def with_cspy(instance: Instance, direction: str) -> tuple[float, float]:
    """Its conversion from NetworkX counts, as ours does."""
    from cspy import BiDirectional

    graph, names = nx.DiGraph(n_res=len(instance.upper)), {0: "Source", instance.last - 1: "Sink"}
    for tail, head, cost, uses in _arcs(instance):
        graph.add_edge(names.get(tail, tail), names.get(head, head), weight=cost, res_cost=uses)
    started = time.perf_counter()
    search = BiDirectional(graph, instance.upper.tolist(), instance.lower.tolist(), direction=direction)
    search.run()
    return time.perf_counter() - started, search.total_cost if search.path and search.path[-1] == "Sink" else np.inf


def with_pathwyse(instance: Instance, algorithm: str) -> tuple[float, float]:
    from routepricer import PWSolver

    solver = PWSolver()
    solver.createProblem()
    solver.setNumNodes(instance.last)
    solver.setDirected(True)
    solver.setCyclic(False)  # no cycle here is negative, so it need not enforce elementary paths
    solver.setOrigin(0)
    solver.setDestination(instance.last - 1)
    solver.initProblem()
    resources = [solver.addResource("TIME") for _ in instance.upper]
    for resource, limit in zip(resources, instance.upper):
        solver.setResBounds(resource, 0, int(limit))
    for tail, head, cost, uses in _arcs(instance):
        solver.addArc(tail, head)
        solver.setArcCost(tail, head, cost)
        for resource, amount in zip(resources, uses):
            solver.setResArcConsumption(resource, tail, head, int(amount))
    started = time.perf_counter()
    solver.buildProblem()
    solver.setAlgorithms([algorithm])
    solver.solve()
    solver.rankSolutions("objective")
    return time.perf_counter() - started, solver.getSolutionObjective(0) if solver.getNumberOfSolutions() else np.inf


def with_highs(instance: Instance) -> tuple[float, float]:
    count = len(instance.costs)
    flow = sparse.csr_array((np.tile([1, -1], count), (instance.ends.ravel() - 1, np.repeat(np.arange(count), 2))))
    supply = np.zeros(instance.last)
    supply[[0, -1]] = 1, -1
    rows = [
        optimize.LinearConstraint(flow, supply, supply),
        optimize.LinearConstraint(instance.on_arcs.T, ub=instance.upper),
    ]
    started = time.perf_counter()
    result = optimize.milp(instance.costs, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    return time.perf_counter() - started, result.fun if result.success else np.inf
