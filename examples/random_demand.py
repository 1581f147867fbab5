"""Plan routes before the demands are known, so that a van is seldom too small. The customers are invented."""

import argparse
import math
import random
from itertools import permutations

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Distributions, Resources, Sum
from pricing import PathPricer, Solution


def invent_graph(customers: int, seed: int) -> nx.DiGraph:
    """A customer mostly orders a usual number of crates, and sometimes none or twice as many."""
    draw = random.Random(seed)
    graph = nx.DiGraph()
    graph.add_nodes_from(["out", "in"], place=(0, 0))
    for customer in range(1, customers + 1):
        usual = draw.randint(2, 7)
        place = draw.uniform(-20, 20), draw.uniform(-20, 20)
        graph.add_node(customer, place=place, demand={0: 0.15, usual: 0.7, 2 * usual: 0.15}, mean=usual)
    for tail, head in permutations(graph, 2):
        if tail != "in" and head != "out" and (tail, head) != ("out", "in"):
            graph.add_edge(tail, head, km=round(math.dist(graph.nodes[tail]["place"], graph.nodes[head]["place"])))
    return graph


def plan(graph: nx.DiGraph, rules: Resources, seconds: float) -> Solution:
    """Each customer lies on one route."""
    model = Model()
    model.hideOutput()
    served = {node: model.addCons(quicksum([]) == 1) for node in graph if node not in ("out", "in")}
    pricer = PathPricer(model)
    pricer.add_network(graph, "out", "in", rules, rows=lambda u, v, data: served.get(v))
    return pricer.solve(time_limit=seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=15)
    parser.add_argument("--capacity", type=int, default=26, help="in crates")
    parser.add_argument("--risk", type=float, default=0.05, help="that a route's demand exceeds the capacity")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60)
    asked = parser.parse_args()
    graph = invent_graph(asked.customers, asked.seed)

    overflow = Distributions(vertex="demand").probability_above(asked.capacity)
    limits = {"means": Sum(vertex="mean") <= asked.capacity, "risk": overflow <= asked.risk}
    for name, limit in limits.items():
        result = plan(graph, Resources(Sum("km"), [limit]), asked.seconds)
        print(f"By {name}: {result.status}, {result.objective} km")
        for path in result.paths:
            risk = overflow.explain(graph, path).cost
            print(f"  risk {risk:5.1%}:", *path.nodes[1:-1])


if __name__ == "__main__":
    main()
