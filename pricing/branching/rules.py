"""Branching that pricing can obey, and that ends with integer columns on any linear master."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.branching.candidates import Candidate, OnFlow, Split
from pricing.parameters import TOLERANCES
from pricing.problem.columns import Lines, Route
from pricing.problem.node import AnyFlow, ClosedArcs, Flow, Limit, Node, Pair
from pricing.problem.problem import Problem
from pricing.search.sweeps import sweep_both_ways

Key = TypeVar("Key")


@dataclass(frozen=True)
class Situation:
    problem: Problem
    node: Node
    used: Mapping[Route, float]  # the LP's paths of integer networks
    own: Floats  # the LP's values of the user's variables
    counted: Container[AnyFlow]  # flows that have a row already; they are fractional only within rounding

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


def integer_variable(at: Situation) -> Iterator[Candidate]:
    return _variables(at, at.problem.master.integer)


def whole_slack(at: Situation) -> Iterator[Candidate]:
    """A slack that will be whole says how many paths enter its row, which splits a soft row's cost."""
    master = at.problem.master
    return _variables(at, at.problem.whole_variables & ~master.integer & (master.costs != 0))


def _variables(at: Situation, marked: Ints) -> Iterator[Candidate]:
    def children(index: int, value: float) -> tuple[Node, Node]:
        return Node(limits=(Limit(index, -INF, np.floor(value)),)), Node(limits=(Limit(index, np.ceil(value), INF),))

    for index in np.flatnonzero(marked & (np.abs(at.own - at.own.round()) > TOLERANCES.fraction)).tolist():
        yield Split(("variable", index), at.own[index], partial(children, index, at.own[index]))


def single_path_enters_row(at: Situation) -> Iterator[Candidate]:
    """For a network that has one path at most, such as a nurse's, and a row that has room for many."""
    problem = at.problem

    def children(number: int, row: int) -> tuple[Node, Node] | None:
        network = problem.networks[number]
        graph, entering = (
            network.topology.adjacency,
            1.0 * (network.coefficients @ np.eye(1, problem.rows, row)[0] > 0),
        )
        most = sweep_both_ways(network.topology, -entering)
        astray = most.to_vertex[graph.tail] - entering + most.from_vertex[graph.head] == 0
        if sweep_both_ways(network.topology, np.where(astray, INF, entering)).to_vertex[graph.destination] == 0:
            return None  # closing arcs cannot force the path into the row
        avoiding, keeping = ClosedArcs(number, np.flatnonzero(entering)), ClosedArcs(number, np.flatnonzero(astray))
        return Node(closed=(avoiding,)), Node(closed=(keeping,))

    single = problem.single & [net.topology.acyclic for net in problem.networks]
    routes = [route for route in at.used if single[route.network] and not at.tasks[route]]
    by_prefix = {row for _, row in problem.prefix_rows}
    lines, in_use = Lines.of(problem.columns(routes).matrix), at.totals(lambda route: [route.network])
    entered = {
        route: lines.rows[begin:end][lines.values[begin:end] > 0].tolist()
        for route, begin, end in zip(routes, lines.first, lines.first[1:])
    }
    for (number, row), total in at.fractional(lambda route: ((route.network, own) for own in entered.get(route, ()))):
        if in_use[number] - total > TOLERANCES.fraction and row not in by_prefix:
            yield Split(("enters", number, row), total, cache(partial(children, number, row)))


def network_serves_task(at: Situation) -> Iterator[Candidate]:
    def children(number: int, task: int) -> tuple[Node, Node]:
        closed = [ClosedArcs(n, np.flatnonzero(tasks == task)) for n, tasks in enumerate(at.problem.task_of)]
        return Node(closed=(closed.pop(number),)), Node(closed=tuple(closed))

    for (number, task), total in at.fractional(lambda route: ((route.network, own) for own in at.tasks[route])):
        if at.covered[task] - total > TOLERANCES.fraction:
            yield Split(("serves", number, task), total, cache(partial(children, number, task)))


def task_follows_task(at: Situation) -> Iterator[Candidate]:
    def children(pair: Pair) -> tuple[Node, Node]:
        return Node(parted=(pair,)), Node(joined=(pair,))

    followed, preceded = {pair[0] for pair in at.node.joined}, {pair[1] for pair in at.node.joined}
    for (first, then), total in at.fractional(lambda route: pairwise(at.tasks[route])):
        # With slack variables a pair can be fractional while no path parts it. Joining it would change nothing.
        split = max(at.covered[first], at.covered[then]) - total > TOLERANCES.fraction
        # A path that serves a task twice can keep a decided pair fractional. It is left to the flows.
        if split and first != then and first not in followed and then not in preceded:
            yield Split(("follows", first, then), total, partial(children, (first, then)))


def number_of_paths(at: Situation) -> Iterator[Candidate]:
    return _flows(at, lambda route: [Flow(route.network)])


def flow_on_an_arc(at: Situation) -> Iterator[Candidate]:
    return _flows(at, lambda route: [Flow(route.network, arc) for arc in route.arcs])


def flow_with_a_prefix(at: Situation) -> Iterator[Candidate]:
    """This rule is complete, because a path is a prefix of itself."""
    return _flows(at, lambda route: [Flow(route.network, None, route.arcs[: n + 1]) for n in range(len(route.arcs))])


def _flows(at: Situation, flows_of: Callable[[Route], list[Flow]]) -> Iterator[Candidate]:
    return (OnFlow(flow, total) for flow, total in at.fractional(flows_of) if flow not in at.counted)


# The candidates come from the first group that has any that can be used.
RULES = (
    (integer_variable,),
    (number_of_paths,),
    (network_serves_task, whole_slack, single_path_enters_row),
    (task_follows_task,),
    (flow_on_an_arc,),
    (flow_with_a_prefix,),
)
