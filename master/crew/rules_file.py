"""Rules as a versioned TOML file."""

import json
import logging
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from master.crew.durations import hours
from master.crew.errors import InputError
from master.crew.reading.text import read_text
from master.crew.regulations import REGULATIONS
from master.crew.rules import AUGMENTING, BY_REPORT, LEGAL, NONE, TABLES, Rules, cap_fault

log = logging.getLogger("master.crew")
_NAMES = [rule.name for rule in fields(Rules)]
# The version that brought each rule. `Rules` lists them in that order.
_SINCE = dict.fromkeys(_NAMES, 1) | dict.fromkeys(_NAMES[_NAMES.index("min_sit_same_aircraft") :], 2)
_SINCE |= dict.fromkeys(_NAMES[_NAMES.index("max_pilots") :], 3)
MOST_BYTES = 1_000_000
_EXAMPLES = {"min_sit_at": 'DEN = "0h45"', "max_credit": 'DEN = "9000h"', "max_crews": "DEN = 120"}
_EXAMPLES |= {"transfer": 'LGW-LHR = "1h30"', "max_flight_time": '"00:00" = "9h00"'}
_EXAMPLES |= {"hotel_cost_at": "LHR = 240", "briefing_at": 'DEN = "1h00"', "min_rest_at": 'JFK = "11h00"'}
_EXAMPLES |= {"min_credit": 'DEN = "5000h"', "min_crews": "DEN = 60", "seats": "CABIN = 4"}
_EXAMPLES |= {"seats_with_3_pilots": "FO = 2", "seats_with_4_pilots": "FO = 3"}


def read_rules(source: str | Path, regulation: str | None = None) -> Rules:
    """A rule that the file leaves out keeps its default, or the value that the regulation gives it."""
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
    version = settings.pop("version", 2)
    if str(version).removesuffix(".0") not in ("1", "2", "3"):
        raise InputError(f"{path} has the version {version!r}, but this release reads versions 1 to 3")
    own, names = settings.pop("regulation", None), set(_NAMES)
    try:
        if own and regulation and own != regulation:
            raise InputError(f"these rules are for {own}, not for {regulation}")
        rules = Rules.under(own or regulation) if own or regulation else Rules()  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"{_place(path, text, 'regulation')}: {error}") from None
    for name, value in settings.items():
        # A line that is added at the end of a file lands in its last table.
        for stray in names & value.keys() if name in TABLES + BY_REPORT and isinstance(value, dict) else ():
            raise InputError(f"{_place(path, text, stray)}: {stray} stands under [{name}]; move it above that line")
        try:
            # Before version 3 such a figure was read, and did nothing.
            old_cap = float(version) < 3 and name in BY_REPORT and not isinstance(value, dict)
            if old_cap and (fault := cap_fault(rules.regulation, name, value)):
                log.warning("%s is not used: %s", _place(path, text, name), fault)
            else:
                rules = rules.changed(name, value)
        except InputError as error:
            raise InputError(f"{_place(path, text, name)}: {error}") from None
    return rules


def _place(path: Path, text: str, name: str) -> str:
    found = re.search(rf"(?m)^[ \t\[\"']*{re.escape(name)}\b", text)
    return f"{path}, line {text.count(chr(10), 0, found.start()) + 1}" if found else str(path)


def rules_text(rules: Rules) -> str:
    """In the oldest version that can hold them, with the newer rules as comments."""
    usual = Rules()
    version = max(since if getattr(rules, name) != getattr(usual, name) else 1 for name, since in _SINCE.items())
    lines = [
        '# Rules for crew-pairing. A time is minutes, or a duration such as "7h30".',
        '# Limits are inclusive; "none" lifts one.',
        f"version = {version}",
        *[f'regulation = "{rules.regulation}"'] * bool(rules.regulation),
        "",
    ]
    paragraphs = REGULATIONS[rules.regulation].paragraphs if rules.regulation else {}
    for rule in sorted(fields(Rules), key=lambda rule: rule.name in TABLES + BY_REPORT):
        name, value, kind = rule.name, getattr(rules, rule.name), rule.metadata["kind"]
        meaning = rule.metadata["meaning"] + (f" ({paragraphs[name]})" if name in paragraphs else "")
        if name == "regulation" or (name in (*LEGAL, *AUGMENTING) and not rules.regulation):
            continue
        if name not in TABLES + BY_REPORT:
            unused = "# " * (_SINCE[name] > version)
            lines.append(f"{f'{unused}{name} = {_written(value, kind)}':<30}  # {meaning}")
            continue
        entries = [f"{name}.{json.dumps(key)} = {_written(entry, kind)}" for key, entry in value.items()]
        lines += ["", f"# {meaning}", *(entries or [f"# {name}.{_EXAMPLES[name]}"])]
    return "\n".join(lines) + "\n"


def _written(value: Any, kind: str) -> str:
    if kind in ("airports", "flag"):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f'"{day}" = {_written(count, kind)}' for day, count in value.items()) + " }"
    if isinstance(value, tuple):
        return _written(value[0], kind) if len(value) == 1 else f"[{', '.join(_written(one, kind) for one in value)}]"
    if value == NONE:
        return '"none"'
    if value != int(value):
        return repr(value)
    return f'"{hours(value)}"' if kind.startswith("time") and value >= 60 else str(int(value))
