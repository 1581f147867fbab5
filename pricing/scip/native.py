"""The few functions of SCIP that PySCIPOpt has no binding for."""

import contextlib
import ctypes
import sys
from ctypes import c_char_p, c_int, c_uint, c_void_p
from functools import cache, partial
from pathlib import Path
from types import FrameType
from typing import Any

from pyscipopt import scip

from blownup.errors import warn

_INVALID_CALL = -8
NO_COPY = (
    "SCIP cannot copy a model that has a PathPricer, and generateIIS and the infeasibility recipe begin with a copy. "
    "To learn why a master is infeasible, print the result of pricer.solve() or read its infeasible_rows. "
    "For a copy without paths, use Model(sourceModel=model, enablepricing=False)."
)
_COPIES, _CONCURRENT = "copying the model will crash", "no solve can follow solveConcurrent"
# Each function's result, its arguments, and what is lost without it.
FUNCTIONS: dict[str, tuple[Any, list[Any], str]] = {
    "SCIPinterruptLP": (c_int, [c_void_p, c_uint], "Ctrl-C waits for the end of an LP"),
    "SCIPgetSyncstore": (c_void_p, [c_void_p], _CONCURRENT),
    "SCIPsyncstoreIsInitialized": (c_uint, [c_void_p], _CONCURRENT),
    "SCIPsyncstoreSetSolveIsStopped": (None, [c_void_p, c_uint], _CONCURRENT),
    "SCIPgetCardvalCardinality": (c_int, [c_void_p, c_void_p], "cardinality constraints are refused"),
    "SCIPvarSetRemovable": (c_int, [c_void_p, c_uint], "idle columns stay in the LP, which is slower"),
    "SCIPfindPricer": (c_void_p, [c_void_p, c_char_p], _COPIES),
    "SCIPsetPricerCopy": (c_int, [c_void_p, c_void_p, c_void_p], _COPIES),
}


def _libraries() -> list[str]:
    """On Linux and macOS a module also offers the functions of the libraries that it links to. On Windows it does not.

    There a wheel has SCIP in a folder beside the package, and a bare name finds the library that conda's build loaded.
    """
    bundled = sorted((Path(scip.__file__).parents[1] / "pyscipopt.libs").glob("*scip*"))
    return [scip.__file__, *map(str, bundled), *(["libscip.dll", "scip.dll"] if sys.platform == "win32" else [])]


@cache
def find(name: str) -> Any:
    """None, with a warning, if this build of SCIP does not offer the function."""
    result, arguments, loss = FUNCTIONS[name]
    for library in _libraries():
        with contextlib.suppress(OSError, AttributeError):
            function = ctypes.PyDLL(library)[name]
            function.restype, function.argtypes = result, arguments
            return function
    warn(f"this build of PySCIPOpt does not offer SCIP's function {name}, so {loss}")
    return None


def _call(name: str, *arguments: Any) -> Any:
    return function(*arguments) if (function := find(name)) else None


def _pointer(model: Any) -> int:
    unwrap = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)
    return unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")


def interrupt_lp(model: Any, on: bool) -> None:
    _call("SCIPinterruptLP", _pointer(model), on)


def forget_concurrent_solve(model: Any) -> None:
    """After `solveConcurrent` a flag stays up, and would stop every later solve at once."""
    if (store := _call("SCIPgetSyncstore", _pointer(model))) and _call("SCIPsyncstoreIsInitialized", store):
        _call("SCIPsyncstoreSetSolveIsStopped", store, False)


def cardinality_limit(model: Any, constraint: Any) -> int:
    if (limit := _call("SCIPgetCardvalCardinality", _pointer(model), constraint.ptr())) is None:
        raise ValueError(
            f"the cardinality constraint {constraint.name} cannot be read on this platform; "
            "state it with binary variables and indicator constraints"
        )
    return limit


def make_removable(variable: Any) -> None:
    """SCIP may then take a column out of its LP while it is idle, and brings it back when it prices negative.

    It must come before the variable's first entry in a row.
    """
    if set_removable := _removable_setter():
        set_removable(variable.ptr(), True)


_removable_setter = partial(find, "SCIPvarSetRemovable")


def refuse_copies(model: Any, pricer: str) -> None:
    """SCIP activates each pricer in a copy. PySCIPOpt puts none there, and SCIP then follows a null pointer."""
    if found := _call("SCIPfindPricer", _pointer(model), pricer.encode()):
        _call("SCIPsetPricerCopy", _pointer(model), found, _refuse)


@ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
def _refuse(_target: int, _pricer: int, _valid: int) -> int:
    if not explain_failure(sys._getframe().f_back, NO_COPY):
        warn(NO_COPY)
    return _INVALID_CALL


def explain_failure(caller: FrameType | None, message: str) -> bool:
    """PySCIPOpt turns a callback's failure into an exception with a fixed text. A tracer, used once, puts ours into it.

    False if a debugger's tracer is in the way.
    """

    def explain(frame: FrameType, event: str, argument: Any) -> None:
        sys.settrace(None)
        frame.f_trace = None
        if event == "exception":
            argument[1].args = (message,)

    if caller is None or sys.gettrace() is not None:
        return False
    caller.f_trace = explain
    sys.settrace(lambda *_: None)
    return True
