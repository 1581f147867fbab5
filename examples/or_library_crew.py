"""OR-Library crew scheduling (Beasley and Cao): split the tasks into exactly K duties of limited length.

python or_library_crew.py FILE K
"""

import sys
from pathlib import Path

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer


def read(file):
    """The graph of tasks, and the longest duty. An arc takes the minutes up to the end of its head."""
    count, longest, *numbers = map(int, Path(file).read_text().split())
    start, finish = [None, *numbers[0 : 2 * count : 2]], [None, *numbers[1 : 2 * count : 2]]
    graph = nx.DiGraph()
    for task in range(1, count + 1):
        graph.add_edge("on", task, cost=0, minutes=finish[task] - start[task])
        graph.add_edge(task, "off", cost=0, minutes=0)
    links = numbers[2 * count :]
    for before, after, cost in zip(links[0::3], links[1::3], links[2::3]):
        graph.add_edge(before, after, cost=cost, minutes=finish[after] - finish[before])
    return graph, longest


def solve(file, crews, **options):
    graph, longest = read(file)
    model = Model()
    model.hideOutput()
    cover = {task: model.addCons(quicksum([]) == 1) for task in graph["on"]}
    pricer = PathPricer(model, **options)
    pricer.add_network(
        graph,
        "on",
        "off",
        Resources(cost=Sum("cost"), limits=[Sum("minutes") <= longest]),
        rows=lambda u, v, data: {cover[v]: 1} if v in cover else None,
        min_paths=crews,
        max_paths=crews,
    )
    return pricer.solve()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    result = solve(sys.argv[1], int(sys.argv[2]))
    print(result.statistics)
    print(result.status if result.objective is None else f"{result.status} {result.objective:.0f}")
