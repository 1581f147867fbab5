"""A rule as people think of it: after this arc, my state is that."""

import dis
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from blownup.algebra import Weight, added
from blownup.digraph import Digraph, floats
from blownup.errors import warn
from blownup.explaining import Walk
from blownup.native.intrinsics import INF, Floats, by_name
from blownup.rules.forward import STATE, Forward, where_illegal
from blownup.rules.product import Product, Term
from blownup.rules.rule import Quantity, Rules, as_resources
from blownup.rules.wrong_marks import CounterExample, Dynamics, Sample

Value = float | Sequence[float]
_NUMBERS_STEPPED = 40_000  # In a check of the marks, which then takes about a tenth of a second.
_ALWAYS_CHECKED = 8  # Of a pricer's networks with one step. After these the 16th is, the 32nd, and so on.


@dataclass(frozen=True)
class More:
    """The first value of a component of which more is better."""

    value: Value


@dataclass(frozen=True)
class Same:
    """The first value of a component that must be equal in two states, or neither is better than the other."""

    value: Value


class Steps(Quantity):
    """A rule in plain Python that Numba can compile. docs/rules.md is the guide.

    state:              {name: first value}. Less is better, unless a value is `More(...)` or `Same(...)`.
                        A list makes an array of that length.
    step:               (state, arc) changes the state, as in `state.load += arc.weight`
    cost:               (state) -> the cost of a path that ends in this state; 0 if left out
    infeasible:         (state) -> bool, asked after every arc
    infeasible_at_end:  (state) -> bool, asked only where the path ends
    parameters:         {name: number}, which any function may take last. A change counts from the next time
                        that the rules are read, and compiles nothing.
    at_least:           a relaxation in other quantities, for the bounds: a cost that is never above this one's, and
                        limits that every legal path keeps
    """

    _restricts = True

    def __init__(
        self,
        *,
        state: Mapping[str, Any],
        step: Callable[..., None],
        cost: Callable[..., float] | None = None,
        infeasible: Callable[..., bool] | None = None,
        infeasible_at_end: Callable[..., bool] | None = None,
        parameters: Mapping[str, Value] | None = None,
        at_least: Rules | None = None,
    ) -> None:
        self.state, self.step, self.cost, self.parameters = state, step, cost, {} if parameters is None else parameters
        self.infeasible, self.infeasible_at_end = infeasible, infeasible_at_end
        self.at_least = None if at_least is None else as_resources(at_least)
        if not isinstance(state, Mapping) or not state:
            raise TypeError(f"state must be a dictionary from names to first values, not {state!r}")
        self._marks = {name: type(value) if isinstance(value, More | Same) else None for name, value in state.items()}
        self._wrong_marks: dict[str, str] = {}  # The components that were found to be `Same`, each with its warning.
        self._layout = self._arranged(self._marks)[0]
        self._read_parameters()

    def __repr__(self) -> str:
        return f"Steps({', '.join(self.state)})"

    def _functions(self) -> Iterator[tuple[str, Callable[..., Any]]]:
        roles = "step", "cost", "infeasible", "infeasible_at_end"
        return ((role, getattr(self, role)) for role in roles if getattr(self, role) is not None or role == "step")

    def state_of(self, numbers: Floats) -> Any:
        return by_name(numbers, self._layout)

    def _fault(self, walk: Walk) -> str:
        state = self.state_of(walk.prefixes(self)[-1][STATE:])
        return f"{self!r} is infeasible {where_illegal(self, walk)}, in the state {state!r}"

    def _arranged(self, marks: Mapping[str, type | None]) -> tuple[np.dtype, Floats, list[int]]:
        """The layout that `Forward` wants, the first state, and how many numbers are better if less and if more."""
        names = [name for mark in (None, More, Same) for name in marks if marks[name] is mark]
        layout, start = _laid_out({n: getattr(self.state[n], "value", self.state[n]) for n in names}, "component")
        return layout, start, [sum(layout[n].itemsize // 8 for n in names if marks[n] is mark) for mark in (None, More)]

    def _read_parameters(self) -> tuple[np.dtype, Floats]:
        layout, numbers = _laid_out(self.parameters, "parameter")
        for role, function in self._functions():
            _check(role, function, self._layout, layout)
        return layout, numbers

    def _exact(self, product: Product, costed: bool = True) -> Term:
        """Also adds the limits of the relaxation."""
        digraph, (parameter_layout, numbers), marks = product.digraph, self._read_parameters(), self._marks
        names = _attributes_read(self.step, digraph)
        layouts = _laid_out(dict.fromkeys(names, 0.0), "arc attribute")[0], parameter_layout
        arcs = np.column_stack([digraph.numbers(name) for name in names] or [np.zeros(digraph.arc_count)])
        if len(arcs):
            self._try_step(by_name(arcs[0].copy(), layouts[0]), by_name(numbers, parameter_layout))
        if len(arcs) and product.checks is not None:
            product.checks[_code(self.step)] += 1
            self._check_marks(digraph, self._dynamics(arcs, numbers, layouts, costed), product.checks[_code(self.step)])
            marks = marks | dict.fromkeys(self._wrong_marks, Same)
        layout, start, sizes = self._arranged(marks)
        step, illegal, if_ended = self._on_arrays(layout, *layouts)
        labels = [f"{name}[{j}]" if layout[name].shape else name for name, j in _components(layout)]
        forward = Forward(start, sizes[0], sizes[1], labels, step, if_ended, numbers)
        term = forward.enter(product, arcs, illegal(start.copy(), numbers), label="arc")
        with product.implied():
            for limit in self.at_least.limits if self.at_least and product.relaxed else ():
                limit._enforce(product)
        return term

    def _dynamics(self, arcs: Floats, numbers: Floats, layouts: tuple[np.dtype, np.dtype], costed: bool) -> Dynamics:
        step, _, if_ended = self._on_arrays(self._layout, *layouts)

        def after(state: Floats, arc: int) -> Floats | None:
            return None if step(state := state.copy(), arcs[arc], numbers) else state

        def at_the_end(state: Floats) -> float:
            cost = if_ended(state.copy(), numbers)
            return cost if costed or cost == INF else 0.0

        return Dynamics(self._arranged(self._marks)[1], after, at_the_end)

    def _check_marks(self, digraph: Digraph, dynamics: Dynamics, turn: int) -> None:
        """`turn` counts the pricer's networks that have this step."""
        owners = np.array([name for name, _ in _components(self._layout)])
        names = [name for name, mark in self._marks.items() if mark is not Same and name not in self._wrong_marks]
        if names and (turn <= _ALWAYS_CHECKED or turn.bit_count() == 1):
            signs = np.isin(owners, names) * np.array([-1.0 if self._marks[name] is More else 1.0 for name in owners])
            places, steps = [np.flatnonzero(owners == name) for name in names], _NUMBERS_STEPPED // (len(owners) + 4)
            # Compiled code gives NaN or goes on where Python raises, so such a rule is left unchecked.
            with np.errstate(all="ignore"), suppress(ArithmeticError, IndexError, ValueError):
                sample = Sample(digraph.adjacency, dynamics, steps // min(turn, 4))
                while example := sample.counter_example(signs):
                    for number in sample.to_blame(example, places):
                        signs[places[number]] = 0.0
                        self._wrong_marks[names[number]] = self._described(names[number], example, digraph)
        for message in self._wrong_marks.values():
            warn(message)

    def _described(self, name: str, example: CounterExample, digraph: Digraph) -> str:
        better, nodes = (
            "more" if self._marks[name] is More else "less",
            digraph.nodes_along(example.arcs, example.vertex),
        )
        way = f"go on by {reprlib.repr(nodes[1:])}" if example.arcs else "end there"
        first, second = (f"costs {cost:.12g}" if cost < INF else "is illegal" for cost in example.costs)
        return (
            f"in {self!r}, {better} is not always better for the component {name!r}, so it is treated as Same, "
            f"which is slower. At the node {nodes[0]!r} the state {self.state_of(example.dominating)!r} looks as "
            f"good as {self.state_of(example.dominated)!r}. But if both {way}, the first {first} and the second "
            f"{second}. Give the component its right mark: none, More or Same."
        )

    def _try_step(self, arc: Any, parameters: Any) -> None:
        arguments = self.state_of(self._arranged(self._marks)[1]), arc, parameters
        with np.errstate(all="ignore"):
            if (result := self.step(*arguments[: _code(self.step).co_argcount])) is not None:
                raise TypeError(f"step must change the state that it is given and return nothing, not {result!r}")

    def _on_arrays(
        self, layout: np.dtype, arc_layout: np.dtype, parameter_layout: np.dtype
    ) -> tuple[Callable[..., Any], ...]:
        user_step = _taking_parameters(self.step, 2)
        cost, infeasible, unfinished = (
            _taking_parameters(function or _nothing, 1)
            for function in (self.cost, self.infeasible, self.infeasible_at_end)
        )

        def illegal(state: Floats, p: Floats) -> bool:
            return bool(infeasible(by_name(state, layout), by_name(p, parameter_layout)))

        def step(state: Floats, arc: Floats, p: Floats) -> bool:
            user_step(by_name(state, layout), by_name(arc, arc_layout), by_name(p, parameter_layout))
            return illegal(state, p)

        def if_ended(state: Floats, p: Floats) -> float:
            named, parameters = by_name(state, layout), by_name(p, parameter_layout)
            return INF if unfinished(named, parameters) else 0.0 + cost(named, parameters)

        return step, illegal, if_ended

    def _least(self, product: Product) -> Quantity | None:
        return self.at_least.cost if self.at_least and product.relaxed else None

    def _enforce(self, product: Product) -> None:
        self._exact(product, costed=False)

    def _term(self, product: Product, limit: float | None) -> Term:
        exact, least = self._exact(product), self._least(product)
        if self.cost is None:
            return Term("0.0", Weight(np.zeros(product.digraph.arc_count)), integral=True)
        if least is None:
            return exact
        with product.implied():
            bound = least._term(product, None)
        return replace(
            bound, source=f"({exact.source} if {exact.source} > -INF else {bound.source})", priced=[], integral=False
        )

    def _cost(self, product: Product, rate: float) -> Term:
        least = self._least(product)
        if self.cost is None or least is None or not rate or not (branches := least._branches(product.digraph)):
            term = self._term(product, None)
            return term if term.source == "0.0" else product.scaled(term, rate)
        branches = [added([(rate, branch)]) for branch in branches]
        product.late_costs.append((product.scaled(self._exact(product), rate).source, branches))
        return Term("0.0", added((1 / len(branches), branch) for branch in branches))


def _nothing(_state: Any) -> bool:
    return False


def _taking_parameters(function: Callable[..., Any], count: int) -> Callable[..., Any]:
    if _code(function).co_argcount > count:
        return function
    return (lambda state, arc, _: function(state, arc)) if count == 2 else (lambda state, _: function(state))


def _laid_out(values: Mapping[str, Any], what: str) -> tuple[np.dtype, Floats]:
    arrays = {}
    for name, value in values.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"the name of a {what} must be a Python name, not {name!r}")
        try:
            arrays[name] = floats(value)
        except (TypeError, ValueError):
            arrays[name] = np.array(np.nan)
        if isinstance(value, str) or arrays[name].ndim > 1 or not arrays[name].size or np.isnan(arrays[name]).any():
            raise ValueError(f"the {what} {name!r} must be a number or a list of numbers, not {value!r}")
    fields = [(name, "f8", array.shape) for name, array in arrays.items()]
    numbers = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays.values())])
    return np.dtype(fields, align=True, metadata={"what": what}), numbers


