"""Other solvers of the elementary path with a load and time windows. Each returns its seconds and its optimum."""

import time
from typing import Any

import networkx as nx
import numpy as np


def with_cspy(graph: nx.DiGraph, capacity: int, duals: dict[int, int], direction: str) -> tuple[float, float]:
    """It knows time windows only through functions in Python. Backwards it counts the time before the horizon."""
    from cspy import BiDirectional, REFCallback

    horizon, names, stops = graph.nodes["in"]["closes"], {"out": "Source", "in": "Sink"}, {}

    class Windows(REFCallback):
        def REF_fwd(self, so_far: Any, tail: int, head: int, uses: Any, *_: Any) -> list[float]:
            clock = max(so_far[1] + uses[1], stops[head]["opens"])
            return [so_far[0] + uses[0], clock if clock <= stops[head]["closes"] else 2 * horizon]

        def REF_bwd(self, so_far: Any, tail: int, head: int, uses: Any, *_: Any) -> list[float]:
            left = max(so_far[1] + uses[1], horizon - stops[tail]["closes"])
            return [so_far[0] - uses[0], left if left <= horizon - stops[tail]["opens"] else 2 * horizon]

        def REF_join(self, before: Any, after: Any, tail: int, head: int, uses: Any) -> list[float]:
            return [before[0] + uses[0] + capacity - after[0], before[1] + uses[1] + after[1]]

    own, windows = nx.DiGraph(n_res=2), Windows()
    for u, v, data in graph.edges(data=True):
        uses = np.array([graph.nodes[v]["load"], data["time"]], float)
        own.add_edge(names.get(u, u), names.get(v, v), weight=data["distance"] - duals.get(v, 0), res_cost=uses)
    search = BiDirectional(own, [capacity, horizon], [0, 0], direction=direction, elementary=True, REF_callback=windows)
    old_names = {new: old for old, new in names.items()}
    for number, name in search.G.nodes(data="original_label"):
        stops[number] = graph.nodes[old_names.get(name, name)]
    started = time.perf_counter()
    search.run()
    return time.perf_counter() - started, search.total_cost


def with_pathwyse(graph: nx.DiGraph, capacity: int, duals: dict[int, int], algorithm: str) -> tuple[float, float]:
    from routepricer import PWSolver

    number = {"out": 0, **{node: node for node in duals}, "in": len(graph) - 1}
    solver = PWSolver()
    solver.createProblem()
    solver.setNumNodes(len(graph))
    solver.setDirected(True)
    solver.setCyclic(True)
    solver.setOrigin(0)
    solver.setDestination(number["in"])
    solver.initProblem()
    clock, load = solver.addResource("TW"), solver.addResource("CAP")
    solver.setResBounds(clock, 0, graph.nodes["in"]["closes"])
    solver.setResBounds(load, 0, capacity)
    for node, data in graph.nodes(data=True):
        solver.setResNodeBound(clock, number[node], data["opens"], data["closes"])
        solver.setResNodeConsumption(load, number[node], data["load"])
    for u, v, data in graph.edges(data=True):
        solver.addArc(number[u], number[v])
        solver.setArcCost(number[u], number[v], data["distance"] - duals.get(v, 0))
        solver.setResArcConsumption(clock, number[u], number[v], data["time"])
    solver.buildProblem()
    solver.setAlgorithms([algorithm])
    started = time.perf_counter()
    solver.solve()
    solver.rankSolutions("objective")
    return time.perf_counter() - started, solver.getSolutionObjective(0) if solver.getNumberOfSolutions() else np.inf


SETTINGS = {with_cspy: ("both", "forward"), with_pathwyse: ("PWDefault", "PWBucket")}
