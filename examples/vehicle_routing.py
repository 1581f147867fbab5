"""Routing with time windows, from a file in Solomon's layout: vehicle_routing.py [FILE SECONDS SOLUTION [PICTURE]]

Distances are cut to one decimal, as in the exact literature. They are counted in tenths, which makes all costs whole.
"""

import json
import math
import sys
from importlib.util import find_spec
from pathlib import Path

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum, TimeWindows
from pricing import PathPricer


def read(file):
    """The graph, the number of vehicles, and what each can carry."""
    lines = map(str.split, Path(file).read_text().splitlines())
    (fleet, capacity), depot, *customers = [list(map(int, words)) for words in lines if words and words[0].isdigit()]
    stops, graph = {"out": depot, **{row[0]: row for row in customers}, "in": depot}, nx.DiGraph()
    for u, (_, x, y, load, opens, closes, service) in stops.items():
        graph.add_node(u, at=(x, y), load=load, opens=10 * opens, closes=10 * closes)
        for v, (_, p, q, _, _, due, _) in stops.items():
            way = int(10 * math.hypot(x - p, y - q))
            if u not in (v, "in") and v != "out" and (u, v) != ("out", "in") and 10 * (opens + service - due) <= -way:
                graph.add_edge(u, v, distance=way, time=way + 10 * service)
    return graph, fleet, capacity


def draw(graph, paths, file):
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6, 5), layout="constrained").subplots()
    for path in paths:
        axes.plot(*zip(*(graph.nodes[node]["at"] for node in path.nodes)), marker="o", markersize=4)
    axes.plot(*graph.nodes["out"]["at"], "ks", markersize=9, label="depot")
    axes.set(aspect="equal", title=f"{len(paths)} routes of length {sum(path.cost for path in paths) / 10:.1f}")
    axes.legend()
    axes.figure.savefig(file, dpi=100)


if __name__ == "__main__":
    file, seconds, out, picture = (sys.argv[1:] + [None] * 4)[:4]
    graph, fleet, capacity = read(file or Path(__file__).parent / "data/deliveries.txt")
    model, customers = Model(), [node for node in graph if node not in ("out", "in")]
    model.hideOutput()
    serve, pricer = {customer: model.addCons(quicksum([]) == 1) for customer in customers}, PathPricer(model)
    rules = Resources(Sum("distance"), [Sum(vertex="load") <= capacity, TimeWindows("time", "opens", "closes")])
    pricer.add_network(graph, "out", "in", rules, rows=lambda u, v, data: serve.get(v), max_paths=fleet)
    result = pricer.solve(time_limit=seconds and float(seconds))
    lines = "".join(" ".join(map(str, path.nodes[1:-1])) + "\n" for path in result.paths)
    Path(out).write_text(lines) if out else print(lines, end="")
    if picture or (not file and find_spec("matplotlib")):
        draw(graph, result.paths, picture or "routes.png")
    figures = {"status": result.status, "objective": result.objective and result.objective / 10}
    print(json.dumps(figures | {"bound": result.bound / 10, "seconds": round(result.statistics.seconds.total, 2)}))
