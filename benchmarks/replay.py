"""Exact pricing on the dual vectors of one run: every algorithm and bound set, Boost, and two threads."""

from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.common import DATA, best_of, boost, in_turns, oracle_of, row, table
from blownup.digraph import Digraph
from blownup.stopping import Watch
from master.crew import Rules, read_timetable
from master.crew.model import Master, Method
from master.crew.monoid import ARC_WIDTH, BY_SPAN, BY_WORK
from master.crew.network import END, START
from master.crew.problem import Problem
from pricing import Statistics
from pricing.generation.oracle import Oracle, Request
from pricing.interior.relaxation import InteriorRelaxation
from pricing.problem.network import Network
from pricing.search.query import Query

CAP = 20  # seconds for one search
BOOST_VECTORS = 2


def recorded_duals(problem: Problem) -> list[Any]:
    """Those of the last third of the LPs of a warm start, where pricing is hardest."""
    duals, solve = [], InteriorRelaxation._solve_lp

    def record(relaxation: InteriorRelaxation, *arguments: float) -> None:
        solve(relaxation, *arguments)
        duals.append(relaxation.iterate.duals.copy())

    with mock.patch.object(InteriorRelaxation, "_solve_lp", record):
        Master(problem, Method(), integer=False).pricer.solve()
    return duals[-len(duals) // 3 :]


def ready_oracle(master: Master, threads: int = 1) -> Oracle:
    oracle = oracle_of(master.pricer, threads)
    for searcher in oracle.searchers.values():
        searcher.engine.search(Query(), Watch(CAP))  # blows up, and loads the kernels
    return oracle


def _prices(network: Network, duals: Any) -> Any:
    return -(network.coefficients @ duals)


def replay(oracle: Oracle, duals: list[Any]) -> tuple[Statistics, list[float]] | None:
    """The least reduced cost of each network under each vector, and what finding it took."""
    total, least = Statistics(), []
    oracle.collect_statistics()
    for vector in duals:
        for network, searcher in zip(oracle.problem.networks, oracle.searchers.values()):
            searcher.engine.set_prices(_prices(network, vector))
            found = searcher.engine.search(Query(ceiling=1e-6), Watch(CAP))
            if found.stopped:
                return None
            least.append(found.lower_bound)
            total.add(searcher.engine.take_statistics())
    return total, least


def boost_seconds(master: Master, network: Network, duals: Any, expected: float) -> float:
    digraph, elements = Digraph(master.networks[network.name[0]].arcs, START, END), network.algebra.elements
    arcs = elements.arcs.reshape(-1, ARC_WIDTH).clip(-1e18)
    arcs[:, BY_SPAN : BY_WORK + 1] += _prices(network, duals)[:, None]
    now = (digraph.numbers("begins") + digraph.numbers("minutes")) * (digraph.values("kind") != "end")
    graph, limits = digraph.adjacency, [*elements.p[-8:], 0, 0, 0]
    numbers = [digraph.vertex_count, digraph.arc_count, graph.origin, graph.destination, len(limits), *limits]
    for tail, head, resource, time in zip(graph.tail, graph.head, arcs.tolist(), now):
        numbers += [tail, head, *resource, time]
    result = boost("crew", numbers, 10 * CAP)
    assert not isinstance(result, str), result
    assert abs(min(result[1], 0) - min(expected, 0)) < 1e-5, (result, expected)
    return result[0]


def _seconds(statistics: Statistics) -> float:
    return statistics.seconds.sweep + statistics.seconds.search


def main(*instances: str) -> None:
    for instance in instances or "12":
        problem = Problem(read_timetable(DATA / f"gerad/instance{instance}"), Rules())
        duals = recorded_duals(problem)
        table(
            f"Instance {instance}: means over {len(duals)} dual vectors",
            "algorithm",
            "bounds",
            "labels",
            "sweep, ms",
            "search, ms",
            "speed",
        )
        methods = [
            (name, bounds) for name in ("correcting", "astar") for bounds in ("single", "clustered", "conditional")
        ]
        single = reference = None
        for algorithm, bounds in [*methods, ("dominance", "single")]:
            oracle = ready_oracle(Master(problem, Method(algorithm=algorithm, bounds=bounds), integer=False))
            seconds, outcome = best_of(1, partial(replay, oracle, duals))
            if outcome is None:
                row(algorithm, bounds, "ran out of time or memory", "", "", "")
                continue
            outcome = best_of(2, partial(replay, oracle, duals))[1] if seconds < 3 else outcome
            statistics, least = outcome
            single, reference = single or _seconds(statistics), reference or least
            assert np.allclose(least, reference, atol=1e-5)
            each = 1e3 * statistics.seconds.sweep / len(duals), 1e3 * statistics.seconds.search / len(duals)
            row(
                algorithm,
                bounds,
                statistics.labels // len(duals),
                *each,
                f"{single / _seconds(statistics):.2g}x"
                if single < 9.9 * _seconds(statistics)
                else f"{single / _seconds(statistics):.0f}x",
            )
        _peers(problem, duals)


def _peers(problem: Problem, duals: list[Any]) -> None:
    master = Master(problem, Method(), integer=False)
    oracle = ready_oracle(master)
    few = [duals[index] for index in np.linspace(0, len(duals) - 1, BOOST_VECTORS).astype(int)]
    ours, (_, least) = best_of(3, partial(replay, oracle, few))
    pairs = [(network, vector) for vector in few for network in oracle.problem.networks]
    theirs = sum(boost_seconds(master, *pair, expected) for pair, expected in zip(pairs, least))
    print(
        f"\nBoost takes {theirs / len(few):.3g} s a vector, "
        f"and we take {1e3 * ours / len(few):.3g} ms: {theirs / ours:.0f}x."
    )

    def rounds(oracle: Oracle) -> None:
        for vector in duals:
            oracle.price(vector, Watch(), Request(widths=oracle.exact, enough=1 + len(vector) // 20))

    oracles = [ready_oracle(master, threads) for threads in (1, 2)]
    one, two = in_turns(21, *(partial(rounds, oracle) for oracle in oracles))
    print(
        f"A round of pricing takes {1e3 * one / len(duals):.3g} ms on one thread "
        f"and {1e3 * two / len(duals):.3g} ms on two: {one / two:.2f}x."
    )
