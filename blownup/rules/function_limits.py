"""Limits on sums that a limit on a rising function of those sums implies."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from blownup.algebra import Weight

_HALVINGS = 60  # A float has fewer digits.


def budgets_under(function: Callable[..., float], floors: Sequence[Weight | None], limit: float) -> Iterator[Weight]:
    """Each argument is never below its floor. As one floor grows, each other grows by at least some share of it."""
    rising = [floor for floor in floors if floor and np.all(floor.arcs >= 0)]
    for own in (floor for floor in rising if floor.arcs.any() and len(rising) == len(floors)):
        used = own.arcs > 0
        lines = [(floor.constant, float(np.min(floor.arcs[used] / own.arcs[used]))) for floor in rising]
        # Compiled code gives NaN or goes on where Python raises, so nothing follows from such a function.
        with np.errstate(all="ignore"), suppress(ArithmeticError, IndexError, TypeError, ValueError):
            if (most := _least_too_much(function, lines, limit, float(own.arcs[used].min()))) is not None:
                most *= 1 + 1e-9
                yield own._replace(limit=own.constant + (most if np.any(own.arcs % 1) else np.floor(most) + 1e-6))


def _least_too_much(
    function: Callable[..., float], lines: list[tuple[float, float]], limit: float, high: float
) -> float | None:
    """Each line gives an argument's first value and its slope. The search begins at `high`."""

    def is_too_much(amount: float) -> bool:
        return bool(getattr(function, "py_func", function)(*(first + slope * amount for first, slope in lines)) > limit)

    low = 0.0
    for _ in range(_HALVINGS):
        if is_too_much(high):
            break
        low, high = high, 2 * high
    else:
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_too_much(middle) else (middle, high)
    return high
