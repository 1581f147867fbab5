"""Judges anyone's pairings."""

from collections.abc import Sequence
from typing import Any

from master.crew.errors import InputError
from master.crew.pairing import Pairing
from master.crew.pairings_file import Listed
from master.crew.problem import PENALTIES, Earlier, Problem
from master.crew.timetable import Timetable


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


def under_way(timetable: Timetable, listed: Sequence[Listed], source: object) -> list[Pairing]:
    """The parts before the period of an earlier plan's pairings that reach into it."""
    begun, own = [], {leg.name for leg in (*timetable.legs, *timetable.later)}
    begins = timetable.legs[0].departs
    for entry in listed:
        inside = [bool(step and (step.leg.name in own or step.leg.departs >= begins + 1440)) for step in entry.steps]
        before = entry.steps[: inside.index(True)] if any(inside) else entry.steps
        while before and (before[-1] is None or (any(inside) and before[-1].leg.by_ground)):  # cancelled since
            before = before[:-1]
        if before and len(before) < len(entry.steps):
            if None in before:
                raise InputError(
                    f"{source}: pairing {entry.number} is under way, but its leg {entry.unknown[0]} is not among the "
                    "timetable's days before the period"
                )
            begun.append(Pairing(entry.base, tuple(filter(None, before))))
    return begun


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
    parts = problem.cost_parts(pairings)
    return {
        "cost": sum(parts.values()),
        "cost_parts": parts,
        "crew_cost": sum(value for name, value in parts.items() if name not in PENALTIES),
        "pairings": len(listed),
        "uncovered": len(problem.uncovered(pairings)),
        "violations": violations,
        "above_base_limits": excess_sentences(problem, pairings),
        "delays": delay_summary(problem, pairings),
    }


def stranded_sentences(problem: Problem, pairings: Sequence[Pairing]) -> list[str]:
    return [
        f"no pairing brings home the crew of {begun.base} that is at {begun.steps[-1].leg.destination} after "
        f"{begun.steps[-1].leg.name}"
        for begun in problem.stranded(pairings)
    ]


def excess_sentences(problem: Problem, pairings: Sequence[Pairing]) -> list[str]:
    return [
        f"{base} has {over / 60:.1f} hours of work above its max_credit"
        if day is None
        else f"{base} has {over:g} more crews out on {day} than its max_crews"
        for (base, day), over in sorted(problem.excess(pairings).items(), key=str)
    ]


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
