"""All that a crew may be on: the timetable's legs, their repetitions, and transfers by ground."""

import math
from collections.abc import Iterator, Sequence

from master.crew.rules import Rules
from master.crew.timetable import Leg, Timetable, transfer

LONGEST_WRAP = 14 * 1440  # of a cyclic pairing, if max_span sets no limit


def repetitions(timetable: Timetable, rules: Rules) -> Iterator[Leg]:
    """As far as a pairing that begins in the period can reach."""
    if timetable.period:
        horizon = timetable.legs[-1].departs + min(rules.max_span, LONGEST_WRAP)
        for leg in (*timetable.legs, *timetable.rides):
            for periods in range(1, int((horizon - leg.arrives) // timetable.period) + 1):
                yield timetable.repeated(leg, periods)


def transfers(legs: Sequence[Leg], rules: Rules) -> list[Leg]:
    """A transfer leaves as a leg lands, or arrives just in time for one."""
    found: dict[Leg, None] = {}
    for pair, minutes in rules.transfer.items():
        ends, ride = pair.split("-"), math.ceil(minutes)
        for here, there in ends, ends[::-1]:
            lead = ride + math.ceil(rules.least_gap(there))
            starts = [leg.arrives for leg in legs if leg.destination == here]
            starts += [leg.departs - lead for leg in legs if leg.origin == there]
            found.update(dict.fromkeys(transfer(here, start, there, ride) for start in starts))
    return list(found)
