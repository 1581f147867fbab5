"""A dive on interior points, which the greedy heuristic finishes if it ends without a solution."""

from collections.abc import Callable

from blownup.native.intrinsics import INF
from pricing.generation.oracle import Oracle
from pricing.heuristics.dive import Dive
from pricing.heuristics.greedy import fill_greedily
from pricing.interior.relaxation import InteriorRelaxation
from pricing.problem.columns import Assignment


def dive_or_fill(
    oracle: Oracle,
    dive: Dive,
    relaxation: InteriorRelaxation,
    cutoff: float,
    offer: Callable[[Assignment], object],
    may_fill: bool,
    begin: Callable[[float], float] = float,
) -> None:
    """The LP must be solved. `begin` may take first steps from its value, and returns the value after them."""
    duals, found = relaxation.iterate.duals, None
    if oracle.ledger.uses("diving"):
        with oracle.ledger.turn("diving"):
            if (value := begin(relaxation.value)) < INF and value <= cutoff and (found := dive.run(value, cutoff)):
                offer(found)
    if may_fill and not found:
        fill_greedily(oracle, dive.fixed, duals, 0.1 * relaxation.scale, offer, dive.watch)
