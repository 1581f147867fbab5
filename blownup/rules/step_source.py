"""Reads the code of a step's functions: which attributes they use, and which components only collect cost.

A component **collects** if adding any amount to it, at any time, changes nothing but the final cost, and that at a
fixed rate. This is proven by following each value through the code as a linear form in the components. Any other use
of a component, and any code that cannot be followed, rules it out.
"""

import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import compiler, ir, ssa
from numba.core.analysis import compute_cfg_from_blocks

from blownup.digraph import is_number


@dataclass(frozen=True)
class Argument:
    what: str  # It is the name of the argument's attributes in messages.


@dataclass(frozen=True, eq=False)
class _Constant:
    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and self.value is other.value


STATE, ARC, PARAMETERS = Argument("component"), Argument("arc attribute"), Argument("parameter")
Linear = dict[str, float]  # It holds the coefficient of each component in a value.
_Value = Argument | _Constant | Linear
_SIGNS = {operator.add: 1, operator.iadd: 1, operator.sub: -1, operator.isub: -1}


class StepSource:
    def __init__(self, numbers: Mapping[str, float]) -> None:
        """`numbers` are the parameters that are no arrays."""
        self._numbers = {name: _Constant(value) for name, value in numbers.items()}
        self.uses: dict[Argument, dict[str, str]] = defaultdict(dict)  # Each attribute has its place in the source.
        self.lost: set[Argument] = set()  # These went where they could not be followed.
        self._read_otherwise: set[str] = set()
        self._open: list[FunctionType] = []

    def read(self, function: Any, *arguments: Argument) -> None:
        """Of a function whose result must not depend on a component that collects."""
        self._consume([self._call(function, list(arguments), {})])

    def rates(self, cost: Any) -> Linear:
        """What a unit of each collecting component costs. The other functions must have been read."""
        form = self._linear(self._call(cost, [STATE, PARAMETERS], {}))
        rates = {name: rate for name, rate in form.items() if name not in self._read_otherwise and np.isfinite(rate)}
        return {} if STATE in self.lost else rates

    def _call(self, function: Any, arguments: list[_Value], keywords: dict[str, _Value]) -> _Value:
        function = getattr(function, "py_func", function)
        body = None if function in self._open else _body(function.__code__)
        if body is None:
            return self._consume([*arguments, *keywords.values()])
        names, values = function.__code__.co_varnames, dict[str, _Value]()
        given = dict(zip(names[: function.__code__.co_argcount], arguments)) | keywords
        self._open.append(function)
        while True:  # A loop brings later values back to earlier statements.
            before, results = dict(values), []
            for statement in body:
                if isinstance(statement, ir.Assign):
                    values[statement.target.name] = self._value(statement.value, values, given, function)
                elif isinstance(statement, ir.Return):
                    results.append(values.get(statement.value.name, {}))
                else:
                    self._effect(statement, values)
            if _settled(before, values):
                self._open.pop()
                return self._either(results)

    def _value(self, source: Any, values: dict[str, _Value], given: dict[str, _Value], function: Any) -> _Value:
        if isinstance(source, ir.Arg):
            return given.get(source.name, {})
        if isinstance(source, ir.Var):
            return values.get(source.name, {})
        if isinstance(source, ir.Const):
            return _Constant(source.value)
        if isinstance(source, ir.Global):
            return _Constant(function.__globals__.get(source.name))
        if isinstance(source, ir.FreeVar):
            cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
            return _Constant(cells[source.name].cell_contents) if source.name in cells else {}
        operation = getattr(source, "op", None)
        if operation == "phi":
            incoming = [getattr(one, "name", "") for one in source.incoming_values]
            return self._either([values[name] for name in incoming if name in values])
        operands = {one.name: values.get(one.name, {}) for one in source.list_vars()}
        if operation == "cast":
            return operands[source.value.name]
        if operation in ("getattr", "static_getitem"):
            name = source.attr if operation == "getattr" else source.index
            if isinstance(name, str):
                return self._attribute(operands[source.value.name], name, source.loc)
        if operation == "getitem" and isinstance(name := getattr(operands[source.index.name], "value", None), str):
            return self._attribute(operands[source.value.name], name, source.loc)
        if operation in ("binop", "inplace_binop"):
            return self._arithmetic(source.fn, operands[source.lhs.name], operands[source.rhs.name])
        if operation == "unary" and source.fn is operator.neg:
            return _times(self._linear(operands[source.value.name]), -1.0)
        if operation == "call" and source.vararg is None and source.varkwarg is None:
            callee = getattr(operands[source.func.name], "value", None)
            if isinstance(getattr(callee, "py_func", callee), FunctionType) and not _is_numpys(callee):
                keywords = {name: operands[one.name] for name, one in source.kws}
                return self._call(callee, [operands[one.name] for one in source.args], keywords)
        return self._consume(operands.values())

    def _attribute(self, owner: _Value, name: str, place: Any) -> _Value:
        if isinstance(owner, _Constant) and isinstance(owner.value, ModuleType):
            return _Constant(getattr(owner.value, name, None))
        if not isinstance(owner, Argument):
            return self._consume([owner])
        self.uses[owner].setdefault(name, f"{self._open[-1].__code__.co_filename}, line {place.line}")
        return {name: 1.0} if owner == STATE else self._numbers.get(name, {}) if owner == PARAMETERS else {}

    def _arithmetic(self, function: Any, left: _Value, right: _Value) -> _Value:
        if function in _SIGNS:
            left, right = self._linear(left), _times(self._linear(right), _SIGNS[function])
            return {name: left.get(name, 0.0) + right.get(name, 0.0) for name in left | right}
        for form, factor in (left, right), (right, left):
            if isinstance(factor, _Constant) and is_number(factor.value):
                if function in (operator.mul, operator.imul):
                    return _times(self._linear(form), float(factor.value))
                if function in (operator.truediv, operator.itruediv) and factor is right and factor.value:
                    return _times(self._linear(form), 1 / float(factor.value))
        return self._consume([left, right])

    def _effect(self, statement: Any, values: dict[str, _Value]) -> None:
        operands = {one.name: values.get(one.name, {}) for one in statement.list_vars()}
        name = statement.attr if isinstance(statement, ir.SetAttr) else None
        if isinstance(statement, ir.SetItem):
            name = getattr(operands[statement.index.name], "value", None)
        if not isinstance(name, str) or operands[statement.target.name] != STATE:
            self._consume(operands.values())
            return
        self._attribute(STATE, name, statement.loc)
        stored = self._linear(operands[statement.value.name])
        self._consume([stored | {name: stored.get(name, 0.0) - 1.0}])

    def _either(self, values: list[_Value]) -> _Value:
        """One of several values, by a condition that depends on no collecting component."""
        if all(value == values[0] for value in values):
            return values[0] if values else {}
        forms = [self._linear(value) for value in values]
        differing = {name for form in forms for name in form if len({one.get(name, 0.0) for one in forms}) > 1}
        self._read_otherwise |= differing
        return {name: rate for name, rate in forms[0].items() if name not in self._read_otherwise}

    def _linear(self, value: _Value) -> Linear:
        return value if isinstance(value, dict) else self._consume([value])

    def _consume(self, values: Iterable[_Value]) -> Linear:
        """The values are used in a way that is not linear."""
        for value in values:
            if isinstance(value, Argument):
                self.lost.add(value)
            elif isinstance(value, dict):
                self._read_otherwise |= {name for name, rate in value.items() if rate}
        return {}


