"""The data of the report's chart, which chart.js draws. Times are UTC minutes, and texts are local."""

from typing import Any

from master.crew.duties import Duty
from master.crew.pairing import Pairing
from master.crew.plan import Plan
from master.crew.timetable import Leg, Timetable
from master.crew.writing.figures import night_sits
from master.crew.writing.tables import note_on, notes_of

LOCAL = "%a %d %b %H:%M"


def base_chart(plan: Plan, base: str) -> dict[str, Any]:
    timetable, notes = plan.problem.timetable, notes_of(plan.problem.timetable)
    moments = [time for leg in timetable.legs for time in (leg.departs, leg.arrives)] or [0]
    opens = timetable.midnight(timetable.local(min(moments), base).date(), base)
    moments += [int(time) for own in plan.duties.values() for time in (own[0].report, own[-1].release)]
    days = timetable.days(min(moments), max(moments) + 1500, base)
    midnights = [timetable.midnight(day, base) for day in days]
    hours = ((minutes, timetable.local(minutes, base).hour) for minutes in range(midnights[0], midnights[-1], 60))
    in_time = sorted(plan.numbered, key=lambda pair: pair[1].departs)  # as the chart fills lanes
    return {
        "name": base,
        "zone": timetable.clock or timetable.zones.get(base, "UTC"),
        "opens": opens,
        "days": [(at, f"{day:%a}", f"{day.day} {day:%b}", str(day)) for at, day in zip(midnights, days)],
        "hours": [(minutes, hour) for minutes, hour in hours if hour % 3 == 0],
        "pairings": [_pairing(plan, number, pairing, notes) for number, pairing in in_time if pairing.base == base],
    }


def _pairing(plan: Plan, number: int, pairing: Pairing, notes: dict[str, str]) -> dict[str, Any]:
    problem = plan.problem
    return {
        "number": number,
        "cost": round(problem.pairing_cost(pairing)),
        "credit": pairing.credit(problem.rules),
        "pilots": problem.pilots(pairing),
        "duties": [_duty(problem.timetable, duty, notes) for duty in plan.duties[number]],
    }


def _duty(timetable: Timetable, duty: Duty, notes: dict[str, str]) -> dict[str, Any]:
    nights = night_sits(duty, timetable)
    return {
        "report": duty.report,
        "release": duty.release,
        "reports": timetable.local(int(duty.report), duty.origin).strftime(LOCAL),
        "released": timetable.local(int(duty.release), duty.destination).strftime(LOCAL),
        "fdp": duty.fdp_end - duty.report,
        "credit": duty.credit,
        "room": {measure.rule: measure.shown(round(measure.margin)) for measure in duty.measures},
        "legs": [
            [*leg_cells(timetable, leg), int(deadhead), int(leg in nights), note_on(timetable, leg, notes)]
            for leg, deadhead in duty.steps
        ],
    }


def local_times(timetable: Timetable, leg: Leg) -> tuple[str, str]:
    """The landing has a date only if that is another one."""
    leaves, lands = timetable.local(leg.departs, leg.origin), timetable.local(leg.arrives, leg.destination)
    return leaves.strftime(LOCAL), lands.strftime("%H:%M" if lands.date() == leaves.date() else LOCAL)


def leg_cells(timetable: Timetable, leg: Leg) -> list[Any]:
    times, day = local_times(timetable, leg), timetable.local(leg.departs, leg.origin).date()
    return [leg.departs, leg.arrives, leg.flight, leg.name, leg.origin, leg.destination, *times, str(day)]
