"""Crew pairing from Python, with a rule of our own: no pairing has more than one deadhead."""

import argparse

from blownup import Sum
from master.crew import Rules, Step, generate_timetable, solve


def is_deadhead(tail, head, data) -> bool:
    """On a deadhead the crew travels as passengers."""
    return data["kind"] == "deadhead"


def describe(step: Step) -> str:
    return f"({step.leg.name})" if step.deadhead else step.leg.name


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    # For your own flights, call read_timetable("flights.csv", bases=["DEN"]) instead.
    timetable = generate_timetable(days=4, aircraft=4, seed=1)
    rules = Rules(min_rest=600, max_duty_legs=4)

    plan = solve(timetable, rules, limits=[Sum(is_deadhead) <= 1], gap=0)

    for pairing in plan.pairings[:5]:
        print(pairing.base, *map(describe, pairing.steps))
    print(plan)


if __name__ == "__main__":
    main()
