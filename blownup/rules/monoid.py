"""The door through which every monoid enters, the built-in ones too."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blownup.algebra import Weight
from blownup.digraph import Digraph, floats
from blownup.native.intrinsics import INF, Floats
from blownup.rules.operations import PREFIX, Factor, leq_by_component, meet_by_component
from blownup.rules.product import Product, Term, loosened
from blownup.rules.rule import Quantity

Operation = Callable[..., Any]


_FEW_PARAMETERS = 64  # More are a table, whose length must not compile again.


@dataclass(frozen=True, eq=False, kw_only=True)
class Monoid(Quantity):
    """A lattice ordered monoid whose elements are arrays of floats. docs/monoids.md is the guide.

    The functions are plain Python that Numba can compile. Each may take the array of `parameters` as a last
    argument. Those with an `out` fill all of it and leave their other arguments alone.

    resource:    an arc's element: names of edge attributes, a function of (tail, head, data), or a matrix
                 with a line for each edge
    neutral:     the element of the empty path
    plus:        (x, y, out), the element of path x followed by path y
    cost:        (x) -> float, isotone; 0 if left out
    infeasible:  (x) -> bool, isotone; False if left out
    leq, meet:   (x, y) -> bool and (x, y, out); by component if left out
    parameters:  limits and rates, which can change without a recompile
    extend, prepend, join, empty_suffix:
                 forms of their own for prefixes and suffix bounds: (prefix, arc, out), (arc, suffix, out) and
                 (prefix, suffix, out). Each defaults to `plus`. `neutral` is then the empty prefix, and `join`
                 writes what `cost` and `infeasible` read, in an array as wide as a prefix.
    length, capacity:
                 for elements of varying length: (x) -> how many numbers x holds, and the most that it may hold
    priced:      components that take in an arc's price: adding d to all of them adds d to the cost and changes
                 nothing else. They are ordered one by one. Bounds are tighter when these are named.
    weight:      an arc component whose sum along a path never exceeds the cost or, if `weight_limit` is given,
                 never exceeds that on a feasible path. Conditional bounds and the Lagrangian component use it.
    scales:      for each component of a suffix, how large a difference matters, to guide the clustering
    names:       of the components of an element, for messages
    """

    resource: Sequence[Hashable] | Callable[[Any, Any, Mapping[str, Any]], Sequence[float] | Floats] | Floats
    neutral: Sequence[float] | Floats
    plus: Operation | None = None
    cost: Operation | None = None
    infeasible: Operation | None = None
    leq: Operation | None = None
    meet: Operation | None = None
    parameters: Sequence[float] | Floats = ()
    extend: Operation | None = None
    prepend: Operation | None = None
    join: Operation | None = None
    empty_suffix: Sequence[float] | Floats | None = None
    length: Operation | None = None
    capacity: int | None = None
    priced: Sequence[int] = ()
    weight: int | None = None
    weight_limit: float | None = None
    scales: Sequence[float] | None = None
    names: Sequence[str] = ()
    _restricts: bool = field(default=True, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.plus is None and None in (self.extend, self.prepend, self.join):
            raise TypeError("a monoid needs plus, or all of extend, prepend and join")
        if (self.leq is None) != (self.meet is None):
            raise TypeError("give leq and meet together: meet must be the greatest lower bound under leq")
        if (self.length is None) != (self.capacity is None):
            raise TypeError("elements of varying length need both length and capacity")
        for name, function in self._functions().items():
            if not hasattr(getattr(function, "py_func", function), "__code__") or hasattr(function, "__self__"):
                raise TypeError(f"{name} must be a plain function, not {function!r}")
        for name, values in ("neutral", self.neutral), ("empty_suffix", self._end()):
            if np.ndim(values) != 1 or not len(values) or np.isnan(floats(values)).any():
                raise ValueError(f"{name} must be a sequence of numbers, not {values!r}")
        if np.ndim(self.parameters) != 1 or np.isnan(floats(self.parameters)).any():
            raise ValueError(f"parameters must be a sequence of numbers, not {self.parameters!r}")
        if self.weight_limit is not None:
            floats(self.weight_limit)
        if not all(0 <= index < len(self._end()) for index in self.priced):
            raise ValueError(f"priced names a component that the elements do not have: {self.priced!r}")

    def __repr__(self) -> str:
        return f"Monoid({', '.join(self.names) or getattr(self.extend or self.plus, '__name__', '')})"

    def _end(self) -> Floats:
        return floats(self.neutral if self.empty_suffix is None else self.empty_suffix)

    def _functions(self) -> dict[str, Operation]:
        functions = {name: getattr(self, name) or self.plus for name in ("extend", "prepend", "join")}
        functions |= {"leq": self.leq or leq_by_component, "meet": self.meet or meet_by_component}
        functions |= {name: getattr(self, name) for name in ("cost", "infeasible", "length")}
        return {name: function for name, function in functions.items() if function is not None}

    def _term(self, product: Product, limit: float | None) -> Term:
        return self._enter(product, self._read(product.digraph))

    def _read(self, digraph: Digraph) -> Floats | list[Floats]:
        if not callable(self.resource) and not (isinstance(self.resource, np.ndarray) and self.resource.ndim == 2):
            names = [self.resource] if isinstance(self.resource, str) else self.resource
            elements: Any = np.column_stack([digraph.numbers(name) for name in names])
            if self.plus and not self.length and len(names) != len(self.neutral):
                raise ValueError(f"resource names {len(names)} attributes, but neutral has {len(self.neutral)}")
            return elements
        values = digraph.values(self.resource)
        width = len(self.neutral) if self.plus or not len(values) else np.size(values[0])
        try:
            elements = floats(values).reshape(len(values), width)
            if not np.isnan(elements).any() and not self.length:
                return elements
        except (ValueError, TypeError):
            pass
        for arc, value in enumerate(values):
            self._check(np.atleast_1d(value), width, digraph.edge(arc))
        return [np.array(value, float) for value in values]

    def _check(self, element: Any, width: int, edge: Any) -> None:
        where = f"the resource of the arc {edge!r} is {element.tolist()!r}"
        if element.ndim != 1 or element.dtype.kind not in "biuf" or np.isnan(element).any():
            raise ValueError(f"{where}, which is not a sequence of numbers")
        if self.length:
            arguments = (element, np.array(self.parameters, float))
            width = self.length(*arguments[: getattr(self.length, "py_func", self.length).__code__.co_argcount])
        if len(element) != width:
            raise ValueError(f"{where}, but it must hold {width} numbers")

    def _enter(
        self, product: Product, arcs: Floats | list[Floats], floor: Weight | None = None, label: str = "", **more: Any
    ) -> Term:
        """Become a factor of the product, with these arc resources. `more` has further fields of the factor."""
        lengths = np.full(len(arcs), arcs.shape[1]) if isinstance(arcs, np.ndarray) else np.array([*map(len, arcs)])
        flat = arcs.ravel() if isinstance(arcs, np.ndarray) else np.concatenate([np.empty(0), *arcs])
        start, end, lengths = np.array(self.neutral, float), self._end(), lengths.astype(np.int64)
        arc_width = arcs.shape[1] if isinstance(arcs, np.ndarray) else len(start)
        widths = (0, 0, 0) if self.length else (arc_width, len(start), len(end))
        for index in (*self.priced, self.weight or 0):
            if len(arcs) and not 0 <= index < lengths.min():
                raise ValueError(f"priced or weight names component {index}, which an arc's resource lacks")
        if self.weight is not None:
            weights = flat[np.cumsum(lengths) - lengths + self.weight]
            if self.weight_limit is None:
                floor = Weight(weights)
            elif self.weight_limit < INF:
                product.budgets.append(Weight(weights, 0.0, loosened(self.weight_limit)))
        scales = np.zeros(len(end)) if self.scales is None else np.array(self.scales, float)
        if len(scales) != len(end):
            raise ValueError(f"scales has {len(scales)} numbers, but a suffix has {len(end)}")
        capacity = max(self.capacity or 0, len(start), len(end))
        parameters = np.array(self.parameters, float)
        priced = tuple(int(index) for index in self.priced)
        # Names describe the prefix, and the other forms only if they are the same.
        given = [self.names if self.plus or form == PREFIX else () for form in range(3)]
        names = tuple(
            [*own[:width], *(f"{label}[{j}]" for j in range(len(own), width))] for own, width in zip(given, widths)
        )
        functions = self._functions() | more.pop("functions", {})
        factor = Factor(functions, widths, capacity, flat, lengths, start, end, parameters, priced, scales, names)
        more.setdefault("sized_late", len(parameters) > _FEW_PARAMETERS)
        return product.add(replace(factor, **more), floor)
