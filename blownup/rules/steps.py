"""A rule as people think of it: after this arc, my state is that."""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from blownup.algebra import Weight, added
from blownup.digraph import Digraph
from blownup.errors import warn
from blownup.explaining import Walk
from blownup.native.intrinsics import INF, Floats, is_false, view
from blownup.native.named import by_name, looked_up
from blownup.rules import step_source
from blownup.rules.forward import STATE, Forward, where_illegal
from blownup.rules.product import Product, Term
from blownup.rules.rule import Quantity, Rules, as_resources
from blownup.rules.step_data import Store, components, end_and_attribute, read_arcs, state_layout
from blownup.rules.step_source import ARC, PARAMETERS, StepSource, mentioned
from blownup.rules.time_windows import CLOSES, FIRST_GAP, GAPS, TimeWindows, visit_time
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


_MARKS = None, More, Same  # Components lie in this order.


class _Data(NamedTuple):
    """What a step reads on one graph."""

    first: dict[str, Any]  # The first value of each component.
    arcs: Floats  # Those of the clock's windows follow the attributes.
    parameters: Floats
    arc_layout: np.dtype
    parameter_layout: np.dtype


class Steps(Quantity):
    """A rule in plain Python that Numba can compile. docs/rules.md is the guide.

    state:              {name: first value}. Less is better, unless a value is `More(...)` or `Same(...)`.
                        A list makes an array of that length. `TimeWindows(...)` makes their clock: the step finds
                        the time at which the visit begins, and may add to it.
    step:               (state, arc) changes the state, as in `state.load += arc.weight`. It rejects the arc by
                        returning False. `arc.x` may be an attribute of the head, and `arc.tail_x` one of the tail.
    cost:               (state) -> the cost of a path that ends in this state; 0 if left out
    infeasible:         (state) -> bool, asked after every arc
    infeasible_at_end:  (state) -> bool, asked only where the path ends
    parameters:         {name: number, list or table}, which any function may take last. A change counts from the
                        next time that the rules are read, and compiles nothing.
    at_least:           a relaxation in other quantities, for the bounds: a cost that is never above this one's, and
                        limits that every legal path keeps
    """

    _restricts = True

    def __init__(
        self,
        *,
        state: Mapping[str, Any],
        step: Callable[..., bool | None],
        cost: Callable[..., float] | None = None,
        infeasible: Callable[..., bool] | None = None,
        infeasible_at_end: Callable[..., bool] | None = None,
        parameters: Mapping[str, Any] | None = None,
        at_least: Rules | None = None,
    ) -> None:
        self.state, self.step, self.cost, self.parameters = state, step, cost, {} if parameters is None else parameters
        self.infeasible, self.infeasible_at_end = infeasible, infeasible_at_end
        self.at_least = None if at_least is None else as_resources(at_least)
        if not isinstance(state, Mapping) or not state:
            raise TypeError(f"state must be a dictionary from names to first values, not {state!r}")
        self._marks = {name: type(value) if isinstance(value, More | Same) else None for name, value in state.items()}
        self._wrong_marks: dict[str, str] = {}  # The components that were found to be `Same`, each with its warning.
        clocks = [name for name, value in state.items() if isinstance(value, TimeWindows)]
        if len(clocks) > 1:
            raise ValueError(f"a state can hold the clock of only one TimeWindows, but it has {clocks}")
        self._clock = clocks[0] if clocks else None
        self._layout = self._arranged(self._first_values(), self._marks)[0]
        self._read_source(Store(self.parameters))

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

    def _first_values(self) -> dict[str, Any]:
        return {name: 0.0 if name == self._clock else getattr(one, "value", one) for name, one in self.state.items()}

    @staticmethod
    def _arranged(
        first: Mapping[str, Any], marks: Mapping[str, type | None], collectors: Sequence[str] = ()
    ) -> tuple[np.dtype, Floats, list[int]]:
        """The layout that `Forward` wants, the first state, and how many numbers are better if less and if more."""
        groups = [[name for name in marks if marks[name] is mark and name not in collectors] for mark in _MARKS]
        layout, start = state_layout({name: first[name] for group in (collectors, *groups) for name in group})
        return layout, start, [sum(layout[name].itemsize // 8 for name in group) for group in groups[:2]]

    def _read_source(self, store: Store) -> tuple[StepSource, dict[str, float]]:
        """Also returns the rates of the collectors."""
        source, rates = StepSource(store.scalars), {}
        for role, function in sorted(self._functions(), key=lambda pair: pair[0] == "cost"):
            _check_signature(role, function)
            if role == "cost":
                rates = source.rates(function)
            else:
                source.read(function, step_source.STATE, *[ARC] * (role == "step"), PARAMETERS)
            for argument, known in (step_source.STATE, self._layout.names), (PARAMETERS, store.layout.names):
                for name, place in source.uses[argument].items():
                    if name not in (names := list(known or ())):
                        raise ValueError(
                            f"{place}: {role} uses the unknown {argument.what} {name!r}; there are {names}"
                        )
        first = self._first_values()
        plain = [name for name in first if name != self._clock and not np.ndim(first[name]) and abs(first[name]) < INF]
        return source, {name: rates[name] for name in plain if name in rates}

    def _read(self, digraph: Digraph) -> tuple[_Data, dict[str, float]]:
        store, first = Store(self.parameters), self._first_values()
        source, rates = self._read_source(store)
        places = source.uses[ARC]
        if ARC in source.lost:
            anywhere = f"{_code(self.step).co_filename}, line {_code(self.step).co_firstlineno}"
            places = {name: anywhere for name in mentioned(self.step) if end_and_attribute(digraph, name)} | places
        layout, arcs = read_arcs(digraph, places, store)
        if self._clock:
            windows = self.state[self._clock]._read(digraph)
            windows.arcs[:, FIRST_GAP] += store.entry(windows.gaps)[0]
            first[self._clock], arcs = windows.start, np.hstack([arcs, windows.arcs])
        return _Data(first, arcs, store.numbers(), layout, store.layout), rates

    def _exact(self, product: Product, costed: bool = True, rate: float = 0.0) -> Term:
        """Also adds the limits of the relaxation. With its `rate` in the total cost, it leaves out the collectors."""
        digraph, marks, (data, rates) = product.digraph, self._marks, self._read(product.digraph)
        rates = rates if rate and product.relaxed else {}
        if len(data.arcs):
            self._try_step(data)
        if len(data.arcs) and product.checks is not None:
            product.checks[_code(self.step)] += 1
            self._check_marks(digraph, self._dynamics(data, costed), list(rates), product.checks[_code(self.step)])
            marks = marks | dict.fromkeys(self._wrong_marks, Same)
        layout, start, (less, more) = self._arranged(data.first, marks, list(rates))
        step, illegal, if_ended = self._on_arrays(layout, data)
        labels = [f"{name}[{j}]" if layout[name].shape else name for name, j in components(layout)]
        forward = Forward(
            start, less, more, labels, step, if_ended, data.parameters, [rate * r for r in rates.values()]
        )
        too_late = self._clock is not None and data.first[self._clock] == INF
        term = forward.enter(product, data.arcs, too_late or illegal(start.copy(), data.parameters), label="arc")
        if product.relaxed:
            product.stepwise |= self.at_least is None
            with product.implied():
                for limit in self.at_least.limits if self.at_least else ():
                    limit._enforce(product)
                if self._clock:
                    self.state[self._clock]._enforce(product)
        return term

    def _dynamics(self, data: _Data, costed: bool) -> Dynamics:
        step, _, if_ended = self._on_arrays(self._layout, data)

        def after(state: Floats, arc: int) -> Floats | None:
            return None if step(state := state.copy(), data.arcs[arc], data.parameters) else state

        def at_the_end(state: Floats) -> float:
            cost = if_ended(state.copy(), data.parameters)
            return cost if costed or cost == INF else 0.0

        return Dynamics(self._arranged(data.first, self._marks)[1], after, at_the_end)

    def _check_marks(self, digraph: Digraph, dynamics: Dynamics, collectors: list[str], turn: int) -> None:
        """`turn` counts the pricer's networks that have this step."""
        owners, settled = np.array([name for name, _ in components(self._layout)]), [*self._wrong_marks, *collectors]
        names = [name for name, mark in self._marks.items() if mark is not Same and name not in settled]
        if names and (turn <= _ALWAYS_CHECKED or turn.bit_count() == 1):
            signs = np.isin(owners, names) * np.array([-1.0 if self._marks[name] is More else 1.0 for name in owners])
            signs[np.isin(owners, collectors)] = np.nan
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

    def _try_step(self, data: _Data) -> None:
        state, store = self.state_of(self._arranged(data.first, self._marks)[1]), data.parameters.copy()
        arc, p = looked_up(data.arcs[0].copy(), data.arc_layout, store), looked_up(store, data.parameter_layout, store)
        with np.errstate(all="ignore"):
            result = _taking_parameters(self.step, 2)(state, arc, p)
        if not (result is None or isinstance(result, bool | np.bool_)):
            raise TypeError(
                f"step must change the state that it is given and return nothing, or False to reject the arc, "
                f"not {result!r}"
            )

    def _on_arrays(self, layout: Any, data: _Data) -> tuple[Callable[..., Any], ...]:
        user_step, arc_layout, parameter_layout = (
            _taking_parameters(self.step, 2),
            data.arc_layout,
            data.parameter_layout,
        )
        cost, infeasible, unfinished = (
            _taking_parameters(function or _nothing, 1)
            for function in (self.cost, self.infeasible, self.infeasible_at_end)
        )
        clock, first_window = layout.fields[self._clock][1] // 8 if self._clock else 0, data.arcs.shape[1] - GAPS - 1

        def illegal(state: Floats, p: Floats) -> bool:
            return bool(infeasible(by_name(state, layout), looked_up(p, parameter_layout, p)))

        def step(state: Floats, arc: Floats, p: Floats) -> bool:
            named, parameters = by_name(state, layout), looked_up(p, parameter_layout, p)
            rejected = is_false(user_step(named, looked_up(arc, arc_layout, p), parameters))
            return rejected or bool(infeasible(named, parameters))

        def step_in_windows(state: Floats, arc: Floats, p: Floats) -> bool:
            window = view(arc, first_window, GAPS + 1)
            state[clock] = time = visit_time(state[clock], window, p)
            broken = time > window[CLOSES] or step(state, arc, p)
            state[clock] = max(state[clock], time)  # The bounds rely on a clock that never goes back.
            return broken

        def if_ended(state: Floats, p: Floats) -> float:
            named, parameters = by_name(state, layout), looked_up(p, parameter_layout, p)
            return INF if unfinished(named, parameters) else 0.0 + cost(named, parameters)

        return step_in_windows if self._clock else step, illegal, if_ended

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
        if self.cost is not None and least is None:
            return product.scaled(self._exact(product, rate=rate), rate)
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


def _code(function: Any) -> CodeType:
    return getattr(function, "py_func", function).__code__


def _check_signature(role: str, function: Any) -> None:
    if not isinstance(getattr(function, "py_func", function), FunctionType):
        raise TypeError(f"{role} must be a plain function, not {function!r}")
    count = 2 if role == "step" else 1
    if _code(function).co_argcount not in (count, count + 1):
        wanted = "the state and the arc" if count == 2 else "the state"
        raise TypeError(f"{role} must take {wanted}, and then the parameters if it wants them")
