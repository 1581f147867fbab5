"""The crew agreement: limits, pay and penalties."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

from master.crew.errors import InputError, nearest

NONE = math.inf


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
    excess_credit_cost: float = _rule(1, "number", "for each minute of work above a base's max_credit")
    excess_crew_cost: float = _rule(500, "number", "for each crew and day above a base's max_crews")
    min_sit_at: Mapping[str, float] = _rule({}, "time", "least gap at an airport, instead of min_sit")
    max_credit: Mapping[str, float] = _rule({}, "time limit", "soft limit on the work of all pairings of a base")
    max_crews: Mapping[str, float | Mapping[date, float]] = _rule(
        {}, "limit", "soft limit on the pairings of a base that are out on one day"
    )

    def __post_init__(self) -> None:
        for rule in fields(self):
            value, kind = getattr(self, rule.name), rule.metadata["kind"]
            if rule.name not in TABLES:
                object.__setattr__(self, rule.name, _parsed(rule.name, kind, value))
            elif isinstance(value, Mapping):
                table = {str(key): _entry(f"{rule.name}.{key}", kind, entry) for key, entry in value.items()}
                object.__setattr__(self, rule.name, table)
            else:
                raise InputError(f"{rule.name} has a value for each airport: write {rule.name}.AIRPORT={value}")

    def changed(self, name: str, value: Any) -> "Rules":
        """With one rule changed; `min_sit_at.HNL` names an entry of a table."""
        rule, _, key = name.strip().partition(".")
        known = [rule.name for rule in fields(self)]
        if rule not in known or (key and rule not in TABLES):
            raise InputError(f"there is no rule {name.strip()}{nearest(rule, known)}")
        if rule == "max_crews" and (dated := re.fullmatch(r"(.+)\.(\d{4}-\d\d-\d\d)", key)):
            key, others = dated[1], self.max_crews.get(dated[1], {})
            if not isinstance(others, Mapping):
                raise InputError(f"max_crews.{key} is one number for all dates, so {dated[2]} cannot have its own")
            value = {**others, dated[2]: value}
        changes: dict[str, Any] = {rule: {**getattr(self, rule), key: value} if key else value}
        return replace(self, **changes)

    @property
    def overhead(self) -> float:
        """What a duty lasts beyond its legs."""
        return self.briefing + self.debriefing

    def least_gap(self, airport: str) -> float:
        return self.min_sit_at.get(airport, self.min_sit)

    def crews_on(self, base: str, day: date) -> float:
        limit = self.max_crews.get(base, NONE)
        return limit.get(day, NONE) if isinstance(limit, Mapping) else limit


TABLES = ("min_sit_at", "max_credit", "max_crews")


def likely_slips(rules: Rules) -> Iterator[str]:
    """Legal values that were probably not meant."""
    for name in "min_rest", "max_duty_span", "max_duty_work", "max_span", "duty_guarantee":
        if 0 < 20 * (minutes := getattr(rules, name)) <= getattr(Rules, name):
            yield f"{name} is {minutes:g} minutes; write {minutes:g}h if you mean hours"
    if rules.max_rest < rules.min_rest:
        yield f"max_rest is {hours(rules.max_rest)}, below min_rest, so no pairing can rest"
    for name in "deadhead_work_ratio", "span_pay_ratio":
        if getattr(rules, name) > 1:
            yield f"{name} is {getattr(rules, name):g}, but it is a share: a half is 0.5"


def _entry(name: str, kind: str, value: Any) -> Any:
    if not (name.startswith("max_crews.") and isinstance(value, Mapping)):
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
        if kind.startswith("time") and (minutes := _duration(text)) is not None:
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


def _duration(text: str) -> float | None:
    if clock := re.fullmatch(r"(\d+):([0-5]\d)", text):
        return 60.0 * int(clock[1]) + int(clock[2])
    parts = re.fullmatch(r"(?:(\d+)\s*d)?\s*(?:(\d+(?:\.\d+)?)\s*h)?\s*(?:(\d+)\s*(m|min)?)?", text)
    if not parts or not (parts[2] or parts[4] or (parts[1] and not parts[3])):
        return None
    return 1440.0 * int(parts[1] or 0) + 60 * float(parts[2] or 0) + int(parts[3] or 0)


def hours(minutes: float) -> str:
    """As a planner writes it: 7h30."""
    whole = round(minutes)
    return f"{whole // 60}h{whole % 60:02}" if abs(minutes - whole) < 1e-6 and whole >= 0 else f"{minutes:g} minutes"
