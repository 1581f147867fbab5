"""Finds a good path that serves a given sequence of items, by a short search under the rules."""

from typing import NamedTuple

import numpy as np

from blownup.algebra import copy
from blownup.generic import evaluate, extend, prefix_leq
from blownup.native.intrinsics import INF, Floats, Ints, Records, view
from blownup.native.kernel import helper, pasted
from pricing.local_search.networks import NO_ITEM, Networks, Ragged, key_of, place_of

LABEL = np.dtype(
    [("profit", "f8"), *((name, "i8") for name in ("vertex", "served", "parent", "arc", "depth", "rival"))]
)
_DOMINATED = -1  # In place of the number of items served.


class Labels(NamedTuple):
    labels: Records
    resources: Floats  # A line for each label.
    newest: Ints  # The last label at each vertex, or -1. Its `rival` is the one before.
    spare: Floats
    tried: Ints  # One number, which counts the extensions.


@pasted
def _line(array: Floats, number: int) -> Floats:
    return view(array, number * array.shape[1], array.shape[1])


@pasted
def _part(ragged: Ragged, number: int) -> Floats:
    return view(ragged.data, ragged.first[number], ragged.first[number + 1] - ragged.first[number])


@helper
def _is_new(store: Labels, new: int, p: Floats) -> bool:
    """Whether no label at its vertex dominates it. Those that it dominates are marked."""
    label, rival = store.labels[new], store.labels[new]["rival"]
    while rival >= 0:
        other = store.labels[rival]
        for first, second in (rival, new), (new, rival):
            as_rich = store.labels[first]["profit"] >= store.labels[second]["profit"]
            if other["served"] == label["served"] and as_rich:
                if prefix_leq(_line(store.resources, first), _line(store.resources, second), p):
                    store.labels[second]["served"] = _DOMINATED
        rival = other["rival"]
    return label["served"] != _DOMINATED


@helper
def trace(networks: Networks, store: Labels, network: int, items: Ints, path: Ints) -> tuple[float, int]:
    """The path's cost, which is infinite if none is found, and the number of its arcs. They are written to `path`.

    A label takes arcs without an item only if it cannot serve the next item at once.
    """
    labels, p, first = store.labels, _line(networks.parameters, network), store.labels[0]
    copy(_line(networks.start, network), _line(store.resources, 0), networks.start.shape[1])
    first["vertex"], first["served"], first["depth"], first["profit"] = networks.origin[network], 0, 0, 0.0
    count, current, furthest, best, best_cost = 1, 0, 0, 0, INF
    while current < count:
        parent = labels[current]
        for serves in 1, 0:
            if parent["served"] == _DOMINATED or parent["depth"] == len(path):
                break
            if parent["served"] == len(items) if serves else parent["served"] < furthest:
                continue
            key = key_of(parent["vertex"], items[parent["served"]] if serves else NO_ITEM, networks.item_count)
            arc = networks.table[place_of(networks.key, networks.table, key)]
            while arc >= 0 and networks.key[arc] == key and count < len(labels):
                label, head, x = labels[count], networks.head[arc], _line(store.resources, count)
                label["vertex"], label["served"], label["rival"] = head, parent["served"] + serves, store.newest[head]
                label["parent"], label["arc"], label["depth"] = current, arc, parent["depth"] + 1
                label["profit"], store.tried[0] = parent["profit"] + networks.profit[arc], store.tried[0] + 1
                extend(_line(store.resources, current), _part(networks.resources, arc), x, p)
                ends = head == networks.destination[network] and label["served"] == len(items)
                suffix = _line(networks.end, network) if ends else _part(networks.bounds, head)
                cost = evaluate(x, suffix, store.spare, p) - label["profit"] if len(suffix) else INF
                if cost < INF and _is_new(store, count, p):
                    if ends and cost < best_cost:
                        best, best_cost = count, cost
                    store.newest[head], count = count, count + 1
                    furthest = max(furthest, label["served"] + ends)
                arc += 1
        current += 1
    for number in range(1, count):
        store.newest[labels[number]["vertex"]] = -1
    length = labels[best]["depth"]
    while best > 0:
        path[labels[best]["depth"] - 1], best = labels[best]["arc"], labels[best]["parent"]
    return best_cost * networks.cost_rate if length else INF, length
