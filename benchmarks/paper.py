"""The experiments of Parmentier's paper on our draws of its families, beside its best result for each."""

from typing import Any

import networkx as nx
import numpy as np

from benchmarks.common import DATA, row, table
from blownup import Distributions, Resources, Sum
from pricing import PathResult, shortest_path
from pricing.mrcsp import families
from pricing.mrcsp.instance import Instance

CAP = 30
MEMORY = 6e9
# The paper's least time where it closed an instance, else its least gap. Its road networks are not ours.
PAPER = {
    "one": {
        "road": "",
        "square100": "0.78 s",
        "long20": "gap 33.9%",
        "wide100": "0.072 s",
        "acyclic10000": "0.008 s",
        "random10000": "0.075 s",
    },
    "ten": {
        "road": "",
        "square50": "473 s",
        "long5": "gap 27.8%",
        "wide100": "0.12 s",
        "acyclic10000": "0.001 s",
        "random10000": "0.042 s",
    },
    "cvar": {"road": "", "square200": "11.4 s", "long50": "12.8 s", "wide100": "2.5 s"},
    "late": {"road": "", "square200": "34.2 s", "long20": "gap 7.4%", "wide100": "2.0 s"},
}
PAPER_SETS = {
    "long5": {"single": "gap 60.8%", "clustered": "gap 49.5%", "conditional": "gap 27.8%"},
    "square50": {"single": "gap 44.9%", "clustered": "gap 27.9%", "conditional": "473 s"},
}


def instance_of(name: str, limits: int) -> Instance:
    family = name.rstrip("0123456789")
    return (
        families.road(DATA / "road/rome99.gr", limits)
        if family == "road"
        else families.generate(family, int(name[len(family) :]), limits)
    )


def solve(graph: nx.MultiDiGraph, rules: Any, **options: Any) -> tuple[PathResult, str]:
    """The outcome has the time of bounds and search, as the paper's has."""
    result = shortest_path(graph, 1, len(graph), rules, time_limit=CAP, memory_limit=MEMORY, **options)
    seconds = result.statistics.seconds.total
    return (
        result,
        f"{seconds:.3g} s"
        if result.status == "optimal"
        else f"gap {result.gap:.1%} ({result.status.replace('_', ' ')})",
    )


def with_distributions(name: str) -> nx.MultiDiGraph:
    """The lengths that size the distributions are the road's own, or a draw apart from the costs."""
    instance, graph = instance_of(name, 1), nx.MultiDiGraph()
    laws = families.distributions(instance.costs if name == "road" else instance.on_arcs[:, 0])
    costs = instance.on_arcs[:, 0] if name == "road" else instance.costs
    graph.add_edges_from(
        (*ends, {"cost": cost, "law": law, "mean": law @ np.arange(len(law))})
        for ends, cost, law in zip(instance.ends.tolist(), costs, laws)
    )
    return graph


def probability_rules(graph: nx.MultiDiGraph) -> Resources:
    """The deadline is one that the quickest path meets 90% of the time. The limit lies halfway between that path's
    chance of being late and the cheapest path's.
    """

    def tail(attribute: str) -> Any:
        law = np.ones(1)
        for edge in shortest_path(graph, 1, len(graph), Sum(attribute)).edges or ():
            law = np.convolve(law, graph.edges[edge]["law"])
        return 1 - np.cumsum(law)

    quickest, cheapest = tail("mean"), tail("cost")
    deadline = int(np.argmax(quickest <= 0.1))
    limit = (quickest[deadline] + cheapest[min(deadline, len(cheapest) - 1)]) / 2
    return Resources(Sum("cost"), [Distributions("law").probability_above(deadline) <= limit])


def experiment(part: str, title: str) -> None:
    table(title, "instance", "vertices", "labels", "ours", "the paper")
    for name, published in PAPER[part].items():
        if part in ("one", "ten"):
            instance = instance_of(name, 1 if part == "one" else 10)
            graph, rules = instance.graph(), instance.rules()
        else:
            graph = with_distributions(name)
            rules = Distributions("law").cvar(0.05) if part == "cvar" else probability_rules(graph)
        result, outcome = solve(graph, rules)
        row(name, len(graph), result.statistics.labels, outcome, published)


def bound_sets() -> None:
    table("Ten limits without the Lagrangian component, A*", "instance", "bounds", "labels", "ours", "the paper")
    for name, published in PAPER_SETS.items():
        instance = instance_of(name, 10)
        for bounds, theirs in published.items():
            result, outcome = solve(instance.graph(), instance.rules(), algorithm="astar", bounds=bounds, kappa=512)
            row(name, bounds, result.statistics.labels, outcome, theirs)


def main(*parts: str) -> None:
    titles = {
        "one": "One limit",
        "ten": "Ten limits",
        "cvar": "CVaR at the level 0.05",
        "late": "A limit on the probability of being late",
    }
    for part in parts or (*titles, "sets"):
        bound_sets() if part == "sets" else experiment(part, titles[part])
