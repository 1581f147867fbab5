"""What branching adds to a search. None of it touches the monoid or the blown-up graph."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Ints, Records
from blownup.native.kernel import helper

BROKEN = -2
_NODE = np.dtype([("arc", "i8"), ("child", "i8"), ("sibling", "i8"), ("price", "f8"), ("below", "f8"), ("end", "f8")])
_NONE = np.zeros(0, np.int64)


class FollowOns(NamedTuple):
    """Which task must or must not come right after which. All arrays are empty if there is no decision."""

    task_of: Ints = _NONE  # for each arc, or -1
    next_task: Ints = _NONE  # for each task, or -1
    previous_task: Ints = _NONE
    first_banned: Ints = _NONE
    banned: Ints = _NONE


def follow_ons(
    task_of: Ints, tasks: int, joined: Iterable[tuple[int, int]], parted: Iterable[tuple[int, int]]
) -> FollowOns:
    next_task, previous_task = np.full((2, tasks), -1, np.int64)
    for before, after in joined:
        next_task[before], previous_task[after] = after, before
    pairs = np.array(sorted(parted), np.int64).reshape(-1, 2)
    first_banned = np.searchsorted(pairs[:, 0], np.arange(tasks + 1))
    return FollowOns(task_of, next_task, previous_task, first_banned, pairs[:, 1].copy())


@helper
def task_after(rules: FollowOns, last: int, arc: int) -> int:
    """What a label must remember after an arc, or BROKEN."""
    task = rules.task_of[arc]
    if task < 0:
        return last
    if rules.previous_task[task] >= 0 and rules.previous_task[task] != last:
        return BROKEN
    if last >= 0:
        if rules.next_task[last] >= 0 and rules.next_task[last] != task:
            return BROKEN
        for position in range(rules.first_banned[last], rules.first_banned[last + 1]):
            if rules.banned[position] == task:
                return BROKEN
    matters = rules.next_task[task] >= 0 or rules.first_banned[task] < rules.first_banned[task + 1]
    return task if matters else -1


def prefix_tree(prices: Mapping[tuple[int, ...], float], excluded: Iterable[tuple[int, ...]]) -> Records:
    """Prices for paths that begin with given arcs, and whole paths to leave out. Node 0 is the empty prefix.

    A label in the tree is one of a kind, so it takes no part in dominance. `below` is the least that it may
    still be charged, and `end` is infinite if the path may not end there.
    """
    nodes = [[-1, -1, -1, 0.0, 0.0, 0.0]]
    parents, known = [0], {}

    def node_of(arcs: tuple[int, ...]) -> list:
        node = 0
        for arc in arcs:
            if (node, arc) not in known:
                known[node, arc] = len(nodes)
                nodes.append([arc, -1, nodes[node][1], 0.0, 0.0, 0.0])
                parents.append(node)
                nodes[node][1] = known[node, arc]
            node = known[node, arc]
        return nodes[node]

    for arcs, price in prices.items():
        node_of(arcs)[3] += price
    for arcs in excluded:
        node_of(arcs)[5] = INF
    tree = np.array([tuple(node) for node in nodes], _NODE)
    for node in range(len(tree) - 1, 0, -1):
        parent = tree[parents[node]]
        parent["below"] = min(parent["below"], tree[node]["price"] + tree[node]["below"])
    return tree


@helper
def child_along(tree: Records, node: int, arc: int) -> int:
    child = tree[node]["child"]
    while child >= 0 and tree[child]["arc"] != arc:
        child = tree[child]["sibling"]
    return child


NO_FOLLOW_ONS = FollowOns()
NO_PREFIXES = prefix_tree({}, [])
