"""Rules as a versioned TOML file."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from master.crew.errors import InputError
from master.crew.reading.text import read_text
from master.crew.rules import NONE, TABLES, Rules, hours

VERSION = 1
MOST_BYTES = 1_000_000
_EXAMPLES = {"min_sit_at": 'DEN = "0h45"', "max_credit": 'DEN = "9000h"', "max_crews": "DEN = 120"}


def read_rules(source: str | Path) -> Rules:
    """A rule that the file leaves out keeps its default."""
    path = Path(source)
    text = read_text(path, limit=MOST_BYTES).replace("\u00a0", " ")
    # TOML wants quotes around 7h30, and people leave them out. Word processors curl them.
    duration = r"(?:\d+d)?\d+(?:\.\d+)?h\d*(?:m|min)?|\d+d|\d+(?:m|min)|\d+:\d\d|none"
    text = re.sub(
        rf"(?m)^([^#\n]*=[ \t]*)(?:({duration})|[\u201c\u201d]([^\u201c\u201d\n]*)[\u201c\u201d])(?=[ \t]*(#|$))",
        r'\1"\2\3"',
        text,
    )
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: {error}; write each rule as in min_rest = "7h30" or span_pay_ratio = 0.25') from None
    if not text.strip():
        raise InputError(f"{path} is empty; `crew-pairing rules` prints a file to start from")
    version = settings.pop("version", VERSION)
    if str(version) not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(f"{path} has the version {version!r}, but this release reads version {VERSION}")
    rules, names = Rules(), {rule.name for rule in fields(Rules)}
    for name, value in settings.items():
        # A line that is added at the end of a file lands in its last table.
        for stray in names & value.keys() if name in TABLES and isinstance(value, dict) else ():
            raise InputError(f"{_place(path, text, stray)}: {stray} stands under [{name}]; move it above that line")
        try:
            rules = rules.changed(name, value)
        except InputError as error:
            raise InputError(f"{_place(path, text, name)}: {error}") from None
    return rules


def _place(path: Path, text: str, name: str) -> str:
    found = re.search(rf"(?m)^[ \t\[\"']*{re.escape(name)}\b", text)
    return f"{path}, line {text.count(chr(10), 0, found.start()) + 1}" if found else str(path)


def rules_text(rules: Rules) -> str:
    lines = [
        '# Rules for crew-pairing. A time is minutes, or a duration such as "7h30".',
        '# Limits are inclusive; "none" lifts one.',
        f"version = {VERSION}",
        "",
    ]
    for rule in fields(Rules):
        value, kind, meaning = getattr(rules, rule.name), rule.metadata["kind"], rule.metadata["meaning"]
        if rule.name not in TABLES:
            lines.append(f"{f'{rule.name} = {_written(value, kind)}':<30}  # {meaning}")
            continue
        entries = [f"{rule.name}.{json.dumps(key)} = {_written(entry, kind)}" for key, entry in value.items()]
        lines += ["", f"# {meaning}", *(entries or [f"# {rule.name}.{_EXAMPLES[rule.name]}"])]
    return "\n".join(lines) + "\n"


def _written(value: Any, kind: str) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f'"{day}" = {_written(count, kind)}' for day, count in value.items()) + " }"
    if value == NONE:
        return '"none"'
    if value != int(value):
        return repr(value)
    return f'"{hours(value)}"' if kind.startswith("time") and value >= 60 else str(int(value))
