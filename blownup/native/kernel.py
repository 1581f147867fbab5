"""Compiles snapshots with Numba, keeps them on disk, and says when it is compiling."""

import logging
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, NullCache
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from blownup.errors import CompileError
from blownup.native.intrinsics import COMPILED, INF
from blownup.native.snapshot import SALT, Namespace, Snapshot, digest_of, snapshot

log = logging.getLogger("blownup.compiler")
# Two rules may share a helper whose record has only its first fields in common, which is safe.
warnings.filterwarnings("ignore", "(?s).*Record.* has been considered a subtype of Record")
F = TypeVar("F", bound=Callable[..., Any])

_HELPER = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_KERNEL = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_helpers: dict[str, Any] = {}
_lock = threading.RLock()
TOY_ARCS = 100
_SECONDS_TO_INTERPRET = 0.25  # about what it takes to load the kernels from disk
_SECONDS_TO_COMPILE = 20  # No kernel of the built-in rules takes longer.
_deadlines: list[float] = []  # Of the running solves that began as plain Python.


class _Interpreter:
    """A toy problem is solved long before a kernel could be compiled, so kernels begin as plain Python.

    That ends for good with the first larger graph, the first rule with functions of its own, or once it proves slow.
    """

    seconds_left = _SECONDS_TO_INTERPRET


def stop_interpreting() -> None:
    _Interpreter.seconds_left = 0.0


def is_interpreting() -> bool:
    return _Interpreter.seconds_left > 0


@contextmanager
def compiling_only_until(deadline: float) -> Iterator[None]:
    """A kernel that is not on disk stays plain Python if compiling it might last beyond this monotonic time."""
    _deadlines.append(deadline)
    try:
        yield
    finally:
        _deadlines.remove(deadline)


def _may_compile() -> bool:
    return time.monotonic() + _SECONDS_TO_COMPILE < min(_deadlines, default=INF)


class _NoTimeToCompile(Exception):
    pass


def expect_arcs(count: int) -> None:
    if count > TOY_ARCS:
        stop_interpreting()


def helper(function: F) -> F:
    """Mark a function that allocates nothing, so that it need not count references to its arrays."""
    function.native_options = {"_nrt": False}  # type: ignore[attr-defined]
    return function


def pasted(function: F) -> F:
    """Mark a helper that returns a view. Numba allows that only once it is pasted into its caller."""
    function.native_options = {"inline": "always"}  # type: ignore[attr-defined]
    return function


def reassociated(function: F) -> F:
    """Mark a helper whose sums may be added in any order, which lets them vectorise."""
    function.native_options = {"_nrt": False, "fastmath": ("reassoc", "contract")}  # type: ignore[attr-defined]
    return function


