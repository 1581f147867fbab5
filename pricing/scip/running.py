"""Runs SCIP so that Ctrl-C acts at once, also in the middle of an LP."""

import contextlib
import ctypes
import threading
from collections.abc import Iterator
from typing import Any

from pyscipopt import scip

from blownup.stopping import Watch


@contextlib.contextmanager
def settings(model: Any, values: dict[str, Any]) -> Iterator[None]:
    before = {name: model.getParam(name) for name in values}
    model.setParams(values)
    try:
        yield
    finally:
        model.setParams(before)


def optimize(model: Any, watch: Watch) -> None:
    """Python handles signals only in the main thread, and only while that runs Python. So SCIP gets another."""
    failure: list[BaseException] = []
    finished = threading.Event()

    def work() -> None:
        try:
            model.optimizeNogil()
        except BaseException as error:
            failure.append(error)
        finally:
            finished.set()

    thread, interrupted = threading.Thread(target=work, name="scip"), False
    while True:
        try:
            if thread not in threading.enumerate() and thread.ident is None:
                thread.start()  # it waits for the thread, so Ctrl-C can strike here too
            while not finished.wait(0.05):
                if interrupted:
                    _interrupt(model, True)
            break
        except BaseException as error:  # SCIP must end before anything goes up
            interrupted = True
            watch.stop("interrupted")
            if not isinstance(error, KeyboardInterrupt):
                failure.append(error)
    if interrupted:
        _interrupt(model, False)
    if failure:
        raise failure[0]


def _interrupt(model: Any, on: bool) -> None:
    """PySCIPOpt has no binding for SCIPinterruptLP. Where it cannot be reached, the running LP ends first."""
    if model.getStage() != scip.PY_SCIP_STAGE.SOLVING:
        return
    with contextlib.suppress(OSError, AttributeError):
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
        ctypes.PyDLL(scip.__file__).SCIPinterruptLP(ctypes.c_void_p(pointer), ctypes.c_uint(on))
    if on:
        model.interruptSolve()
