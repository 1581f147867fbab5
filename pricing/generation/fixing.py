"""What a certificate says about single arcs and paths.

A solution that uses a path costs at least the certificate's bound plus the path's *excess*: its reduced cost, less
the least one of its network if that is negative. So a better solution uses only paths whose excess is within the gap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.certificate import Certificate
from pricing.generation.job import Job
from pricing.generation.oracle import Oracle, Request
from pricing.problem.columns import Paths, Route
from pricing.search.query import Query


def excess_by_arc(oracle: Oracle, certificate: Certificate, gap: float, watch: Watch) -> dict[int, Floats]:
    """For each arc, a bound on the excess of the paths through it; infinite beyond `gap`.

    A network whose search meets a limit on labels or memory is left out.
    """

    def measure(job: Job, zero: float) -> Floats:
        excess = np.full(job.network.topology.arc_count, INF)
        arcs = slice(None) if job.searcher.arcs is None else job.searcher.arcs
        excess[arcs] = (job.searcher.least_through_arcs(_ceiling(job, zero, gap), watch) - zero) * job.unit
        return excess

    return _for_each_network(oracle, certificate, watch, measure)


def paths_within(
    oracle: Oracle, certificate: Certificate, gap: float, most: int, watch: Watch
) -> tuple[list[Route], float]:
    """At most `most` paths of least excess, up to `gap`. Also returns a bound on the excess of all the others."""
    each = min(most, 2 * most // max(len(oracle.searchers) - 1, 1) + 1)

    def listed(job: Job, zero: float) -> tuple[Floats, Paths, float]:
        query = Query(each, _ceiling(job, zero, gap), in_order=True, without_dominance=True)
        found = job.searcher.search(query, watch)
        excess = (found.values - zero) * job.unit
        return excess, Paths(found.first, found.arcs), float(excess.max()) if len(excess) == each else INF

    lists = _for_each_network(oracle, certificate, watch, listed)
    if len(lists) < len(oracle.searchers) or not lists:
        return [], 0.0
    excesses = np.sort(np.concatenate([excess for excess, _, _ in lists.values()]))
    reach = min([*(reach for _, _, reach in lists.values()), *excesses[most : most + 1]])
    routes = [
        Route(number, arcs)
        for number, (excess, paths, _) in lists.items()
        for arcs in paths.take(np.flatnonzero(excess <= reach)[:most]).tuples()
    ]
    return routes, max(float(reach) - certificate.tolerance, 0.0)


def _ceiling(job: Job, zero: float, gap: float) -> float:
    return zero + (gap + 1e-5 + 1e-9 * gap) / job.unit + 1e-11 * abs(zero)


def _for_each_network(
    oracle: Oracle, certificate: Certificate, watch: Watch, work: Callable[[Job, float], Any]
) -> dict[int, Any]:
    """`work` also gets the value, in the rules' units, of a path without excess."""
    duals, results = np.pad(certificate.duals, (0, oracle.problem.rows - len(certificate.duals))), {}

    def attempt(job: Job) -> None:
        try:
            results[job.number] = work(job, min(certificate.least[job.number], 0.0) / job.unit - job.constant)
        except Stopped as stop:
            if stop.status not in ("label_limit", "memory_limit"):
                raise

    try:
        with oracle.statistics.timing("pricing"):
            oracle.workers.each(
                oracle.jobs(duals, Request(charges=certificate.charges), certificate.tolerance), attempt
            )
    finally:
        oracle.collect_statistics()
    watch.check()
    return dict(sorted(results.items()))
