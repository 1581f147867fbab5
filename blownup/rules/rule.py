"""Quantities of a path, and how they combine into a cost and limits."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product as combinations
from typing import Any, NoReturn

from blownup.algebra import Weight, added
from blownup.digraph import Digraph, is_number, named
from blownup.explaining import Explanation, Walk, explain
from blownup.native.intrinsics import INF
from blownup.rules.function_limits import budgets_under
from blownup.rules.product import Product, Term, loosened


class _Explains:
    def explain(self, graph: Any, path: Any) -> Explanation:
        """What a path costs under this rule, and why it is illegal if it is. Give a `Path`, its nodes or its edges."""
        return explain(*self._cost_and_limits(), graph, path)

    def _cost_and_limits(self) -> tuple[Any, list[Any]]:
        return None, [self]


class Quantity(_Explains, ABC):
    """An isotone function of a path. It serves as a cost, and `quantity <= number` as a limit."""

    _restricts = False  # whether it can make a path illegal by itself, and so may stand bare among the limits
    _counts_breaches = False  # Whether it is a rule on sequences, whose value is how often it is broken.

    def _cost_and_limits(self) -> tuple[Any, list[Any]]:
        return (None, [self]) if self._counts_breaches else (self, [])

    def _summands(self, rate: float) -> Iterator[Quantity]:
        yield self if rate == 1 else rate * self

    def _fault(self, walk: Walk) -> str:
        """Why it makes this path illegal."""
        lasting = max((index + 1 for index, value in enumerate(walk.values(None, [self])) if value < INF), default=0)
        return f"{self!r} is infeasible {walk.place(lasting)}"

    def _parts(self) -> Iterator[Quantity]:
        """Itself, and the quantities that it is made of."""
        yield self

    def _branches(self, digraph: Digraph) -> list[Weight] | None:
        """The sums of which it is the greatest, if it is of that form."""
        return None

    def _enforce(self, product: Product) -> None:
        """As a bare entry of the limits."""
        self._term(product, INF)

    @abstractmethod
    def _term(self, product: Product, limit: float | None) -> Term:
        """Add what it needs to the product. With a `limit`, only which side of it the value is on matters."""

    def _cost(self, product: Product, rate: float) -> Term:
        """`rate` times the quantity, as a part of the total cost."""
        return product.scaled(self._term(product, None), rate)

    def _limit(self, product: Product, lower: float, upper: float) -> None:
        if lower > -INF:
            raise TypeError("only a Sum can have a lower limit or an equality: for others it is not isotone")
        product.require(self._term(product, upper), upper)

    def __le__(self, upper: float) -> Limit:
        return Limit(self, -INF, _number(upper, "a limit"))

    def __ge__(self, lower: float) -> Limit:
        return Limit(self, _number(lower, "a limit"), INF)

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError("limits are inclusive: write <= or >=")

    __gt__ = __lt__

    def __eq__(self, value: object) -> Limit:  # type: ignore[override]
        if isinstance(value, Quantity) or value is None:
            return NotImplemented
        return Limit(self, _number(value, "a limit"), _number(value, "a limit"))

    __hash__ = object.__hash__
    __array_ufunc__ = None  # so that a NumPy number on the left defers to us

    def __add__(self, other: Quantity) -> Quantity:
        if isinstance(other, numbers.Number):
            raise TypeError("a constant cannot be added to a quantity; put it on the arcs that leave the origin")
        return Total([(1.0, self), (1.0, other)]) if isinstance(other, Quantity) else NotImplemented

    def __radd__(self, other: Any) -> Quantity:
        return self if isinstance(other, int) and other == 0 else self.__add__(other)  # sum() begins with 0

    def __mul__(self, rate: float) -> Quantity:
        if not 0 <= _number(rate, "a rate") < INF:
            raise ValueError(f"a rate must be finite and not negative, or the cost is not isotone: {rate!r}")
        return Total([(float(rate), self)])

    __rmul__ = __mul__


def _number(value: object, role: str) -> float:
    if not is_number(value) or value != value:
        raise TypeError(f"{role} must be a number, not {value!r}")
    return float(value)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class Limit(_Explains):
    quantity: Quantity
    lower: float
    upper: float

    def __repr__(self) -> str:
        sign = "==" if self.lower == self.upper else "<=" if self.lower == -INF else ">="
        return f"{self.quantity!r} {sign} {self.upper if sign == '<=' else self.lower:.12g}"

    def _enforce(self, product: Product) -> None:
        self.quantity._limit(product, self.lower, self.upper)

    def _fault(self, walk: Walk) -> str:
        return f"{self!r} is broken: it comes to {walk.values(self.quantity)[-1]:.12g}"

    def __bool__(self) -> bool:
        raise TypeError("Python drops half of `a <= quantity <= b`; give `quantity >= a` and `quantity <= b`")


class Total(Quantity):
    def __init__(self, parts: list[tuple[float, Quantity]]) -> None:
        self.parts = parts

    def __repr__(self) -> str:
        shown = (repr(part) if rate == 1 else f"{rate:g} * {part!r}" for rate, part in self.parts)
        return f"({' + '.join(shown)})" if len(self.parts) > 1 else next(shown)

    def _parts(self) -> Iterator[Quantity]:
        return (inner for _, part in self.parts for inner in part._parts())

    def _summands(self, rate: float) -> Iterator[Quantity]:
        return (inner for own, part in self.parts for inner in part._summands(rate * own))

    def _branches(self, digraph: Digraph) -> list[Weight] | None:
        rates, choices = [rate for rate, _ in self.parts], [part._branches(digraph) or [] for _, part in self.parts]
        return [added(zip(rates, choice)) for choice in combinations(*choices)] or None

    def _term(self, product: Product, limit: float | None) -> Term:
        return product.total([product.scaled(part._term(product, None), rate) for rate, part in self.parts])

    def _cost(self, product: Product, rate: float) -> Term:
        return product.total([part._cost(product, rate * own) for own, part in self.parts])


class Function(Quantity):
    """`function(value, ...)` of other quantities. It must not decrease when one of them grows."""

    def __init__(self, function: Callable[..., float], *quantities: Quantity) -> None:
        if not callable(function) or not all(isinstance(part, Quantity) for part in quantities):
            raise TypeError("write Function(f, Sum(...), ...): a function, then the quantities that it takes")
        self.function, self.quantities = function, quantities

    def __repr__(self) -> str:
        return f"Function({named(self.function)[1:-1]}, {', '.join(map(repr, self.quantities))})"

    def _parts(self) -> Iterator[Quantity]:
        return (inner for part in self.quantities for inner in part._parts())

    def _branches(self, digraph: Digraph) -> list[Weight] | None:
        choices = [part._branches(digraph) or [] for part in self.quantities] if self.function is max else [[]]
        return [branch for choice in choices for branch in choice] if all(choices) else None

    def _term(self, product: Product, limit: float | None) -> Term:
        terms = [part._term(product, None) for part in self.quantities]
        if limit is not None and limit < INF and product.relaxed:
            for budget in budgets_under(self.function, [term.floor for term in terms], loosened(limit)):
                product.imply(budget)
        return product.applied(self.function, terms)


class Resources(_Explains):
    """The rules of a path: a cost to minimise, and limits. An entry of `limits` that is no comparison, such as a
    monoid, `Steps` or `TimeWindows`, must be feasible and adds nothing to the cost.
    """

    def __init__(self, cost: Quantity | None = None, limits: Iterable[Limit | Quantity] = ()) -> None:
        if cost is not None and not isinstance(cost, Quantity):
            raise TypeError(f"the cost must be a quantity such as Sum('km'), not {cost!r}")
        self.cost = cost
        self.limits = [limits] if isinstance(limits, Limit | Quantity) else list(limits)
        for limit in self.limits:
            if not isinstance(limit, Limit) and not (isinstance(limit, Quantity) and limit._restricts):
                raise TypeError(f"a limit is written as in Sum('fuel') <= 40, not as {limit!r}")

    def _cost_and_limits(self) -> tuple[Any, list[Any]]:
        return self.cost, self.limits


Rules = Resources | Quantity


def as_resources(rules: Rules) -> Resources:
    if isinstance(rules, Quantity):
        return Resources(rules)
    if not isinstance(rules, Resources):
        raise TypeError(f"the rules must be Resources(cost=..., limits=[...]) or a monoid, not {rules!r}")
    return rules
