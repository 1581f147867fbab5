"""Rules on the sequence of an attribute's values along a path. An arc without a value is no part of the sequence."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from blownup.digraph import Attribute, Digraph, is_number, named
from blownup.native.intrinsics import INF, Floats
from blownup.rules.automata import OnSequences, Regular, at_least_nothing
from blownup.rules.forward import Forward
from blownup.rules.product import Product, Term, loosened
from blownup.rules.rule import Quantity

WIDEST_WINDOW = 90


def _whole(value: Any, role: str, least: int, most: float = INF) -> int:
    if not (is_number(value) and least <= value <= most and value < INF and value == int(value)):
        reach = f"of at least {least}" if most == INF else f"from {least} to {most}"
        raise ValueError(f"{role} must be a whole number {reach}, not {value!r}")
    return int(value)


def _choices(values: Any) -> frozenset[Any]:
    """A set or a list allows several values. Anything else, a tuple too, is one value."""
    return frozenset(values if isinstance(values, set | frozenset | list) else [values])


class _Compared:
    def __lt__(self, other: object) -> NoReturn:
        raise TypeError("limits are inclusive: write <= or >=")

    __gt__ = __lt__
    __array_ufunc__ = None


class _NoChain:
    def __bool__(self) -> bool:
        raise TypeError("Python drops half of `a <= rule <= b`; give `rule >= a` and `rule <= b`")


class Runs(_Compared):
    """A run is a longest stretch of arcs whose attribute is true, or is among the values `of`.

    `Runs(...) <= 5` limits the length of each, and so does `>= 2`. With `open_ends`, a run that touches either end of
    the path may go on beyond it, and so may be short.
    """

    def __init__(self, attribute: Attribute, of: Any = None, *, open_ends: bool = False) -> None:
        self.attribute, self.of, self.open_ends = attribute, None if of is None else _choices(of), open_ends
        self._shown = f"Runs({named(attribute)}{'' if of is None else f', {of!r}'})"

    def __repr__(self) -> str:
        return self._shown

    def __le__(self, most: int) -> Quantity:
        return _RunLimit(self, 0, _whole(most, "the length of a run", 0))

    def __ge__(self, least: int) -> Quantity:
        return _RunLimit(self, _whole(least, "the length of a run", 0), None)


class _RunLimit(_NoChain, Regular):
    """Its state is the length of the run so far, as far as that matters."""

    _first = True

    def __init__(self, runs: Runs, least: int, most: int | None) -> None:
        super().__init__(runs.attribute, least if runs.open_ends else 0)
        self.runs, self.least, self.most = runs, least, most

    def __repr__(self) -> str:
        return f"{self.runs!r} >= {self.least}" if self.most is None else f"{self.runs!r} <= {self.most}"

    def _step(self, state: int, value: Any) -> tuple[int, float]:
        if not (value if self.runs.of is None else value in self.runs.of):
            return 0, self._shortfall(state)
        return (min(state + 1, self.least), 0) if self.most is None else (min(state + 1, self.most), state == self.most)

    def _end(self, state: int) -> float:
        return 0 if self.runs.open_ends else self._shortfall(state)

    def _shortfall(self, length: int) -> int:
        return max(self.least - length, 0) if length else 0

    def _values_named(self) -> Iterable[Any]:
        return self.runs.of or ()

    def _check_values(self, digraph: Digraph, values: list[Any]) -> None:
        if self.runs.of is None and (text := [value for value in values if isinstance(value, str) and value]):
            raise ValueError(f"{self.runs!r} meets text such as {text[0]!r}; say of which values a run consists")


class Never(Regular):
    """None of the patterns occurs. A pattern is a tuple of values in a row. In place of a value, a set allows several
    and `...` allows any.
    """

    def __init__(self, attribute: Attribute, patterns: Iterable[Collection[Any]]) -> None:
        super().__init__(attribute, frozenset())
        self.patterns = list(patterns)
        for pattern in self.patterns:
            if not isinstance(pattern, tuple | list) or not pattern:
                raise TypeError(f"Never takes a list of patterns, such as [('night', 'early')]; {pattern!r} is none")
        self._allowed = [[_choices(part) for part in pattern] for pattern in self.patterns]

    def __repr__(self) -> str:
        return f"Never({named(self.attribute)}, {repr(self.patterns) if len(self.patterns) < 4 else '[...]'})"

    def _values_named(self) -> Iterable[Any]:
        return (value for pattern in self._allowed for choices in pattern for value in choices if value is not ...)

    def _step(self, state: frozenset[tuple[int, int]], value: Any) -> tuple[Hashable, float]:
        """The state holds each pattern that has begun, with how much of it has been seen."""
        begun = [*state, *((number, 0) for number in range(len(self._allowed)))]
        going = {(n, seen + 1) for n, seen in begun if value in self._allowed[n][seen] or ... in self._allowed[n][seen]}
        complete = {(number, seen) for number, seen in going if seen == len(self._allowed[number])}
        return frozenset(going - complete), len(complete)


class Automaton(Regular):
    """The automaton accepts the sequence. `transitions` maps `(state, value)` to the next state, and what it lacks is
    forbidden. By default every state accepts.
    """

    def __init__(
        self,
        attribute: Attribute,
        transitions: Mapping[tuple[Hashable, Any], Hashable],
        start: Hashable,
        accept: Iterable[Hashable] | None = None,
    ) -> None:
        super().__init__(attribute, start)
        self.transitions, self.accept = dict(transitions), None if accept is None else set(accept)
        for key in self.transitions:
            if not (isinstance(key, tuple) and len(key) == 2):
                raise TypeError(f"transitions maps (state, value) to the next state; {key!r} is no such pair")
        states = {state for state, _ in self.transitions} | set(self.transitions.values())
        for role, state in ("start", start), *(("accept", state) for state in self.accept or ()):
            if state not in states:
                raise ValueError(f"{role} names the state {state!r}, which is in no transition")

    def __repr__(self) -> str:
        return f"Automaton({named(self.attribute)})"

    def _step(self, state: Hashable, value: Any) -> tuple[Hashable, float]:
        return self.transitions.get((state, value), state), (state, value) not in self.transitions

    def _end(self, state: Hashable) -> float:
        return self.accept is not None and state not in self.accept


class Rolling(_Compared):
    """The total of an attribute over any `over` arcs in a row. It takes `<=` and `>=`.

    A path with fewer arcs is one window under `<=`, and has none under `>=`.
    """

    def __init__(self, attribute: Attribute, over: int) -> None:
        self.attribute, self.over = attribute, _whole(over, "over", 1, WIDEST_WINDOW)

    def __repr__(self) -> str:
        return f"Rolling({named(self.attribute)}, over={self.over})"

    def __le__(self, most: float) -> Quantity:
        return _WindowLimit(self, 1.0, most)

    def __ge__(self, least: float) -> Quantity:
        return _WindowLimit(self, -1.0, least)


# A window's state: the excess so far, the totals of the last 1, 2, ... values, and how many values are still to come
# before the first window is full. Its parameters:
LIMIT, LOOSE_LIMIT, SOFT, SHORT_PATHS_COUNT = range(4)


class _WindowLimit(_NoChain, OnSequences):
    def __init__(self, rolling: Rolling, sign: float, limit: float) -> None:
        if not is_number(limit) or limit != limit:
            raise TypeError(f"a limit must be a number, not {limit!r}")
        self.rolling, self.sign, self.limit = rolling, sign, float(limit)

    def __repr__(self) -> str:
        return f"{self.rolling!r} {'<=' if self.sign > 0 else '>='} {self.limit:.12g}"

    def _enforce(self, product: Product) -> None:
        self._carried(product, soft=False)

    def _term(self, product: Product, limit: float | None) -> Term:
        return self._carried(product, soft=True)

    def _carried(self, product: Product, soft: bool) -> Term:
        digraph, attribute, over = product.digraph, self.rolling.attribute, self.rolling.over
        values, counted = self.sign * digraph.numbers_or_none(attribute), digraph.symbols(attribute)[0] >= 0
        limit, names = (
            self.sign * self.limit,
            [f"{name} of {self!r}" for name in ("excess", *range(1, over + 1), "lack")],
        )
        parameters = np.array([limit, loosened(limit, np.abs(values).max(initial=0.0)), soft, self.sign > 0], float)
        forward = Forward(np.append(np.zeros(over + 1), over), over + 1, 0, names, _roll, _excess_if_ended, parameters)
        return at_least_nothing(product, forward.enter(product, np.column_stack([values, counted])))


def _roll(state: Floats, arc: Floats, p: Floats) -> bool:
    if not arc[1]:
        return False
    over = len(state) - 2
    for count in range(over, 1, -1):
        state[count] = state[count - 1] + arc[0]
    state[1], state[over + 1] = arc[0], max(state[over + 1] - 1, 0.0)
    if state[over + 1] > 0:
        return False
    total, state[over] = state[over], 0.0  # it enters no later window, and so must not hinder dominance
    if total > p[LOOSE_LIMIT]:
        state[0] += total - p[LIMIT]
    return state[0] > 0 and not p[SOFT]


def _excess_if_ended(state: Floats, p: Floats) -> float:
    over = len(state) - 2
    if state[over + 1] > 0 and p[SHORT_PATHS_COUNT] and state[over] > p[LOOSE_LIMIT]:
        return state[over] - p[LIMIT] if p[SOFT] else INF
    return state[0]
