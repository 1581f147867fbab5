"""The HTML report: one file, which works offline."""

from collections.abc import Iterator, Mapping
from importlib.resources import files
from itertools import pairwise
from typing import Any

from master.crew.checking import delay_summary, excess_sentences, stranded_sentences
from master.crew.durations import hours
from master.crew.pairing import Pairing
from master.crew.plan import Plan
from master.crew.regulations import REGULATIONS
from master.crew.rules_file import rules_text
from master.crew.timetable import Timetable, odd_first
from master.crew.writing.figures import changes, figures
from master.crew.writing.tables import note_on, notes_of

RISKIEST = 25
MOST_ROWS = 500  # of a table; the CSV files have them all
_LOCAL = "%a %d %b %H:%M"


def report_html(plan: Plan, reasons: Mapping[str, str]) -> str:
    import jinja2  # only a finished plan pays for loading it

    problem, pairings, assets = plan.problem, plan.pairings or (), files(__package__)
    timetable = problem.timetable
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = lambda value: f"{value:,.0f}"
    environment.filters["hours"] = lambda minutes: hours(round(minutes))
    environment.globals["local"] = lambda minutes, airport: timetable.local(minutes, airport).strftime(_LOCAL)
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        plan=plan,
        timetable=timetable,
        period=_period(timetable),
        deadheads=sum(step.deadhead for pairing in pairings for step in pairing.steps),
        delays=delay_summary(problem, pairings),
        excess=excess_sentences(problem, pairings) + stranded_sentences(problem, pairings),
        figures=figures(plan),
        changes=list(changes(plan)),
        paragraphs=REGULATIONS[problem.rules.regulation].paragraphs if problem.rules.regulation else {},
        connections=_riskiest(plan),
        reasons=reasons,
        remarks=odd_first(timetable.remarks),
        most_rows=MOST_ROWS,
        rules=rules_text(problem.rules),
        data={
            "bases": [_base(plan, base) for base in timetable.bases],
            "history": [*plan.history, (plan.statistics.seconds.total, plan.cost, plan.lower_bound)],
            "uncovered": [f"{leg.flight} {leg.name}" for leg in plan.uncovered or ()],
        },
        style=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
    )


def _period(timetable: Timetable) -> str:
    ends = [timetable.local(leg.departs, leg.origin) for leg in (*timetable.legs[:1], *timetable.legs[-1:])]
    return " to ".join(f"{moment.day} {moment:%B %Y}" for moment in ends)


def _base(plan: Plan, base: str) -> dict[str, Any]:
    timetable = plan.problem.timetable
    flown = [*timetable.legs, *(step.leg for pairing in plan.pairings or () for step in pairing.steps)]
    first, last = min((leg.departs for leg in flown), default=0), max((leg.arrives for leg in flown), default=0)
    days = timetable.days(first, last + 1440, base)
    midnights = [(timetable.midnight(day, base), f"{day:%a} {day.day} {day:%b}") for day in days]
    notes = notes_of(timetable)
    in_time = sorted(enumerate(plan.pairings or (), 1), key=lambda pair: pair[1].departs)  # as the chart fills lanes
    own = [_pairing(plan, number, pairing, notes) for number, pairing in in_time if pairing.base == base]
    return {
        "name": base,
        "zone": timetable.clock or timetable.zones.get(base, "UTC"),
        "days": midnights,
        "pairings": own,
    }


def _pairing(plan: Plan, number: int, pairing: Pairing, notes: Mapping[str, str]) -> dict[str, Any]:
    problem, timetable, local = plan.problem, plan.problem.timetable, plan.problem.timetable.local
    duties, facts = [], []
    for duty in problem.duties(pairing):
        duties.append(
            [
                [leg.departs, leg.arrives, int(deadhead), leg.flight, leg.name, leg.origin, leg.destination]
                + [
                    local(leg.departs, leg.origin).strftime(_LOCAL),
                    local(leg.arrives, leg.destination).strftime("%H:%M"),
                ]
                + [note_on(timetable, leg, notes)]
                for leg, deadhead in duty.steps
            ]
        )
        report, release = (
            local(int(duty.report), duty.steps[0].leg.origin),
            local(int(duty.release), duty.steps[-1].leg.destination),
        )
        margins = ", ".join(f"{one.rule} {one.shown(round(one.margin))}" for one in duty.measures)
        facts.append(
            f"Report {report:%H:%M}, release {release:%H:%M}, credit {hours(round(duty.credit))}. "
            f"Room left: {margins or 'any'}"
        )
    totals = {"credit": round(pairing.credit(problem.rules)), "away": round(pairing.span(problem.rules))}
    cost = round(sum(problem.pairing_parts(pairing).values()))
    return {"number": number, "cost": cost, "duties": duties, "facts": facts, **totals}


def _riskiest(plan: Plan) -> list[dict[str, Any]]:
    """Two flights that connect day after day take one row, that of their worst day."""
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for link in sorted(_connections(plan), key=lambda link: link["rank"]):
        flights = (link["after"].origin, *(leg.flight or leg.name for leg in (link["before"], link["after"])))
        rows.setdefault(flights, link | {"days": 0})["days"] += 1
    return list(rows.values())[:RISKIEST]


def _connections(plan: Plan) -> Iterator[dict[str, Any]]:
    """Ranked by their chance to break and by what they pass on; without delays, by how short they are."""
    rules, delays = plan.problem.rules, plan.problem.delays
    for number, pairing in enumerate(plan.pairings or (), 1):
        inherited = delays.inherited(pairing, rules) if delays else None
        for index, ((before, _), (after, _)) in enumerate(pairwise(pairing.steps), 1):
            gap = after.departs - before.arrives
            chance = 0.0 if inherited is None else float((inherited[index] > rules.broken_above).mean())
            minutes = 0.0 if inherited is None else float(inherited[index].mean())
            link = {"pairing": number, "before": before, "after": after, "gap": hours(gap), "chance": chance}
            yield link | {"minutes": minutes, "rank": (-chance, -minutes, gap)}
