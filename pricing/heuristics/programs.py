"""Plain MIPs over some of a problem's paths or arcs."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Watch
from pricing.generation.certificate import Certificate
from pricing.generation.fixing import excess_by_arc, paths_within
from pricing.generation.highs import Mip
from pricing.generation.oracle import Oracle
from pricing.heuristics.completion import cleaned, mip_of
from pricing.problem.columns import Assignment, Route
from pricing.problem.master import Domain
from pricing.problem.network import Network
from pricing.problem.problem import Problem


class Program(NamedTuple):
    mip: Mip  # its last variables are the user's
    read: Callable[[Floats], Assignment]
    write: Callable[[Assignment], Floats]  # It must have the paths.
    excess: Floats = np.zeros(0)  # Of each arc.


def are_flows(problem: Problem) -> bool:
    """Whether every flow on a network's arcs falls apart into legal paths of the same cost."""
    plain = (net.algebra.linear and not net.algebra.budgets and not net.once for net in problem.networks)
    return all(plain) and all(net.topology.acyclic and not net.may_stay for net in problem.networks)


def over_paths(problem: Problem, routes: list[Route]) -> Program:
    def read(x: Floats) -> Assignment:
        paths = {routes[index]: float(x[index]) for index in np.flatnonzero(x[: len(routes)] > 1e-9).tolist()}
        return cleaned(problem, Assignment(paths, x[len(routes) :]))

    def write(solution: Assignment) -> Floats:
        return np.append([solution.paths.get(route, 0.0) for route in routes], solution.own)

    return Program(mip_of(problem, problem.columns(routes), problem.master.domain), read, write)


def over_listed_paths(
    problem: Problem, oracle: Oracle, certificate: Certificate, gap: float, size: int, watch: Watch
) -> tuple[Program, float]:
    """About `size` paths of least excess, up to `gap`. Also returns a bound on the excess of those left out."""
    routes, reach = paths_within(oracle, certificate, gap, size, watch)
    return over_paths(problem, routes), reach


def over_arcs(
    problem: Problem,
    oracle: Oracle,
    certificate: Certificate,
    gap: float,
    size: int,
    watch: Watch,
    also: Iterable[Route] = (),
) -> tuple[Program, float]:
    """The same for arcs, and `also` for the arcs of some paths. The networks must be flows."""
    excess = excess_by_arc(oracle, certificate, gap, watch)
    is_complete, everything = len(excess) == len(oracle.searchers), np.concatenate([np.zeros(0), *excess.values()])
    reach = float(np.partition(everything, size)[size]) if len(everything) > size else INF
    marked = {number: (by_arc <= reach + 1e-7) & (by_arc < INF) for number, by_arc in excess.items()}
    for number, arcs in also:
        excess.setdefault(number, np.zeros(problem.networks[number].topology.arc_count))
        marked.setdefault(number, excess[number] > 0)[list(arcs)] = True
    chosen = {n: problem.networks[n].topology.restricted(np.flatnonzero(mask))[1] for n, mask in marked.items()}
    by_arc = np.concatenate([np.zeros(0), *(excess[number][arcs] for number, arcs in chosen.items())])
    program = over_flows(problem, chosen)._replace(excess=np.minimum(by_arc, 1e300))
    return program, max(reach - certificate.tolerance, 0.0) if is_complete else 0.0


def over_flows(problem: Problem, chosen: Mapping[int, Ints]) -> Program:
    """Over these arcs of each network."""
    master = problem.master
    parts = [_flow(problem.networks[number], arcs) for number, arcs in chosen.items()]
    conservation = sparse.block_diag([*(part[2] for part in parts), sparse.csr_array((len(master.costs), 0))])
    linking, count = sparse.vstack([*(part[1] for part in parts), master.matrix]), sum(map(len, chosen.values()))
    lhs, rhs = (np.pad(side, (0, conservation.shape[1])) for side in master.domain[:2])
    whole = [np.full(len(arcs), problem.networks[number].integer) for number, arcs in chosen.items()]
    mip = Mip(
        sparse.csr_array(sparse.hstack([linking, conservation])),
        np.concatenate([*(part[0] for part in parts), master.costs]),
        Domain(lhs, rhs, np.pad(master.domain.lower, (count, 0)), np.append(np.full(count, INF), master.domain.upper)),
        np.concatenate([*whole, master.integer]),
    )

    def read(x: Floats) -> Assignment:
        return cleaned(problem, Assignment(paths_of_flows(problem, chosen, x), x[count:]))

    def write(solution: Assignment) -> Floats:
        flows = {number: np.zeros(problem.networks[number].topology.arc_count) for number in chosen}
        for (number, arcs), amount in solution.paths.items():
            flows[number][list(arcs)] += amount
        return np.concatenate([*(flows[number][arcs] for number, arcs in chosen.items()), solution.own])

    return Program(mip, read, write)


def paths_of_flows(problem: Problem, chosen: Mapping[int, Ints], x: Floats) -> dict[Route, float]:
    """`x` begins with the flows on the chosen arcs."""
    paths: Counter[Route] = Counter()
    for (number, arcs), flow in zip(chosen.items(), np.split(x, np.cumsum(list(map(len, chosen.values()))))):
        paths.update({Route(number, path): amount for path, amount in _paths_of(problem.networks[number], arcs, flow)})
    return dict(paths)


def _flow(network: Network, arcs: Ints) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """The arcs' costs, their lines in the master's rows, and their lines in the rows that conserve the flow."""
    graph, floor = network.topology.adjacency, network.algebra.cost_floor
    assert floor is not None
    leaving = 1.0 * (graph.tail[arcs] == graph.origin)  # these carry what a path has once
    costs = network.cost_rate * (floor.arcs[arcs] - network.profits[arcs] + floor.constant * leaving)
    lines = network.coefficients[arcs] + sparse.csr_array(leaving[:, None]) @ network.per_path
    vertices, places = np.unique(np.append(graph.tail[arcs], graph.head[arcs]), return_inverse=True)
    entries = np.repeat([-1.0, 1.0], len(arcs)), (np.tile(np.arange(len(arcs)), 2), places)
    inner = np.flatnonzero((vertices != graph.origin) & (vertices != graph.destination))
    return costs, lines, sparse.csr_array(entries, (len(arcs), len(vertices)))[:, inner]


def _paths_of(network: Network, arcs: Ints, flow: Floats) -> list[tuple[tuple[int, ...], float]]:
    graph, left = network.topology.adjacency, np.zeros(network.topology.arc_count)
    paths: list[tuple[tuple[int, ...], float]] = []
    left[arcs] = np.where(np.abs(flow - flow.round()) < 1e-5 * network.integer, flow.round(), flow)
    while True:
        vertex, path = graph.origin, []
        while vertex != graph.destination:
            first = graph.first_out[vertex]
            path.append(int(first + left[first : graph.first_out[vertex + 1]].argmax()))
            vertex = graph.head[path[-1]]
        if (amount := float(left[path].min())) < 1e-9:
            return paths
        left[path] -= amount
        paths.append((tuple(path), amount))
