"""Why a leg is left uncovered."""

from collections.abc import Sequence

import networkx as nx

from master.crew.network import END, START, Networks, arrival, departure
from master.crew.problem import Problem
from master.crew.rules import hours
from master.crew.timetable import Leg
from pricing import PathSolver

MOST_SEARCHES = 40  # for each base
_PRIZE = 1e9


def reasons(problem: Problem, legs: Sequence[Leg], search: bool = True) -> dict[str, str]:
    """By leg name. Without `search` it is quick, and says less."""
    if not legs:
        return {}
    rules = problem.rules
    networks = Networks(problem.timetable.legs, rules, {leg.name for leg in legs})
    reachable, returnable, undecided = set(), set(), not search
    coverable: set[str] = set()
    for base in problem.timetable.bases:
        graph = networks.of(base)
        onward, back = nx.descendants(graph, START), nx.ancestors(graph, END)
        reachable |= {leg.name for leg in legs if departure(leg) in onward}
        returnable |= {leg.name for leg in legs if arrival(leg) in back}
        waiting = [
            leg for leg in legs if departure(leg) in onward and arrival(leg) in back and leg.name not in coverable
        ]
        if waiting and search:
            undecided |= not _find_pairings(problem, graph, waiting, coverable)

    def reason(leg: Leg) -> str:
        if leg.name in coverable:
            return "a legal pairing exists, but the plan is cheaper without it, or the search did not find it"
        if leg.name not in reachable:
            return f"no earlier flights bring a crew from a base to {leg.origin} in time"
        if leg.name not in returnable:
            return f"no later flights take the crew from {leg.destination} back to a base"
        if undecided:
            return "the plan has no pairing for it; a longer solve may find one"
        return "every way from a base through it and back breaks a limit on duties, time away or delays"

    return {leg.name: _too_long(problem, leg) or reason(leg) for leg in legs}


def _too_long(problem: Problem, leg: Leg) -> str | None:
    rules = problem.rules
    for rule, used in ("max_duty_work", leg.block), ("max_duty_span", leg.block + rules.overhead):
        if used > getattr(rules, rule):
            return f"it needs {hours(used)} by itself, and {rule} is {hours(getattr(rules, rule))}"
    return None


def _find_pairings(problem: Problem, graph: nx.MultiDiGraph, legs: list[Leg], coverable: set[str]) -> bool:
    """Put a prize on the legs, and see which some path collects. False if it gave up."""
    solver = PathSolver(graph, START, END, problem.resources())
    for _ in range(MOST_SEARCHES):
        prizes = {(departure(leg), arrival(leg), "operate"): -_PRIZE for leg in legs if leg.name not in coverable}
        result = solver.solve(prizes, k=1, max_cost=-_PRIZE / 2, label_limit=1_000_000) if prizes else None
        if result is None or result.status == "infeasible":
            return True
        if not result.edges:
            return False
        coverable.update(graph.edges[edge]["leg"].name for edge in result.edges if edge[2] == "operate")
    return False
