"""Cuts a base's pairings into slices by the time at which they begin. Each is priced as a network of its own."""

import math

import numpy as np

from master.crew.network import END, START, Array, Network
from master.crew.problem import Problem

LARGE = 100_000  # arcs; an exact search of more may not fit into memory
_ARCS_A_SLICE, _SLICES_UNDER_A_REGULATION = 40_000, 5


def slices_of(problem: Problem, network: Network, places: int) -> list[Array]:
    """For each slice, the numbers of its arcs. `places` is the number of searches that can run at once.

    Neighbours overlap by a pairing's span, which is work done twice. So only a cluster gets slices shorter than that.
    """
    begins, starts, bases = network.arcs["begins"], network.arcs["tail"] == START, len(problem.timetable.bases)
    span, first, last = max(problem.rules.max_span, 1440), begins[starts].min(), begins[starts].max()
    count = int(min(places if bases == 1 else places // bases, (last - first) / (1.5 * span if places <= 2 else 1440)))
    if problem.rules.regulation:  # Its labels are five times as wide, so fewer fit into one search's memory.
        count = max(count, int(min(_SLICES_UNDER_A_REGULATION // bases, (last - first) / span)))
    if len(begins) > LARGE:
        count = max(count, int(min(math.ceil(len(begins) / _ARCS_A_SLICE), (last - first) / (3 * span))))
    if count < 2 or span == math.inf:
        return [np.arange(len(begins))]
    # The last slice has nothing to overlap with, so it is longer.
    edges = np.linspace(first, max(last - span / 2, (first + last) / 2), count + 1)[1:-1]
    number = np.searchsorted(edges, begins, side="right")
    latest = np.append(edges + span, math.inf)
    inside = (
        (number == own) | (~starts & (number > own) & (begins <= latest[own])) for own in np.unique(number[starts])
    )
    return [np.flatnonzero(own) for own in inside if END in network.arcs["head"][own]]
