"""Shift scheduling with a monoid of our own: overtime grows with the square of the hours worked beyond six."""

import argparse

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import Monoid, Resetting, Resources, Sum, check_axioms
from pricing import Column, PathPricer, Solution

NEEDED = [1, 2, 3, 4, 4, 3, 3, 4, 5, 4, 2, 1]  # So many people must work in each hour of the day.
PAID, WORKED = range(2)  # A part of a shift is summed up by its pay and its hours of work.


def plus(x, y, out):
    out[PAID] = x[PAID] + y[PAID]
    out[WORKED] = x[WORKED] + y[WORKED]


def cost(x, p):
    normal_hours = p[0]
    overtime_rate = p[1]
    return x[PAID] + overtime_rate * max(x[WORKED] - normal_hours, 0.0) ** 2


def shift_rules() -> Resources:
    """A shift has three hours of work or more, and a pause after four at most."""
    wage = Monoid(resource=["pay", "work"], neutral=[0, 0], plus=plus, cost=cost, parameters=[6, 4], priced=[PAID])
    return Resources(cost=wage, limits=[Resetting("work", reset="pause") <= 4, Sum("work") >= 3])


def build_graph() -> nx.MultiDiGraph:
    """A node is a full hour. A path comes to work, works or pauses in each hour, and goes home."""
    graph = nx.MultiDiGraph()
    for hour in range(len(NEEDED)):
        graph.add_edge("home", hour, "come", pay=25, work=0)
        graph.add_edge(hour, hour + 1, "work", pay=10, work=1)
        graph.add_edge(hour, hour + 1, "pause", pay=5, work=0, pause=True)
        graph.add_edge(hour + 1, "done", "go", pay=0, work=0)
    return graph


def solve(graph: nx.MultiDiGraph, rules: Resources) -> Solution:
    """Each hour has a row, which the arcs of work in that hour serve."""
    model = Model()
    model.hideOutput()
    staffed = [model.addCons(quicksum([]) >= people) for people in NEEDED]

    def rows(tail, head, data):
        return staffed[tail] if data["work"] else None

    pricer = PathPricer(model)
    pricer.add_network(graph, "home", "done", rules, rows=rows)
    return pricer.solve()


def picture(shift: Column) -> str:
    signs = {hour: "#" if key == "work" else "-" for hour, _, key in shift.edges[1:-1]}
    return "".join(signs.get(hour, ".") for hour in range(len(NEEDED)))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    graph = build_graph()
    rules = shift_rules()
    check_axioms(graph, "home", "done", rules)

    result = solve(graph, rules)

    for shift in result.paths:
        print(f"{shift.value:.0f} x", picture(shift), shift.cost)
    print(result.status, round(result.objective))


if __name__ == "__main__":
    main()
