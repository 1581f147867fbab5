"""Columns from the user's own pricing. They prove nothing, so our searches run once it finds none."""

from collections.abc import Callable
from functools import partial

import numpy as np

from blownup.native.intrinsics import INF, Floats
from pricing.generation.certificate import Certificate
from pricing.generation.oracle import Oracle, Priced, Request
from pricing.parameters import TOLERANCES, WORK
from pricing.problem.columns import Assignment
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction, breaking

# For the number of a network: the price of each arc, and what each path pays once.
PricesOf = Callable[[int], tuple[Floats, float]]


def proposed(oracle: Oracle, point: Assignment, duals: Floats, request: Request) -> Priced:
    """Those of the user's paths that are new, that the node allows, and that improve the LP."""
    problem, decisions, tolerance = oracle.problem, oracle.restrictions(request.node), TOLERANCES.reduced_cost
    assert oracle.own_pricing is not None
    with oracle.ledger.turn("own_pricing"), oracle.statistics.timing("pricing"):
        offered = oracle.own_pricing(point, duals, partial(_prices, problem, decisions, duals.copy()))
        routes = [route for route in dict.fromkeys(offered) if route not in request.known]
        columns = problem.columns(routes)
        reduced = oracle.reduced_costs(columns, duals, request.charges)
        kept = np.flatnonzero((reduced < -tolerance) & ~problem.excludes(routes) & ~breaking(routes, decisions))
        oracle.statistics.count(rounds=len(kept) > 0, columns=len(kept), work=WORK.search + WORK.call * len(offered))
    kept, unknown = kept[np.argsort(reduced[kept], kind="stable")], np.full(len(problem.networks), -INF)
    certificate = Certificate(problem.version, duals, True, tolerance, unknown, False, {}, request.charges)
    return Priced(columns.take(kept), reduced[kept], certificate, len(kept))


def _prices(problem: Problem, decisions: dict[int, Restriction], duals: Floats, number: int) -> tuple[Floats, float]:
    network, closed = problem.networks[number], decisions.get(number, Restriction()).closed
    prices = -(network.coefficients @ duals) - network.cost_rate * network.profits
    prices[~network.is_open if closed is None else closed | ~network.is_open] = INF
    return prices, -float((network.per_path @ duals)[0])
