"""Multi-depot vehicle scheduling: serve each trip once, and bring each vehicle back to its own depot.

python multi_depot_vehicles.py FILE
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from blownup import Sum
from pricing import PathPricer


def read(file):
    """For each depot its graph of trips and its number of vehicles."""
    depots, trips, *numbers = map(int, Path(file).read_text().split())
    fleets, costs = numbers[:depots], np.reshape(numbers[depots:], (depots + trips, depots + trips))
    for depot, fleet in enumerate(fleets):
        graph = nx.DiGraph()
        graph.add_nodes_from(["out", "in"])
        for i, j in zip(*np.nonzero(costs >= 0)):
            if (i == depot or i >= depots) and (j == depot or j >= depots) and i != j:
                graph.add_edge("out" if i == depot else int(i), "in" if j == depot else int(j), cost=costs[i, j])
        yield graph, fleet, range(depots, depots + trips)


def solve(file, **options):
    model = Model()
    model.hideOutput()
    pricer, serve = PathPricer(model, **options), {}

    def rows(u, v, data):
        return {serve[v]: 1} if v in serve else None

    for graph, fleet, trips in read(file):
        serve = serve or {trip: model.addCons(quicksum([]) == 1) for trip in trips}
        pricer.add_network(graph, "out", "in", Sum("cost"), rows=rows, max_paths=fleet)
    return pricer.solve()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    result = solve(sys.argv[1])
    print(result.statistics)
    print(result.status if result.objective is None else f"{result.status} {result.objective:.0f}")
