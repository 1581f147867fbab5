"""Groups a vertex's candidates into states, by splitting the widest cluster along its widest coordinate."""

from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints, Records, view
from blownup.native.kernel import helper

_CLUSTER = np.dtype([("begin", "i8"), ("end", "i8"), ("feature", "i8"), ("middle", "f8"), ("spread", "f8")])


class Workspace(NamedTuple):
    features: Floats  # a row for each candidate
    members: Ints  # candidates, cluster after cluster
    clusters: Records
    scales: Floats  # 0: the range among this vertex's candidates
    priced: Ints  # components that rank the candidates; none if no prices are known yet
    stretch: Floats
    low: Floats
    high: Floats


def workspace(candidates: int, kappa: int, scales: Floats, priced: Ints) -> Workspace:
    features, members = np.zeros((candidates, len(scales))), np.empty(candidates, np.int64)
    stretch, low, high = np.empty((3, len(scales)))
    return Workspace(features, members, np.zeros(kappa, _CLUSTER), scales, priced, stretch, low, high)


@helper
def _roundest(low: float, high: float) -> float:
    """The multiple of the highest power of two in (low, high].

    All vertices then cut along the same lines. Where a component stays the same along a suffix, such as the time of
    its end, the error of one meet is not added to that of the next.
    """
    step = 2.0 ** np.ceil(np.log2(high - low))
    while np.floor(high / step) * step <= low:
        step /= 2
    return np.floor(high / step) * step


@helper
def _narrow_to_cheapest(space: Workspace, number: int) -> None:
    """A bound loses only what its cheapest members use beyond the least, so `high` comes from them alone."""
    cluster, width = space.clusters[number], len(space.scales)
    for j in range(width):
        space.high[j] = -INF
    for component in space.priced:
        for member in view(space.members, cluster["begin"], cluster["end"] - cluster["begin"]):
            row = view(space.features, member * width, width)
            if row[component] == space.low[component]:
                for j in range(width):
                    space.high[j] = max(space.high[j], row[j])
                break


@helper
def _measure(space: Workspace, number: int) -> None:
    cluster, width = space.clusters[number], len(space.scales)
    low, high = space.low, space.high
    for j in range(width):
        low[j], high[j] = INF, -INF
    for member in view(space.members, cluster["begin"], cluster["end"] - cluster["begin"]):
        row = view(space.features, member * width, width)
        for j in range(width):
            low[j], high[j] = min(low[j], row[j]), max(high[j], row[j])
    if len(space.priced):
        _narrow_to_cheapest(space, number)
    cluster["spread"] = 0.0
    for j in range(width):
        spread = (high[j] - low[j]) * space.stretch[j]
        if spread > cluster["spread"] and high[j] - low[j] > 1e-9 * abs(high[j]):
            cluster["spread"], cluster["feature"] = spread, j
    if cluster["spread"] > 0:
        cluster["middle"] = _roundest(low[cluster["feature"]], high[cluster["feature"]])


@helper
def cluster(space: Workspace, candidates: int) -> int:
    """Partition `members[:candidates]` and return the number of clusters."""
    clusters, members = space.clusters, space.members
    clusters[0]["begin"], clusters[0]["end"] = 0, candidates
    count, stale = 1, 0
    for attempt in range(2):  # the first measures the ranges that stand in for missing scales
        for j in range(len(space.scales)):
            scale = space.scales[j] if space.scales[j] > 0 or attempt == 0 else space.high[j] - space.low[j]
            space.stretch[j] = 1.0 / scale if scale > 0 else 0.0
        _measure(space, 0)
    while count < len(clusters):
        for other in range(count):
            if clusters[other]["spread"] > clusters[stale]["spread"]:
                stale = other
        widest = clusters[stale]
        if widest["spread"] == 0:
            break
        split = widest["begin"]
        for position in range(widest["begin"], widest["end"]):
            member = members[position]
            members[position], members[split] = members[split], member
            split += space.features[member, widest["feature"]] < widest["middle"]
        clusters[count]["begin"], clusters[count]["end"] = split, widest["end"]
        widest["end"] = split
        for half in (stale, count):
            _measure(space, half)
        count += 1
    return count
