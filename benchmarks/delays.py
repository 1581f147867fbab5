"""Learn delays on the first half of a BTS month, plan the second half, and replay what really happened."""

from datetime import date

from benchmarks.common import DATA, row, table
from master.crew import Delays, Plan, Rules, read_delays, read_timetable, solve

FIRST_HALF, SECOND_HALF = (date(2008, 1, 1), date(2008, 1, 15)), (date(2008, 1, 16), date(2008, 1, 31))
BASES = {"HA": "HNL", "F9": "DEN"}
DELAY_COSTS = (2, 6, 20)
MIN_SITS = (35, 40, 50)


def main(*carriers: str) -> None:
    for carrier in carriers or BASES:
        source = DATA / f"bts/ontime_2008_01_{carrier}.csv"
        timetable = read_timetable(source, bases=[BASES[carrier]], dates=SECOND_HALF)
        learnt, actual = (
            read_delays(source, timetable, dates=FIRST_HALF),
            Delays(read_delays(source, timetable, actual=True)),
        )
        settings = {"cheapest": (Rules(), None)}
        settings |= {f"--delay-cost {cost}": (Rules(), Delays(learnt, cost)) for cost in DELAY_COSTS}
        settings |= {f"min_sit={sit}": (Rules(min_sit=sit), None) for sit in MIN_SITS}
        table(
            f"{carrier}, {len(timetable.legs):,} legs",
            "plan",
            "uncovered",
            "cost of the pairings",
            "more",
            "propagated minutes",
            "share",
            "gap",
            "seconds",
        )
        cheapest = None
        for name, (rules, delays) in settings.items():
            plan = solve(timetable, rules, delays=delays, time_limit=600)
            cost, minutes = _replayed(plan, actual)
            cheapest = cheapest or (cost, minutes)
            shares = f"{cost / cheapest[0] - 1:.1%}", round(minutes), f"{minutes / cheapest[1]:.0%}"
            row(name, len(plan.uncovered or ()), round(cost), *shares, f"{plan.gap:.2%}", plan.statistics.seconds.total)


def _replayed(plan: Plan, actual: Delays) -> tuple[float, float]:
    """Penalties are left out, for delays and for uncovered legs: they would hide what the crews cost."""
    rules, pairings = plan.problem.rules, plan.pairings or ()
    return sum(pairing.cost(rules) for pairing in pairings), sum(
        actual.propagated(pairing, rules) for pairing in pairings
    )
