"""Rules for paths, as lattice ordered monoids. `pricing` searches under them."""

from blownup.axioms import check_axioms
from blownup.errors import AxiomError, CompileError, CycleError
from blownup.rules.distributions import Distributions
from blownup.rules.monoid import Monoid
from blownup.rules.peaks import Bottleneck, Resetting
from blownup.rules.rule import Function, Resources
from blownup.rules.scenarios import Scenarios
from blownup.rules.sums import Sum
from blownup.rules.time_windows import TimeWindows

__all__ = [
    "AxiomError",
    "Bottleneck",
    "CompileError",
    "CycleError",
    "Distributions",
    "Function",
    "Monoid",
    "Resetting",
    "Resources",
    "Scenarios",
    "Sum",
    "TimeWindows",
    "check_axioms",
]
