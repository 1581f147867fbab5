"""OR-Library crew scheduling (Beasley and Cao): split the tasks into a given number of duties of limited length."""

import argparse
from pathlib import Path

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer, Solution


def read(file: Path) -> tuple[nx.DiGraph, int]:
    """Return the graph of tasks, and the longest duty. An arc takes the minutes up to the end of its head."""
    numbers = map(int, Path(file).read_text().split())
    count = next(numbers)
    longest = next(numbers)
    graph = nx.DiGraph()
    finish = {}
    for task in range(1, count + 1):
        start = next(numbers)
        finish[task] = next(numbers)
        graph.add_edge("on", task, cost=0, minutes=finish[task] - start)
        graph.add_edge(task, "off", cost=0, minutes=0)
    # The rest of the file comes in threes: a task, one that may follow it, and the cost of that.
    for before, after, cost in zip(numbers, numbers, numbers):
        graph.add_edge(before, after, cost=cost, minutes=finish[after] - finish[before])
    return graph, longest


def solve(file: Path, crews: int, **options) -> Solution:
    """Each task has a row, and each crew takes one path."""
    graph, longest = read(file)
    model = Model()
    model.hideOutput()
    covered = {task: model.addCons(quicksum([]) == 1) for task in graph["on"]}

    def rows(tail, head, data):
        return covered.get(head)

    rules = Resources(cost=Sum("cost"), limits=[Sum("minutes") <= longest])
    pricer = PathPricer(model, **options)
    pricer.add_network(graph, "on", "off", rules, rows=rows, min_paths=crews, max_paths=crews)
    return pricer.solve()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="one of OR-Library's csp files")
    parser.add_argument("crews", type=int, help="the number of duties")
    asked = parser.parse_args()
    result = solve(asked.file, asked.crews)
    print(result.statistics)
    print(result.status if result.objective is None else f"{result.status} {result.objective:.0f}")


if __name__ == "__main__":
    main()
