"""The exceptions that callers may want to tell apart."""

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
