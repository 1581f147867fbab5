"""Serve five tasks with the cheapest set of tours, each within a tank of fuel."""

import argparse
from itertools import combinations

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer

argparse.ArgumentParser(description=__doc__).parse_args()

# A tour is a path from the depot to the sink. The places lie on a line, and are listed in the order of the day.
place = {"depot": 0, "a": 4, "b": -3, "c": 6, "d": -5, "e": 2, "sink": 0}
graph = nx.DiGraph()
for tail, head in combinations(place, 2):
    km = abs(place[tail] - place[head])
    graph.add_edge(tail, head, km=km + 10 * (tail == "depot"), fuel=km + 1)
rules = Resources(cost=Sum("km"), limits=[Sum("fuel") <= 18])

# The master has a row for each task, and an arc into a task serves that row.
model = Model()
model.hideOutput()
served = {task: model.addCons(quicksum([]) == 1, name=task) for task in "abcde"}

pricer = PathPricer(model)
pricer.add_network(graph, "depot", "sink", rules, rows=lambda tail, head, data: served.get(head))
result = pricer.solve()

print(result.status, result.objective)
for path in result.paths:
    print(path.nodes, path.cost)
