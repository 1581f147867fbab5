"""A solution path by path: put a prize on the rows that are not met, and take the paths that earn most."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.generation.oracle import Oracle, Request
from pricing.heuristics.completion import complete
from pricing.problem.columns import Assignment, Columns, Route
from pricing.problem.node import Node
from pricing.problem.parts import remainder
from pricing.problem.tolerance import FEASIBILITY, at_most, fitting
from pricing.search.memory import Memory

_RAISES = 12  # of the prize, each of which doubles it
_GOOD_ENOUGH = 0.6  # of the best path's earnings; others that fit beside it and earn so much are taken with it
_SLIGHT_PRIZE = 0.02  # This share of what a task costs breaks the ties of optimal duals, and hardly bends them.


def fill_greedily(
    oracle: Oracle,
    fixed: Mapping[Route, float],
    duals: Floats,
    prize: float,
    offer: Callable[[Assignment], object],
    watch: Watch,
    past_slack: bool = False,
    report: Callable[[], None] = lambda: None,
    wider: int = 0,
) -> tuple[Assignment | None, Columns]:
    """Add paths to the fixed ones, at `duals` plus a prize that rises when it must. Also returns all that it met.

    Rows that have slack are left to it, unless `past_slack`. Then their prize rises to what the slack costs.
    Its first search is so many widths `wider` than the narrowest.
    """
    if not oracle.ledger.uses("greedy"):
        return None, Columns.none(oracle.problem.rows)
    with oracle.ledger.turn("greedy"):
        found, met = _fill(oracle, fixed, duals, prize, watch, past_slack, report, wider)
        if found:
            offer(found)
    return found, met


def fill_with_full_memory(
    oracle: Oracle, duals: Floats, value: float, offer: Callable[[Assignment], object], watch: Watch
) -> None:
    """For an LP of this `value` whose paths serve tasks twice. Its duals still guide well, even a narrow search."""
    problem = oracle.problem
    memories = {visits: Memory.empty(visits).complete for visits in set(problem.visits) if visits}
    networks = (
        replace(network, memory=memories[visits] or network.memory) if visits and not network.once else network
        for network, visits in zip(problem.networks, problem.visits)
    )
    prize = _SLIGHT_PRIZE * (abs(value - problem.master.offset) / problem.tasks.sum() or 1.0)
    oracle.adopt(replace(problem, networks=tuple(networks)))
    try:
        fill_greedily(oracle, {}, np.pad(duals, (0, problem.rows - len(duals))), prize, offer, watch, wider=1)
    finally:
        oracle.adopt(problem)


def _fill(
    oracle: Oracle,
    fixed: Mapping[Route, float],
    duals: Floats,
    prize: float,
    watch: Watch,
    past_slack: bool,
    report: Callable[[], None],
    wider: int,
) -> tuple[Assignment | None, Columns]:
    problem, fixed, met, raises = oracle.problem, dict(fixed), [Columns.none(oracle.problem.rows)], 0
    needed, caps = np.ones(problem.rows, bool) if past_slack else ~problem.has_slack, problem.slack_prices
    # Where slack could fill every row, a quick solution is worth more than a careful one.
    plenty, good_enough = (
        (oracle.parameters.large_scale.more_columns, _GOOD_ENOUGH / 2) if past_slack else (1, _GOOD_ENOUGH)
    )
    for _ in range(2 * problem.rows + 20):
        left = remainder(problem, fixed).domain
        short = problem.priced & (left.lhs > FEASIBILITY)
        if not (short & needed).any() or raises > _RAISES:
            break
        prices = np.where(short, duals + prize * np.where(problem.counting, 30, 1), np.minimum(duals, 0.0))
        prices = np.minimum(prices, caps) if past_slack else prices
        request = Request(
            Node(fixed=tuple(fixed.items())), widths=oracle.narrow[wider : wider + 1 + raises // 4], plenty=plenty
        )
        priced = oracle.price(prices, watch, request)
        report()
        met.append(priced.columns)
        lack, room = np.where(short, left.lhs, 0.0), np.where(problem.never_negative, left.rhs, INF)
        taken, matrix = 0, priced.columns.matrix
        for index in np.flatnonzero(priced.reduced_costs <= good_enough * priced.reduced_costs.min(initial=0.0)):
            entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
            rows, values = matrix.indices[entries], matrix.data[entries]
            wanted = short[rows] & (values > 0) & needed[rows]
            if (
                wanted.any()
                and at_most(values, room[rows]).all()
                and (not taken or np.all(lack[rows[wanted]] > FEASIBILITY))
            ):
                uses = fitting(
                    np.append(lack[rows[wanted]], room[rows[values > 0]]), np.append(values[wanted], values[values > 0])
                )
                amount, route = max(float(uses.min()), 1.0), priced.columns.routes[index]
                fixed[route], taken = fixed.get(route, 0.0) + amount, taken + 1
                lack[rows] -= amount * values
                room[rows] -= amount * values
        if not taken and past_slack and np.all(prices[short] >= caps[short]):
            break
        # A pass that takes few paths is as dear as one that takes many.
        if taken <= past_slack * short.sum() // 60:
            prize, raises = 2 * prize, raises + (not taken)
    return complete(problem, fixed, watch, oracle.statistics), Columns.joined(met)
