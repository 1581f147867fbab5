"""Multi-depot vehicle scheduling: serve each trip once, and bring each vehicle back to its own depot."""

import argparse
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from blownup import Sum
from pricing import PathPricer, Solution


class Depot(NamedTuple):
    graph: nx.DiGraph
    vehicles: int
    trips: range


def build_graph(costs: np.ndarray, depot: int, trips: range) -> nx.DiGraph:
    """A node is a trip, and a path is the day of one vehicle. A negative cost means that there is no connection."""
    graph = nx.DiGraph()
    graph.add_nodes_from(["out", "in"])
    tails = {depot: "out"} | {trip: trip for trip in trips}
    heads = {depot: "in"} | {trip: trip for trip in trips}
    for i, j in np.argwhere(costs >= 0).tolist():
        if i != j and i in tails and j in heads:
            graph.add_edge(tails[i], heads[j], cost=costs[i, j])
    return graph


def read(file: Path) -> list[Depot]:
    """The file has the numbers of depots and trips, each depot's vehicles, and the costs between all of those."""
    depot_count, trip_count, *numbers = map(int, Path(file).read_text().split())
    size = depot_count + trip_count
    fleets = numbers[:depot_count]
    costs = np.reshape(numbers[depot_count:], (size, size))
    trips = range(depot_count, size)
    return [Depot(build_graph(costs, depot, trips), vehicles, trips) for depot, vehicles in enumerate(fleets)]


def solve(file: Path, **options) -> Solution:
    """Each trip has a row, and each depot has a network."""
    depots = read(file)
    model = Model()
    model.hideOutput()
    served = {trip: model.addCons(quicksum([]) == 1) for trip in depots[0].trips}

    def rows(tail, head, data):
        return served.get(head)

    pricer = PathPricer(model, **options)
    for depot in depots:
        pricer.add_network(depot.graph, "out", "in", Sum("cost"), rows=rows, max_paths=depot.vehicles)
    return pricer.solve()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="an instance in the usual .inp format")
    result = solve(parser.parse_args().file)
    print(result.statistics)
    print(result.status if result.objective is None else f"{result.status} {result.objective:.0f}")


if __name__ == "__main__":
    main()
