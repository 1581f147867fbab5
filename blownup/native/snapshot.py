"""A function frozen together with all that it calls and captures, and a digest of the whole.

Numba's disk cache notices a change only in the file of the outermost function. Naming each kernel after
this digest makes any edit a different kernel, wherever the edited function was defined.
"""

import builtins
import dis
import enum
import functools
import hashlib
import numbers
import sys
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from blownup.errors import CompileError
from blownup.native import intrinsics, named

_LIBRARIES = frozenset({"numpy", "numba", "math", "cmath", "operator", "_operator", "builtins"})
_SALT = (sys.version, np.__version__, *(Path(str(module.__file__)).read_bytes() for module in (intrinsics, named)))


@dataclass(frozen=True, eq=False)
class Slot:
    """A name in a generic kernel that each monoid fills in."""

    name: str


@dataclass(frozen=True, eq=False)
class Inlined:
    """A function whose body is pasted into its caller before typing, so that its loops have known lengths."""

    function: Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Namespace:
    """The attributes of a module that one function uses."""

    members: dict[str, Any]
    digest: str


@dataclass(frozen=True, eq=False)
class Snapshot:
    function: FunctionType
    names: dict[str, Any]
    defaults: tuple[Any, ...]
    options: dict[str, Any]
    digest: str


def snapshot(function: Any, slots: Mapping[str, Any] | None = None, **options: Any) -> Snapshot:
    return _Freezer(slots or {}).function(function, options)


def digest_of(*parts: Any) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()


def fingerprint(value: Any) -> Any:
    """Something whose repr differs whenever compiled code could tell two values apart."""
    if isinstance(value, Snapshot | Namespace):
        return value.digest
    if isinstance(value, np.ndarray | np.generic):
        return str(value.dtype), value.shape, hashlib.blake2b(value.tobytes()).hexdigest()
    if isinstance(value, np.dtype):
        return str(value)
    if isinstance(value, enum.Enum):
        return type(value).__name__, value.name, fingerprint(value.value)
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [fingerprint(item) for item in value]
    if isinstance(value, frozenset):
        return sorted(repr(fingerprint(item)) for item in value)
    if isinstance(value, CodeType):
        return _scan(value)[0]
    if value is None or value is Ellipsis or isinstance(value, int | float | complex | str | bytes | slice):
        return repr(value)
    if isinstance(value, enum.EnumMeta):
        return fingerprint(tuple(value))
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__name__, getattr(value, "_fields", None), repr(getattr(value, "_field_defaults", None))
    if _from_library(value) or (isinstance(value, FunctionType) and value in intrinsics.COMPILED):
        return getattr(value, "__module__", None), value.__name__
    # We cannot see inside it, so no other process may reuse what is compiled from it.
    return uuid.uuid4().hex


def _from_library(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0] in _LIBRARIES
    if not callable(value) or not hasattr(value, "__name__"):
        return False
    home = getattr(value, "__module__", None) or ""
    return isinstance(value, BuiltinFunctionType | np.ufunc) or home.partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=4096)
def _scan(code: CodeType) -> tuple[str, frozenset[str], frozenset[str]]:
    """The digest of the code alone, the globals that it loads, and every name that it mentions."""
    loads = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    mentioned = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            loads |= _scan(constant)[1]
            mentioned |= _scan(constant)[2]
    shape = code.co_argcount, code.co_names, code.co_varnames, code.co_freevars, code.co_exceptiontable
    return digest_of(code.co_code, shape, fingerprint(code.co_consts)), frozenset(loads), frozenset(mentioned)


def _in_python_itself(function: FunctionType) -> bool:
    """The standard library's functions are not ours to compile. Numba knows a few by name."""
    return (function.__module__ or "").partition(".")[0] in sys.stdlib_module_names


def _uncompilable(value: Any) -> Any:
    """A captured value, or a used member of a module, that has no meaning in compiled code."""
    if isinstance(value, Namespace):
        return next((part for member in value.members.values() if (part := _uncompilable(member)) is not None), None)
    if isinstance(value, FunctionType) and _in_python_itself(value):
        return value
    plain = (
        Snapshot | ModuleType | tuple | np.ndarray | np.generic | np.dtype | enum.Enum | numbers.Number | str | bytes
    )
    return None if value is None or isinstance(value, plain) or callable(value) else value


def _refusal(code: CodeType, name: str, value: Any) -> CompileError:
    uses = (step for step in dis.get_instructions(code) if step.argval == name and step.opname.startswith("LOAD"))
    line = next((step.positions.lineno for step in uses if step.positions), code.co_firstlineno)
    return CompileError(
        f"{code.co_filename}, line {line}, cannot be compiled: through {name!r} it uses a Python "
        f"{type(value).__name__}. Put numbers into the monoid's parameters, a tuple or an array."
    )


class _Freezer:
    def __init__(self, slots: Mapping[str, Any]) -> None:
        self.slots = slots
        self.open: list[Any] = []

    def function(self, function: Any, options: dict[str, Any]) -> Snapshot:
        function = function.py_func if is_jitted(function) else function
        code = function.__code__
        if function in self.open:
            where = f"{code.co_filename}, line {code.co_firstlineno}"
            raise CompileError(f"{code.co_name} ({where}) calls itself; write the recursion as a loop")
        self.open.append(function)
        code_digest, loads, mentioned = _scan(code)
        scope = function.__globals__
        found = {name: scope[name] for name in sorted(loads) if name in scope}
        found |= {name: cell.cell_contents for name, cell in zip(code.co_freevars, function.__closure__ or ())}
        names = {name: self.value(value, mentioned) for name, value in found.items()}
        for name, value in names.items():
            if (part := _uncompilable(value)) is not None:
                raise _refusal(code, name, part)
        defaults = tuple(self.value(value, mentioned) for value in function.__defaults__ or ())
        self.open.pop()
        options = getattr(function, "native_options", {}) | options
        parts = {name: fingerprint(value) for name, value in names.items()}
        missing = sorted(name for name in loads - names.keys() if not hasattr(builtins, name))
        digest = digest_of(code_digest, parts, missing, fingerprint(defaults), options)
        return Snapshot(function, names, defaults, options, digest)

    def value(self, value: Any, mentioned: frozenset[str]) -> Any:
        if isinstance(value, Slot):
            return self.slots[value.name]
        if isinstance(value, Inlined):
            return self.function(value.function, {"inline": "always"})
        if isinstance(value, np.ndarray):
            return value.copy()
        if is_jitted(value):
            return self.function(value, {})
        if _from_library(value):
            return value
        if isinstance(value, FunctionType) and value not in intrinsics.COMPILED and not _in_python_itself(value):
            return self.function(value, {})
        if isinstance(value, ModuleType) and value not in self.open:
            self.open.append(value)
            used = {name: self.value(vars(value)[name], mentioned) for name in sorted(mentioned & vars(value).keys())}
            self.open.pop()
            return Namespace(used, digest_of({name: fingerprint(member) for name, member in used.items()}))
        return value


SALT = digest_of(_SALT)
