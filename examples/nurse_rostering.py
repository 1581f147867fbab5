"""Nurse rostering, from a file of Curtois and Qu's benchmark. A path takes one arc a day: a shift, or the day off."""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyscipopt import Model

from blownup import Never, Resources, Runs, Sum
from pricing import PathPricer, Solution

SAMPLE = Path(__file__).parent / "data/ward.txt"
OFF = "-"
SATURDAY, SUNDAY = 5, 6

Ward = dict[str, list[list[str]]]  # The lines of each section of the file.
Arcs = dict[str, np.ndarray]  # A table with a line for each arc.


class Nurse(NamedTuple):
    name: str
    quotas: dict[str, int]  # The nurse works at most so many shifts of each kind.
    most_minutes: int
    least_minutes: int
    longest_run: int
    shortest_run: int
    shortest_break: int
    most_weekends: int


def read(file: Path) -> Ward:
    sections = {}
    for line in map(str.strip, Path(file).read_text().splitlines()):
        if line.startswith("SECTION_"):
            lines = sections[line.removeprefix("SECTION_")] = []
        elif line and not line.startswith("#"):
            lines.append(line.split(","))
    return sections


def nurses_of(ward: Ward) -> list[Nurse]:
    nurses = []
    for name, quotas, *contract in ward["STAFF"]:
        pairs = [pair.split("=") for pair in quotas.split("|")]
        nurses.append(Nurse(name, {shift: int(most) for shift, most in pairs}, *map(int, contract)))
    return nurses


def add_cover_rows(model: Model, ward: Ward) -> dict:
    """Each shift of each day needs some nurses. Too few cost something, and so do too many."""
    cover = {}
    for day, shift, needed, cost_under, cost_over in ward["COVER"]:
        under = model.addVar(obj=int(cost_under))
        over = model.addVar(obj=int(cost_over))
        cover[int(day), shift] = model.addCons(under - over == int(needed))
    return cover


def build_arcs(ward: Ward, days: int, cover: dict) -> Arcs:
    """All nurses share this graph. A node is the start of a day.

    A weekend counts once. So a worked Saturday leads to a second node for the Sunday, which is named half a day later.
    """
    minutes = {shift: int(length) for shift, length, _ in ward["SHIFTS"]} | {OFF: 0}
    starts = [(day, day) for day in range(days)] + [(day + 0.5, day) for day in range(SUNDAY, days, 7)]
    arcs = []
    for tail, day in starts:
        for shift, length in minutes.items():
            works = shift != OFF
            head = day + 1.5 if works and day % 7 == SATURDAY else day + 1
            begins_weekend = works and day % 7 in (SATURDAY, SUNDAY) and tail == day
            arcs.append((tail, head, day, shift, works, length, begins_weekend, cover.get((day, shift))))
    names = "tail", "head", "day", "shift", "works", "minutes", "weekend", "row"
    return {name: np.array(column) for name, column in zip(names, zip(*arcs))}


def refused_wishes(ward: Ward, arcs: Arcs) -> dict[str, np.ndarray]:
    """Return what each arc costs each nurse."""
    costs = {name: np.zeros(len(arcs["day"])) for name, *_ in ward["STAFF"]}
    for name, day, shift, weight in ward["SHIFT_ON_REQUESTS"]:
        costs[name][(arcs["day"] == int(day)) & (arcs["shift"] != shift)] += int(weight)
    for name, day, shift, weight in ward["SHIFT_OFF_REQUESTS"]:
        costs[name][(arcs["day"] == int(day)) & (arcs["shift"] == shift)] += int(weight)
    return costs


def contract_limits(nurse: Nurse, arcs: Arcs, days: int) -> list:
    quotas = [Sum(arcs["shift"] == shift) <= most for shift, most in nurse.quotas.items() if 0 < most < days]
    return [
        Sum("minutes") <= nurse.most_minutes,
        Sum("minutes") >= nurse.least_minutes,
        Sum("weekend") <= nurse.most_weekends,
        *quotas,
        Runs("works") <= nurse.longest_run,
        Runs("works", open_ends=True) >= nurse.shortest_run,
        Runs("shift", OFF, open_ends=True) >= nurse.shortest_break,
    ]


def closed_arcs(nurse: Nurse, ward: Ward, arcs: Arcs) -> np.ndarray:
    """Nobody takes a shift whose quota is 0, or works while on leave."""
    barred = [shift for shift, most in nurse.quotas.items() if most == 0]
    leave = [int(day) for name, *days in ward["DAYS_OFF"] if name == nurse.name for day in days]
    return np.isin(arcs["shift"], barred) | (arcs["works"] & np.isin(arcs["day"], leave))


def solve(ward: Ward, seconds: float | None) -> tuple[Solution, dict[str, list[str]]]:
    """Each nurse has a network with one path. Also return each one's shifts."""
    days = int(ward["HORIZON"][0][0])
    model = Model()
    model.hideOutput()
    arcs = build_arcs(ward, days, add_cover_rows(model, ward))
    costs = refused_wishes(ward, arcs)
    too_soon = [(shift, set(banned.split("|")) - {""}) for shift, _, banned in ward["SHIFTS"]]
    enough_rest = Never("shift", too_soon)

    pricer = PathPricer(model)
    for nurse in nurses_of(ward):
        rules = Resources(Sum(costs[nurse.name]), [*contract_limits(nurse, arcs, days), enough_rest])
        closed = closed_arcs(nurse, ward, arcs)
        pricer.add_network(arcs, 0, days, rules, rows="row", closed=closed, name=nurse.name, min_paths=1, max_paths=1)
    result = pricer.solve(time_limit=seconds)
    return result, {path.network: [arcs["shift"][line] for _, _, line in path.edges] for path in result.paths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=SAMPLE, help="by default an invented ward")
    parser.add_argument("seconds", nargs="?", type=float, help="a time limit")
    parser.add_argument("solution", nargs="?", type=Path, help="a file for the roster; by default it is printed")
    asked = parser.parse_args()

    result, roster = solve(read(asked.file), asked.seconds)

    lines = "".join(f"{name} {' '.join(shifts)}\n" for name, shifts in sorted(roster.items()))
    if asked.solution:
        asked.solution.write_text(lines)
    else:
        print(lines, end="")
    summary = {"status": result.status, "objective": result.objective, "bound": result.bound}
    print(json.dumps(summary | {"seconds": round(result.statistics.seconds.total, 2)}))


if __name__ == "__main__":
    main()
