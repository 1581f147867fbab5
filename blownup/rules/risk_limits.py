"""Additive limits that P(X > deadline) <= risk implies for a sum of independent amounts.

They cut no feasible path. The Lagrangian component works on them, as it cannot on a probability.
"""

import math
from itertools import compress
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph
from blownup.distances import shortest_tree
from blownup.native.intrinsics import INF, Floats
from blownup.rules.normal_distance import distances_from_normal

BERRY_ESSEEN = 0.56  # Shevtsova (2010), for terms that are not identically distributed
_MOST_LEVELS = 512  # Of the rounded means, up to the deadline.
_MOST_FLOPS = 1e10  # They take about a second.


class Amount(NamedTuple):
    """It takes the value `lowest + i` with probability `masses[i]`."""

    lowest: int
    mean: float
    masses: Floats

    def cumulative(self, deadline: int) -> Floats:
        """P(X <= t) for each t from 0 to the deadline."""
        masses, own = np.zeros(deadline + 1), self.masses[: max(deadline + 1 - self.lowest, 0)]
        masses[self.lowest : self.lowest + len(own)] = own
        return np.cumsum(masses)


def limit_on_means(start: Amount, arcs: list[Amount], deadline: int, risk: float) -> tuple[Weight, bool] | None:
    """A limit on the sum of the rounded means, and whether each path that keeps it is legal.

    A level is a value of that sum. Its best and its worst distribution follow from those of the lower levels.
    """
    if not arcs or not 0 <= risk < 1 or deadline <= 0 or min(one.lowest for one in (start, *arcs)) < 0:
        return None
    weights = np.round(np.array([one.mean for one in arcs]) / math.ceil(deadline / _MOST_LEVELS)).astype(np.int64)
    steps = np.unique(weights[weights > 0]).tolist()
    if not steps or (_MOST_LEVELS * len(steps) * deadline + 1000 * len(arcs)) * deadline > _MOST_FLOPS:
        return None
    extremes = {}  # For each weight, the masses of the meet and of the join of its arcs.
    for weight in np.unique(weights).tolist():
        own = np.array([arcs[arc].cumulative(deadline) for arc in np.flatnonzero(weights == weight)])
        extremes[weight] = [
            np.append(np.trim_zeros(np.diff(one, prepend=0.0), "b"), 0.0) for one in (own.max(0), own.min(0))
        ]
    is_enough = 0 not in extremes or (len(extremes[0][1]) == 2 and extremes[0][1][0] == 1)
    levels, last_legal, least_unsafe = {0: [start.cumulative(deadline)] * 2}, 0, INF
    for level in range(4 * _MOST_LEVELS):
        if parts := [(levels[level - step], extremes[step]) for step in steps if level - step in levels]:
            levels[level] = [
                choose([np.convolve(before[side], added[side])[: deadline + 1] for before, added in parts], axis=0)
                for side, choose in enumerate((np.max, np.min))
            ]
        if level in levels and 1 - levels[level][1][-1] > risk - 1e-10:
            least_unsafe = min(least_unsafe, level)
        if level in levels and 1 - levels[level][0][-1] > risk + 1e-10:
            del levels[level]  # Who is too likely to be late stays so.
        last_legal = level if level in levels else last_legal
        if level >= last_legal + steps[-1] or not levels:
            return Weight(1.0 * weights, 0.0, last_legal + 1e-6), is_enough and last_legal < least_unsafe
    return None


def implied_budgets(digraph: Digraph, arcs: list[Amount], deadline: float, risk: float) -> list[Weight]:
    """They take any amounts, however wide."""
    if not arcs or not 0 <= risk < 1 or deadline <= 0:
        return []
    lowest, masses = np.array([one.lowest for one in arcs], float), [one.masses for one in arcs]
    sizes = np.array([len(mass) for mass in masses])
    first, mass = np.cumsum(sizes) - sizes, np.concatenate(masses)
    step = np.arange(len(mass)) - np.repeat(first, sizes)

    def expected(values: Floats) -> Floats:
        return np.add.reduceat(mass * values, first)

    above = expected(step.astype(float))
    deviation = step - np.repeat(above, sizes)
    square, size = deviation * deviation, np.abs(deviation)
    means, variances, third = lowest + above, expected(square), expected(square * size)
    if means.sum() <= 0 or variances.sum() <= 0:
        return []
    # Chernoff: P(X <= deadline) <= exp(t deadline) E[exp(-t X)] for each t > 0. This t suits a normal total.
    t = math.sqrt(max(-2 * math.log1p(-risk), 1e-4) / (deadline * variances.sum() / means.sum()))
    budgets = [Weight(lowest - np.log(expected(np.exp(-t * step)) + 1e-300) / t, 0.0, deadline - math.log1p(-risk) / t)]

    tree = shortest_tree(digraph, variances)
    if tree and (least := float(tree.distance[digraph.adjacency.origin])) > 0:
        random, sigmas = variances > 0, math.sqrt(least) * (1 - 1e-9) * 1.01 ** np.arange(1200)
        moments = np.array(
            [variances, *(expected(square * one) for one in (deviation, square, square * size, square**2))]
        )
        by_skew = BERRY_ESSEEN * np.max(third[random] / variances[random]) / sigmas[:-1]
        by_shape = distances_from_normal(list(compress(masses, random)), moments[:, random], sigmas**2)
        slope, height = _line_above_overshoot(sigmas, by_skew, by_shape, risk)
        budgets += [Weight(means - slope * variances, 0.0, deadline + height)] if height < INF else []
    return [budget._replace(limit=budget.limit + 1e-8 * abs(budget.limit) + 1e-6) for budget in budgets]


def _line_above_overshoot(sigmas: Floats, by_skew: Floats, by_shape: Floats, risk: float) -> tuple[float, float]:
    """A slope and a height such that mean - deadline <= height + slope * variance on every feasible path.

    Between two `sigmas` the total is within the given distances of a normal one, which limits that overshoot to so many
    sigmas. Cantelli's inequality does so too. The factor by skew falls as sigma grows, also beyond the last.
    """

    def factors(distances: Floats) -> Floats:
        normal = [-NormalDist().inv_cdf(share) if share > 0 else INF for share in (1 - risk - distances).tolist()]
        return np.minimum(normal, math.sqrt(risk / (1 - risk)))

    def overshoot(factors: Floats) -> Floats:
        return np.maximum(factors * sigmas[:-1], factors * sigmas[1:])

    rough, fine = factors(by_skew), factors(by_shape)
    slope = max(min(rough[20], fine[20]), 0.0) / (
        2 * sigmas[20]
    )  # a good path's variance lies a little above the least
    if rough[-1] > 2 * slope * sigmas[-1]:
        return 0.0, INF
    return slope, float(np.max(np.minimum(overshoot(rough), overshoot(fine) + 0.5) - slope * sigmas[:-1] ** 2))
