"""The CSV files, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from master.crew.duties import Duty
from master.crew.plan import Plan
from master.crew.timetable import Leg, Timetable, in_utc, odd_first
from master.crew.writing.figures import Change, changes, crews_needed, hotel_nights, hotel_stays, night_sits, tightest

LOCAL = "%Y-%m-%d %H:%M"


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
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
        for number, pairing in plan.numbered:
            cost: Any = round(problem.pairing_cost(pairing), 4)
            totals: list[Any] = [round(pairing.credit(problem.rules), 2), pairing.span(problem.rules)]
            before = None
            for duty, own in enumerate(plan.duties[number], 1):
                for leg, deadhead in own.steps:
                    role, gap = "deadhead" if deadhead else "operate", leg.departs - before.arrives if before else ""
                    cells = [number, pairing.base, duty, role, *_leg_cells(timetable, leg), gap, cost, *totals]
                    note = note_on(timetable, leg, notes, leg in night_sits(own, timetable))
                    flown = leg.fleet, leg.aircraft, in_utc(leg.departs), in_utc(leg.arrives), problem.pilots(pairing)
                    yield [*cells, *_report_and_release(timetable, own), note, *flown]
                    before, cost, totals = leg, "", ["", ""]  # on the first row alone, so that they can be summed

    header = ["pairing", "base", "duty", "role", *_LEG_HEADER, "minutes_since_last_leg", "pairing_cost"]
    header += ["pairing_credit", "pairing_time_away", "report_local", "release_local", "note"]
    return csv_text([*header, "fleet", "tail", "departs_utc", "arrives_utc", "pilots"], rows())


def notes_of(timetable: Timetable) -> dict[str, str]:
    kinds = (
        ("before the period", timetable.earlier),
        ("after the period", timetable.later),
        ("flown by others", timetable.rides),
    )
    return {leg.name: note for note, legs in kinds for leg in legs}


def note_on(timetable: Timetable, leg: Leg, notes: Mapping[str, str], after_a_night: bool = False) -> str:
    original = leg.name if leg.by_ground else timetable.original(leg)
    own = "by ground" * leg.by_ground, "wraps round" * (original != leg.name), "after a night in a sit" * after_a_night
    return "; ".join(filter(None, [notes.get(original), *own]))


def _report_and_release(timetable: Timetable, duty: Duty) -> list[str]:
    ends = (duty.report, duty.origin), (duty.release, duty.destination)
    return [timetable.local(int(minutes), airport).strftime(LOCAL) for minutes, airport in ends]


def duties_csv(plan: Plan) -> str:
    """A margin is in minutes, or a count. It is empty where its limit does not concern the duty."""
    timetable, limits, rows = plan.problem.timetable, list(tightest(plan)), []
    for number, pairing in plan.numbered:
        duties = plan.duties[number]
        for index, duty in enumerate(duties, 1):
            margins = {measure.rule: round(measure.margin, 2) for measure in duty.measures}
            ends = duty.origin, duty.destination, *_report_and_release(timetable, duty)
            counts = len(duty.operated), len(duty.steps) - len(duty.operated), sum(leg.block for leg in duty.operated)
            rest = duties[index].report - duty.release if index < len(duties) else ""
            times = duty.length, duty.fdp_end - duty.report, duty.credit, duty.release - duties[0].report, rest
            crew = plan.problem.pilots(pairing), sum(night_sits(duty, timetable).values())
            rows.append(
                [number, pairing.base, index, *ends, *counts, *times, *(margins.get(one, "") for one in limits), *crew]
            )
    header = "pairing base duty from to report_local release_local operated deadheads flight_minutes duty_minutes"
    header += " fdp_minutes credit_minutes time_away_minutes rest_after_minutes"
    return csv_text([*header.split(), *(f"margin_{limit}" for limit in limits), "pilots", "night_sit_minutes"], rows)


def crews_csv(plan: Plan) -> str:
    rows = ([base, *day] for base, days in crews_needed(plan).items() for day in days.items())
    return csv_text(["base", "date", "crews"], rows)


def hotels_csv(plan: Plan) -> str:
    stays = hotel_stays(plan)
    dates = {station: " ".join(str(night) for _, night in own) for station, own in groupby(stays, lambda key: key[0])}
    return csv_text(["station", "nights", "dates"], ([*one, dates[one[0]]] for one in hotel_nights(plan).items()))


def rooms_csv(plan: Plan) -> str:
    rows = (
        [station, night, len(crews), sum(pilots for _, pilots in crews), " ".join(f"#{number}" for number, _ in crews)]
        for (station, night), crews in hotel_stays(plan).items()
    )
    return csv_text(["station", "date", "crews", "pilots", "pairings"], rows)


def changes_csv(plan: Plan) -> str:
    return csv_text(Change._fields, changes(plan))


def uncovered_csv(plan: Plan, reasons: Mapping[str, str]) -> str:
    rows = ([*_leg_cells(plan.problem.timetable, leg), reasons[leg.name]] for leg in plan.uncovered or ())
    return csv_text([*_LEG_HEADER, "reason"], rows)


def remarks_csv(timetable: Timetable) -> str:
    remarks = odd_first(timetable.remarks)
    rows = ([remark.where, "used" if remark.used else "left out", remark.cause] for remark in remarks)
    return csv_text(["where", "outcome", "cause"], rows)
