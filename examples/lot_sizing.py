"""Capacitated lot sizing with setup times: decide in which periods to make each item, and how much.

A path is a plan for one item, in which each lot meets the demand of some whole periods. Plans may be mixed, which
splits a period's demand between lots. But a setup is made or it is not, so the flow through it must be whole.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Sum
from pricing import PathPricer, Solution


class Item(NamedTuple):
    unit_time: float
    holding_cost: float  # It is for one unit and one period.
    setup_time: float
    setup_cost: float
    demand: list[float]


SAMPLE_CAPACITY = 150
SAMPLE = [
    Item(1, 1, 20, 120, [30, 40, 0, 60, 50, 40]),
    Item(1, 2, 10, 200, [20, 30, 50, 40, 70, 30]),
    Item(1, 1, 30, 90, [10, 0, 40, 30, 20, 60]),
]


def read(file: Path) -> tuple[list[Item], float]:
    """Read the items and the capacity of a period from one of Trigeiro's files."""
    words = file.read_text(errors="ignore").split()
    count, periods, capacity = int(words[0]), int(words[1]), float(words[3])
    numbers = map(float, words[4:])
    items = [Item(next(numbers), next(numbers), next(numbers), next(numbers), []) for _ in range(count)]
    for first in range(0, count, 15):  # The files list the demands in blocks of 15 items.
        for _ in range(periods):
            for item in items[first : first + 15]:
                item.demand.append(next(numbers))
    return items, capacity


def build_graph(item: Item, capacity_rows: list) -> nx.MultiDiGraph:
    """Up to the last period an arc is a lot. Its label puts it together with the other arcs of that setup."""
    graph = nx.MultiDiGraph()
    periods = len(item.demand)
    for period, row in enumerate(capacity_rows):
        setup = ("setup", period)
        for until in range(period + 1, periods + 1):
            demands = item.demand[period:until]
            holding = item.holding_cost * sum(wait * amount for wait, amount in enumerate(demands))
            if sum(demands):
                time = item.setup_time + item.unit_time * sum(demands)
                graph.add_edge(period, until, cost=item.setup_cost + holding, rows={row: time}, setup=setup)
            else:
                graph.add_edge(period, until, cost=0)
        # Where one plan in a mix makes a lot, the others must pay for the setup too. They do so on a second stretch.
        stretch = periods + period, periods + period + 1
        graph.add_edge(*stretch, cost=item.setup_cost, rows={row: item.setup_time}, setup=setup)
        graph.add_edge(*stretch, cost=0)
    return graph


def solve(items: list[Item], capacity: float, seconds: float | None, **options) -> Solution:
    """The only rows are the capacities of the periods."""
    model = Model()
    model.hideOutput()
    periods = len(items[0].demand)
    capacity_rows = [model.addCons(quicksum([]) <= capacity) for _ in range(periods)]
    pricer = PathPricer(model, **options)
    for item in items:
        graph = build_graph(item, capacity_rows)
        pricer.add_network(graph, 0, 2 * periods, Sum("cost"), rows="rows", min_paths=1, max_paths=1, integer="setup")
    return pricer.solve(time_limit=seconds)


def lot_sizes(items: list[Item], result: Solution) -> list[list[float]]:
    """Add up the lots of the mixed plans, for each item and period."""
    made = [[0.0] * len(item.demand) for item in items]
    for path in result.paths:
        demand = items[path.network].demand
        for period, until, _ in path.edges:
            if period < len(demand):
                made[path.network][period] += path.value * sum(demand[period:until])
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="in Trigeiro's format; by default a small invented case")
    parser.add_argument("seconds", nargs="?", type=float, help="a time limit")
    asked = parser.parse_args()
    items, capacity = read(asked.file) if asked.file else (SAMPLE, SAMPLE_CAPACITY)

    result = solve(items, capacity, asked.seconds)

    for number, lots in enumerate(lot_sizes(items, result)):
        print(f"item {number:2}:", *(f"{lot:4.0f}" for lot in lots))
    seconds = round(result.statistics.seconds.total, 2)
    print(
        json.dumps({"status": result.status, "objective": result.objective, "bound": result.bound, "seconds": seconds})
    )


if __name__ == "__main__":
    main()
