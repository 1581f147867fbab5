"""Gives networks memories of the tasks around which an LP's paths circle."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pricing.parameters import Cutting
from pricing.problem.columns import Route
from pricing.problem.network import Network
from pricing.search.memory import Memory, Visits


def with_more_memory(
    before: Sequence[Network], tasks: Sequence[Visits | None], cyclic: Iterable[Route], settings: Cutting
) -> tuple[Network, ...]:
    """Networks that serve their `tasks` by the same arcs learn from each other's cycles."""
    paths: dict[Visits | None, list[tuple[int, ...]]] = {}
    for route in cyclic:
        paths.setdefault(tasks[route.network], []).append(route.arcs)
    networks, grown = list(before), {}
    for number, (network, visits) in enumerate(zip(networks, tasks)):
        if visits is not None and visits in paths:
            if (key := (visits, network.memory)) not in grown:
                memory = network.memory or Memory.empty(visits).plus(_neighbours(network, visits, settings.neighbours))
                grown[key] = memory.against(paths[visits], settings.most_remembered)
            networks[number] = replace(network, memory=grown[key])
    return tuple(networks)


def _neighbours(network: Network, visits: Visits, count: int) -> list[tuple[int, int]]:
    """For each kind of arc, the tasks with which it makes the cheapest cycles of two arcs."""
    graph, floor, vertices = network.topology.adjacency, network.algebra.cost_floor, network.topology.vertex_count
    if floor is None or network.topology.acyclic:
        return []
    order = np.argsort(keys := graph.tail * vertices + graph.head, kind="stable")
    back = order[np.searchsorted(keys[order], graph.head * vertices + graph.tail).clip(0, len(keys) - 1)]
    arcs = np.flatnonzero((keys[back] == graph.head * vertices + graph.tail) & (visits.kind > 0))
    arcs = arcs[np.lexsort((floor.arcs[arcs] + floor.arcs[back[arcs]], visits.kind[arcs]))]
    kinds = visits.kind[arcs]
    arcs = arcs[np.arange(len(arcs)) - np.searchsorted(kinds, kinds) < count]
    return [(kind, task) for kind, own in zip(visits.kind[arcs].tolist(), visits.along(back[arcs])) for task in own]
