"""The crew problem from Python, with a rule of our own: no pairing has more than one deadhead."""

from blownup import Sum
from master.crew import Rules, generate_timetable, solve

timetable = generate_timetable(days=4, aircraft=4, seed=1)  # or read_timetable("flights.csv", bases=["DEN"])
deadheads = Sum(lambda tail, head, data: data["kind"] == "deadhead")

plan = solve(timetable, Rules(min_rest=600, max_duty_legs=4), limits=[deadheads <= 1], gap=0)

for pairing in plan.pairings[:5]:
    print(pairing.base, *(f"({step.leg.name})" if step.deadhead else step.leg.name for step in pairing.steps))
print(plan)
