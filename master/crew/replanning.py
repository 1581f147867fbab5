"""Gives a problem its earlier plan: the pairings to start from, those that are locked, and what has been flown."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from master.crew.checking import endless_sentences, sift_listed
from master.crew.errors import InputError
from master.crew.pairings_file import Listed
from master.crew.problem import Problem
from master.crew.timetable import minutes_of
from master.crew.under_way import flown_by

log = logging.getLogger("master.crew")


def with_earlier_plan(
    problem: Problem, start: Sequence[Listed] | None, lock: Sequence[Listed], change_cost: float, now: datetime | None
) -> tuple[Problem, list[str], list[str]]:
    """Also returns the faults of the pairings of `start` that are dropped, and those of `lock`."""
    if start is None and not lock:
        return problem, [], []
    numbers = {entry.known_part: entry.number for entry in (*lock, *reversed(start or ()))}
    problem = replace(problem, numbers=numbers)
    if now is not None:
        problem = _as_flown(problem, start or (), minutes_of(now))
    earlier, dropped = sift_listed(problem, start or ())
    locked, faults = sift_listed(problem, lock)
    problem = replace(
        problem,
        earlier=None if start is None else replace(earlier, change_cost=change_cost),
        locked=[*problem.locked, *(one for one in locked.pairings if one not in problem.locked)],
    )
    kept = {**dict(zip(locked.pairings, locked.numbers)), **dict(zip(earlier.pairings, earlier.numbers))}
    for sentence in endless_sentences(problem, [(number, pairing) for pairing, number in kept.items()]):
        log.warning(sentence)
    return problem, dropped, faults


def _as_flown(problem: Problem, start: Sequence[Listed], now: int) -> Problem:
    """A pairing whose legs have all departed, and that is back at its base, is locked."""
    if problem.timetable.period:
        raise InputError("--now and --cyclic cannot go together, since a cyclic plan has no past")
    if problem.carried is not None:
        now = max(now, problem.timetable.legs[0].departs)
    flown = flown_by(now, start)
    ended = [one for one, own in flown.items() if own == [one] and one.steps[-1].leg.destination == one.base]
    said = {entry.known_part: entry.pilots for entry in start if entry.pilots}
    left_with = {one: max(said[whole] for whole in own) for one, own in flown.items() if said.keys() >= set(own)}
    problem = replace(problem, now=now, flown=flown, locked=ended, left_with=left_with)
    _require_whole_history(problem, start)
    if len(problem.crew_sizes) > 1 and flown.keys() - left_with.keys():
        log.warning(
            "Crews are taken to have left with the pilots that their pairings need now; pairings.csv has theirs."
        )
    for begun, earlier in flown.items():
        for fault in problem.all_faults(begun):
            if not fault.startswith("it ends"):
                log.warning("pairing %d stays as flown, although %s", problem.numbers[earlier[0]], fault)
    return problem


def _require_whole_history(problem: Problem, start: Sequence[Listed]) -> None:
    """Without the leg that brought a crew to where it went on, nobody can tell what it may still fly."""
    for entry in (entry for entry in start if entry.unknown):
        begun = problem.continues(entry.known_part)
        gap = begun and any(not fault.startswith("it ends") for fault in begun.route_faults())
        if gap and begun not in problem.locked:
            raise InputError(
                f"pairing {entry.number} is under way, but its leg {entry.unknown[0]} is not in the timetable. If that "
                "lies before the chosen dates, give --carry. Otherwise give the legs that its crew has really flown"
            )
