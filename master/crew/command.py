"""The `crew-pairing` command."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from blownup import __version__
from master.crew.checking import stranded_sentences, verdict
from master.crew.cluster import connected
from master.crew.errors import InputError
from master.crew.generator import generate_crew, generate_timetable
from master.crew.model import Method
from master.crew.options import (
    input_options,
    moment,
    problem_from,
    problem_options,
    rule_options,
    rules_from,
    selection_from,
)
from master.crew.pairings_file import read_listed
from master.crew.plan import Plan
from master.crew.planning import Aims, solve_problem
from master.crew.problem import Problem
from master.crew.reading.selection import Selection
from master.crew.reading.understanding import understand, understanding_lines
from master.crew.replanning import with_earlier_plan
from master.crew.rostering.command import people_options, roster, roster_problem, roster_verdict, run_rosters
from master.crew.rostering.problem import RosterProblem
from master.crew.rules import Rules
from master.crew.rules_file import rules_text
from master.crew.running import end_with, run_saving, say
from master.crew.writing.figures import night_sits
from master.crew.writing.folder import FILES, OutputFolder, refuse_overwriting, write_plan


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        logging.basicConfig(format="%(message)s")
        try:
            return super().invoke(context)
        except InputError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands)
@click.version_option(__version__)
def main() -> None:
    """Turn an airline's legs into legal crew pairings and rosters, with a proven lower bound on their cost."""


main.add_command(roster)


@main.command()
@click.argument("source", metavar="INPUT", type=Path)
@click.option("--out", required=True, type=Path, metavar="DIR", help="The folder for the results.")
@problem_options
@click.option("--lp-only", is_flag=True, help="Compute only the bound of the LP.")
@click.option(
    "--gap", type=click.FloatRange(0), metavar="FRACTION", help="Go on until this gap is proven; 0 proves the optimum."
)
@click.option("--crew-gap", type=click.FloatRange(0), metavar="FRACTION", help="The same for the crews' own cost.")
@click.option("--time-limit", type=click.FloatRange(0), metavar="SECONDS")
@click.option("--threads", type=click.IntRange(1), metavar="N", help="By default one for each core.")
@click.option("--cluster", metavar="ADDRESS", help="A Dask scheduler that you trust, as in tcp://host:8786.")
@click.option(
    "--start", type=Path, metavar="FILE", help="Earlier pairings; those that are still legal are kept as a start."
)
@click.option(
    "--change-cost", type=click.FloatRange(0, 1e9), metavar="COST", help="For each pairing of --start that is dropped."
)
@click.option("--now", callback=moment, metavar="TIME", help="What departs before this stays as --start has it.")
@click.option("--lock", type=Path, metavar="FILE", help="Pairings that the plan must have.")
@click.option("--no-warm-start", is_flag=True, help="Leave all column generation to SCIP and its pricer.")
@click.option(
    "--algorithm", type=click.Choice(["astar", "correcting", "dominance"]), default="correcting", show_default=True
)
@click.option(
    "--bounds", type=click.Choice(["single", "clustered", "conditional"]), default="clustered", show_default=True
)
@click.option(
    "--kappa", type=click.IntRange(1, 4096), metavar="K", help="States a vertex; by default chosen by itself."
)
def solve(source: Path, out: Path, start: Path | None, lock: Path | None, **options: Any) -> None:
    """Plan the pairings of INPUT: a GERAD folder, a CSV or xlsx table, a BTS on-time file or an SSIM file."""
    began = time.monotonic()
    if options["change_cost"] is not None and not start:
        raise InputError("--change-cost needs --start, the plan whose pairings it is charged for")
    if options["now"] and not start:
        raise InputError("--now needs --start, the plan that has been flown so far")
    refuse_overwriting(out, [source, options["rules_file"], options["delays"], options["carry_in"]])
    problem = _planning_again(problem_from(source, options), start, lock, options)
    limit = options["time_limit"] and max(options["time_limit"] - (time.monotonic() - began), 0.0)
    search = (options[name] for name in ("algorithm", "bounds", "kappa"))
    with connected(options["cluster"]) as cluster:
        method = replace(Method(options["threads"], not options["no_warm_start"], *search), cluster=cluster)
        _run(problem, out, method, Aims(options["gap"], options["crew_gap"], limit, options["lp_only"]))


@main.command()
@click.argument("source", metavar="INPUT", type=Path)
@input_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with every leg.")
def read(source: Path, as_json: bool, **options: Any) -> None:
    """Show how INPUT is understood, and solve nothing."""
    found = understand(source, Selection(**selection_from(options, Rules())))
    click.echo(json.dumps(found, indent=2) if as_json else "\n".join(understanding_lines(found)))


