"""Seeded timetables of an invented airline, whose aircraft shuttle between hubs and spokes."""

import random
from datetime import datetime

from master.crew.timetable import Leg, Timetable, minutes_of


def generate_timetable(days: int = 7, aircraft: int = 6, bases: int = 2, seed: int = 0) -> Timetable:
    """About five legs for each aircraft and day."""
    draw = random.Random(seed)
    hubs = [f"HUB{number + 1}" for number in range(bases)]
    spokes = [f"OUT{number + 1}" for number in range(3 + round(3 * aircraft**0.5))]
    block = {frozenset((a, b)): 5 * draw.randint(9, 30) for a in hubs for b in hubs + spokes if a != b}
    first = minutes_of(datetime(2030, 1, 1))
    legs: list[Leg] = []
    for tail in range(aircraft):
        here = hubs[tail % bases]
        for day in range(days):
            clock, number = first + 1440 * day + 5 * draw.randint(70, 100), 0
            while clock < first + 1440 * day + 19 * 60 or (day == days - 1 and here in spokes):
                if here in spokes:
                    there = hubs[tail % bases] if draw.random() < 0.8 else draw.choice(hubs)
                else:
                    there = draw.choice([airport for airport in hubs + spokes if airport != here])
                number += 1
                flight, lands = f"BU{tail + 1}{number:02}", clock + block[frozenset((here, there))]
                legs.append(Leg(f"{flight}_{day + 1:02}", here, clock, there, lands, flight))
                here, clock = there, lands + 5 * draw.randint(7, 18)
    return Timetable(legs, hubs)
