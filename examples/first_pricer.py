"""Serve five tasks with the cheapest set of tours, each within a tank of fuel."""

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer

place = {"depot": 0, "a": 4, "b": -3, "c": 6, "d": -5, "e": 2, "sink": 0}  # in the order of the day
tasks = ["a", "b", "c", "d", "e"]
graph = nx.DiGraph()
for i, u in enumerate(place):
    for v in list(place)[i + 1 :]:
        km = abs(place[u] - place[v])
        graph.add_edge(u, v, km=km + 10 * (u == "depot"), fuel=km + 1)

model = Model()
model.hideOutput()
cover = {task: model.addCons(quicksum([]) == 1, name=task) for task in tasks}

pricer = PathPricer(model)
rules = Resources(cost=Sum("km"), limits=[Sum("fuel") <= 18])
pricer.add_network(graph, "depot", "sink", rules, rows=lambda u, v, data: {cover[v]: 1} if v in cover else {})
result = pricer.solve()

print(result.status, result.objective)
for path in result.paths:
    print(path.nodes, path.cost)
