"""The csp and mdvsp examples beside compact arc-flow models in SCIP, with the warm start and without."""

import runpy
from functools import partial
from typing import Any

from pyscipopt import Model, quicksum

from benchmarks.common import DATA, ROOT, best_of, in_turns, optima, row, table

CAP = 60  # seconds for a compact model
crew = runpy.run_path(str(ROOT / "examples/or_library_crew.py"))
vehicles = runpy.run_path(str(ROOT / "examples/multi_depot_vehicles.py"))


def compact(networks: list[tuple[Any, Any, Any, int, int]], tasks: Any, longest: int | None = None) -> Model:
    """A flow for each `(graph, source, sink, least, most)`. A duty's minutes travel on its arcs as a second flow."""
    model, into = Model(), {task: [] for task in tasks}
    model.hideOutput()
    model.setParam("limits/time", CAP)
    for graph, source, _, least, most in networks:
        flow = {(u, v): model.addVar(vtype="B", obj=float(cost)) for u, v, cost in graph.edges(data="cost")}
        model.addCons((least <= quicksum(flow[edge] for edge in graph.out_edges(source))) <= most)
        used = {edge: model.addVar() for edge in graph.edges} if longest else {}
        for edge in used:
            model.addCons(
                used[edge] <= (0 if edge[0] == source else longest - graph.edges[edge]["minutes"]) * flow[edge]
            )
        for task in tasks:
            entering, leaving = graph.in_edges(task), graph.out_edges(task)
            into[task] += [flow[edge] for edge in entering]
            model.addCons(quicksum(flow[edge] for edge in entering) == quicksum(flow[edge] for edge in leaving))
            if longest:
                so_far = quicksum(used[edge] + graph.edges[edge]["minutes"] * flow[edge] for edge in entering)
                model.addCons(so_far == quicksum(used[edge] for edge in leaving))
    for flows in into.values():
        model.addCons(quicksum(flows) == 1)
    model.optimize()
    return model


def _compact_crew(path: Any, crews: int) -> Model:
    graph, longest = crew["read"](path)
    return compact([(graph, "on", "off", crews, crews)], list(graph["on"]), longest)


def _compact_vehicles(path: Any) -> Model:
    depots = list(vehicles["read"](path))
    return compact([(graph, "out", "in", 0, fleet) for graph, fleet, _ in depots], depots[0][2])


def main() -> None:
    cases = [
        (
            f"{case['instance']}, K = {case['K']}",
            case["optimum"],
            crew["solve"],
            _compact_crew,
            (DATA / f"orlib-csp/{case['instance']}.txt", int(case["K"])),
        )
        for case in optima("orlib-csp")[2::5]  # the middle one of each instance's five crew counts
    ]
    cases += [
        (
            case["instance"],
            case["optimum"],
            vehicles["solve"],
            _compact_vehicles,
            (DATA / f"mdvsp/{case['instance']}.inp",),
        )
        for case in optima("mdvsp")
    ]
    table(
        "Seconds, reading included",
        "case",
        "optimum",
        "nodes",
        "ours",
        "without the warm start",
        "compact model",
        "ratio",
    )
    for name, optimum, solve, peer, arguments in cases:
        found = solve(*arguments)
        ours, cold = in_turns(5, partial(solve, *arguments), partial(solve, *arguments, warm_start=False))
        theirs, model = best_of(1, partial(peer, *arguments))
        capped = model.getStatus() == "timelimit"
        assert optimum == (found.status if found.objective is None else f"{found.objective:.0f}")
        assert capped or optimum == (f"{model.getObjVal():.0f}" if model.getNSols() else model.getStatus())
        row(
            name,
            optimum,
            found.statistics.nodes,
            ours,
            cold,
            f"over {CAP}" if capped else theirs,
            f"{'over ' * capped}{theirs / ours:.1f}x",
        )
