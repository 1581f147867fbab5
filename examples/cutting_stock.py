"""Cutting stock: meet the orders with the fewest rolls. A path picks how many pieces of each width one roll yields."""

import argparse

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer, Solution

ROLL = 100
ORDERS = {45: 97, 36: 610, 31: 395, 14: 211}  # So many pieces of each width are ordered.


def build_graph() -> nx.MultiDiGraph:
    """Each width has a layer, with an arc for each number of pieces. The first layer pays for the roll."""
    graph = nx.MultiDiGraph()
    for layer, width in enumerate(ORDERS):
        rolls = 1 if layer == 0 else 0
        for pieces in range(ROLL // width + 1):
            graph.add_edge(layer, layer + 1, key=pieces, width=width, pieces=pieces, used=pieces * width, rolls=rolls)
    return graph


def solve() -> Solution:
    """The master has a row for each order, and a pattern must fit on a roll."""
    model = Model()
    model.hideOutput()
    demand = {width: model.addCons(quicksum([]) >= pieces) for width, pieces in ORDERS.items()}

    def rows(tail, head, data):
        return {demand[data["width"]]: data["pieces"]}

    rules = Resources(cost=Sum("rolls"), limits=[Sum("used") <= ROLL])
    pricer = PathPricer(model)
    pricer.add_network(build_graph(), 0, len(ORDERS), rules, rows=rows)
    return pricer.solve()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    result = solve()
    for path in result.paths:
        pattern = {width: pieces for width, (_, _, pieces) in zip(ORDERS, path.edges)}
        print(f"{path.value:4.0f} rolls cut into", pattern)
    print(result.status, round(result.objective))


if __name__ == "__main__":
    main()
