"""The HTML report: one file, which works offline."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from master.crew.checking import delay_summary, endless_sentences, stranded_sentences
from master.crew.durations import hours
from master.crew.duties import LIMITS
from master.crew.plan import Plan
from master.crew.regulations import REGULATIONS
from master.crew.rules_file import rules_text
from master.crew.timetable import NotChosen, Timetable, odd_first
from master.crew.writing.chart import LOCAL, base_chart, leg_cells
from master.crew.writing.figures import changes, figures, hotel_stays, night_sits, tightest
from master.crew.writing.pages import render

RISKIEST = 25
MOST_ROWS = 500  # of a table; the CSV files have them all
TIGHTEST = 3  # duties for each limit


def report_html(plan: Plan, reasons: Mapping[str, str]) -> str:
    problem, pairings, timetable = plan.problem, plan.pairings or (), plan.problem.timetable
    return render(
        "report.html",
        ["report.css"],
        ["chart.js", "panel.js", "report.js"],
        local=lambda minutes, airport: timetable.local(minutes, airport).strftime(LOCAL),
        plan=plan,
        timetable=timetable,
        period=_period(timetable),
        deadheads=sum(step.deadhead for pairing in pairings for step in pairing.steps),
        delays=delay_summary(problem, pairings),
        alerts=[
            *stranded_sentences(problem, pairings),
            *problem.base_limits.sentences(pairings),
            *endless_sentences(problem, plan.numbered),
        ],
        tightest={LIMITS[rule]: rooms[:TIGHTEST] for rule, rooms in tightest(plan).items()},
        stays=hotel_stays(plan),
        night_sits=[
            (number, index, leg, minutes)
            for number, duties in plan.duties.items()
            for index, duty in enumerate(duties, 1)
            for leg, minutes in night_sits(duty, timetable).items()
        ],
        figures=figures(plan),
        changes=list(changes(plan)),
        paragraphs=REGULATIONS[problem.rules.regulation].paragraphs if problem.rules.regulation else {},
        connections=_riskiest(plan),
        reasons=reasons,
        remarks=[remark for remark in odd_first(timetable.remarks) if not isinstance(remark, NotChosen)],
        not_chosen=sum(isinstance(remark, NotChosen) for remark in timetable.remarks),
        most_rows=MOST_ROWS,
        rules=rules_text(problem.rules),
        data={
            "bases": [
                base_chart(plan, base) for base in dict.fromkeys([*timetable.bases, *(one.base for one in pairings)])
            ],
            "limits": LIMITS,
            "history": [*plan.history, (plan.statistics.seconds.total, plan.cost, plan.lower_bound)],
            "uncovered": [leg_cells(timetable, leg) for leg in plan.uncovered or ()],
        },
    )


def _period(timetable: Timetable) -> str:
    ends = [timetable.local(leg.departs, leg.origin) for leg in (*timetable.legs[:1], *timetable.legs[-1:])]
    return " to ".join(f"{moment.day} {moment:%B %Y}" for moment in ends)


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
    for number, pairing in plan.numbered:
        inherited = delays.inherited(pairing, rules) if delays else None
        for index, ((before, _), (after, _)) in enumerate(pairwise(pairing.steps), 1):
            gap = after.departs - before.arrives
            chance = 0.0 if inherited is None else float((inherited[index] > rules.broken_above).mean())
            minutes = 0.0 if inherited is None else float(inherited[index].mean())
            link = {"pairing": number, "before": before, "after": after, "gap": hours(gap), "chance": chance}
            yield link | {"minutes": minutes, "rank": (-chance, -minutes, gap)}
