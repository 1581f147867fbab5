"""Bus driver scheduling under the rules of Kletzander and Musliu (2020): bus_drivers.py [FILE SECONDS SOLUTION]"""

import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from blownup import Function, More, Resetting, Resources, Same, Steps, Sum
from pricing import PathPricer

# A rest is unpaid, and centred, only if the shift goes on long enough after it. So the state counts down to that,
# and keeps the last four rests: when each begins to count, when it counts in full, and the unpaid total by then.
STATE = {"duty": 0, "block": 0, "pauses": Same(0), "long_pauses": Same(0), "since_start": More(0), "rest": More(0)}
STATE |= {"early_rest": More(0), "long_rest": More(0), "centred_in": np.inf}
STATE |= {"counts_in": [0] * 4, "full_in": [0] * 4, "unpaid": More([0] * 4)}


def step(s, arc):
    s.pauses, s.long_pauses = s.pauses + (arc.gap >= 15), s.long_pauses + (arc.gap >= 20)
    if arc.gap >= 30 or s.long_pauses == 2 or s.pauses == 3:
        s.block = s.pauses = s.long_pauses = 0
    s.early_rest, s.long_rest = max(s.early_rest, arc.rest > 0 and s.duty <= 360), max(s.long_rest, arc.rest >= 30)
    if arc.rest - (180 - s.since_start) >= 30:
        s.centred_in = min(s.centred_in, (180 - s.since_start) + 30 + 180)
    paid = max(120 - s.since_start, 0)
    if arc.rest - paid >= 15 and s.unpaid[0] < 90:
        for i in range(3, 0, -1):
            s.counts_in[i], s.full_in[i], s.unpaid[i] = s.counts_in[i - 1], s.full_in[i - 1], s.unpaid[i - 1]
        gain = min(arc.rest - paid, 90 - s.unpaid[0])
        s.counts_in[0], s.full_in[0], s.unpaid[0] = paid + 15 + 120, paid + gain + 120, s.unpaid[0] + gain
    for i in range(4):
        s.counts_in[i], s.full_in[i] = max(s.counts_in[i] - arc.span, 0), max(s.full_in[i] - arc.span, 0)
        if i and s.counts_in[i - 1] == s.full_in[i - 1] == 0:
            s.unpaid[i] = s.unpaid[i - 1]  # older rests no longer tell two states apart
    s.duty, s.block, s.rest = s.duty + arc.duty, s.block + arc.drive, min(s.rest + arc.rest, 45)
    s.since_start, s.centred_in = min(s.since_start + arc.span, 180), max(s.centred_in - arc.span, 0)


def work(s):
    unpaid = 0.0
    for i in range(4):
        unpaid = max(unpaid, s.unpaid[i] - s.full_in[i] if s.counts_in[i] == 0 else 0.0)
    return s.duty - min(unpaid, s.early_rest * s.long_rest * (90 if s.centred_in == 0 else 60))


SHIFT = Steps(
    state=STATE,
    step=step,
    cost=lambda s: 2 * max(work(s), 390),
    infeasible=lambda s: s.block > 240,
    infeasible_at_end=lambda s: work(s) > (359 if not s.early_rest * s.long_rest else 540 if s.rest < 45 else 600),
    at_least=Resources(
        2 * Function(max, Sum("guarantee"), Sum("duty_less_cap"), Sum("busy")),
        [Sum("duty") <= 690, Sum("busy") <= 600, Resetting("drive", "pause") <= 240],
    ),
)
RULES = Resources(Sum("extras") + SHIFT, [Sum("span") <= 840, Sum("drive") <= 540, Sum("split") <= 2])


def arc(span, drive, gap=0, ride=0, change=False, first=False):
    split, rest = (gap - ride) * (gap - ride >= 180), (gap - ride) * (15 <= gap - ride < 180)
    facts = {"span": span, "drive": drive, "gap": gap, "rest": rest, "split": split > 0, "duty": span - split}
    least = {"guarantee": 390 * first, "duty_less_cap": span - split - 90 * first, "busy": span - split - min(rest, 90)}
    return facts | least | {"pause": gap >= 15, "extras": span + ride + 30 * change + 180 * (split > 0)}


def network(instance):
    graph, legs = nx.DiGraph(), sorted(instance["legs"], key=lambda leg: (leg["start"], leg["tour"]))
    assert all(leg["end"] - leg["start"] >= 19 for leg in legs), "with shorter legs the state must keep more rests"
    for i, a in enumerate(legs):
        drive, (on, off) = a["end"] - a["start"], (instance["extra"][str(a[at])] for at in ("startPos", "endPos"))
        graph.add_edge("on", i, **arc(on["startWork"] + drive, drive, first=True))
        graph.add_edge(i, "off", **arc(off["endWork"], 0))
        for j, b in enumerate(legs[i + 1 :], i + 1):
            gap, way = b["start"] - a["end"], instance["distances"][str(a["endPos"])][str(b["startPos"])]
            stays, change = a["endPos"] == b["startPos"], a["tour"] != b["tour"]
            if gap >= (0 if stays and not change else way) and b["end"] - a["start"] <= 840:
                graph.add_edge(i, j, **arc(b["end"] - a["end"], b["end"] - b["start"], gap, way * (not stays), change))
    return graph


if __name__ == "__main__":
    file, seconds, out = (sys.argv[1:] + [None] * 3)[:3]
    graph, model = network(json.loads(Path(file or Path(__file__).parent / "data/buses.json").read_text())), Model()
    model.hideOutput()
    cover, pricer = {leg: model.addCons(quicksum([]) == 1) for leg in sorted(graph["on"])}, PathPricer(model)
    pricer.add_network(graph, "on", "off", RULES, rows=lambda u, v, data: cover.get(v))
    result = pricer.solve(time_limit=seconds and float(seconds))
    lines = "".join(" ".join(map(str, path.nodes[1:-1])) + "\n" for path in result.paths)
    Path(out).write_text(lines) if out else print(lines, end="")
    figures = {name: getattr(result, name) for name in ("status", "objective", "bound")}
    print(json.dumps(figures | {"seconds": round(result.statistics.seconds.total, 2)}))
