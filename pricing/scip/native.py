"""The few functions of SCIP that PySCIPOpt has no binding for. Where they cannot be reached, most do nothing."""

import contextlib
import ctypes
import logging
import sys
from functools import cache
from types import FrameType
from typing import Any

from pyscipopt import scip

_INVALID_CALL = -8
NO_COPY = (
    "SCIP cannot copy a model that has a PathPricer, and generateIIS and the infeasibility recipe begin with a copy. "
    "To learn why a master is infeasible, print the result of pricer.solve() or read its infeasible_rows. "
    "For a copy without paths, use Model(sourceModel=model, enablepricing=False)."
)


@cache
def _library() -> Any:
    return ctypes.PyDLL(scip.__file__)


def _pointer(model: Any) -> ctypes.c_void_p:
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return ctypes.c_void_p(unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip"))


def interrupt_lp(model: Any, on: bool) -> None:
    with contextlib.suppress(OSError, AttributeError):
        _library().SCIPinterruptLP(_pointer(model), ctypes.c_uint(on))


def forget_concurrent_solve(model: Any) -> None:
    """After `solveConcurrent` a flag stays up, and would stop every later solve at once."""
    with contextlib.suppress(OSError, AttributeError):
        library = _library()
        library.SCIPgetSyncstore.restype = ctypes.c_void_p
        store = ctypes.c_void_p(library.SCIPgetSyncstore(_pointer(model)))
        if library.SCIPsyncstoreIsInitialized(store):
            library.SCIPsyncstoreSetSolveIsStopped(store, ctypes.c_uint(0))


def cardinality_limit(model: Any, constraint: Any) -> int:
    try:
        return _library().SCIPgetCardvalCardinality(_pointer(model), ctypes.c_void_p(constraint.ptr()))
    except (OSError, AttributeError):
        raise ValueError(
            f"the cardinality constraint {constraint.name} cannot be read on this platform; "
            "state it with binary variables and indicator constraints"
        ) from None


def make_removable(variable: Any) -> None:
    """SCIP may then take a column out of its LP while it is idle, and brings it back when it prices negative.

    It must come before the variable's first entry in a row.
    """
    if set_removable := _removable_setter():
        set_removable(variable.ptr(), 1)


@cache
def _removable_setter() -> Any:
    with contextlib.suppress(OSError, AttributeError):
        function = _library().SCIPvarSetRemovable
        function.argtypes = ctypes.c_void_p, ctypes.c_uint
        return function


def refuse_copies(model: Any, pricer: str) -> None:
    """SCIP activates each pricer in a copy. PySCIPOpt puts none there, and SCIP then follows a null pointer."""
    with contextlib.suppress(OSError, AttributeError):
        library, pointer = _library(), _pointer(model)
        library.SCIPfindPricer.restype = ctypes.c_void_p
        library.SCIPsetPricerCopy(pointer, ctypes.c_void_p(library.SCIPfindPricer(pointer, pricer.encode())), _refuse)


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
def _refuse(_target: int, _pricer: int, _valid: int) -> int:
    """PySCIPOpt turns the code into an exception with a fixed text. A tracer, used once, puts ours into it."""
    if sys.gettrace() is None and (caller := sys._getframe().f_back):
        caller.f_trace = _explain
        sys.settrace(lambda *_: None)
    else:
        logging.getLogger("pricing").error(NO_COPY)
    return _INVALID_CALL


def _explain(frame: FrameType, event: str, argument: Any) -> None:
    sys.settrace(None)
    frame.f_trace = None
    if event == "exception":
        argument[1].args = (NO_COPY,)
