"""The CSV files, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from master.crew.plan import Plan
from master.crew.timetable import Leg, Timetable, odd_first

LOCAL = "%Y-%m-%d %H:%M"


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    out = io.StringIO()
    out.write("\ufeff")  # without it Excel takes the file for its own code page
    csv.writer(out).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    return out.getvalue()


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell


def _leg_cells(timetable: Timetable, leg: Leg) -> list[Any]:
    departs, arrives = timetable.local(leg.departs, leg.origin), timetable.local(leg.arrives, leg.destination)
    return [
        leg.flight,
        leg.name,
        leg.origin,
        departs.strftime(LOCAL),
        leg.destination,
        arrives.strftime(LOCAL),
        leg.block,
    ]


_LEG_HEADER = ["flight", "leg", "from", "departs_local", "to", "arrives_local", "block_minutes"]


def pairings_csv(plan: Plan) -> str:
    problem = plan.problem

    def rows() -> Iterator[list[Any]]:
        for number, pairing in enumerate(plan.pairings or (), 1):
            cost: Any = round(sum(problem.pairing_parts(pairing).values()), 4)
            before = None
            for duty, steps in enumerate(pairing.duties(problem.rules), 1):
                for leg, deadhead in steps:
                    role, gap = "deadhead" if deadhead else "operate", leg.departs - before.arrives if before else ""
                    yield [number, pairing.base, duty, role, *_leg_cells(problem.timetable, leg), gap, cost]
                    before, cost = leg, ""  # on the first row alone, so that the column can be summed

    return _csv(["pairing", "base", "duty", "role", *_LEG_HEADER, "minutes_since_last_leg", "pairing_cost"], rows())


def uncovered_csv(plan: Plan, reasons: Mapping[str, str]) -> str:
    rows = ([*_leg_cells(plan.problem.timetable, leg), reasons[leg.name]] for leg in plan.uncovered or ())
    return _csv([*_LEG_HEADER, "reason"], rows)


def remarks_csv(timetable: Timetable) -> str:
    remarks = odd_first(timetable.remarks)
    rows = ([remark.where, "used" if remark.used else "left out", remark.cause] for remark in remarks)
    return _csv(["where", "outcome", "cause"], rows)
