"""What the plugins share, and the net under their callbacks: SCIP prints an exception and loses it."""

import functools
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_RESULT

from blownup.stopping import Stopped
from pricing.scip.session import Session, Setup

DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


class Shared:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.session: Session | None = None
        self.error: BaseException | None = None


def guarded(callback: Callable[..., Any]) -> Callable[..., Any]:
    """Call a plugin's method with the session. A failure or a limit stops SCIP, and proves nothing."""

    @functools.wraps(callback)
    def call(plugin: Any, *arguments: Any) -> Any:
        shared = plugin.shared
        try:
            if shared.error is None and shared.session is not None:
                return callback(plugin, shared.session, *arguments)
        except Stopped as stop:
            shared.session.stopped = stop.status
        except KeyboardInterrupt:
            shared.session.stopped = "interrupted"
        except BaseException as error:
            shared.error = error
        plugin.model.interruptSolve()
        return dict(DID_NOT_RUN)

    return call
