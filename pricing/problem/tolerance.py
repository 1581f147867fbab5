"""What SCIP's tolerance admits in a row. Each question about a row's structure is settled here, and not by rounding."""

from typing import Any

import numpy as np

FEASIBILITY = 1e-6  # The audit allows no greater `numerics/feastol`. It holds for a variable's integrality too.
SCIP_ZERO = 1e-9  # SCIP drops a smaller coefficient.
RESIDUE = 1e-14  # What is left of 0.3 - 0.1 - 0.2 is below this, and no model's own numbers are.


def leeway(side: Any) -> Any:
    """By how much a row may miss this side."""
    return FEASIBILITY * np.maximum(np.abs(side), 1.0)


def at_most(activity: Any, side: Any) -> Any:
    """Whether SCIP takes `activity <= side` to hold. The activity may be minus infinity."""
    return activity <= side + leeway(np.where(np.isfinite(side), side, 0.0))


def fitting(room: Any, amount: Any) -> Any:
    """How many whole uses of a positive amount SCIP may let into a row with this upper side."""
    return np.floor((room + leeway(room)) / (amount * (1 - FEASIBILITY)))
