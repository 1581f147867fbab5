"""What subset-row cuts prove outside routing: a hard bin packing, and the last tenths of a percent on a crew month."""

import networkx as nx
from pyscipopt import Model, quicksum

from benchmarks.common import DATA, row, table
from blownup import Resources, Sum
from master.crew import generate_timetable, read_timetable, solve
from pricing import PathPricer, Solution


def _packed(name: str) -> Solution:
    """With a row for each item, so that each is a task."""
    _, capacity, *weights = map(int, (DATA / f"bins/{name}.txt").read_text().split())
    graph, model = nx.MultiDiGraph(), Model()
    model.hideOutput()
    for item, weight in enumerate(sorted(weights, reverse=True)):
        graph.add_edge(item, item + 1, bins=item == 0, weight=0, row=None)
        graph.add_edge(item, item + 1, bins=item == 0, weight=weight, row=model.addCons(quicksum([]) == 1))
    pricer = PathPricer(model)
    pricer.add_network(graph, 0, len(weights), Resources(Sum("bins"), [Sum("weight") <= capacity]), rows="row")
    return pricer.solve(time_limit=120)


def main() -> None:
    table("Two threads", "instance", "status", "cost", "bound", "cuts", "seconds")
    found = _packed("Hard28_BPP13")
    row(
        "Hard28 BPP13",
        found.status,
        found.objective,
        found.bound,
        found.statistics.cuts,
        found.statistics.seconds.total,
    )
    solve(generate_timetable(5, 6))  # loads the kernels
    plan = solve(read_timetable(DATA / "gerad/instance1"), gap=0.0025, time_limit=300)
    row("GERAD 1", f"{plan.gap:.2%}", plan.cost, plan.lower_bound, plan.statistics.cuts, plan.statistics.seconds.total)
