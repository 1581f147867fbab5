"""Vehicle routing with time windows, from a file in Solomon's layout.

Distances are cut to one decimal, as in the exact literature. They are counted in tenths, which makes all costs whole.
"""

import argparse
import json
import math
from importlib.util import find_spec
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum, TimeWindows
from pricing import PathPricer, Solution

SAMPLE = Path(__file__).parent / "data/deliveries.txt"
TENTHS = 10


class Stop(NamedTuple):
    number: int
    x: int
    y: int
    load: int
    opens: int
    closes: int
    service: int


def build_graph(depot: Stop, customers: list[Stop]) -> nx.DiGraph:
    """The depot becomes two nodes. An arc takes the service at its tail, and the drive to its head."""
    stops = {"out": depot} | {stop.number: stop for stop in customers} | {"in": depot}
    graph = nx.DiGraph()
    for name, stop in stops.items():
        graph.add_node(name, at=(stop.x, stop.y), load=stop.load)
        graph.add_node(name, opens=TENTHS * stop.opens, closes=TENTHS * stop.closes)
    for tail, head in permutations(stops, 2):
        if tail == "in" or head == "out" or (tail, head) == ("out", "in"):
            continue
        distance = int(TENTHS * math.dist(graph.nodes[tail]["at"], graph.nodes[head]["at"]))
        time = distance + TENTHS * stops[tail].service
        if graph.nodes[tail]["opens"] + time <= graph.nodes[head]["closes"]:
            graph.add_edge(tail, head, distance=distance, time=time)
    return graph


def read(file: Path) -> tuple[nx.DiGraph, int, int]:
    """Return the graph, the number of vehicles, and what each can carry."""
    lines = [line.split() for line in Path(file).read_text().splitlines()]
    numbers = [list(map(int, words)) for words in lines if words and words[0].isdigit()]
    fleet, capacity = numbers[0]
    depot, *customers = (Stop(*row) for row in numbers[1:])
    return build_graph(depot, customers), fleet, capacity


def solve(graph: nx.DiGraph, fleet: int, capacity: int, seconds: float | None) -> Solution:
    """Each customer has a row, which the arcs into it serve. A route keeps the capacity and the windows."""
    model = Model()
    model.hideOutput()
    served = {node: model.addCons(quicksum([]) == 1) for node in graph if node not in ("out", "in")}

    def rows(tail, head, data):
        return served.get(head)

    limits = [Sum(vertex="load") <= capacity, TimeWindows("time", "opens", "closes")]
    pricer = PathPricer(model)
    pricer.add_network(graph, "out", "in", Resources(Sum("distance"), limits), rows=rows, max_paths=fleet)
    return pricer.solve(time_limit=seconds)


def draw(graph: nx.DiGraph, result: Solution, file: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6, 5), layout="constrained").subplots()
    for path in result.paths:
        xs, ys = zip(*(graph.nodes[node]["at"] for node in path.nodes))
        axes.plot(xs, ys, marker="o", markersize=4)
    axes.plot(*graph.nodes["out"]["at"], "ks", markersize=9, label="depot")
    length = sum(path.cost for path in result.paths) / TENTHS
    axes.set(aspect="equal", title=f"{len(result.paths)} routes of length {length:.1f}")
    axes.legend()
    axes.figure.savefig(file, dpi=100)


def summary(result: Solution) -> dict:
    return {
        "status": result.status,
        "objective": None if result.objective is None else result.objective / TENTHS,
        "bound": result.bound / TENTHS,
        "seconds": round(result.statistics.seconds.total, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="by default an invented case, drawn into routes.png")
    parser.add_argument("seconds", nargs="?", type=float, help="a time limit")
    parser.add_argument("solution", nargs="?", type=Path, help="a file for the routes; by default they are printed")
    parser.add_argument("picture", nargs="?", type=Path, help="a file for a map of the routes")
    asked = parser.parse_args()
    graph, fleet, capacity = read(asked.file or SAMPLE)

    result = solve(graph, fleet, capacity, asked.seconds)

    routes = "".join(" ".join(map(str, path.nodes[1:-1])) + "\n" for path in result.paths)
    if asked.solution:
        asked.solution.write_text(routes)
    else:
        print(routes, end="")
    if asked.picture or (not asked.file and find_spec("matplotlib")):
        draw(graph, result, asked.picture or Path("routes.png"))
    print(json.dumps(summary(result)))


if __name__ == "__main__":
    main()
