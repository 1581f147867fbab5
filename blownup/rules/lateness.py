"""Additive limits that P(X > deadline) <= risk implies for a sum of independent amounts.

They cut no feasible path. The Lagrangian component works on them, as it cannot on a probability.
"""

import math
from statistics import NormalDist

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph
from blownup.distances import shortest_tree
from blownup.native.intrinsics import INF, Floats

BERRY_ESSEEN = 0.56  # Shevtsova (2010), for terms that are not identically distributed


def implied_budgets(
    digraph: Digraph, lowest: Floats, masses: list[Floats], deadline: float, risk: float
) -> list[Weight]:
    """Arc a takes the value `lowest[a] + i` with probability `masses[a][i]`."""
    if not masses or not 0 <= risk < 1 or deadline <= 0:
        return []
    sizes = np.array([len(mass) for mass in masses])
    first, mass = np.cumsum(sizes) - sizes, np.concatenate(masses)
    step = np.arange(len(mass)) - np.repeat(first, sizes)

    def expected(values: Floats) -> Floats:
        return np.add.reduceat(mass * values, first)

    above = expected(step.astype(float))
    distance = np.abs(step - np.repeat(above, sizes))
    means, variances, third = lowest + above, expected(distance**2), expected(distance**3)
    if means.sum() <= 0 or variances.sum() <= 0:
        return []
    # Chernoff: P(X <= deadline) <= exp(t deadline) E[exp(-t X)] for each t > 0. This t suits a normal total.
    t = math.sqrt(max(-2 * math.log1p(-risk), 1e-4) / (deadline * variances.sum() / means.sum()))
    budgets = [Weight(lowest - np.log(expected(np.exp(-t * step)) + 1e-300) / t, 0.0, deadline - math.log1p(-risk) / t)]

    tree = shortest_tree(digraph, variances)
    if tree and (least := float(tree.distance[digraph.adjacency.origin])) > 0:
        skew = float(np.max(third[variances > 0] / variances[variances > 0]))
        slope, height = _line_above_overshoot(least, skew, risk)
        budgets += [Weight(means - slope * variances, 0.0, deadline + height)] if height < INF else []
    return [budget._replace(limit=budget.limit + 1e-8 * abs(budget.limit) + 1e-6) for budget in budgets]


def _line_above_overshoot(least_variance: float, skew: float, risk: float) -> tuple[float, float]:
    """A slope and a height such that mean - deadline <= height + slope * variance on every feasible path.

    The total is within BERRY_ESSEEN * skew / sigma of a normal one, which limits that overshoot to so many sigmas.
    Cantelli's inequality does so too. The factor falls as sigma grows, so a grid of sigmas bounds it cell by cell.
    """
    sigmas = math.sqrt(least_variance) * (1 - 1e-9) * 1.01 ** np.arange(1200)
    on_time = 1 - risk - BERRY_ESSEEN * skew / sigmas
    normal = np.array([-NormalDist().inv_cdf(share) if share > 0 else INF for share in on_time.tolist()])
    factors = np.minimum(normal, math.sqrt(risk / (1 - risk)))
    slope = max(factors[20], 0.0) / (2 * sigmas[20])  # a good path's variance lies a little above the least
    if factors[-1] > 2 * slope * sigmas[-1]:
        return 0.0, INF
    overshoot = np.maximum(factors[:-1] * sigmas[:-1], factors[:-1] * sigmas[1:])
    return slope, float(np.max(overshoot - slope * sigmas[:-1] ** 2))
