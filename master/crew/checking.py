"""Judges anyone's pairings."""

from collections.abc import Iterable, Sequence
from typing import Any

from master.crew.durations import hours
from master.crew.pairing import Pairing
from master.crew.pairings_file import Listed
from master.crew.problem import PENALTIES, Earlier, Problem

_SHOWN = 5


def sift_listed(problem: Problem, listed: Sequence[Listed]) -> tuple[Earlier, list[str]]:
    """The pairings that are legal together, and a sentence for each fault of the others."""
    known = [entry for entry in listed if entry.pairing]
    kept, dropped = problem.sift([entry.pairing for entry in known if entry.pairing])
    faults = [(known[index], own) for index, own in dropped]
    faults += [
        (entry, [f"the leg {name} is not in the timetable" for name in entry.unknown])
        for entry in listed
        if entry.unknown
    ]
    faults.sort(key=lambda pair: pair[0].number)
    lost, gone = [(entry.number, entry.base, entry.text, own[0]) for entry, own in faults], dict(dropped)
    numbers = [entry.number for index, entry in enumerate(known) if index not in gone]
    return Earlier(kept, lost, numbers), [f"pairing {entry.number}: {fault}" for entry, own in faults for fault in own]


def verdict(problem: Problem, listed: Sequence[Listed]) -> dict[str, Any]:
    """Illegal pairings are costed too, unless a leg of theirs is unknown."""
    violations: list[str] = []
    operator: dict[str, int] = {}
    for number, pairing, unknown, *_ in listed:
        faults = [f"the leg {name} is not in the timetable" for name in unknown]
        faults += problem.faults(pairing) if pairing else []
        for name in problem.operated(pairing) if pairing else ():
            if name in operator:
                faults.append(f"the leg {name} is operated by pairing {operator[name]} too")
            operator.setdefault(name, number)
        violations += [f"pairing {number}: {fault}" for fault in faults]
    pairings = [entry.pairing for entry in listed if entry.pairing]
    violations += stranded_sentences(problem, pairings)
    parts, excess = problem.cost_parts(pairings), list(problem.base_limits.sentences(pairings))
    return {
        "cost": sum(parts.values()),
        "cost_parts": parts,
        "crew_cost": sum(value for name, value in parts.items() if name not in PENALTIES),
        "pairings": len(listed),
        "uncovered": len(problem.uncovered(pairings)),
        "violations": violations + excess * problem.rules.hard_base_limits,
        "warnings": endless_sentences(problem, [(entry.number, entry.pairing) for entry in listed if entry.pairing]),
        "above_base_limits": excess,
        "delays": delay_summary(problem, pairings),
    }


def stranded_sentences(problem: Problem, pairings: Sequence[Pairing]) -> list[str]:
    return [
        f"no pairing brings home the crew of {begun.base} that is at {begun.steps[-1].leg.destination} after "
        f"{begun.steps[-1].leg.name}"
        for begun in problem.stranded(pairings)
    ]


def endless_sentences(problem: Problem, numbered: Iterable[tuple[int, Pairing]]) -> list[str]:
    """The longest few duties that `solve` would not plan."""
    endless = [(duty, index, number) for number, pairing in numbered for index, duty in problem.endless_duties(pairing)]
    sentences = [
        f"pairing {number}: duty {index} lasts {hours(duty.length)}. That is legal, but solve plans it no longer than "
        f"{hours(duty.longest_planned)} unless max_duty_span allows more"
        for duty, index, number in sorted(endless, key=lambda one: -one[0].length)[:_SHOWN]
    ]
    return sentences + [f"{len(endless) - _SHOWN:,} more duties are too long in this way"] * (len(endless) > _SHOWN)


def delay_summary(problem: Problem, pairings: Sequence[Pairing]) -> dict[str, float] | None:
    """Means over the scenarios."""
    if not (delays := problem.delays):
        return None
    rules = problem.rules
    broken = sum(float((delays.inherited(pairing, rules) > rules.broken_above).sum()) for pairing in pairings)
    return {
        "scenarios": delays.scenarios,
        "propagated_minutes": sum(delays.propagated(pairing, rules) for pairing in pairings),
        "broken_connections": broken / delays.scenarios,
        "worst_probability": max((delays.broken(pairing, rules) for pairing in pairings), default=0.0),
    }