def _components(layout: Any) -> Iterator[tuple[str, int]]:
    return ((name, j) for name in layout.names for j in range(layout[name].itemsize // 8))


def _code(function: Any) -> CodeType:
    return getattr(function, "py_func", function).__code__


def _check(role: str, function: Any, layout: Any, parameters: Any) -> None:
    if not isinstance(getattr(function, "py_func", function), FunctionType):
        raise TypeError(f"{role} must be a plain function, not {function!r}")
    code, count = _code(function), 2 if role == "step" else 1
    if code.co_argcount not in (count, count + 1):
        wanted = "the state and the arc" if count == 2 else "the state"
        raise TypeError(f"{role} must take {wanted}, and then the parameters if it wants them")
    for position, known in (0, layout), (count, parameters):
        for name, place in _uses(function, position):
            if name not in known.names:
                what = known.metadata["what"]
                raise ValueError(f"{place}: {role} uses the unknown {what} {name!r}; there are {list(known.names)}")


def _attributes_read(step: Any, digraph: Digraph) -> list[str]:
    """Those that the step names, and those that a function names to which it passes the arc."""
    named = dict(_uses(step, 1))
    for name, place in named.items():
        if not digraph.source.has(name):
            raise ValueError(f"{place}: step reads arc.{name}, but no arc has the attribute {name!r}")
    return sorted(named)


def _uses(function: Any, position: int, seen: tuple[Any, ...] = ()) -> Iterator[tuple[str, str]]:
    """The attributes of one argument that a function mentions, each with its place in the source.

    It follows the argument into plain functions that take it under the same name.
    """
    function = getattr(function, "py_func", function)
    code = function.__code__
    if position >= code.co_argcount:
        return
    argument = code.co_varnames[position]
    yield from _mentions(code, argument)
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    for value in (*(function.__globals__.get(name) for name in code.co_names), *cells):
        value = getattr(value, "py_func", value)
        if isinstance(value, FunctionType) and value not in (function, *seen):
            arguments = value.__code__.co_varnames[: value.__code__.co_argcount]
            if argument in arguments:
                yield from _uses(value, arguments.index(argument), (function, *seen))


def _mentions(code: CodeType, variable: str) -> Iterator[tuple[str, str]]:
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("COPY", "EXTENDED_ARG")]
    for load, use in zip(steps, steps[1:]):
        loaded = load.argval[-1] if isinstance(load.argval, tuple) and load.argval else load.argval
        if ("LOAD_FAST" in load.opname or load.opname == "LOAD_DEREF") and loaded == variable:
            by_key = use.opname == "LOAD_CONST" and isinstance(use.argval, str)
            if use.opname in ("LOAD_ATTR", "STORE_ATTR") or by_key:
                yield use.argval, f"{code.co_filename}, line {use.positions.lineno if use.positions else '?'}"
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and variable in inner.co_freevars:
            yield from _mentions(inner, variable)
