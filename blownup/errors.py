"""The exceptions that callers may want to tell apart, and warnings."""

import sys
import warnings
from collections.abc import Hashable, Sequence


class CycleError(ValueError):
    """A cycle on which a search could run for ever. `cycle` lists its nodes, the first one again at the end."""

    def __init__(self, cycle: Sequence[Hashable], reason: str) -> None:
        super().__init__(list(cycle), reason)
        self.cycle = list(cycle)

    def __str__(self) -> str:
        names = [repr(node) for node in self.cycle]
        if len(names) > 24:
            names[12:-4] = ["..."]
        return f"the cycle {' -> '.join(names)} {self.args[1]}"


class CompileError(TypeError):
    """A function of a monoid that Numba cannot compile."""


class AxiomError(ValueError):
    """A counter-example to an axiom of lattice ordered monoids."""


def warn(message: str) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("blownup.", "pricing.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
