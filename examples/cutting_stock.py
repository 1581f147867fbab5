"""Cutting stock: meet the orders with the fewest rolls. A path picks how many pieces of each width one roll yields."""

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer

ROLL = 100
ORDERS = {45: 97, 36: 610, 31: 395, 14: 211}  # width: pieces

graph = nx.MultiDiGraph()
for step, width in enumerate(ORDERS):
    for pieces in range(ROLL // width + 1):
        graph.add_edge(step, step + 1, key=pieces, width=width, pieces=pieces, used=pieces * width, rolls=step == 0)

model = Model()
model.hideOutput()
demand = {width: model.addCons(quicksum([]) >= pieces) for width, pieces in ORDERS.items()}

pricer = PathPricer(model)
rules = Resources(cost=Sum("rolls"), limits=[Sum("used") <= ROLL])
pricer.add_network(graph, 0, len(ORDERS), rules, rows=lambda u, v, data: {demand[data["width"]]: data["pieces"]})
result = pricer.solve()

for path in result.paths:
    print(f"{path.value:4.0f} rolls cut into", {width: pieces for width, (_, _, pieces) in zip(ORDERS, path.edges)})
print(result.status, round(result.objective))
