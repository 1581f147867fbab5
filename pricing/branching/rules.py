"""Branching that pricing can obey, and that ends with integer columns on any linear master."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from pricing.branching.candidates import Candidate, OnFlow, OnPaths
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Route
from pricing.problem.node import ClosedArcs, Flow, Node, Pair
from pricing.problem.problem import Problem

Key = TypeVar("Key")


@dataclass(frozen=True)
class Situation:
    problem: Problem
    node: Node
    used: Mapping[Route, float]  # the LP's paths of integer networks
    counted: Container[Flow]  # flows that have a row already; they are fractional only within rounding

    @cached_property
    def tasks(self) -> dict[Route, list[int]]:
        served = {route: self.problem.task_of[route.network][list(route.arcs)] for route in self.used}
        return {route: tasks[tasks >= 0].tolist() for route, tasks in served.items()}

    @cached_property
    def covered(self) -> dict[int, float]:
        return self.totals(lambda route: self.tasks[route])

    def totals(self, keys_of: Callable[[Route], Iterable[Key]]) -> dict[Key, float]:
        totals: dict[Key, float] = defaultdict(float)
        for route, value in self.used.items():
            for key in keys_of(route):
                totals[key] += value
        return totals

    def fractional(self, keys_of: Callable[[Route], Iterable[Key]]) -> Iterator[tuple[Key, float]]:
        least = TOLERANCES.fraction
        return ((key, total) for key, total in self.totals(keys_of).items() if least < total % 1 < 1 - least)


def network_serves_task(at: Situation) -> Iterator[Candidate]:
    def children(number: int, task: int) -> tuple[Node, Node]:
        closed = [ClosedArcs(n, np.flatnonzero(tasks == task)) for n, tasks in enumerate(at.problem.task_of)]
        return Node(closed=(closed.pop(number),)), Node(closed=tuple(closed))

    for (number, task), total in at.fractional(lambda route: ((route.network, own) for own in at.tasks[route])):
        if at.covered[task] - total > TOLERANCES.fraction:
            yield OnPaths(("serves", number, task), total, partial(children, number, task))


def task_follows_task(at: Situation) -> Iterator[Candidate]:
    def children(pair: Pair) -> tuple[Node, Node]:
        return Node(parted=(pair,)), Node(joined=(pair,))

    followed, preceded = {pair[0] for pair in at.node.joined}, {pair[1] for pair in at.node.joined}
    for (first, then), total in at.fractional(lambda route: pairwise(at.tasks[route])):
        # With slack variables a pair can be fractional while no path parts it. Joining it would change nothing.
        split = max(at.covered[first], at.covered[then]) - total > TOLERANCES.fraction
        # A path that serves a task twice can keep a decided pair fractional. It is left to the flows.
        if split and first != then and first not in followed and then not in preceded:
            yield OnPaths(("follows", first, then), total, partial(children, (first, then)))


def number_of_paths(at: Situation) -> Iterator[Candidate]:
    return _flows(at, lambda route: [Flow(route.network)])


def flow_on_an_arc(at: Situation) -> Iterator[Candidate]:
    return _flows(at, lambda route: [Flow(route.network, arc) for arc in route.arcs])


def flow_with_a_prefix(at: Situation) -> Iterator[Candidate]:
    """This rule is complete, because a path is a prefix of itself."""
    return _flows(at, lambda route: [Flow(route.network, None, route.arcs[: n + 1]) for n in range(len(route.arcs))])


def _flows(at: Situation, flows_of: Callable[[Route], list[Flow]]) -> Iterator[Candidate]:
    return (OnFlow(flow, total) for flow, total in at.fractional(flows_of) if flow not in at.counted)


# The first rule that has a candidate is used.
RULES = (network_serves_task, task_follows_task, number_of_paths, flow_on_an_arc, flow_with_a_prefix)
