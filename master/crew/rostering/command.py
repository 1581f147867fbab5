"""The command `crew-pairing roster`, and the part of `check` that tests rosters."""

import time
from pathlib import Path
from typing import Any

import click

from master.crew.errors import InputError
from master.crew.options import combined, input_options, problem_from, rule_options
from master.crew.pairings_file import read_numbered
from master.crew.planning import Aims
from master.crew.problem import Problem
from master.crew.rostering.problem import RosterProblem
from master.crew.rostering.reading import read_assignments, read_crew, read_requests
from master.crew.rostering.solving import solve_rosters
from master.crew.rostering.staffing import staffing
from master.crew.rostering.writing import FILES, refuse_a_plans_folder, write_rosters
from master.crew.running import end_with, run_saving, say
from master.crew.writing.folder import OutputFolder, refuse_overwriting

people_options = combined(
    click.option("--crew", type=Path, metavar="FILE", help="The members, with the columns crew and base."),
    click.option("--requests", type=Path, metavar="FILE", help="Their leave, training and wishes."),
)


@click.command()
@click.argument("source", metavar="INPUT", type=Path)
@click.argument("pairings", type=Path)
@people_options
@click.option("--out", required=True, type=Path, metavar="DIR", help="The folder for the results.")
@input_options
@rule_options
@click.option("--gap", type=click.FloatRange(0), metavar="FRACTION", help="Go on until this gap is proven.")
@click.option("--time-limit", type=click.FloatRange(0), metavar="SECONDS")
@click.option("--threads", type=click.IntRange(1), metavar="N", help="By default one for each core.")
@click.option(
    "--start", type=Path, metavar="FILE", help="An earlier rosters.csv, from which few pairings should change."
)
@click.option(
    "--change-cost",
    type=click.FloatRange(0, 1e9),
    metavar="COST",
    help="For each pairing of --start that its member loses; 1000 by default.",
)
def roster(source: Path, pairings: Path, out: Path, start: Path | None, **options: Any) -> None:
    """Give the PAIRINGS of the timetable INPUT to the members of a crew."""
    began, change_cost = time.monotonic(), options["change_cost"]
    if change_cost is not None and not start:
        raise InputError("--change-cost needs --start, the rosters whose pairings it is charged for")
    refuse_a_plans_folder(out)
    refuse_overwriting(out, [source, pairings, options["crew"], options["requests"], options["rules_file"]], FILES)
    reading = {name: options[name] for name in ("date_order", "encoding")}
    problem = roster_problem(problem_from(source, options), pairings, options | reading)
    if start:
        problem.keep_near(read_assignments(start, reading["encoding"]), 1000.0 if change_cost is None else change_cost)
    limit = options["time_limit"] and max(options["time_limit"] - (time.monotonic() - began), 0.0)
    run_rosters(problem, out, Aims(options["gap"], time_limit=limit), options["threads"])


def roster_problem(problem: Problem, pairings: Path, options: dict[str, Any]) -> RosterProblem:
    if not options["crew"]:
        raise InputError("rosters need --crew, the table of the members")
    crew, file = read_crew(options["crew"], encoding=options["encoding"]), options["requests"]
    requests = read_requests(file, date_order=options["date_order"], encoding=options["encoding"]) if file else []
    return RosterProblem(problem, read_numbered(pairings, problem.timetable), crew, requests)


def run_rosters(problem: RosterProblem, out: Path | None, aims: Aims, threads: int | None) -> None:
    folder, month = OutputFolder(out, write_rosters, FILES) if out else None, problem.month
    say(f"{len(problem.pairings):,} pairings, {len(problem.people):,} members, {month.days} days from {month.first}")
    if problem.illegal:
        say(f"{len(problem.illegal):,} pairings are not legal and stay open; open.csv says why")
    rosters = run_saving(lambda show, save: solve_rosters(problem, aims, threads, show, save), folder)
    for group in staffing(problem, rosters.given) if rosters.given else ():
        if group.lacking:
            say(f"{group.base} lacks {group.lacking} {group.rank or 'members'} for its {group.open_seats:,} open seats")
    end_with(rosters, folder, complete=bool(rosters.given) or rosters.status in ("optimal", "feasible"))


def roster_verdict(problem: RosterProblem, file: Path, encoding: str | None) -> dict[str, Any]:
    given = problem.assignment_of(read_assignments(file, encoding))
    parts = problem.cost_parts(given)
    return {
        "cost": sum(parts.values()),
        "cost_parts": parts,
        "uncovered_legs": problem.uncovered_legs(given),
        "open_seats": problem.open_seats(given).total(),
        "violations": problem.violations(given),
    }
