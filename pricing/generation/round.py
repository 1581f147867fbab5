"""One round of column generation, for any LP: stabilise the duals, price, and repair a misprice."""

from collections import ChainMap
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blownup.native.intrinsics import Floats
from blownup.stopping import Watch
from pricing.generation.certificate import Certificate
from pricing.generation.lowering import Lowering
from pricing.generation.oracle import Oracle, Priced, Request
from pricing.generation.proposals import proposed
from pricing.generation.variety import varied
from pricing.parameters import PRICING
from pricing.problem.columns import Columns, Lines, Route
from pricing.problem.cuts import Charges
from pricing.problem.master import Domain


@dataclass(frozen=True)
class Stabilising:
    centre: Floats | None = None  # earlier duals
    charges: Charges = field(default_factory=dict)  # that went with them
    weight: float = 0.0  # of the centre, in the duals that are priced first
    passes: int = 1  # after each, the duals are lowered until its columns no longer improve, to turn to other rows


@dataclass(frozen=True)
class Round:
    columns: Columns  # new ones that improve the LP
    certificates: tuple[Certificate, ...]  # if there is no column, the last is at the LP's own duals
    centre: Floats  # for the next round: the duals that were priced last
    expected_gain: float  # what the columns might take off the LP's value; it overstates


def adapted(weight: float, played: Round) -> float:
    """The weight of the centre for the next round. It rises while smoothing finds columns, and falls at a misprice."""
    step = PRICING.smoothing_step
    if len(played.certificates) > 1:
        return max(weight - 2 * step, min(weight, step))
    return max(weight, min(weight + step * (1 - weight), 1 - 2 * step)) if weight else 0.0


def play_round(
    oracle: Oracle, duals: Floats, domain: Domain, request: Request, stabilising: Stabilising, watch: Watch
) -> Round:
    if (
        oracle.own_pricing
        and request.point
        and len((theirs := proposed(oracle, request.point(), duals, request)).columns)
    ):
        return Round(theirs.columns, (theirs.certificate,), duals, _gain(oracle, theirs))
    certificates: tuple[Certificate, ...] = ()
    centre, weight = stabilising.centre, stabilising.weight
    if centre is not None and weight and oracle.ledger.uses("smoothing"):
        mixed = weight * np.append(centre, duals[len(centre) :]) + (1 - weight) * duals
        charges = _mixed(stabilising.charges, request.charges, weight)
        narrow = replace(request, widths=request.widths[: len(oracle.narrow)], charges=charges)
        with oracle.ledger.turn("smoothing"):
            first = _passes(oracle, mixed, domain, narrow, stabilising.passes, watch)
        reduced_costs = oracle.reduced_costs(first.columns, duals, request.charges)
        improving = np.flatnonzero(reduced_costs < -first.certificates[0].tolerance)
        if len(improving):
            return replace(first, columns=first.columns.take(improving), centre=mixed)
        certificates = first.certificates  # a misprice: those columns would not change the LP
    own = _passes(oracle, duals, domain, request, stabilising.passes, watch)
    return replace(own, certificates=certificates + own.certificates)


def _mixed(earlier: Charges, now: Charges, weight: float) -> Charges:
    """Each cut that is charged slows the search down, so those that have faded are left out."""
    mixed = {cut: weight * earlier.get(cut, 0.0) + (1 - weight) * now.get(cut, 0.0) for cut in {**earlier, **now}}
    least = PRICING.smoothing_step**2 * max(mixed.values(), default=0.0)
    return {cut: charge for cut, charge in mixed.items() if charge > least or cut in now}


def _passes(oracle: Oracle, duals: Floats, domain: Domain, request: Request, passes: int, watch: Watch) -> Round:
    results = [oracle.price(duals, watch, request)]
    if passes > 1:
        duals, lowering = duals.copy(), Lowering(oracle.problem, domain)
        found: dict[Route, None] = {}
        known: Any = ChainMap(found, request.known)  # type: ignore[arg-type]
        # A later pass is only for variety, so it is not worth a search of every width.
        widths, plenty = (2 * oracle.narrow[0], *oracle.narrow[2:]), oracle.settings.plenty
        later = replace(request, known=known, widths=widths, enough=1 + request.enough // plenty)
        crowd = oracle.parameters.large_scale.crowd * len(results[0].columns)
        if request.plenty > 1 and results[0].paths_found > crowd:
            # The best prefixes take over all that follows them, so only lowering turns a search to other rows.
            later, passes = replace(later, widths=(1,)), plenty * passes
        while lowering.apply(duals, (columns := results[-1].columns).matrix, columns.costs):
            if len(results) == passes or len(columns) <= later.enough // 2:
                break
            found.update(dict.fromkeys(columns.routes))
            results.append(oracle.price(duals.copy(), watch, later))
    gain = sum(_gain(oracle, priced) for priced in results)
    return Round(Columns.joined([priced.columns for priced in results]), (results[0].certificate,), duals, gain)


def _gain(oracle: Oracle, priced: Priced) -> float:
    """The reduced costs of columns that share no row, or of the best of each network."""
    bests = np.unique([route.network for route in priced.columns.routes], return_index=True)[1]
    apart = varied(Lines.of(priced.columns.matrix), np.arange(len(priced.columns)), oracle.shared_rows, 1)
    return -float(min(priced.reduced_costs[apart].sum(), priced.reduced_costs[bests].sum()))
