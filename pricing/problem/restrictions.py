"""A node's decisions as a search takes them, and as a test of known paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import Ints
from blownup.native.kernel import Kernel
from pricing.problem.columns import Paths, Route
from pricing.problem.network import Network
from pricing.problem.node import Node
from pricing.problem.parts import blocked_arcs, remainder
from pricing.problem.problem import Problem
from pricing.search.restrictions import BROKEN, NO_FOLLOW_ONS, FollowOns, follow_ons, task_after


class Restriction(NamedTuple):
    """For one network."""

    closed: Ints | None = None  # a mask over its arcs
    follow_ons: FollowOns = NO_FOLLOW_ONS

    def broken_by(self, paths: Paths) -> Ints:
        broken = np.zeros(len(paths.first) - 1, bool)
        _mark_broken(*paths, np.zeros(0, bool) if self.closed is None else self.closed, self.follow_ons, broken)
        return broken


def restrictions(problem: Problem, node: Node) -> dict[int, Restriction]:
    """By the number of each network that the node restricts."""
    closed = blocked_arcs(problem, remainder(problem, node.amounts).full) if node.fixed else {}
    for number, arcs in node.closed:
        if number not in closed:
            closed[number] = np.zeros(problem.networks[number].topology.arc_count, bool)
        closed[number][arcs] = True
    found = {number: Restriction(mask) for number, mask in closed.items()}
    for number, network in enumerate(problem.networks if node.joined or node.parted else ()):
        if network.integer and network.usable:
            rules = follow_ons(problem.task_of[number], problem.rows, node.joined, node.parted)
            breakers = _breaking_arcs(network, rules, node)
            if breakers is None:
                found[number] = Restriction(closed.get(number), rules)
            else:
                found[number] = Restriction(closed.get(number, False) | breakers)
    return found


def breaking(routes: Sequence[Route], decisions: Mapping[int, Restriction]) -> Ints:
    """Marks the paths that break them."""
    broken, numbers = np.zeros(len(routes), bool), np.array([route.network for route in routes], np.int64)
    for number, restriction in decisions.items():
        if len(own := np.flatnonzero(numbers == number)):
            broken[own] = restriction.broken_by(Paths.of([routes[index].arcs for index in own.tolist()]))
    return broken


def _breaking_arcs(network: Network, rules: FollowOns, node: Node) -> Ints | None:
    """Where each vertex stands for one task, follow-on decisions just close arcs, and the bounds then know of them.

    None for a network of another shape, whose labels must remember their last task.
    """
    graph, task = network.topology.adjacency, rules.task_of
    inner = graph.head != graph.destination
    at_vertex = np.full(network.topology.vertex_count, -1)
    at_vertex[graph.head[inner]] = task[inner]
    returns = np.any(graph.head == graph.origin) or np.any(graph.tail == graph.destination)
    if returns or np.any(inner & ((task < 0) | (task != at_vertex[graph.head]))):
        return None
    before, tasks = at_vertex[graph.tail], len(rules.next_task)
    following, preceding = np.append(rules.next_task, -1), np.append(rules.previous_task, -1)  # the last is for -1
    breaking = (preceding[task] >= 0) & (preceding[task] != before)
    breaking |= (following[before] >= 0) & (following[before] != task)
    breaking |= ~inner & (following[task] >= 0)
    return breaking | (task >= 0) & np.isin(
        before * tasks + task, [first * tasks + then for first, then in node.parted]
    )


@Kernel
def _mark_broken(first: Ints, arcs: Ints, closed: Ints, rules: FollowOns, broken: Ints) -> None:
    for path in range(len(broken)):
        last = -1
        for position in range(first[path], first[path + 1]):
            if len(rules.task_of):
                last = task_after(rules, last, arcs[position])
            if last == BROKEN or (len(closed) > 0 and closed[arcs[position]]):
                last = BROKEN
                break
        broken[path] = last == BROKEN or (last >= 0 and rules.next_task[last] >= 0)
