"""Runs SCIP so that Ctrl-C acts at once, also in the middle of an LP."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from pyscipopt import SCIP_STAGE

from blownup.stopping import Watch
from pricing.parameters import Parameters
from pricing.scip import native


@contextlib.contextmanager
def settings(model: Any, values: dict[str, Any]) -> Iterator[None]:
    before = {name: model.getParam(name) for name in values}
    model.setParams(values)
    try:
        yield
    finally:
        model.setParams(before)


def limits(parameters: Parameters, watch: Watch) -> dict[str, Any]:
    values = {"limits/time": min(watch.remaining, 1e20), "limits/gap": min(parameters.gap, 1e20)}
    return values | ({"limits/nodes": int(min(parameters.node_limit, 2**62))} if parameters.node_limit else {})


def optimize_here(model: Any) -> None:
    """On the calling thread. After a failure of the LP solver SCIP's status is "unknown", and it keeps what it had."""
    try:
        model.optimizeNogil()
    except Exception as error:
        if str(error) not in ("SCIP: error in LP solver!", "SCIP: maximal branching depth level exceeded!"):
            raise


def optimize(model: Any, watch: Watch) -> None:
    """Python handles signals only in the main thread, and only while that runs Python. So SCIP gets another."""
    failure: list[BaseException] = []
    finished = threading.Event()

    def work() -> None:
        try:
            optimize_here(model)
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
    if model.getStage() == SCIP_STAGE.SOLVING:
        native.interrupt_lp(model, on)
        if on:
            model.interruptSolve()
