"""Shift scheduling with a rule of our own: overtime grows with the square of the hours worked beyond six."""

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Monoid, Resetting, Resources, Sum, check_axioms
from pricing import PathPricer

NEEDED = [1, 2, 3, 4, 4, 3, 3, 4, 5, 4, 2, 1]  # people in each hour of the day
PAID, WORKED = range(2)


def plus(x, y, out):
    out[PAID] = x[PAID] + y[PAID]
    out[WORKED] = x[WORKED] + y[WORKED]


def cost(x, p):
    normal_hours, overtime_rate = p[0], p[1]
    return x[PAID] + overtime_rate * max(x[WORKED] - normal_hours, 0.0) ** 2


wage = Monoid(resource=["pay", "work"], neutral=[0, 0], plus=plus, cost=cost, parameters=[6, 4], priced=[PAID])
rules = Resources(cost=wage, limits=[Resetting("work", reset="pause") <= 4, Sum("work") >= 3])

graph = nx.MultiDiGraph()
for hour in range(len(NEEDED)):
    graph.add_edge("home", hour, "come", pay=25, work=0)
    graph.add_edge(hour, hour + 1, "work", pay=10, work=1, hour=hour)
    graph.add_edge(hour, hour + 1, "pause", pay=5, work=0, pause=True)
    graph.add_edge(hour + 1, "done", "go", pay=0, work=0)
check_axioms(graph, "home", "done", rules)

model = Model()
model.hideOutput()
staff = [model.addCons(quicksum([]) >= people) for people in NEEDED]

pricer = PathPricer(model)
pricer.add_network(graph, "home", "done", rules, rows=lambda u, v, data: {staff[u]: 1} if "hour" in data else None)
result = pricer.solve()

for path in result.paths:
    hours = {tail: "#" if key == "work" else "-" for tail, _, key in path.edges[1:-1]}
    print(f"{path.value:.0f} x", "".join(hours.get(hour, ".") for hour in range(len(NEEDED))), path.cost)
print(result.status, round(result.objective))
