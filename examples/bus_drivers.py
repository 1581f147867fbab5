"""Bus driver scheduling under the rules of Kletzander and Musliu (2020). A path is one driver's shift, in minutes."""

import argparse
import json
from pathlib import Path

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from blownup import Function, More, Resetting, Resources, Same, Steps, Sum
from pricing import PathPricer, Solution

SAMPLE = Path(__file__).parent / "data/buses.json"
RESTS = 4  # The state keeps so many rests. That is enough if no leg is shorter than SHORTEST_LEG.
SHORTEST_LEG = 19
LONGEST_SPAN = 840
GUARANTEED_PAY = 390
MOST_UNPAID = 90

STATE = {
    "duty": 0,  # The time at work, with rests and without splits.
    "block": 0,  # The driving since the last full break.
    "pauses": Same(0),  # The pauses of 15 minutes or more in this block.
    "long_pauses": Same(0),  # Those of 20 minutes or more.
    "since_start": More(0),
    "rest": More(0),
    "early_rest": More(0),  # There was a rest within six hours of work.
    "long_rest": More(0),  # There was one of 30 minutes.
    # A rest is unpaid, or counts as centred, only if the shift goes on long enough after it. These count down to that.
    "centred_in": np.inf,
    "counts_in": [0] * RESTS,
    "full_in": [0] * RESTS,
    "unpaid": More([0] * RESTS),  # The unpaid total, once each of the last rests counts in full.
}


def take_pause(s, arc):
    """One pause of 30 minutes ends a block of driving, and so do two of 20 or three of 15."""
    s.pauses += arc.gap >= 15
    s.long_pauses += arc.gap >= 20
    if arc.gap >= 30 or s.long_pauses == 2 or s.pauses == 3:
        s.block = 0
        s.pauses = 0
        s.long_pauses = 0


def take_rest(s, arc):
    """A rest is centred if 30 minutes of it lie three hours from both ends. It is paid within two hours of them."""
    s.early_rest = max(s.early_rest, arc.rest > 0 and s.duty <= 360)
    s.long_rest = max(s.long_rest, arc.rest >= 30)
    s.rest = min(s.rest + arc.rest, 45)
    too_early = 180 - s.since_start
    if arc.rest - too_early >= 30:
        s.centred_in = min(s.centred_in, too_early + 30 + 180)
    paid = max(120 - s.since_start, 0)
    if arc.rest - paid >= 15 and s.unpaid[0] < MOST_UNPAID:
        for i in range(RESTS - 1, 0, -1):
            s.counts_in[i] = s.counts_in[i - 1]
            s.full_in[i] = s.full_in[i - 1]
            s.unpaid[i] = s.unpaid[i - 1]
        gain = min(arc.rest - paid, MOST_UNPAID - s.unpaid[0])
        s.counts_in[0] = paid + 15 + 120
        s.full_in[0] = paid + gain + 120
        s.unpaid[0] += gain


def let_time_pass(s, arc):
    for i in range(RESTS):
        s.counts_in[i] = max(s.counts_in[i] - arc.span, 0)
        s.full_in[i] = max(s.full_in[i] - arc.span, 0)
        if i and s.counts_in[i - 1] == s.full_in[i - 1] == 0:
            s.unpaid[i] = s.unpaid[i - 1]  # Older rests no longer tell two states apart.
    s.duty += arc.duty
    s.block += arc.drive
    s.since_start = min(s.since_start + arc.span, 180)
    s.centred_in = max(s.centred_in - arc.span, 0)


def step(s, arc):
    """An arc is the gap before a leg, and that leg."""
    take_pause(s, arc)
    take_rest(s, arc)
    let_time_pass(s, arc)


def working_time(s):
    """It is the duty less the unpaid rest, if the shift ends here."""
    unpaid = 0.0
    for i in range(RESTS):
        unpaid = max(unpaid, s.unpaid[i] - s.full_in[i] if s.counts_in[i] == 0 else 0.0)
    most = MOST_UNPAID if s.centred_in == 0 else 60
    return s.duty - min(unpaid, s.early_rest * s.long_rest * most)


def pay(s):
    return 2 * max(working_time(s), GUARANTEED_PAY)


def drives_too_long(s):
    return s.block > 240


