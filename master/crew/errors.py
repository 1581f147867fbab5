"""The error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Its message names the file, row or setting, and the cause."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint to append to an error about an unknown name."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.0)
    return f"; the nearest is {names[close[0]]}" if close else ""
