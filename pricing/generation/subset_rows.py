"""Finds the subset-row cuts that a fractional LP violates."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from pricing.parameters import TOLERANCES, Cutting
from pricing.problem.columns import Lines, Paths, Route
from pricing.problem.cuts import SubsetRow
from pricing.problem.problem import Problem


def violated_subset_rows(
    problem: Problem, used: Mapping[Route, float], known: Iterable[SubsetRow], settings: Cutting
) -> list[SubsetRow]:
    """A cut on the tasks of a `known` one keeps that one's memory too."""
    used = {route: amount for route, amount in used.items() if 1e-6 < amount < 1 - 1e-6}
    routes = [route for route in used if problem.visits[route.network] is not None]
    if not routes:
        return []
    steps = [[own for own in problem.visits[route.network].along(route.arcs) if own] for route in routes]  # type: ignore[union-attr]
    served = Paths.of([sorted({task for own in path for task in own}) for path in steps])
    serves = Lines(*served, np.ones(len(served.arcs))).matrix(problem.rows).tocsc()
    earlier = {cut.tasks: cut.memory for cut in known}
    cuts, uses = list[SubsetRow](), np.zeros(problem.rows, np.int64)
    most = max(settings.each_round, problem.rows // (2 * settings.uses_of_a_task))
    for tasks in _violated_triples(serves, np.array([used[route] for route in routes]), settings):
        if len(cuts) < most and uses[list(tasks)].max() < settings.uses_of_a_task:
            uses[list(tasks)] += 1
            paths = np.concatenate([serves.indices[serves.indptr[task] : serves.indptr[task + 1]] for task in tasks])
            twice = np.flatnonzero(np.bincount(paths) > 1).tolist()
            memory = _memory(tasks, (steps[path] for path in twice))
            cuts.append(SubsetRow(tasks, memory | earlier.get(tasks, frozenset())))
    return [cut for cut in cuts if cut.memory != earlier.get(cut.tasks)]


def _violated_triples(serves: sparse.csc_array, amounts: np.ndarray, settings: Cutting) -> list[tuple[int, ...]]:
    """The most violated first. One task of such a triple shares paths with both others."""
    together = sparse.csr_array(serves.T @ sparse.diags_array(amounts) @ serves)
    tasks = np.flatnonzero(np.diff(together.indptr) > 0)
    dense, found = serves[:, tasks].astype(np.float32).toarray(), {}
    pairs = together[tasks][:, tasks].astype(np.float32).toarray()
    np.fill_diagonal(pairs, 0.0)
    for centre, shares in enumerate(pairs):
        others, paths = np.flatnonzero((shares > 0) & (shares < 1 - 1e-6)), np.flatnonzero(dense[:, centre])
        with_centre = dense[np.ix_(paths, others)]
        all_three = with_centre.T @ (with_centre * amounts[paths, None])
        sides = shares[others, None] + shares[others] + pairs[np.ix_(others, others)] - 2 * all_three
        ones, twos = np.nonzero(np.triu(sides, 1) > 1 + settings.least_violation)
        for index in np.argsort(-sides[ones, twos], kind="stable")[: settings.uses_of_a_task**2].tolist():
            triple = tuple(sorted(tasks[[centre, others[ones[index]], others[twos[index]]]].tolist()))
            found[triple] = round(sides[ones[index], twos[index]] / TOLERANCES.fraction)
    return sorted(found, key=found.__getitem__, reverse=True)


def _memory(tasks: tuple[int, ...], paths: Iterable[list[list[int]]]) -> frozenset[int]:
    """A small one under which each path counts. A path is the tasks of each of its arcs."""
    memory = set(tasks)
    for path in paths:
        places = [place for place, own in enumerate(path) for task in own if task in tasks]
        gaps = ([own[0] for own in path[a + 1 : b] if memory.isdisjoint(own)] for a, b in pairwise(places))
        shortest = min(gaps, key=len)
        memory.update(shortest)
    return frozenset(memory)
