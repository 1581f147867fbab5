"""Keeps SCIP from being freed while Python shuts down, when its callbacks would meet plugins that are gone."""

import atexit
import ctypes
from typing import Any
from weakref import WeakValueDictionary

_models: WeakValueDictionary[int, Any] = WeakValueDictionary()  # By `id`, since freeing a model changes its hash.
_is_exiting = False


def protect_at_exit(model: Any) -> None:
    """A model that is still alive at exit is left to the operating system. So later exit handlers can still use it."""
    if _is_exiting:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(model))
    else:
        _models[id(model)] = model


@atexit.register
def _at_exit() -> None:
    global _is_exiting
    _is_exiting = True
    for model in list(_models.values()):
        protect_at_exit(model)
