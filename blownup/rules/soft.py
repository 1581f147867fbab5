"""A rule that costs instead of forbidding."""

from collections.abc import Iterator

from blownup.algebra import Weight, added
from blownup.native.intrinsics import INF
from blownup.rules.product import Product, Term
from blownup.rules.rule import Limit, Quantity, Total
from blownup.rules.sums import Given, Sum
from blownup.rules.time_windows import Lateness, TimeWindows


class Soft(Total):
    """`cost` for each unit by which a rule is broken: an arc too many or too few in a run, an occurrence of a pattern,
    a missing transition, a unit beyond a limit, or a unit of time by which a visit misses its `TimeWindows`.
    """

    def __init__(self, rule: Limit | Quantity, cost: float = 1.0) -> None:
        if isinstance(rule, Limit):
            breaches: Quantity = _Beyond(rule)
        elif isinstance(rule, TimeWindows):
            breaches = Lateness(rule)
        elif getattr(rule, "_counts_breaches", False):
            breaches = rule
        else:
            kinds = "time windows, a limit or a rule on sequences"
            raise TypeError(f"Soft takes {kinds}, as in Soft(Sum('km') <= 90, 2), not {rule!r}")
        self.rule, self.cost = rule, cost
        super().__init__([(1.0, cost * breaches)])

    def __repr__(self) -> str:
        return f"Soft({self.rule!r}, {self.cost:g})"

    _summands = Quantity._summands


class _Beyond(Quantity):
    def __init__(self, limit: Limit) -> None:
        if limit.lower > -INF and not isinstance(limit.quantity, Sum):
            raise TypeError("only a Sum can have a lower limit or an equality: for others it is not isotone")
        self.limit = limit

    def _parts(self) -> Iterator[Quantity]:
        return self.limit.quantity._parts()

    def _term(self, product: Product, limit: float | None) -> Term:
        quantity, sides = self.limit.quantity, []
        if self.limit.upper < INF:
            sides.append(f"{quantity._term(product, None).source} - {product.constant(self.limit.upper)}")
        if isinstance(quantity, Sum) and self.limit.lower > -INF:
            negative = Given(added([(-1.0, quantity._read(product.digraph))]), f"-{quantity!r}")
            sides.append(f"{negative._term(product, None).source} + {product.constant(self.limit.lower)}")
        return Term(f"max({', '.join(sides or ['0.0'])}, 0.0)", Weight(0.0 * product.digraph.adjacency.tail))
