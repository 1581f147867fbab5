"""Why a leg is left uncovered."""

from collections.abc import Sequence

import numpy as np

from master.crew.clocks import Body
from master.crew.durations import hours
from master.crew.network import END, START, Kind, Network
from master.crew.problem import Problem
from master.crew.timetable import Leg
from pricing import PathSolver

MOST_SEARCHES = 40  # for each base
_PRIZE = 1e9


def reasons(problem: Problem, legs: Sequence[Leg], search: bool = True) -> dict[str, str]:
    """By leg name. Without `search` it is quick, and says less."""
    if not legs:
        return {}
    timetable, wanted = problem.timetable, {leg.name for leg in legs}
    networks, undecided = problem.networks(wanted), not search
    reachable, returnable, coverable = set[str](), set[str](), set[str]()
    for base in timetable.bases:
        if not (network := networks.of(base)).has_ends:
            reachable |= network.reaches()[0]
            continue
        onward, back = (
            {timetable.original(leg) for leg in network.legs if leg.name in own} for own in network.reaches()
        )
        reachable, returnable = reachable | onward, returnable | back
        for pilots in problem.crew_sizes:
            if search and (waiting := (wanted & onward & back) - coverable):
                undecided |= not _find_pairings(problem, network, pilots, waiting, coverable)

    def reason(leg: Leg) -> str:
        if leg.departs < problem.now:
            return "it left before --now, and no pairing of the earlier plan operated it"
        if leg.name in coverable:
            return "a legal pairing exists, but the plan is cheaper without it, or the search did not find it"
        if leg.name not in reachable:
            return f"no earlier flights bring a crew from a base to {leg.origin} in time" + _at_an_end(
                problem, leg, "start"
            )
        if leg.name not in returnable:
            return f"no later flights take the crew from {leg.destination} back to a base" + _at_an_end(
                problem, leg, "end"
            )
        if undecided:
            return "the plan has no pairing for it; a longer solve may find one"
        return "every way from a base through it and back breaks a limit on duties, time away or delays" + (
            _at_an_end(problem, leg, "start", 1440) or _at_an_end(problem, leg, "end", 1440)
        )

    return {leg.name: _too_long(problem, leg) or reason(leg) for leg in legs}


def _at_an_end(problem: Problem, leg: Leg, end: str, within: float = 4 * 1440) -> str:
    timetable, within = problem.timetable, min(problem.rules.max_span, within)
    beyond = timetable.earlier if end == "start" else timetable.later
    distance = abs(leg.departs - timetable.legs[0 if end == "start" else -1].departs)
    if beyond or timetable.period or distance > within:
        return ""
    return f"; it lies at the {end} of the period, which --carry or --cyclic lets pairings cross"


def _too_long(problem: Problem, leg: Leg) -> str | None:
    rules = problem.rules
    for rule, used in ("max_duty_work", leg.block), ("max_duty_span", leg.block + rules.overhead(leg.origin)):
        if used > getattr(rules, rule):
            return f"it needs {hours(used)} by itself, and {rule} is {hours(getattr(rules, rule))}"
    if clocks := problem.clocks(problem.timetable.bases[0]):
        pilots, reports = problem.crew_sizes[-1], range(leg.departs, leg.departs + 1440, 15)
        allowed = [clocks.allowance(report, leg.origin, Body(leg.origin), pilots) for report in reports]
        for rule, used, most in (
            ("max_flight_time", leg.block, max(one.flight_time for one in allowed)),
            ("max_fdp", leg.block + rules.lead(leg.origin), max(one.fdp[0] for one in allowed)),
        ):
            if used > most:
                source = clocks.regulation.paragraphs.get(rule, rule)
                source = clocks.regulation.texts["augmented_fdp"] if pilots > 2 and rule == "max_fdp" else source
                limit = f"{pilots} pilots may have at most {hours(most)} ({source})"
                return f"it needs {hours(used)} by itself, and {limit}" + "; max_pilots allows more" * (pilots < 4)
    return None


def _find_pairings(problem: Problem, network: Network, pilots: int, names: set[str], coverable: set[str]) -> bool:
    """Put a prize on the legs, and see which some path collects. False if it gave up."""
    solver, arcs = PathSolver(network.arcs, START, END, problem.resources(network, pilots)), network.arcs
    name_of = {
        (int(arcs["tail"][arc]), int(arcs["head"][arc]), arc): problem.timetable.original(arcs["leg"][arc])
        for arc in np.flatnonzero(network.kind == Kind.OPERATE).tolist()
    }
    for _ in range(MOST_SEARCHES):
        prizes = {edge: -_PRIZE for edge, name in name_of.items() if name in names and name not in coverable}
        result = solver.solve(prizes, k=1, max_cost=-_PRIZE / 2, label_limit=1_000_000) if prizes else None
        if result is None or result.status == "infeasible":
            return True
        if not result.edges:
            return False
        coverable.update(name_of[edge] for edge in result.edges if edge in name_of)  # type: ignore[index]
    return False