def works_too_long(s):
    """The more rest a shift has, the longer it may be."""
    if not s.early_rest * s.long_rest:
        return working_time(s) > 359
    return working_time(s) > (540 if s.rest < 45 else 600)


# The state is large, so the bounds come from sums that never cost more than the step, and that each legal shift keeps.
RELAXATION = Resources(
    2 * Function(max, Sum("guarantee"), Sum("duty_less_cap"), Sum("busy")),
    [Sum("duty") <= 690, Sum("busy") <= 600, Resetting("drive", "pause") <= 240],
)
SHIFT = Steps(
    state=STATE, step=step, cost=pay, infeasible=drives_too_long, infeasible_at_end=works_too_long, at_least=RELAXATION
)
RULES = Resources(Sum("extras") + SHIFT, [Sum("span") <= LONGEST_SPAN, Sum("drive") <= 540, Sum("split") <= 2])


def attributes(span: int, drive: int, gap: int = 0, ride: int = 0, change: bool = False, first: bool = False) -> dict:
    """In a gap the driver may ride to another place. The time that is left is a rest, or from three hours a split."""
    free = gap - ride
    split = free if free >= 180 else 0
    rest = free if 15 <= free < 180 else 0
    return {
        "span": span,
        "drive": drive,
        "gap": gap,
        "pause": gap >= 15,
        "rest": rest,
        "split": split > 0,
        "duty": span - split,
        "extras": span + ride + 30 * change + 180 * (split > 0),
        # The relaxation reads the next three.
        "guarantee": GUARANTEED_PAY * first,
        "duty_less_cap": span - split - MOST_UNPAID * first,
        "busy": span - split - min(rest, MOST_UNPAID),
    }


def network(instance: dict) -> nx.DiGraph:
    """A node is a leg. An arc joins two legs that one driver can take in a row."""
    legs = sorted(instance["legs"], key=lambda leg: (leg["start"], leg["tour"]))
    if any(leg["end"] - leg["start"] < SHORTEST_LEG for leg in legs):
        raise ValueError(f"with legs under {SHORTEST_LEG} minutes, the state must keep more rests")
    graph = nx.DiGraph()
    for i, leg in enumerate(legs):
        drive = leg["end"] - leg["start"]
        sign_on = instance["extra"][str(leg["startPos"])]["startWork"]
        sign_off = instance["extra"][str(leg["endPos"])]["endWork"]
        graph.add_edge("on", i, **attributes(sign_on + drive, drive, first=True))
        graph.add_edge(i, "off", **attributes(sign_off, 0))
        for j, later in enumerate(legs[i + 1 :], i + 1):
            gap = later["start"] - leg["end"]
            way = instance["distances"][str(leg["endPos"])][str(later["startPos"])]
            stays = leg["endPos"] == later["startPos"]
            change = leg["tour"] != later["tour"]
            least_gap = 0 if stays and not change else way
            if gap >= least_gap and later["end"] - leg["start"] <= LONGEST_SPAN:
                span = later["end"] - leg["end"]
                graph.add_edge(i, j, **attributes(span, span - gap, gap, 0 if stays else way, change))
    return graph


def solve(graph: nx.DiGraph, seconds: float | None) -> Solution:
    """Each leg has a row, which the arcs into it serve."""
    model = Model()
    model.hideOutput()
    driven = {leg: model.addCons(quicksum([]) == 1) for leg in sorted(graph["on"])}

    def rows(tail, head, data):
        return driven.get(head)

    pricer = PathPricer(model)
    pricer.add_network(graph, "on", "off", RULES, rows=rows)
    return pricer.solve(time_limit=seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=SAMPLE, help="in JSON; by default an invented day")
    parser.add_argument("seconds", nargs="?", type=float, help="a time limit")
    parser.add_argument("solution", nargs="?", type=Path, help="a file for the shifts; by default they are printed")
    asked = parser.parse_args()

    result = solve(network(json.loads(asked.file.read_text())), asked.seconds)

    shifts = "".join(" ".join(map(str, path.nodes[1:-1])) + "\n" for path in result.paths)
    if asked.solution:
        asked.solution.write_text(shifts)
    else:
        print(shifts, end="")
    summary = {"status": result.status, "objective": result.objective, "bound": result.bound}
    print(json.dumps(summary | {"seconds": round(result.statistics.seconds.total, 2)}))


if __name__ == "__main__":
    main()
