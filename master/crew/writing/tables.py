"""The CSV files, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from master.crew.duties import Duty
from master.crew.plan import Plan
from master.crew.timetable import Leg, Timetable, odd_first
from master.crew.writing.figures import Change, changes, crews_needed, hotel_nights, least_margins

LOCAL = "%Y-%m-%d %H:%M"


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    out = io.StringIO()
    out.write("\ufeff")  # without it Excel takes the file for its own code page
    csv.writer(out).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    return out.getvalue()


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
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
    problem, timetable, notes = plan.problem, plan.problem.timetable, notes_of(plan.problem.timetable)

    def rows() -> Iterator[list[Any]]:
        for number, pairing in enumerate(plan.pairings or (), 1):
            cost: Any = round(sum(problem.pairing_parts(pairing).values()), 4)
            totals: list[Any] = [round(pairing.credit(problem.rules), 2), pairing.span(problem.rules)]
            before = None
            for duty, own in enumerate(problem.duties(pairing), 1):
                for leg, deadhead in own.steps:
                    role, gap = "deadhead" if deadhead else "operate", leg.departs - before.arrives if before else ""
                    cells = [number, pairing.base, duty, role, *_leg_cells(timetable, leg), gap, cost, *totals]
                    yield [*cells, *_report_and_release(timetable, own), note_on(timetable, leg, notes)]
                    before, cost, totals = leg, "", ["", ""]  # on the first row alone, so that they can be summed

    header = ["pairing", "base", "duty", "role", *_LEG_HEADER, "minutes_since_last_leg", "pairing_cost"]
    return _csv([*header, "pairing_credit", "pairing_time_away", "report_local", "release_local", "note"], rows())


def notes_of(timetable: Timetable) -> dict[str, str]:
    kinds = (
        ("before the period", timetable.earlier),
        ("after the period", timetable.later),
        ("flown by others", timetable.rides),
    )
    return {leg.name: note for note, legs in kinds for leg in legs}


def note_on(timetable: Timetable, leg: Leg, notes: Mapping[str, str]) -> str:
    original = leg.name if leg.by_ground else timetable.original(leg)
    return "; ".join(
        filter(None, [notes.get(original), "by ground" * leg.by_ground, "wraps round" * (original != leg.name)])
    )


def _report_and_release(timetable: Timetable, duty: Duty) -> list[str]:
    ends = (duty.report, duty.steps[0].leg.origin), (duty.release, duty.steps[-1].leg.destination)
    return [timetable.local(int(minutes), airport).strftime(LOCAL) for minutes, airport in ends]


def duties_csv(plan: Plan) -> str:
    """A margin is in minutes, or a count. It is empty where its limit does not concern the duty."""
    problem, limits, rows = plan.problem, list(least_margins(plan)), []
    for number, pairing in enumerate(plan.pairings or (), 1):
        duties = problem.duties(pairing)
        for index, duty in enumerate(duties):
            margins = {measure.rule: round(measure.margin, 2) for measure in duty.measures}
            ends = (
                duty.steps[0].leg.origin,
                duty.steps[-1].leg.destination,
                *_report_and_release(problem.timetable, duty),
            )
            counts = len(duty.operated), len(duty.steps) - len(duty.operated), sum(leg.block for leg in duty.operated)
            rest = duties[index + 1].report - duty.release if index + 1 < len(duties) else ""
            times = (
                duty.release - duty.report,
                duty.fdp_end - duty.report,
                duty.credit,
                duty.release - duties[0].report,
                rest,
            )
            rows.append(
                [number, pairing.base, index + 1, *ends, *counts, *times, *(margins.get(one, "") for one in limits)]
            )
    header = "pairing base duty from to report_local release_local operated deadheads flight_minutes duty_minutes"
    header += " fdp_minutes credit_minutes time_away_minutes rest_after_minutes"
    return _csv([*header.split(), *(f"margin_{limit}" for limit in limits)], rows)


def crews_csv(plan: Plan) -> str:
    rows = ([base, *day] for base, days in crews_needed(plan).items() for day in days.items())
    return _csv(["base", "date", "crews"], rows)


def hotels_csv(plan: Plan) -> str:
    return _csv(["station", "nights"], hotel_nights(plan).items())


def changes_csv(plan: Plan) -> str:
    return _csv(Change._fields, changes(plan))


def uncovered_csv(plan: Plan, reasons: Mapping[str, str]) -> str:
    rows = ([*_leg_cells(plan.problem.timetable, leg), reasons[leg.name]] for leg in plan.uncovered or ())
    return _csv([*_LEG_HEADER, "reason"], rows)


def remarks_csv(timetable: Timetable) -> str:
    remarks = odd_first(timetable.remarks)
    rows = ([remark.where, "used" if remark.used else "left out", remark.cause] for remark in remarks)
    return _csv(["where", "outcome", "cause"], rows)
