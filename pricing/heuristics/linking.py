"""The start of a dive where paths are few and long. Fixing one would decide too much, so it joins pairs of tasks."""

from collections import defaultdict
from itertools import pairwise

from blownup.native.intrinsics import INF
from pricing.generation.relaxation import Relaxation
from pricing.parameters import Diving
from pricing.problem.node import Node, Pair
from pricing.problem.problem import Problem


def link_tasks(problem: Problem, relaxation: Relaxation, settings: Diving, value: float, cutoff: float) -> float:
    """Push nodes until the paths hardly part any two tasks, and return the LP's value. It is solved, to `value`."""
    following: dict[int, int] = {}
    while value <= cutoff and value < INF:
        flows: dict[Pair, float] = defaultdict(float)
        for route, amount in relaxation.point().paths.items():
            tasks = problem.task_of[route.network][list(route.arcs)] if amount > 1e-3 else ()
            for pair in pairwise(task for task in map(int, tasks) if task >= 0):
                flows[pair] += amount
        joined, doubtful, preceded = [], 0, set(following.values())
        for first, then in sorted(flows, key=flows.__getitem__, reverse=True):
            is_sure = flows[first, then] > settings.sure
            if not is_sure and doubtful and (doubtful >= settings.links or flows[first, then] < 0.5):
                break
            if first not in following and then not in preceded and _end_of_chain(following, then) != first:
                following[first], doubtful = then, doubtful + (not is_sure)
                preceded.add(then)
                joined.append((first, then))
        if not doubtful or flows[joined[-1]] < 0.2:
            break
        relaxation.push(Node(joined=tuple(joined)))
        value = relaxation.solve(settings.rounds)
    return value


def _end_of_chain(following: dict[int, int], task: int) -> int:
    while task in following:
        task = following[task]
    return task
