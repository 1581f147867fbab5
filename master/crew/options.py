"""The command-line options that describe a problem, which `solve` and `check` share."""

import logging
import math
import re
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any

import click

from master.crew.delays import MOST_SCENARIOS, Delays, sampled_delays
from master.crew.errors import InputError
from master.crew.pairings_file import read_listed
from master.crew.problem import Problem
from master.crew.reading.gerad import with_base_limits
from master.crew.reading.history import read_delays
from master.crew.reading.selection import PERIODS, Selection
from master.crew.reading.timetables import read_timetable
from master.crew.regulations import REGULATIONS
from master.crew.rules import BY_STATION, NONE, TABLES, Rules, likely_slips
from master.crew.rules_file import read_rules
from master.crew.timetable import Timetable, spelled_as_in
from master.crew.under_way import carried_in

log = logging.getLogger("master.crew")
MOST_DAYS_CARRIED = 7


def _days(_context: Any, _option: Any, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", text.strip())):
        raise click.BadParameter(f"{text!r} is not as in 1-7")
    return int(found[1]), int(found[2] or found[1])


def _dates(_context: Any, _option: Any, text: str | None) -> tuple[date, date] | None:
    if text is None:
        return None
    try:
        ends = [date.fromisoformat(part.strip()) for part in re.split(r":|\.\.", text, maxsplit=1)]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not as in 2008-01-01:2008-01-15") from None
    return ends[0], ends[-1]


def moment(_context: Any, _option: Any, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        found = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise click.BadParameter(f"{text!r} is not as in 2008-01-10T18:00Z") from None
    if found.tzinfo is None:
        raise click.BadParameter(
            f"{text!r} does not say its clock; end it with Z for UTC, or with an offset such as -07:00"
        )
    return found


def _pairs(_context: Any, option: Any, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise click.BadParameter(f"{text!r} is not as in {option.metavar}")
    return {name.strip(): value.strip() for name, value in (text.split("=", 1) for text in texts)}


def combined(*options: Any) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


rule_options = combined(
    click.option("--regulation", type=click.Choice(list(REGULATIONS)), help="Keep these legal limits."),
    click.option(
        "--rules", "rules_file", type=Path, metavar="FILE", help="Rules in TOML, as `crew-pairing rules` prints them."
    ),
    click.option("--set", "settings", multiple=True, callback=_pairs, metavar="RULE=VALUE", help="Change one rule."),
)
input_options = combined(
    click.option("--base", "bases", multiple=True, metavar="AIRPORT", help="A crew base; give it once for each."),
    click.option(
        "--days", callback=_days, metavar="FIRST-LAST", help="Days by number, counted from the input's first."
    ),
    click.option(
        "--dates", callback=_dates, metavar="FROM:TO", help="Local dates of departure, as in 2008-01-16:2008-01-31."
    ),
    click.option("--carrier", metavar="CODE", help="Take only this airline's legs."),
    click.option("--fleet", "fleets", multiple=True, metavar="TYPE", help="Take only this aircraft type's legs."),
    click.option(
        "--column", "columns", multiple=True, callback=_pairs, metavar="FIELD=HEADER", help="The column of a field."
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
    click.option(
        "--zone", "zones", multiple=True, callback=_pairs, metavar="AIRPORT=ZONE", help="An airport's time zone."
    ),
    click.option(
        "--clock-change", type=click.Choice(["earlier", "later"]), help="For a time that happens twice or never."
    ),
    click.option("--utc", is_flag=True, help="The table's times are UTC, not local."),
    click.option("--clock", metavar="ZONE", help="All of the table's times are in this zone, and are shown so."),
    click.option("--encoding", metavar="NAME", help="Of a text file that is not UTF-8 or UTF-16."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--carry", is_flag=True, help="Pairings may begin before the chosen dates and end after them."),
    click.option("--cyclic", type=click.Choice(list(PERIODS)), help="The chosen legs repeat, and pairings wrap round."),
    click.option("--deadhead-on-others", is_flag=True, help="Crews may ride on the other carriers and fleets."),
)
problem_options = combined(
    input_options,
    rule_options,
    click.option(
        "--carry-in", type=Path, metavar="FILE", help="As --carry, but continue this earlier plan's pairings."
    ),
    click.option("--base-limits", is_flag=True, help="Read a GERAD folder's limits on credit and crews."),
    click.option("--delays", metavar="FILE|exponential:SHARE,MEAN", help="A BTS history, or a distribution of delays."),
    click.option("--delay-dates", callback=_dates, metavar="FROM:TO", help="The days of the history to use."),
    click.option("--actual-delays", is_flag=True, help="One scenario: each leg's delay on its own day of the history."),
    click.option(
        "--scenarios",
        type=click.IntRange(1, MOST_SCENARIOS),
        metavar="N",
        help="To draw from a distribution; 16 by default.",
    ),
    click.option("--seed", type=click.IntRange(0), metavar="N", help="Of that draw; 0 by default."),
    click.option("--delay-cost", type=float, metavar="COST", help="For each expected minute of propagated delay."),
    click.option(
        "--max-broken", type=float, metavar="PROBABILITY", help="A pairing's greatest chance of a broken connection."
    ),
)


def rules_from(rules_file: Path | None, settings: dict[str, str], regulation: str | None) -> Rules:
    rules = read_rules(rules_file, regulation) if rules_file else Rules.under(regulation) if regulation else Rules()
    for name, value in settings.items():
        rules = rules.changed(name, value)
    if rules.regulation and "max_duty_span" in settings and rules.max_duty_span == NONE:
        log.warning("solve still plans no endless duties; to allow them, give max_duty_span a figure such as 30h")
    for slip in likely_slips(rules):
        log.warning(slip)
    return rules


def _with_airports_of(timetable: Timetable, rules: Rules) -> Rules:
    airports = {leg.origin for leg in timetable.known} | set(timetable.bases)
    for name in TABLES:
        keys = (key.split("-") if name == "transfer" else [key] for key in getattr(rules, name))
        spelled = ("-".join(spelled_as_in(airports, part) for part in key) for key in keys)
        table = dict(zip(spelled, getattr(rules, name).values()))
        rules = rules.changed(name, table)
    return rules.changed("banned_layovers", [spelled_as_in(airports, airport) for airport in rules.banned_layovers])


def problem_from(source: Path, options: dict[str, Any]) -> Problem:
    """Takes its own options out of the dictionary."""
    rules = rules_from(options.pop("rules_file"), options.pop("settings"), options.pop("regulation"))
    carry_in = options.pop("carry_in", None)
    options["carry"] = options["carry"] or carry_in is not None
    selection = selection_from(options, rules)
    timetable = read_timetable(source, **selection)
    rules = _with_airports_of(timetable, rules)
    if options.pop("base_limits", False):
        if not source.is_dir():
            raise InputError(
                "--base-limits reads a GERAD folder's files; give others as max_credit and max_crews in the rules"
            )
        rules = with_base_limits(rules, source, list(timetable.bases), Selection(**selection))
    airports = {leg.origin for leg in timetable.legs}
    for name in *BY_STATION, "banned_layovers":
        for airport in sorted(set(getattr(rules, name)) - airports):
            log.warning("%s names %s, from which no leg leaves", name, airport)
    served = {airport for leg in timetable.known for airport in (leg.origin, leg.destination)} | set(timetable.bases)
    for airport in sorted({end for pair in rules.transfer for end in pair.split("-")} - served):
        log.warning("transfer names %s, which no leg touches", airport)
    if rules.min_sit_same_aircraft < NONE and not any(leg.aircraft or leg.onward for leg in timetable.legs):
        log.warning(
            "min_sit_same_aircraft has no effect, since no leg names its aircraft; see --column aircraft=HEADER"
        )
    carried = carry_in and carried_in(timetable, read_listed(carry_in, timetable), carry_in)
    problem = Problem(timetable, rules, _delays(timetable, selection, options), carried=carried)
    for name, base in problem.base_limits.unused():
        log.warning("%s.%s has no effect, since none of its dates is in the timetable", name, base)
    return problem


def selection_from(options: dict[str, Any], rules: Rules) -> dict[str, Any]:
    """Takes its own options out of the dictionary. A carry reaches as far as a pairing can."""
    selection = {name: options.pop(name) for name in Selection.__dataclass_fields__}
    return selection | {"carry": selection["carry"] * max(math.ceil(min(rules.max_span / 1440, MOST_DAYS_CARRIED)), 1)}


def _delays(timetable: Timetable, selection: dict[str, Any], options: dict[str, Any]) -> Delays | None:
    source = options.pop("delays", None)
    names = ("delay_dates", "actual_delays", "scenarios", "seed", "delay_cost", "max_broken")
    given = {name: value for name in names if (value := options.pop(name, None)) is not None and value is not False}
    drawn = source is not None and source.startswith("exponential:")
    for name in given:
        flag = "--" + name.replace("_", "-")
        if source is None:
            raise InputError(f"{flag} needs --delays")
        if name in (names[:2] if drawn else names[2:4]):
            raise InputError(f"{flag} goes with delays from {'a history' if drawn else 'a distribution'}")
    if source is None:
        return None
    if drawn:
        if not (found := re.fullmatch(r"exponential:(\d*\.?\d+),(\d*\.?\d+)", source)):
            raise InputError(
                f"--delays {source}: write exponential:0.3,25 if 30% of legs are late, by 25 minutes on average"
            )
        own = sampled_delays(
            timetable.known, float(found[1]), float(found[2]), given.get("scenarios", 16), given.get("seed", 0)
        )
    else:
        shared = {name: selection[name] for name in ("carrier", "date_order", "encoding")}
        own = read_delays(source, timetable, actual="actual_delays" in given, dates=given.get("delay_dates"), **shared)
    return Delays(own, given.get("delay_cost", 0.0), given.get("max_broken", 1.0))
