"""Rules for paths, as lattice ordered monoids. `pricing` searches under them."""

from blownup.axioms import check_axioms
from blownup.errors import AxiomError, CompileError, CycleError
from blownup.rules.distributions import Distributions
from blownup.rules.monoid import Monoid
from blownup.rules.peaks import Bottleneck, Resetting
from blownup.rules.pickups import PickupDelivery
from blownup.rules.rule import Function, Resources
from blownup.rules.scenarios import Scenarios
from blownup.rules.sequences import Automaton, Never, Rolling, Runs
from blownup.rules.soft import Soft
from blownup.rules.steps import More, Same, Steps
from blownup.rules.sums import Sum
from blownup.rules.time_windows import TimeWindows

__version__ = "0.3.0"
__all__ = [
    "Automaton",
    "AxiomError",
    "Bottleneck",
    "CompileError",
    "CycleError",
    "Distributions",
    "Function",
    "Monoid",
    "More",
    "Never",
    "PickupDelivery",
    "Resetting",
    "Resources",
    "Rolling",
    "Runs",
    "Same",
    "Scenarios",
    "Soft",
    "Steps",
    "Sum",
    "TimeWindows",
    "__version__",
    "check_axioms",
]