class Kernel:
    """A function that Python calls as machine code. It allocates nothing and releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self._compiled: dict[str, Any] = {}
        self._plain: dict[str, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.specialised("", {})(*arguments)

    def specialised(self, key: str, slots: Mapping[str, Any]) -> Callable[..., Any]:
        """This kernel with its slots filled; `key` identifies their contents."""
        if is_interpreting() or numba.config.DISABLE_JIT:
            if key not in self._plain:
                self._plain[key] = _interpreted(snapshot(self.function, slots))
            return self._plain[key]
        if key not in self._compiled:
            with _lock:
                if key not in self._compiled:
                    self._compiled[key] = _dispatcher(snapshot(self.function, slots))
        return self._compiled[key]


def _interpreted(frozen: Snapshot) -> Callable[..., Any]:
    function = _thaw(frozen, _plain_value)

    def call(*arguments: Any) -> Any:
        started = time.perf_counter()
        with np.errstate(all="ignore"):
            result = function(*arguments)
        _Interpreter.seconds_left -= time.perf_counter() - started
        return result

    return call


def _dispatcher(frozen: Snapshot) -> Callable[..., Any]:
    function = _thaw(frozen, _compiled_value)
    try:
        compiled = numba.njit(function, cache=True, _nrt=False, **_KERNEL)
    except RuntimeError:
        log.warning("No folder is writable for compiled kernels; set NUMBA_CACHE_DIR to keep them between runs.")
        compiled = numba.njit(function, _nrt=False, **_KERNEL)

    plain: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal plain
        if compiled.overloads:
            return compiled(*arguments)
        if plain and not _may_compile():
            return plain(*arguments)
        started = time.perf_counter()
        try:
            with event.install_listener("numba:compile", _announcer):
                _load_or_compile(compiled, tuple(numba.typeof(argument) for argument in arguments))
        except _NoTimeToCompile:
            plain = _interpreted(frozen)
            return plain(*arguments)
        except (NumbaError, UnsupportedBytecodeError) as error:
            raise CompileError(_explain(error)) from None
        _announcer.seconds += (took := time.perf_counter() - started)
        _announcer.compiling_seconds += took * bool(compiled.stats.cache_misses)
        return compiled(*arguments)

    return call


def _load_or_compile(compiled: Any, signature: tuple[Any, ...]) -> None:
    try:
        compiled.compile(signature)
    except (NumbaError, UnsupportedBytecodeError, _NoTimeToCompile):
        raise
    except Exception as error:  # unpickling a damaged file can raise nearly anything
        log.warning("A kernel in %s cannot be read (%r); compiling it again.", compiled.stats.cache_path, error)
        compiled.recompile()  # empties this kernel's index on disk
        compiled.compile(signature)


def _thaw(frozen: Snapshot, convert: Callable[[Any], Any]) -> FunctionType:
    code = frozen.function.__code__
    names = {name: convert(value) for name, value in frozen.names.items()}
    closure = tuple(CellType(names.pop(name)) for name in code.co_freevars)
    defaults = tuple(convert(value) for value in frozen.defaults)
    function = FunctionType(code, names | {"__name__": __name__}, code.co_name, defaults or None, closure)
    # The name keys the disk cache, and the symbols of kernels that one process loads from it.
    function.__qualname__ = f"{code.co_name.strip('<>')}_{frozen.digest}{SALT[:8]}"
    return function


def _compiled_value(value: Any) -> Any:
    if isinstance(value, Snapshot):
        if value.digest not in _helpers:
            options: dict[str, Any] = _HELPER | {"_nrt": True} | value.options
            options["fastmath"] = set(options.get("fastmath", ())) or False
            _helpers[value.digest] = numba.njit(_thaw(value, _compiled_value), **options)
            if not options["_nrt"]:
                _helpers[value.digest]._cache = _HelperCache(_helpers[value.digest].py_func)
        return _helpers[value.digest]
    if isinstance(value, Namespace):
        return _module(value, _compiled_value)
    return COMPILED.get(value, value) if isinstance(value, FunctionType) else value


class _HelperCache(NullCache):
    """Keeps our own helpers on disk too, so that a new rule compiles only those that depend on it.

    Each signature has its own index, because two processes that add to one index may mix up its files.
    """

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def _on_disk(self, signature: Any) -> Any:
        twin = FunctionType(self._function.__code__, self._function.__globals__, closure=self._function.__closure__)
        twin.__qualname__ = f"helper_{digest_of(self._function.__qualname__, str(signature))}"
        return FunctionCache(twin)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # The folder may not be writable, and a damaged file can raise nearly anything.
            return self._on_disk(signature).load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._on_disk(signature).save_overload(signature, compiled)


def _plain_value(value: Any) -> Any:
    if isinstance(value, Snapshot):
        return _thaw(value, _plain_value)
    return _module(value, _plain_value) if isinstance(value, Namespace) else value


def _module(frozen: Namespace, convert: Callable[[Any], Any]) -> ModuleType:
    module = ModuleType(f"frozen_{frozen.digest}")
    vars(module).update({name: convert(member) for name, member in frozen.members.items()})
    return module


def _explain(error: Exception) -> str:
    """Cut Numba's report down to its first cause and the line that it points at."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in report.splitlines() if line.strip()]
    cause = [line for line in lines if not line.startswith("Failed in nopython")][:2]
    if len(cause) > 1 and not cause[1].startswith(">>>"):
        cause.pop()
    places = re.finditer(r'File "([^"]+)", line (\d+):?\n?((?:(?!File ").*\n){0,5}?(?=\s*\^)|)', report + "\n")
    ours = re.compile(r"<product|(^|[\\/])(blownup[\\/](?:algebra|bounds|native|rules)|pricing[\\/]search|numba)\b")
    place = next((place for place in places if not ours.search(place[1])), None)
    if place is None:
        report = re.sub(r"Raised from (.+) \((\d+)\)", r"It stands in \1, line \2.", report)
        return f"a function of the rules cannot be compiled: {report}"
    source = place[3].strip().splitlines()[-1:]
    return "\n    ".join(
        [
            f"{place[1]}, line {place[2]}, cannot be compiled: {' '.join(cause)}",
            *(line.strip() for line in source),
            "A rule's functions may use numbers, arrays, loops, math, NumPy and other such functions.",
        ]
    )


class _Announcer(event.Listener):
    """Numba sends this event only when its disk cache misses."""

    last = -float("inf")
    seconds = compiling_seconds = 0.0

    def on_start(self, _event: Any) -> None:
        may_compile, message = _may_compile(), "Compiling kernels for these rules. It happens once"
        if not may_compile:
            message = (
                "The time limit leaves no room to compile, so kernels run as slow Python. Call compile_ahead() once."
            )
        elif min(_deadlines, default=INF) == INF:
            message += ", and a time limit starts afterwards"
        if time.monotonic() - self.last > 60:
            log.warning(message + "; later runs load them from disk." * may_compile)
        self.last = time.monotonic()
        if not may_compile:
            raise _NoTimeToCompile

    def on_end(self, _event: Any) -> None:
        pass


_announcer = _Announcer()


def loading_seconds() -> float:
    """How long this process has spent on compiling kernels or loading them."""
    return _announcer.seconds


def compiling_seconds() -> float:
    """The same without the loading."""
    return _announcer.compiling_seconds
