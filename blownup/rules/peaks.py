"""The highest level that a path reaches: of a consumption that resets, or of one arc."""

import numpy as np

from blownup.digraph import Attribute, named
from blownup.native.intrinsics import INF, Floats
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term
from blownup.rules.rule import Quantity

USES, RESETS = range(2)  # an arc
LEVEL, PEAK = range(2)  # a prefix
RISE = 0  # a suffix that is entered at some level peaks at max(level + RISE, PEAK)


class Resetting(Quantity):
    """The peak of a running total that starts at 0, and again on each arc whose attribute `reset` is true.
    Such an arc's own consumption counts after the reset. An arc without that attribute does not reset.
    """

    def __init__(self, attribute: Attribute, reset: Attribute) -> None:
        self.attribute, self.reset = attribute, reset

    def __repr__(self) -> str:
        return f"Resetting({named(self.attribute)}, {named(self.reset)})"

    def _term(self, product: Product, limit: float | None) -> Term:
        digraph = product.digraph
        digraph.require(self.reset)
        arcs = np.column_stack([digraph.numbers(self.attribute), digraph.numbers(self.reset, 0) != 0])
        monoid = Monoid(
            resource=(),
            neutral=[0.0, max(0.0, _indifferent_below(limit))],
            empty_suffix=[0.0, 0.0],
            extend=_extend,
            prepend=_prepend,
            join=_join,
            cost=_peak,
        )
        return monoid._enter(product, arcs, label=repr(self))


class Bottleneck(Quantity):
    """The greatest value of an attribute among the arcs of a path."""

    def __init__(self, attribute: Attribute) -> None:
        self.attribute = attribute

    def __repr__(self) -> str:
        return f"Bottleneck({named(self.attribute)})"

    def _term(self, product: Product, limit: float | None) -> Term:
        values = product.digraph.numbers(self.attribute)
        lowest = float(values.min(initial=0.0))
        start = max(lowest, _indifferent_below(limit))
        monoid = Monoid(resource=(), neutral=[start], empty_suffix=[lowest], plus=_greater, cost=_peak)
        return monoid._enter(product, values[:, None], label=repr(self))


def _indifferent_below(limit: float | None) -> float:
    """Under a limit all lower peaks are as good as the limit itself, and saying so makes dominance stronger."""
    return limit if limit is not None and limit < INF else -INF


def _greater(x: Floats, y: Floats, out: Floats) -> None:
    out[0] = max(x[0], y[0])


def _extend(x: Floats, arc: Floats, out: Floats) -> None:
    level = arc[USES] + (0.0 if arc[RESETS] else x[LEVEL])
    out[LEVEL], out[PEAK] = level, max(x[PEAK], level)


def _prepend(arc: Floats, b: Floats, out: Floats) -> None:
    rise = max(0.0, arc[USES] + b[RISE])
    out[RISE] = 0.0 if arc[RESETS] else rise
    out[PEAK] = max(b[PEAK], rise if arc[RESETS] else 0.0)


def _join(x: Floats, b: Floats, out: Floats) -> None:
    out[LEVEL] = 0.0
    out[PEAK] = max(max(x[PEAK], b[PEAK]), x[LEVEL] + b[RISE])


def _peak(joined: Floats) -> float:
    return joined[len(joined) - 1]
