"""Replaces the files of a result all together, or not at all."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from master.crew.errors import InputError


def replace_all(folder: Path, contents: Mapping[str, str | None], rescue: bool) -> None:
    """A file whose text is None is deleted. If one is locked, `rescue` puts the new files in a subfolder."""
    new, old = (folder / f".{age}.{os.getpid()}" for age in ("new", "old"))
    try:
        # Everything is on disk before anything is renamed, so a full disk leaves the old files as they were.
        _write(new, contents)
        _copy(folder, old, contents)
        try:
            _swap(folder, new, old, contents)
        except OSError as error:
            cause = f"{_sentence(error, folder)}. Is it open in another program? The earlier results are unchanged"
            if rescue:
                spare = next(path for n in itertools.count(1) if not (path := folder / f"new-{n}").exists())
                _write(spare, contents)
                cause += f", and the new ones are in {spare}"
            raise InputError(cause) from None
    except OSError as error:
        raise InputError(_sentence(error, folder)) from None
    finally:
        for scratch in new, old:
            shutil.rmtree(scratch, ignore_errors=True)


def _sentence(error: OSError, folder: Path) -> str:
    return f"cannot write {error.filename2 or error.filename or folder}: {error.strerror}"


def _write(folder: Path, contents: Mapping[str, str | None]) -> None:
    for name, text in contents.items():
        if text is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())


def _copy(folder: Path, copies: Path, names: Mapping[str, object]) -> None:
    for name in names:
        (copies / name).parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(OSError):  # It is not there, or it is locked and will not be replaced either.
            shutil.copy2(folder / name, copies / name)


def _swap(folder: Path, new: Path, old: Path, contents: Mapping[str, str | None]) -> None:
    changed = []
    try:
        for name, text in contents.items():
            if text is None:
                (folder / name).unlink(missing_ok=True)
            else:
                (folder / name).parent.mkdir(exist_ok=True)
                (new / name).replace(folder / name)
            changed.append(name)
    except OSError:
        for name in changed:
            (old / name).replace(folder / name) if (old / name).exists() else (folder / name).unlink(missing_ok=True)
        raise
