"""What one pass of pricing has shown. Only `bound.py` draws conclusions from it."""

from dataclasses import dataclass, field

from blownup.native.intrinsics import Floats
from pricing.problem.columns import Route
from pricing.problem.cuts import Charges
from pricing.problem.problem import Version


@dataclass(frozen=True)
class Certificate:
    version: Version  # Of the problem that was priced.
    duals: Floats  # One for each of its rows.
    costed: bool  # False for a Farkas ray, under which paths cost nothing
    tolerance: float  # a column counts as improving once its reduced cost is below minus this
    least: Floats  # for each network: no path that the node allows has a lower reduced cost
    exhausted: bool  # exact searches found no improving column, other than known ones
    known_improving: dict[Route, float]  # those known ones, with their reduced costs
    charges: Charges = field(default_factory=dict)
