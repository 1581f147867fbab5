"""Numbers as attributes, which is how a step sees its state, its arc and its parameters.

A layout is a record type of floats. Both functions have a plain Python meaning and a compiled one.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer, infer_getattr, signature
from numba.extending import intrinsic, models, register_model

from blownup.native.intrinsics import COMPILED, Floats


def by_name(numbers: Floats, layout: np.dtype) -> Any:
    """The attributes can be read and set. An array lies among the numbers, so its length is compiled in."""
    return _named_type(layout, layout.metadata["what"], False)(numbers, numbers)  # type: ignore[index]


def looked_up(numbers: Floats, layout: np.dtype, store: Floats) -> Any:
    """The attributes can only be read. An array lies in `store`, and the numbers hold its offset and its shape."""
    return _named_type(layout, layout.metadata["what"], True)(numbers, store)  # type: ignore[index]


class _Named:
    __slots__ = ("_numbers", "_store")
    _names: list[str]
    _what: str

    def __init__(self, numbers: Floats, store: Floats) -> None:
        self._numbers, self._store = numbers, store

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no {self._what} {name!r}; there are {self._names}")

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, name, value)

    def __repr__(self) -> str:
        return repr({name: self[name].tolist() for name in self._names})


@cache
def _named_type(layout: Any, what: str, stored: bool) -> type[_Named]:
    def field(kind: np.dtype, offset: int) -> property:
        place = slice(offset // 8, (offset + kind.itemsize) // 8) if kind.shape else offset // 8

        def in_store(self: _Named) -> Floats:
            first, *shape = map(int, self._numbers[place])
            return self._store[first : first + shape[0] * (shape[1] if shape[1:] else 1)].reshape(shape)

        if stored and kind.shape:
            return property(in_store)
        return property(lambda self: self._numbers[place], lambda self, value: self._numbers.__setitem__(place, value))

    fields = {name: field(*layout.fields[name]) for name in layout.names}
    return type("Named", (_Named,), {"__slots__": (), "_names": list(layout.names), "_what": what, **fields})


class _LookedUp(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"LookedUp({record})")

    def type_of(self, name: Any) -> Any:
        if name not in self.record.fields:
            return None
        kind = self.record.typeof(name)
        return types.Array(types.float64, kind.shape[0] - 1, "C") if isinstance(kind, types.NestedArray) else kind


@register_model(_LookedUp)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(name, types.CPointer(types.float64)) for name in ("numbers", "store")])


@infer_getattr
class _Attribute(AttributeTemplate):
    key = _LookedUp

    def generic_resolve(self, kind: _LookedUp, name: str) -> Any:
        return kind.type_of(name)


@infer
class _Item(AbstractTemplate):
    key = "static_getitem"

    def generic(self, arguments: Any, _keywords: Any) -> Any:
        kind, name = arguments
        result = isinstance(kind, _LookedUp) and isinstance(name, str) and kind.type_of(name)
        return signature(result, kind, types.literal(name)) if result else None


@lower_getattr_generic(_LookedUp)
def _read(context: Any, builder: Any, kind: _LookedUp, value: Any, name: str) -> Any:
    pointers, result = cgutils.create_struct_proxy(kind)(context, builder, value), kind.type_of(name)

    def number(place: int) -> Any:
        place += kind.record.offset(name) // 8
        return builder.load(builder.gep(pointers.numbers, [cgutils.intp_t(place)], inbounds=True))

    if not isinstance(result, types.Array):
        return number(0)
    first, *shape = (builder.fptosi(number(place), cgutils.intp_t) for place in range(1 + result.ndim))
    array, size = context.make_array(result)(context, builder), cgutils.intp_t(8)
    strides = [*(builder.mul(length, size) for length in shape[1:]), size]
    data = builder.gep(pointers.store, [first], inbounds=True)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_builtin("static_getitem", _LookedUp, types.StringLiteral)
def _read_item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _read(context, builder, call.args[0], values[0], call.args[1].literal_value)


@intrinsic
def _by_name(_typing: Any, numbers: Any, layout: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(numbers)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(layout.dtype))

    return layout.dtype(numbers, layout), emit


@intrinsic
def _looked_up(_typing: Any, numbers: Any, layout: Any, store: Any) -> Any:
    kind = _LookedUp(layout.dtype)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointers = cgutils.create_struct_proxy(kind)(context, builder)
        pointers.numbers = context.make_array(numbers)(context, builder, values[0]).data
        pointers.store = context.make_array(store)(context, builder, values[2]).data
        return pointers._getvalue()

    return kind(numbers, layout, store), emit


COMPILED.update({by_name: _by_name, looked_up: _looked_up})
