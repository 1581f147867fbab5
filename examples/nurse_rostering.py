"""Nurse rostering: nurse_rostering.py [FILE SECONDS SOLUTION]

FILE is in the format of Curtois and Qu's benchmark. A path takes one arc a day: a shift, or the day off.
"""

import json
import sys
from pathlib import Path

import numpy as np
from pyscipopt import Model

from blownup import Never, Resources, Runs, Sum
from pricing import PathPricer

OFF = "-"


def read(file):
    """The rows of each section."""
    sections = {}
    for line in map(str.strip, Path(file).read_text().splitlines()):
        if line.startswith("SECTION_"):
            rows = sections[line.removeprefix("SECTION_")] = []
        elif line and not line.startswith("#"):
            rows.append(line.split(","))
    return sections


def solve(ward, seconds):
    days, minutes = int(ward["HORIZON"][0][0]), {shift: int(length) for shift, length, _ in ward["SHIFTS"]} | {OFF: 0}
    day, shift = np.repeat(np.arange(days), len(minutes)), np.tile(list(minutes), days)
    model = Model()
    model.hideOutput()
    cover = {
        (int(on), kind): model.addCons(model.addVar(obj=int(under)) - model.addVar(obj=int(over)) == int(needed))
        for on, kind, needed, under, over in ward["COVER"]
    }
    row = np.array([cover.get(place) for place in zip(day.tolist(), shift.tolist())])
    # A weekend counts once. So a Sunday follows one of two nodes: after a free Saturday, or after a worked one.
    works, saturday, sunday = shift != OFF, day % 7 == 5, day % 7 == 6
    first = {"tail": day, "head": day + 1 + 0.5 * (saturday & works), "weekend": (saturday | sunday) & works}
    second = {"tail": day + 0.5, "head": day + 1, "weekend": np.zeros_like(works)}
    common = {"day": day, "shift": shift, "works": works, "minutes": np.tile([*minutes.values()], days), "row": row}
    arcs = {name: np.append(column, (common | second)[name][sunday]) for name, column in (common | first).items()}
    day, shift, works = arcs["day"], arcs["shift"], arcs["works"]

    wishes = {name: np.zeros(len(day)) for name, *_ in ward["STAFF"]}
    for name, on, kind, weight in ward["SHIFT_ON_REQUESTS"]:
        wishes[name] += int(weight) * ((day == int(on)) & (shift != kind))
    for name, on, kind, weight in ward["SHIFT_OFF_REQUESTS"]:
        wishes[name] += int(weight) * ((day == int(on)) & (shift == kind))
    leave = {name: [int(on) for on in chosen] for name, *chosen in ward["DAYS_OFF"]}
    enough_rest = Never("shift", [(kind, set(banned.split("|")) - {""}) for kind, _, banned in ward["SHIFTS"]])

    pricer = PathPricer(model)
    for name, quotas, *contract in ward["STAFF"]:
        most_minutes, least_minutes, longest, shortest, least_off, weekends = map(int, contract)
        quota = {kind: int(most) for kind, most in (pair.split("=") for pair in quotas.split("|"))}
        limits = [
            Sum("minutes") <= most_minutes,
            Sum("minutes") >= least_minutes,
            Sum("weekend") <= weekends,
            *(Sum(shift == kind) <= most for kind, most in quota.items() if 0 < most < days),
            Runs("works") <= longest,
            Runs("works", open_ends=True) >= shortest,
            Runs("shift", OFF, open_ends=True) >= least_off,
            enough_rest,
        ]
        barred = np.isin(shift, [kind for kind, most in quota.items() if not most])
        closed = barred | (works & np.isin(day, leave.get(name, [])))
        rules = Resources(Sum(wishes[name]), limits)
        pricer.add_network(arcs, 0, days, rules, rows="row", closed=closed, name=name, min_paths=1, max_paths=1)
    result = pricer.solve(time_limit=seconds)
    return result, {path.network: [shift[key] for _, _, key in path.edges] for path in result.paths}


if __name__ == "__main__":
    file, seconds, out = (sys.argv[1:] + [None] * 3)[:3]
    result, roster = solve(read(file or Path(__file__).parent / "data/ward.txt"), seconds and float(seconds))
    lines = "".join(f"{name} {' '.join(shifts)}\n" for name, shifts in sorted(roster.items()))
    Path(out).write_text(lines) if out else print(lines, end="")
    figures = {name: getattr(result, name) for name in ("status", "objective", "bound")}
    print(json.dumps(figures | {"seconds": round(result.statistics.seconds.total, 2)}))