def _times(form: Linear, factor: float) -> Linear:
    return {name: rate * factor if rate else 0.0 for name, rate in form.items()}


def _settled(before: dict[str, _Value], after: dict[str, _Value]) -> bool:
    """A coefficient that is not a number equals nothing, but its text does."""
    return all(
        name in before and (before[name] == value or _same_text(before[name], value)) for name, value in after.items()
    )


def _same_text(one: _Value, other: _Value) -> bool:
    return isinstance(one, dict) and repr(one) == repr(other)


def _is_numpys(function: Any) -> bool:
    return str(getattr(function, "__module__", "")).startswith(("numpy", "numba"))


@lru_cache(maxsize=512)
def _body(code: CodeType) -> list[Any] | None:
    """The statements in Numba's form of single assignments, which is the same under every version of Python."""
    if code.co_flags & 0x2C:  # It takes *args or **kwargs, or it is a generator.
        return None
    try:
        bare = FunctionType(code, {}, closure=tuple(CellType(None) for _ in code.co_freevars))
        blocks = ssa.reconstruct_ssa(compiler.run_frontend(bare)).blocks
    except Exception:  # Compiling the function will say what is wrong with it.
        return None
    return [one for label in compute_cfg_from_blocks(blocks).topo_order() for one in blocks[label].body]


def mentioned(function: Any, seen: tuple[Any, ...] = ()) -> Iterator[str]:
    """Every name and text in a function and in those that it can reach."""
    function = getattr(function, "py_func", function)
    names = list(_names(function.__code__))
    yield from names
    reached = [*map(function.__globals__.get, names), *(cell.cell_contents for cell in function.__closure__ or ())]
    reached += [getattr(one, name, None) for one in reached if isinstance(one, ModuleType) for name in names]
    for value in (getattr(one, "py_func", one) for one in reached):
        if isinstance(value, FunctionType) and value not in (function, *seen) and not _is_numpys(value):
            yield from mentioned(value, (function, *seen))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, CodeType) else [constant] * isinstance(constant, str)
