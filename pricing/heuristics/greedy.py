"""Builds a solution path by path: it puts a prize on the rows that are not met, and takes the paths that earn most."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle, Priced, Request
from pricing.parameters import GREEDY, TRUST_REGION
from pricing.problem.columns import Columns, Route
from pricing.problem.node import Node
from pricing.problem.parts import remainder
from pricing.problem.problem import Problem
from pricing.problem.tolerance import FEASIBILITY, at_most, fitting
from pricing.search.memory import Memory


def fill_greedily(
    oracle: Oracle, fixed: Mapping[Route, float], duals: Floats, prize: float, watch: Watch, report: Callable[[], None]
) -> tuple[dict[Route, float], Columns]:
    """Add paths to the fixed ones, at `duals` plus a prize that rises when it must. Also returns all that it met.

    The prize never lifts a row above what its slack costs. Some rows may be left short.
    It may give the oracle's networks a full memory, which the caller takes back.
    """
    problem, paths, met, raises = oracle.problem, dict(fixed), [Columns.none(oracle.problem.rows)], 0
    plenty, caps = oracle.settings.plenty if problem.is_soft else 1, problem.slack_prices
    # Where paths are scarce, each must save as much slack as it can.
    weights = np.where(problem.has_few_paths & (caps < INF), INF, np.where(problem.counting, TRUST_REGION.of_counts, 1))
    narrowest, one_at_a_time = 0, False
    # Paths that no row limits could be taken for ever.
    for _ in range(2 * (problem.rows + GREEDY.raises)):
        left = remainder(problem, paths).domain
        lack = np.where(problem.priced & (left.lhs > FEASIBILITY), left.lhs, 0.0)
        short = lack > 0
        prized = short & (np.cumsum(short & ~problem.counting) <= 1) if one_at_a_time else short
        prices = np.minimum(np.where(prized, duals + prize * weights, np.minimum(duals, 0.0)), caps)
        widths = oracle.narrow[narrowest : narrowest + 1 + raises * len(oracle.narrow) // GREEDY.raises]
        priced = oracle.price(prices, watch, Request(Node(fixed=tuple(paths.items())), widths=widths, plenty=plenty))
        report()
        if not narrowest and problem.overfilling(priced.columns)[:1].any():
            oracle.adopt(_with_full_memory(problem))
            narrowest = 1
            continue
        met.append(priced.columns)
        taken = _take(problem, priced, paths, lack, np.where(problem.never_negative, left.rhs, INF))
        raises += not taken
        if not taken and (np.all(prices[short] >= caps[short]) or one_at_a_time):
            break
        if raises > GREEDY.raises:
            one_at_a_time = True  # Many prizes can lure a narrow search into dead ends.
        elif taken <= GREEDY.slow_pass * short.sum() * problem.is_soft:  # Such a pass is as dear as a good one.
            prize *= 2
    return paths, Columns.joined(met)


def _take(problem: Problem, priced: Priced, paths: dict[Route, float], lack: Floats, room: Floats) -> int:
    """Take the best path, and others that fit beside it and earn nearly as much. Returns how many."""
    columns, taken, was_short = priced.columns, 0, lack > 0
    # Where slack could fill every row, a quick solution is worth more than a careful one.
    good = priced.reduced_costs <= priced.reduced_costs.min(initial=0.0) * 0.5 ** (1 + problem.is_soft)
    for index in np.flatnonzero(good).tolist():
        entries = slice(*columns.matrix.indptr[index : index + 2])
        rows, values = columns.matrix.indices[entries], columns.matrix.data[entries]
        wanted: Ints = was_short[rows] & (values > 0)
        is_useful = np.all(lack[rows[wanted]] > FEASIBILITY) if wanted.any() else columns.costs[index] < 0
        if is_useful and at_most(values, room[rows]).all():
            fitted = fitting(room[rows[values > 0]], values[values > 0]).min(initial=INF)
            amount = min(fitted, fitting(lack[rows[wanted]], values[wanted]).min(initial=INF))
            if amount < INF:
                route, amount, taken = columns.routes[index], max(float(amount), 1.0), taken + 1
                paths[route] = paths.get(route, 0.0) + amount
                lack[rows] -= amount * values
                room[rows] -= amount * values
    return taken


def _with_full_memory(problem: Problem) -> Problem:
    """Under it no path serves a task twice. That costs a narrow search little."""
    memories = {visits: Memory.empty(visits).complete for visits in set(problem.visits) if visits}
    networks = (
        replace(network, memory=memories[visits] or network.memory) if visits and not network.once else network
        for network, visits in zip(problem.networks, problem.visits)
    )
    return replace(problem, networks=tuple(networks))
