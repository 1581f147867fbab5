"""Capacitated lot sizing with setup times: decide in which periods to make each item, and how much.

A path is a plan for one item, in which each lot meets the demand of some whole periods. Plans may be mixed, which
splits a period's demand between lots. But a setup is made or it is not, so the flow through it must be whole.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import networkx as nx
from pyscipopt import Constraint, Model, quicksum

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


def build_graph(item: Item, has_a_plan: Constraint, capacities: list[Constraint]) -> nx.MultiDiGraph:
    """A node is the start of a period, and an arc is a lot. Its label joins it to the other arcs of that setup."""
    graph = nx.MultiDiGraph()
    end = len(item.demand)
    for period, capacity in enumerate(capacities):
        setup = ("setup", period)
        for until in range(period + 1, end + 1):
            demands = item.demand[period:until]
            rows = {has_a_plan: 1} if period == 0 else {}
            if sum(demands):
                holding = item.holding_cost * sum(wait * amount for wait, amount in enumerate(demands))
                rows[capacity] = item.setup_time + item.unit_time * sum(demands)
                graph.add_edge(
                    period, until, cost=item.setup_cost + holding, rows=rows, setup=setup, makes=sum(demands)
                )
            else:
                graph.add_edge(period, until, cost=0, rows=rows, makes=0)
        # If only some plans of the mix use a setup, this path of one arc pays for the rest of it.
        graph.add_edge(0, end, cost=item.setup_cost, rows={capacity: item.setup_time}, setup=setup, makes=0)
    return graph


def solve(items: list[Item], capacity: float, seconds: float | None, **options) -> tuple[Solution, list[list[float]]]:
    """The rows are the periods' capacities, and one plan for each item. Also return the lots of each item."""
    model = Model()
    model.hideOutput()
    periods = len(items[0].demand)
    capacities = [model.addCons(quicksum([]) <= capacity) for _ in range(periods)]
    graphs = [build_graph(item, model.addCons(quicksum([]) == 1), capacities) for item in items]

    pricer = PathPricer(model, **options)
    for graph in graphs:
        pricer.add_network(graph, 0, periods, Sum("cost"), rows="rows", integer="setup")
    # The pricer has added a variable for each setup. A second setup never helps, and saying so saves time.
    for setups in model.getVars():
        model.chgVarUb(setups, 1)
    result = pricer.solve(time_limit=seconds)
    return result, lot_sizes(graphs, periods, result)


def lot_sizes(graphs: list[nx.MultiDiGraph], periods: int, result: Solution) -> list[list[float]]:
    """Add up the lots of the mixed plans."""
    made = [[0.0] * periods for _ in graphs]
    for path in result.paths:
        for edge in path.edges:
            made[path.network][edge[0]] += path.value * graphs[path.network].edges[edge]["makes"]
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="in Trigeiro's format; by default a small invented case")
    parser.add_argument("seconds", nargs="?", type=float, help="a time limit")
    asked = parser.parse_args()
    items, capacity = read(asked.file) if asked.file else (SAMPLE, SAMPLE_CAPACITY)

    result, made = solve(items, capacity, asked.seconds)

    for number, lots in enumerate(made):
        print(f"item {number:2}:", *(f"{lot:4.0f}" for lot in lots))
    summary = {"status": result.status, "objective": result.objective, "bound": result.bound}
    print(json.dumps(summary | {"seconds": round(result.statistics.seconds.total, 2)}))


if __name__ == "__main__":
    main()
