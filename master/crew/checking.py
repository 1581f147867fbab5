"""Judges anyone's pairings."""

from collections.abc import Sequence
from typing import Any

from master.crew.pairing import Pairing
from master.crew.pairings_file import Listed
from master.crew.problem import Problem


def sift_listed(problem: Problem, listed: Sequence[Listed]) -> tuple[list[Pairing], list[str]]:
    """The pairings that are legal together, and a sentence for each fault of the others."""
    known = [entry for entry in listed if entry.pairing]
    kept, dropped = problem.sift([entry.pairing for entry in known if entry.pairing])
    faults = [(known[index].number, fault) for index, faults in dropped for fault in faults]
    faults += [(entry.number, f"the leg {name} is not in the timetable") for entry in listed for name in entry.unknown]
    return kept, [f"pairing {number}: {fault}" for number, fault in sorted(faults, key=lambda fault: fault[0])]


def verdict(problem: Problem, listed: Sequence[Listed]) -> dict[str, Any]:
    """Illegal pairings are costed too, unless a leg of theirs is unknown."""
    violations: list[str] = []
    operator: dict[str, int] = {}
    for number, pairing, unknown in listed:
        faults = [f"the leg {name} is not in the timetable" for name in unknown]
        faults += problem.faults(pairing) if pairing else []
        for leg in pairing.operated if pairing else ():
            if leg.name in operator:
                faults.append(f"the leg {leg.name} is operated by pairing {operator[leg.name]} too")
            operator.setdefault(leg.name, number)
        violations += [f"pairing {number}: {fault}" for fault in faults]
    pairings = [entry.pairing for entry in listed if entry.pairing]
    parts = problem.cost_parts(pairings)
    return {
        "cost": sum(parts.values()),
        "cost_parts": parts,
        "pairings": len(listed),
        "uncovered": len(problem.uncovered(pairings)),
        "violations": violations,
        "above_base_limits": excess_sentences(problem, pairings),
        "delays": delay_summary(problem, pairings),
    }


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
