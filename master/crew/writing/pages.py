"""Fills the template of an HTML page, which is one file and works offline."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from master.crew.durations import hours


def render(template: str, styles: Sequence[str], scripts: Sequence[str], **values: Any) -> str:
    import jinja2  # only a finished result pays for loading it

    def text(*names: str) -> str:
        return "".join((files(__package__) / name).read_text("utf-8") for name in names)

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = lambda value: f"{value:,.0f}"
    environment.filters["hours"] = lambda minutes: hours(round(minutes))
    endings = {
        "optimal": "Proven optimal.",
        "feasible": "Solved to within the gap shown.",
        "time_limit": "Stopped at the time limit.",
        "memory_limit": "Stopped at the memory limit.",
        "interrupted": "Interrupted.",
    }
    return environment.from_string(text(template)).render(
        style=text(*styles), script=text(*scripts), endings=endings, **values
    )
