"""The output folder. An earlier result in it gives way only to a complete new one."""

import contextlib
import json
import logging
import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from master.crew.checking import delay_summary
from master.crew.errors import InputError
from master.crew.pairings_file import pairings_text
from master.crew.plan import Plan
from master.crew.uncovered import reasons
from master.crew.writing.figures import figures
from master.crew.writing.replacing import replace_all
from master.crew.writing.report import report_html
from master.crew.writing.tables import (
    changes_csv,
    crews_csv,
    duties_csv,
    hotels_csv,
    pairings_csv,
    remarks_csv,
    rooms_csv,
    uncovered_csv,
)

log = logging.getLogger("master.crew")
SUMMARY_VERSION = 1
UNFINISHED = "unfinished"  # a subfolder
_TABLES = {"pairings.csv": pairings_csv, "duties.csv": duties_csv, "crews.csv": crews_csv, "hotels.csv": hotels_csv}
_TABLES |= {"rooms.csv": rooms_csv}
FILES = ("pairings.txt", *_TABLES, "changes.csv", "uncovered.csv", "rows.csv", "report.html", "summary.json")


def summary(plan: Plan) -> dict[str, Any]:
    statistics, problem = asdict(plan.statistics), plan.problem
    return {
        "version": SUMMARY_VERSION,
        # A run that is killed leaves the last plan that it saved.
        "status": "interrupted" if plan.status == "running" else plan.status,
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "crew_cost": plan.crew_cost,
        "crew_gap": plan.crew_gap,
        "changed_pairings": plan.changed_pairings,
        "regulation": problem.rules.regulation,
        "lp_optimal": plan.lp_optimal,
        "legs": len(problem.timetable.legs),
        "pairings": None if plan.pairings is None else len(plan.pairings),
        "uncovered": None if plan.uncovered is None else len(plan.uncovered),
        "rows_left_out": sum(not remark.used for remark in problem.timetable.remarks),
        "cost_parts": plan.cost_parts,
        "delays": None if plan.pairings is None else delay_summary(problem, plan.pairings),
        "figures": None if plan.pairings is None or plan.status == "running" else figures(plan),
        "scip_pricing_rounds": plan.statistics.scip_rounds,
        "seconds": statistics.pop("seconds"),
        "statistics": statistics,
    }


def write_plan(plan: Plan, folder: str | Path) -> None:
    """Write pairings.txt, summary.json, the CSV files and the report; only the first two while it is running."""
    contents = {}
    if plan.pairings is not None:
        contents["pairings.txt"] = pairings_text(plan.numbered)
    if plan.pairings is not None and plan.status != "running":
        why = reasons(plan.problem, plan.uncovered or [], search=plan.status in ("optimal", "feasible"))
        contents |= {name: table(plan) for name, table in _TABLES.items()} | {"uncovered.csv": uncovered_csv(plan, why)}
        if plan.problem.earlier:
            contents["changes.csv"] = changes_csv(plan)
        contents["report.html"] = report_html(plan, why)
    if plan.status != "running":
        contents["rows.csv"] = remarks_csv(plan.problem.timetable)
    contents["summary.json"] = json.dumps(summary(plan), indent=2) + "\n"
    _replace(Path(folder), contents, rescue=plan.status != "running")


def _replace(folder: Path, contents: dict[str, str], rescue: bool = True) -> None:
    replace_all(folder, dict.fromkeys(FILES) | contents, rescue)


def refuse_overwriting(folder: Path, inputs: Iterable[str | Path | None], names: Sequence[str] = FILES) -> None:
    outputs = [
        path for place in (folder, folder / UNFINISHED) for name in names if os.path.exists(path := place / name)
    ]
    for source in inputs:
        if source and os.path.exists(source) and any(output.samefile(source) for output in outputs):
            raise InputError(f"the results would overwrite the input {source}; rename it, or choose another --out")


class OutputFolder:
    """Saves the best result all through a run: in the folder itself, or in `unfinished` if that holds a result."""

    def __init__(self, folder: Path, write: Callable[[Any, Path], None], names: Sequence[str]) -> None:
        """`names` are those of the files, from the main one to the summary."""
        self.folder, self._write, self._names = folder, write, names
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f".writable.{os.getpid()}").touch()
            probe.unlink()
        except OSError as error:
            raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
        self.occupied = (folder / names[0]).exists() or (folder / names[-1]).exists()
        self.unfinished = folder / UNFINISHED if self.occupied else folder
        self._pending: Any = None
        self._saved = -float("inf")

    def save(self, result: Any = None) -> None:
        """At most once a second; a call without a result saves one that had to wait."""
        self._pending = result or self._pending
        if self._pending and time.monotonic() - self._saved > 1:
            try:
                self._write(self._pending, self.unfinished)
            except InputError as error:  # The solve goes on, and its end tries again.
                log.warning(error)
            self._pending, self._saved = None, time.monotonic()

    def finish(self, result: Any, complete: bool) -> Path:
        """Returns where the result went."""
        if not complete:
            self._write(result, self.unfinished)
            return self.unfinished
        self._write(result, self.folder)
        if self.occupied and self.unfinished.is_dir():
            with contextlib.suppress(OSError):
                for name in self._names:
                    (self.unfinished / name).unlink(missing_ok=True)
                self.unfinished.rmdir()
        return self.folder
