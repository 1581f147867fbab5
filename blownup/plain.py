"""The operations of an algebra as plain Python, where a debugger and `print` work and nothing is compiled."""

from collections.abc import Iterable

import numpy as np

from blownup.algebra import Algebra
from blownup.native.intrinsics import Floats


class Plain:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.start, self.end = algebra, algebra.elements.start, algebra.elements.end
        self._out = np.empty(min(algebra.elements.spare.shape[1], 1 << 23))

    def combine(self, operation: str, left: Floats, right: Floats) -> Floats:
        """NaN shows where the operation has written nothing."""
        self._out[: 1 << 12].fill(np.nan)
        with np.errstate(all="ignore"):
            return self._out[
                : self.algebra.operations[operation](left, right, self._out, self.algebra.elements.p)
            ].copy()

    def leq(self, form: str, x: Floats, y: Floats) -> bool:
        return bool(self.algebra.operations[f"{form}_leq"](x, y, self.algebra.elements.p))

    def value(self, x: Floats, b: Floats | None = None) -> float:
        """Of a prefix joined to a suffix, by default the empty one. It is infinite if that is infeasible."""
        elements = self.algebra.elements
        with np.errstate(all="ignore"):
            return float(
                self.algebra.operations["evaluate"](x, self.end if b is None else b, elements.spare, elements.p)
            )

    def prefixes(self, arcs: Iterable[int], start: Floats | None = None) -> list[Floats]:
        prefixes = [self.start if start is None else start]
        for arc in arcs:
            prefixes.append(self.combine("extend", prefixes[-1], self.algebra.resource(arc)))
        return prefixes

    def cost(self, arcs: Iterable[int], start: Floats | None = None) -> float:
        return self.value(self.prefixes(arcs, start)[-1])
