"""Seeded timetables and crews of an invented airline, whose aircraft shuttle between hubs and spokes."""

import random
from collections.abc import Sequence
from datetime import datetime, timedelta

from master.crew.pairing import Pairing
from master.crew.rostering.activities import Month
from master.crew.rostering.people import Member, Request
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


def generate_crew(
    timetable: Timetable, pairings: Sequence[Pairing], hours: float = 58, seed: int = 0
) -> tuple[list[Member], list[Request]]:
    """Captains and first officers who fly about so many hours in a month, with leave, training and wishes."""
    draw, month, crew, requests = random.Random(seed), Month.of(timetable), [], []
    for base in timetable.bases:
        legs = [leg for pairing in pairings if pairing.base == base for leg in pairing.operated]
        count = round(sum(leg.block for leg in legs) / (60 * hours * month.share))
        crew += [Member(f"{base}-{rank}-{n + 1}", base, rank) for rank in ("CPT", "FO") for n in range(count)]
        for name in (member.name for member in crew if member.base == base):
            kind = draw.choices(["leave", "training", "off", ""], [5, 10, 45, 40])[0]
            length = 1 if kind == "training" else draw.randint(1, max(month.days // 5, 1))
            first = month.date_of(draw.randrange(month.days - length + 1))
            requests += [Request(name, kind, first, first + timedelta(length - 1))] if kind else []
            requests += [Request(name, "leg", leg=leg.name) for leg in draw.sample(legs, len(legs) // 10)]
    return crew, requests
