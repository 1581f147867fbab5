"""The crew agreement: limits, pay and penalties."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

from master.crew.durations import duration, hours
from master.crew.errors import InputError, nearest
from master.crew.regulations import REGULATIONS

NONE = math.inf
MOST_SEGMENTS = 12  # columns of max_fdp


def _rule(default: Any, kind: str, meaning: str) -> Any:
    about = {"kind": kind, "meaning": meaning}
    return field(default_factory=dict, metadata=about) if default == {} else field(default=default, metadata=about)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Times are minutes and limits are inclusive. docs/crew-rules.md defines each."""

    min_sit: float = _rule(30, "time", "least gap between two legs")
    min_rest: float = _rule(420, "time", "least time off that is a rest")
    max_duty_span: float = _rule(720, "time limit", "a duty from its start to its end")
    max_duty_work: float = _rule(480, "time limit", "a duty's block time, deadheads at deadhead_work_ratio")
    max_duty_legs: float = _rule(5, "limit", "legs in a duty, deadheads included")
    max_duties: float = _rule(5, "limit", "duties in a pairing")
    max_span: float = _rule(5760, "time limit", "a pairing from its start to its end")
    deadhead_work_ratio: float = _rule(0.5, "number", "the share of a deadhead's block time that is work")
    duty_guarantee: float = _rule(240, "time", "least pay for a duty")
    span_pay_ratio: float = _rule(0.25, "number", "least pay for each minute away from base")
    deadhead_cost: float = _rule(120, "number", "for each deadhead")
    rest_cost: float = _rule(60, "number", "for each rest")
    uncovered_cost: float = _rule(10000, "number", "for each leg that no pairing operates")
    briefing: float = _rule(0, "time", "a duty starts this long before its first departure")
    debriefing: float = _rule(0, "time", "and ends this long after its last arrival")
    max_sit: float = _rule(NONE, "time limit", "longest gap inside a duty")
    max_rest: float = _rule(NONE, "time limit", "longest rest")
    turn: float = _rule(30, "time", "delays: the part of a gap that a crew needs, so that it absorbs nothing")
    broken_above: float = _rule(15, "time", "delays: a connection is broken when more than this is inherited")
    excess_credit_cost: float = _rule(1, "number", "for each minute of work beyond a base's limits")
    excess_crew_cost: float = _rule(500, "number", "for each crew and day beyond a base's limits")
    min_sit_at: Mapping[str, float] = _rule({}, "time", "least gap at an airport, instead of min_sit")
    max_credit: Mapping[str, float] = _rule({}, "time limit", "limit on the work of all pairings of a base")
    max_crews: Mapping[str, float | Mapping[date, float]] = _rule(
        {}, "limit", "limit on the pairings of a base that are out on one day"
    )
    min_sit_same_aircraft: float = _rule(NONE, "time limit", "least gap where a crew stays with its aircraft")
    transfer: Mapping[str, float] = _rule({}, "time", "a crew may go by ground between two airports, either way")
    regulation: str | None = _rule(None, "name", "whose limits these are")
    rest_duty_ratio: float = _rule(0, "number", "a rest lasts at least this many times the duty before it")
    max_week: float = _rule(NONE, "time limit", "in any 168 hours: flight duty under faa117, all duty under easa")
    weekly_rest: float = _rule(0, "time", "the length of the rest that is due every week")
    max_nights: float = _rule(NONE, "limit", "flight duty periods in a row that touch the night")
    max_night_segments: float = _rule(NONE, "limit", "operated legs in each of two or more such periods in a row")
    max_flight_time: Mapping[str, Any] = _rule({}, "time limit", "operated block time in a duty, by time of report")
    max_fdp: Mapping[str, Any] = _rule({}, "time limit", "flight duty period, by time of report and operated legs")
    max_pilots: float = _rule(2, "number", "under a regulation, a pairing may have 2, 3 or 4")
    rest_facility: float = _rule(1, "number", "the class, from 1 to 3, of the place where pilots rest aboard")
    credit_hour_cost: float = _rule(60, "number", "for each hour of credit")
    per_diem: float = _rule(0, "number", "for each hour away from base")
    hotel_cost: float = _rule(0, "number", "for each night in a hotel")
    max_deadheads: float = _rule(NONE, "limit", "deadheads in a pairing")
    banned_layovers: Sequence[str] = _rule((), "airports", "no crew rests at these airports")
    hard_base_limits: bool = _rule(False, "flag", "whether a plan must keep the bases' limits, and cannot pay instead")
    hotel_cost_at: Mapping[str, float] = _rule({}, "number", "a night at an airport, instead of hotel_cost")
    briefing_at: Mapping[str, float] = _rule({}, "time", "for a duty that starts at an airport, instead of briefing")
    min_rest_at: Mapping[str, float] = _rule({}, "time", "least rest at an airport, instead of min_rest")
    min_credit: Mapping[str, float] = _rule({}, "time", "least work of all pairings of a base")
    min_crews: Mapping[str, float | Mapping[date, float]] = _rule(
        {}, "number", "least number of pairings of a base that are out on one day"
    )
    min_rest_at_home: float = _rule(720, "time", "rosters: least rest between two pairings")
    max_days_in_a_row: float = _rule(6, "limit", "rosters: working days in a row")
    min_days_off: float = _rule(10, "number", "rosters: days off in a month")
    max_roster_credit: float = _rule(5100, "time limit", "rosters: a full-time member's credit in a month")
    refused_off_cost: float = _rule(1000, "number", "rosters: for each wish for days off that is refused")
    refused_layover_cost: float = _rule(100, "number", "rosters: for each wish for a layover that is refused")
    unwished_leg_cost: float = _rule(100, "number", "rosters: for each leg that a member operates without a wish")
    uneven_credit_cost: float = _rule(0, "number", "rosters: for each hour above a member's fair part of the credit")
    seats: Mapping[str, float] = _rule({}, "number", "rosters: members of a rank that a pairing needs, if not one")
    seats_with_3_pilots: Mapping[str, float] = _rule({}, "number", "rosters: the same where it has three pilots")
    seats_with_4_pilots: Mapping[str, float] = _rule({}, "number", "rosters: the same where it has four pilots")

    @staticmethod
    def under(regulation: str, **changes: Any) -> "Rules":
        """The limits of `faa117` or `easa`, perhaps tightened."""
        known = REGULATIONS.get(regulation) if isinstance(regulation, str) else None
        rules = Rules(regulation=regulation, **(known.rules if known else {}))
        for name, value in changes.items():
            rules = rules.changed(name, value)
        return rules

    def __post_init__(self) -> None:
        self._read_values()
        if self.regulation is None:
            for name in *LEGAL, *AUGMENTING:
                if getattr(self, name) != getattr(Rules, name, {}):
                    raise InputError(f"{name} belongs to a regulation; give --regulation {' or '.join(REGULATIONS)}")
        elif not isinstance(self.regulation, str) or self.regulation not in REGULATIONS:
            raise InputError(f"there is no regulation {self.regulation!r}; there are {' and '.join(REGULATIONS)}")
        else:
            _refuse_laxer(self)
        for name, choices in AUGMENTING.items():
            if getattr(self, name) not in choices:
                raise InputError("{} must be {}, {} or {}, not {:g}".format(name, *choices, getattr(self, name)))
        for pair, minutes in self.transfer.items():
            if len(set(ends := pair.split("-"))) != 2 or len(ends) != 2 or not all(ends) or minutes < 1:
                raise InputError(
                    f"transfer.{pair}: name two airports and the time between them, as in transfer.LGW-LHR=90"
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the newer rules."""
        vars(self).update(vars(Rules()) | state)

    def _read_values(self) -> None:
        for rule in fields(self):
            value, kind = getattr(self, rule.name), rule.metadata["kind"]
            if rule.name in BY_REPORT:
                object.__setattr__(self, rule.name, _by_report(rule.name, value))
            elif rule.name == "regulation":
                continue
            elif kind in ("airports", "flag"):
                object.__setattr__(self, rule.name, (_airports if kind == "airports" else _flag)(rule.name, value))
            elif rule.name not in TABLES:
                object.__setattr__(self, rule.name, _parsed(rule.name, kind, value))
            elif isinstance(value, Mapping):
                table = {str(key): _entry(f"{rule.name}.{key}", kind, entry) for key, entry in value.items()}
                object.__setattr__(self, rule.name, table)
            else:
                key = "rank" if rule.name.startswith("seats") else "airport"
                raise InputError(f"{rule.name} has a value for each {key}: write {rule.name}.{key.upper()}={value}")

    def changed(self, name: str, value: Any) -> "Rules":
        """With one rule changed; `min_sit_at.HNL` names an entry of a table."""
        rule, _, key = name.strip().partition(".")
        known = [rule.name for rule in fields(self)]
        if rule not in known or (key and rule not in TABLES + BY_REPORT):
            raise InputError(f"there is no rule {name.strip()}{nearest(rule, known)}")
        if rule == "regulation" and value != self.regulation:
            raise InputError(f"the regulation is {self.regulation or 'none'}, and only --regulation can choose {value}")
        if rule in BY_REPORT and not key:
            own = getattr(self, rule)
            # A table changes the rows that it has. A single figure caps every cell.
            most = NONE if isinstance(value, Mapping) else _parsed(rule, "time limit", value)
            if not isinstance(value, Mapping) and (fault := cap_fault(self.regulation, rule, value)):
                raise InputError(fault)
            capped = {start: [min(cell, most) for cell in row] for start, row in (own or {"00:00": [NONE]}).items()}
            value = own | _by_report(rule, value) if isinstance(value, Mapping) else capped
        if rule in BY_DATE and (dated := re.fullmatch(r"(.+)\.(\d{4}-\d\d-\d\d)", key)):
            key, others = dated[1], getattr(self, rule).get(dated[1], {})
            if not isinstance(others, Mapping):
                raise InputError(f"{rule}.{key} is one number for all dates, so {dated[2]} cannot have its own")
            value = {**others, dated[2]: value}
        changes: dict[str, Any] = {rule: {**getattr(self, rule), key: value} if key else value}
        return replace(self, **changes)

    def lead(self, airport: str) -> float:
        """From a report there to the departure."""
        return self.briefing_at.get(airport, self.briefing)

    def overhead(self, airport: str) -> float:
        """What a duty that starts there lasts beyond its legs."""
        return self.lead(airport) + self.debriefing

    def least_rest(self, airport: str) -> float:
        return self.min_rest_at.get(airport, self.min_rest)

    def is_rest(self, gap: float, airport: str) -> bool:
        """Whether so long from an arrival to a departure holds a rest."""
        return gap - self.overhead(airport) >= self.least_rest(airport)

    def night_cost(self, airport: str) -> float:
        return self.hotel_cost_at.get(airport, self.hotel_cost)

    def least_gap(self, airport: str) -> float:
        return self.min_sit_at.get(airport, self.min_sit)

    def transfer_time(self, one: str, other: str) -> float:
        return min(self.transfer.get(f"{one}-{other}", NONE), self.transfer.get(f"{other}-{one}", NONE))


BY_STATION = ("min_sit_at", "hotel_cost_at", "briefing_at", "min_rest_at")
BY_DATE = ("max_crews", "min_crews")
BY_BASE = ("max_credit", "min_credit", *BY_DATE)
TABLES = (*BY_STATION, *BY_BASE, "transfer", "seats", "seats_with_3_pilots", "seats_with_4_pilots")
AUGMENTING = {"max_pilots": (2, 3, 4), "rest_facility": (1, 2, 3)}
BY_REPORT = ("max_flight_time", "max_fdp")
LEGAL = ("rest_duty_ratio", "max_week", "weekly_rest", "max_nights", "max_night_segments", *BY_REPORT)


def likely_slips(rules: Rules) -> Iterator[str]:
    """Legal values that were probably not meant."""
    long = "min_rest", "max_duty_span", "max_duty_work", "max_span", "duty_guarantee"
    tiny = {name: getattr(Rules, name) / 20 for name in (*long, "min_rest_at_home", "max_roster_credit")}
    for name, most in (tiny | {"briefing": 2, "debriefing": 2, "min_sit": 2}).items():
        stations = {f"{name}_at.{airport}": minutes for airport, minutes in getattr(rules, f"{name}_at", {}).items()}
        for own, minutes in {name: getattr(rules, name), **stations}.items():
            if 0 < minutes <= most:
                yield f"{own} is {minutes:g} minutes; write {minutes:g}h if you mean hours"
    if rules.uncovered_cost < 4 * rules.credit_hour_cost * rules.duty_guarantee / 60 and rules.credit_hour_cost > 60:
        yield "uncovered_cost is low beside credit_hour_cost, so it may be cheaper to leave legs without a crew"
    if rules.max_rest < rules.min_rest:
        yield f"max_rest is {hours(rules.max_rest)}, below min_rest, so no pairing can rest"
    for name in "deadhead_work_ratio", "span_pay_ratio":
        if getattr(rules, name) > 1:
            yield f"{name} is {getattr(rules, name):g}, but it is a share: a half is 0.5"


def _airports(name: str, value: Any) -> tuple[str, ...]:
    codes = re.split(r"[,;\s]+", value) if isinstance(value, str) else value
    if not isinstance(codes, list | tuple | set | frozenset) or not all(isinstance(code, str) for code in codes):
        raise InputError(f"{name} must be airports, as in CDG,ORY, but it is {value!r}")
    return tuple(sorted(set(codes) - {"", "none"}))


def _flag(name: str, value: Any) -> bool:
    if (text := str(value).strip().lower()) not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{name} must be true or false, but it is {value!r}")
    return text in ("true", "yes", "1")


def _entry(name: str, kind: str, value: Any) -> Any:
    if not (name.startswith(BY_DATE) and isinstance(value, Mapping)):
        return _parsed(name, kind, value)
    try:
        days = {date.fromisoformat(str(day)): count for day, count in value.items()}
    except ValueError:
        raise InputError(
            f"{name} must have dates such as 2008-01-31 as keys, not {', '.join(map(str, value))}"
        ) from None
    return {day: _parsed(f"{name}.{day}", kind, count) for day, count in days.items()}


def _parsed(name: str, kind: str, value: Any) -> float:
    number = NONE if value is None else value
    if isinstance(value, str):
        text = value.strip().lower()
        if kind.startswith("time") and (minutes := duration(text)) is not None:
            return minutes
        try:
            number = NONE if text == "none" else float(text)
        except ValueError:
            number = None
    if isinstance(number, bool) or not isinstance(number, numbers.Real) or not 0 <= float(number) <= NONE:
        wanted = "minutes, or a duration such as 7h30," if kind.startswith("time") else "a number"
        raise InputError(f"{name} must be {wanted} that is not negative, but it is {value!r}")
    if number == NONE and not kind.endswith("limit"):
        raise InputError(f"{name} is no upper limit, so {value!r} cannot lift it; give a number such as 0")
    if float(number) > 1e9 and not kind.endswith("limit"):
        raise InputError(f"{name} must be at most 1e9, but it is {value!r}")
    return float(number)


def _by_report(name: str, table: Any) -> dict[str, tuple[float, ...]]:
    """Each row holds from its time of day until the next one's, and its last figure for any further segment."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} needs a regulation, or a row for each time of report")
    rows = {}
    for key, row in table.items():
        if not (found := re.fullmatch(r"([01]?\d|2[0-3]):?([0-5]\d)", str(key))):
            raise InputError(f'{name} has a row for each time of report, as in {name}."07:00"; {key!r} is no such time')
        cells = row.split(",") if isinstance(row, str) else row if isinstance(row, list | tuple) else [row]
        limits = tuple(_parsed(f"{name}.{key}", "time limit", cell) for cell in cells)
        if not 1 <= len(limits) <= (MOST_SEGMENTS if name == "max_fdp" else 1):
            most = f"1 to {MOST_SEGMENTS} figures" if name == "max_fdp" else "one figure"
            raise InputError(f"{name}.{key} must have {most}, but it has {len(limits)}")
        if list(limits) != sorted(limits, reverse=True):
            raise InputError(f"{name}.{key} must not rise with the number of segments")
        rows[f"{int(found[1]):02}:{found[2]}"] = limits
    return dict(sorted(rows.items()))


def row_at(table: Mapping[str, Any], clock: str) -> tuple[float, ...]:
    """The limits for 1 to MOST_SEGMENTS segments, for a report at a time such as 07:00."""
    row = table[max((start for start in table if start <= clock), default=max(table))] if table else (NONE,)
    return (*row, *row[-1:] * (MOST_SEGMENTS - len(row)))


def cap_fault(regulation: str | None, name: str, value: Any) -> str | None:
    """One figure for a table lowers its cells. A figure above all of them was meant to raise some."""
    if not regulation or not (table := REGULATIONS[regulation].rules.get(name)):
        return None
    figure, most = _parsed(name, "time limit", value), max(row[0] for row in _by_report(name, table).values())
    if figure <= most:
        return None
    return (
        f"{name} is {hours(figure)}, which is laxer than the {hours(most)} of "
        f"{REGULATIONS[regulation].paragraphs[name]} for two pilots; max_pilots allows larger crews"
    )


def _refuse_laxer(rules: Rules) -> None:
    regulation = REGULATIONS[str(rules.regulation)]
    for name, paragraph in regulation.paragraphs.items():
        own, legal = getattr(rules, name), regulation.rules[name]
        cells = [(name, own, legal)]
        if name == "min_rest":
            cells += [(f"min_rest_at.{airport}", least, legal) for airport, least in rules.min_rest_at.items()]
        if name in BY_REPORT:
            legal = _by_report(name, legal)
            cells = [
                (f"{name} for a report at {clock}" + f" with {count} segments" * (name == "max_fdp"), *pair)
                for clock in sorted({*own, *legal})
                for count, pair in enumerate(zip(row_at(own, clock), row_at(legal, clock)), 1)
            ]
        shown = hours if Rules.__dataclass_fields__[name].metadata["kind"].startswith("time") else "{:g}".format
        for cell, value, limit in cells:
            if value > limit if name.startswith("max") else value < limit:
                raise InputError(
                    f"{cell} is {shown(value)}, which is laxer than the {shown(limit)} of {paragraph}. "
                    f"`crew-pairing rules --regulation {rules.regulation}` prints rules to start from, "
                    f"as Rules.under({rules.regulation!r}) gives them"
                )
