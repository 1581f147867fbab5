"""Quantities of a path, and how they combine into a cost and limits."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

from blownup.digraph import is_number
from blownup.native.intrinsics import INF
from blownup.rules.product import Product, Term


class Quantity(ABC):
    """An isotone function of a path. It serves as a cost, and `quantity <= number` as a limit."""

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
        return _Total([(1.0, self), (1.0, other)]) if isinstance(other, Quantity) else NotImplemented

    def __radd__(self, other: Any) -> Quantity:
        return self if isinstance(other, int) and other == 0 else self.__add__(other)  # sum() begins with 0

    def __mul__(self, rate: float) -> Quantity:
        if not 0 <= _number(rate, "a rate") < INF:
            raise ValueError(f"a rate must be finite and not negative, or the cost is not isotone: {rate!r}")
        return _Total([(float(rate), self)])

    __rmul__ = __mul__


def _number(value: object, role: str) -> float:
    if not is_number(value) or value != value:
        raise TypeError(f"{role} must be a number, not {value!r}")
    return float(value)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Limit:
    quantity: Quantity
    lower: float
    upper: float

    def __bool__(self) -> bool:
        raise TypeError("Python drops half of `a <= quantity <= b`; give `quantity >= a` and `quantity <= b`")


class _Total(Quantity):
    def __init__(self, parts: list[tuple[float, Quantity]]) -> None:
        self.parts = parts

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

    def _term(self, product: Product, limit: float | None) -> Term:
        return product.applied(self.function, [part._term(product, None) for part in self.quantities])


class Resources:
    """The rules of a path: a cost to minimise, and limits. An entry of `limits` that is a bare monoid or
    `TimeWindows` must be feasible and adds nothing to the cost.
    """

    def __init__(self, cost: Quantity | None = None, limits: Iterable[Limit | Quantity] = ()) -> None:
        if cost is not None and not isinstance(cost, Quantity):
            raise TypeError(f"the cost must be a quantity such as Sum('km'), not {cost!r}")
        self.cost = cost
        self.limits = [limits] if isinstance(limits, Limit | Quantity) else list(limits)
        for limit in self.limits:
            if not isinstance(limit, Limit) and not getattr(limit, "_restricts", False):
                raise TypeError(f"a limit is written as in Sum('fuel') <= 40, not as {limit!r}")


Rules = Resources | Quantity
