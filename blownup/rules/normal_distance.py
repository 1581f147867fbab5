"""How far a sum of independent whole amounts can be from the normal distribution, knowing only its variance.

Berry and Esseen's inequality allows for skewed amounts with gaps between their values. Most are neither, and then the
characteristic functions prove a distance that is ten times smaller. By Gil-Pelaez's formula, P(X <= d) differs from the
normal probability of d + 1/2 by at most the integral of |phi(t) - exp(-V t^2 / 2)| / (2 pi sin(t / 2)) over (0, pi),
plus 0.1 / V. Each integrand below is bounded on whole cells of t, so no rounding of the integral can break the bound.
"""

import numpy as np
from scipy import fft

from blownup.native.intrinsics import INF, Floats

_CELLS = np.geomspace(1e-10, np.pi, 1200)  # Their edges, in t.
_MOST_NUMBERS = 4e8  # Fourier transforms of so many take some seconds.
_BATCH = 1 << 21  # numbers


def distances_from_normal(masses: list[Floats], moments: Floats, totals: Floats) -> Floats:
    """A bound for each interval between two variances in `totals`. It holds for any sum of the amounts.

    Each amount has a positive variance. `moments` has a line for each of their central moments from the second to the
    sixth, of which the fifth is absolute.
    """
    variance, third, fourth, fifth, sixth = moments
    low, high = _CELLS[:-1], _CELLS[1:]
    # For each unit of an amount's variance, its function is so near the normal one, and falls by at least exp(-decay).
    error = np.max(np.abs(third) / variance) * high**3 / 6 + np.max(fifth / variance) * high**5 / 120
    error += np.max(np.abs(fourth / variance - 3 * variance)) * high**4 / 24
    error += max(np.max(sixth / variance) / 720, variance.max() ** 2 / 48) * high**6
    by_taylor = low**2 / 2 - np.max(fourth / variance + 3 * variance) * high**4 / 24
    decay = np.minimum(np.maximum(by_taylor, _decay(masses, variance)), low**2 / 2)
    least, most = totals[:-1, None], totals[1:, None]
    near = most * error * np.exp(-np.maximum(least - variance.max(), 0.0) * decay)
    far = np.exp(-least * decay) + np.exp(-least * low**2 / 2)
    integral = np.minimum(near, far) @ ((high - low) / (2 * np.pi * np.sin(low / 2)))
    return integral + totals[1:] * error[0] + 0.1 / totals[:-1]


def _decay(masses: list[Floats], variances: Floats) -> Floats:
    """For each cell, the least of -log |phi| / variance. The curvature of |phi|^2 is within twice the variance."""
    size = 4 << max(map(len, masses)).bit_length()
    if size * len(masses) > _MOST_NUMBERS:
        return np.zeros(len(_CELLS) - 1)
    step, least, batch = 2 * np.pi / size, np.full(size // 2, INF), max(_BATCH // size, 1)
    for begin in range(0, len(masses), batch):
        own, table = variances[begin : begin + batch, None], np.zeros((min(batch, len(masses) - begin), size))
        for line, mass in zip(table, masses[begin : begin + batch]):
            line[: len(mass)] = mass
        squares = np.abs(fft.rfft(table)) ** 2
        greatest = np.maximum(squares[:, :-1], squares[:, 1:]) + own * step**2 / 4 + 1e-12
        least = np.minimum(least, (-np.log(np.minimum(greatest, 1.0)) / (2 * own)).min(axis=0))
    places = np.minimum(_CELLS / step, len(least) - 1).astype(np.int64).tolist()
    return np.array([least[first : last + 1].min() for first, last in zip(places, places[1:])])
