"""A solve from the command line: its progress, its results on disk, and Ctrl-C."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import click

from master.crew.writing.folder import OutputFolder
from pricing import Progress

Result = TypeVar("Result")


def say(message: object) -> None:
    click.echo(str(message), err=True)


def run_saving(solve: Callable[[Callable[[Progress], None], Any], Result], folder: OutputFolder | None) -> Result:
    """`solve` takes the functions to call on progress and with each better result."""
    pressed, shown = [], 0.0

    def interrupt(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    def show(progress: Progress) -> None:
        nonlocal shown
        if pressed:  # Python drops an exception that is raised inside a finaliser
            raise KeyboardInterrupt
        if time.monotonic() - shown >= 1:
            say(progress)
            shown = time.monotonic()
        if folder:
            folder.save()

    with _signals(interrupt):
        result: Any = solve(show, folder.save if folder else None)
    say(result.statistics)
    return result


def end_with(result: Any, folder: OutputFolder | None, complete: bool) -> None:
    """Only a `complete` result replaces an earlier one."""
    if folder:
        with _signals(signal.SIG_IGN):
            say(f"results are in {folder.finish(result, complete)}")
    click.echo(str(result))
    if result.status == "interrupted":
        sys.exit(130)


@contextlib.contextmanager
def _signals(handler: Any) -> Iterator[None]:
    """A request to terminate counts as Ctrl-C."""
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