@main.command()
@click.option("--out", type=Path, metavar="DIR", help="Write the results, the report among them, to this folder.")
def demo(out: Path | None) -> None:
    """Plan the pairings of a small invented airline for a week, and then its rosters, which go to DIR/rosters."""
    # A week's share of the usual 85 hours would be less than its longest pairings.
    plan = _run(Problem(generate_timetable(), Rules(max_roster_credit=135 * 60)), out, Method(), Aims(gap=0.0))
    people = generate_crew(plan.problem.timetable, plan.pairings or (), hours=66)
    problem = RosterProblem(plan.problem, dict(plan.numbered), *people)
    run_rosters(problem, out and out / "rosters", Aims(), None)


@main.command()
@rule_options
def rules(rules_file: Path | None, settings: dict[str, str], regulation: str | None) -> None:
    """Print the rules as a commented file for --rules."""
    click.echo(rules_text(rules_from(rules_file, settings, regulation)), nl=False)


@main.command()
@click.argument("source", metavar="INPUT", type=Path)
@click.argument("solution", type=Path)
@problem_options
@click.option("--rosters", type=Path, metavar="FILE", help="Test these rosters of the pairings instead; needs --crew.")
@people_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def check(source: Path, solution: Path, rosters: Path | None, as_json: bool, **options: Any) -> None:
    """Cost the pairings in SOLUTION, list each rule that they break, and replay them against --delays.

    The exit status is 1 if a rule is broken.
    """
    if not rosters and (options["crew"] or options["requests"]):
        raise InputError("--crew and --requests go with --rosters, the file to be tested")
    reading = {name: options[name] for name in ("date_order", "encoding")}
    problem = problem_from(source, options)
    if rosters:
        found = roster_verdict(roster_problem(problem, solution, options | reading), rosters, reading["encoding"])
    else:
        found = verdict(problem, read_listed(solution, problem.timetable))
    for warning in found.get("warnings", ()):
        logging.getLogger("master.crew").warning(warning)
    click.echo(json.dumps(found, indent=2) if as_json else "\n".join(_verdict_lines(found)))
    sys.exit(1 if found["violations"] else 0)


def _verdict_lines(found: dict[str, Any]) -> Iterator[str]:
    yield from dict.fromkeys(found["violations"] + found.get("above_base_limits", []))
    yield from (f"  {name:<16}{value:>16,.2f}" for name, value in found["cost_parts"].items())
    if delays := found.get("delays"):
        yield (
            f"mean of {delays['scenarios']} scenario{'s' * (delays['scenarios'] > 1)}: "
            f"{delays['propagated_minutes']:,.1f} minutes of propagated delay, "
            f"{delays['broken_connections']:,.1f} broken connections"
        )
    if "open_seats" in found:
        counts = f"{found['open_seats']:,} open seats, {found['uncovered_legs']:,} uncovered legs"
    else:
        counts = f"{found['pairings']:,} pairings, {found['uncovered']:,} uncovered legs"
    yield f"cost {found['cost']:,.2f}; {counts}, {len(found['violations']):,} broken rules"


def _planning_again(problem: Problem, start: Path | None, lock: Path | None, options: dict[str, Any]) -> Problem:
    listed, locked = (read_listed(file, problem.timetable) if file else None for file in (start, lock))
    change_cost = options["change_cost"] or 0.0
    problem, dropped, faults = with_earlier_plan(problem, listed, locked or [], change_cost, options["now"])
    if faults:
        raise InputError(f"{lock}: a locked pairing must be legal, but " + "; ".join(faults[:5]))
    for fault in dropped:
        say(f"{start}: dropped {fault}")
    if problem.earlier:
        kept = f"{len(problem.earlier.pairings):,} of {len(listed or ()):,}"
        say(f"{start}: kept {kept} pairings as a start, which may still change")
    return problem


def _run(problem: Problem, out: Path | None, method: Method, aims: Aims) -> Plan:
    timetable, folder = problem.timetable, OutputFolder(out, write_plan, FILES) if out else None
    left_out, odd = (sum(remark.used == used for remark in timetable.remarks) for used in (False, True))
    remarks = f"; {left_out:,} rows left out and {odd:,} odd ones used, see rows.csv" if timetable.remarks else ""
    say(f"{len(timetable.legs):,} legs, bases {', '.join(timetable.bases)}{remarks}")
    plan = run_saving(lambda show, save: solve_problem(problem, method, aims, show, save), folder)
    if plan.pairings is not None:
        for sentence in *stranded_sentences(problem, plan.pairings), *problem.base_limits.sentences(plan.pairings):
            say(sentence)
        for number, pairing in plan.numbered:
            due = any(duty.report < problem.now <= duty.steps[0].leg.departs for duty in plan.duties[number])
            if due and pairing not in problem.numbers:
                say(f"pairing {number} has changed, and its crew must have reported before --now")
        if nights := sum(len(night_sits(duty, timetable)) for own in plan.duties.values() for duty in own):
            say(f"nights that crews spend in a sit: {nights:,}; duties.csv shows where, and max_sit limits sits")
    end_with(plan, folder, complete=plan.pairings is not None or plan.status == "optimal")
    return plan
