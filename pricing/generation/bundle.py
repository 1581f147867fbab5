"""Many small networks as one, so that a single search prices them all. Python's part in it would be most of each."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from blownup.algebra import Algebra
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.topology import NO_KEYS, between
from pricing.generation.searcher import Searcher
from pricing.parameters import Pricing
from pricing.problem.columns import Lines, Paths, Route
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction
from pricing.search.query import MEMORY_LIMIT
from pricing.search.restrictions import NO_FOLLOW_ONS

_ALIKE_BITS = 6  # Subtracting limits that differ by more bits would lose digits.


def groups_of(problem: Problem, searchers: Mapping[int, Searcher], settings: Pricing) -> list[dict[int, Searcher]]:
    """The networks of each bundle."""
    kinds, counted = defaultdict(list), {flow.network for flow, _ in problem.prefix_rows}
    for number, searcher in searchers.items():
        network, topology = problem.networks[number], searcher.engine.topology
        plain = network.once is None and network.memory is None and number not in counted and network.algebra.fixed
        small = 0 < topology.arc_count <= settings.small_network
        if plain and small and topology.acyclic:
            kinds[network.options, network.cost_rate, _kind_of(searcher.engine.algebra)].append(number)
    groups = []
    for numbers in (numbers for numbers in kinds.values() if len(numbers) > 2):
        arcs = sum(searchers[number].engine.topology.arc_count for number in numbers)
        groups += np.array_split(numbers, -(-arcs // settings.arcs_of_a_bundle))
    return [{number: searchers[number] for number in group.tolist()} for group in groups]


def _kind_of(algebra: Algebra) -> Hashable:
    """Rules of one kind differ only in their arcs, and in limits on sums that are alike enough to be subtracted."""
    elements, cost = algebra.elements, algebra.cost_floor
    arrays = elements.start, elements.end, _with_limits(algebra, np.frexp(elements.limits)[1] // _ALIKE_BITS)
    facts = algebra.linear, algebra.bounds_cost, bool(algebra.budgets), algebra.stepwise, cost and cost.constant
    return algebra.key, *facts, *(array.tobytes() for array in arrays)


def _with_limits(algebra: Algebra, limits: Floats) -> Floats:
    """The parameters of the rules. Those of the limited sums come last, and end with their limits and a count."""
    p = algebra.elements.p.copy()
    p[len(p) - 1 - len(limits) : len(p) - 1] = limits
    return p


class Bundle:
    """Its members share their origin and their destination, and nothing else."""

    def __init__(self, problem: Problem, members: Mapping[int, Searcher]) -> None:
        self._members, self.numbers = members, np.array(list(members))
        shapes = [searcher.engine.topology for searcher in members.values()]
        counts, sizes = [one.arc_count for one in shapes], np.array([one.vertex_count for one in shapes])
        member = np.repeat(np.arange(len(shapes)), counts)
        tail, head = np.hstack([(one.adjacency.tail, one.adjacency.head) for one in shapes])
        shift, opening = (np.cumsum(sizes) - sizes)[member] + 1, tail == 0
        ends = np.where(opening, 0, tail + shift), np.where(head == sizes[member] - 1, 1, head + shift)
        topology, self._order = between(range(sizes.sum() + 1), *ends, NO_KEYS, 0, 1)
        own = [np.arange(count) if one.arcs is None else one.arcs for one, count in zip(members.values(), counts)]
        self._own = np.split(np.concatenate(own), np.cumsum(counts)[:-1])
        self._member, self._arc = member[self._order], np.concatenate(own)[self._order]
        algebra = _joined([searcher.engine.algebra for searcher in members.values()], member, opening)
        first = problem.networks[self.numbers[0]]
        each = first.options.memory_limit
        options = replace(first.options, memory_limit=min(each * len(members), max(each, MEMORY_LIMIT)))
        self.network = replace(
            first, topology=topology, algebra=algebra.restricted(self._order), options=options, open_arcs=None
        )
        self.adopt(problem)
        self.searcher = Searcher(self.network)
        self.searcher.idle_bytes = sum(searcher.idle_bytes for searcher in members.values())

    def has(self, members: Mapping[int, Searcher]) -> bool:
        return self._members == members

    def adopt(self, problem: Problem) -> None:
        """What a path adds to the rows once goes to its first arc."""
        networks = [problem.networks[number] for number in self.numbers]
        of_arcs = Lines.joined([network.lines.take(own) for network, own in zip(networks, self._own)])
        opening = self.network.topology.adjacency.tail == 0
        lines = Lines.joined([*(network.constants for network in networks), Lines.of(_nothing(problem))])
        parts = of_arcs.take(self._order), lines.take(np.where(opening, self._member, len(networks)))
        self.network = replace(
            self.network,
            coefficients=parts[0].matrix(problem.rows) + parts[1].matrix(problem.rows),
            per_path=_nothing(problem),
            profits=self._gathered([network.profits for network in networks], 0.0),
        )
        self._restricted: tuple[Mapping[int, Restriction], Restriction] = {}, Restriction()

    def restriction(self, restrictions: Mapping[int, Restriction]) -> Restriction:
        """The members' own, which come from one node."""
        if restrictions is not self._restricted[0]:
            closed, rules = zip(*(restrictions.get(number, _FREE) for number in self.numbers.tolist()))
            tasks = self._gathered([None if one is NO_FOLLOW_ONS else one.task_of for one in rules], -1)
            common = next((one._replace(task_of=tasks) for one in rules if one is not NO_FOLLOW_ONS), NO_FOLLOW_ONS)
            self._restricted = restrictions, Restriction(self._gathered(closed, False), common)
        return self._restricted[1]

    def _gathered(self, by_member: list[Floats | None] | tuple[Floats | None, ...], default: float) -> Floats:
        """From an array over the arcs of each member, one over ours."""
        parts = (np.full(len(own), default) if one is None else one[own] for one, own in zip(by_member, self._own))
        return np.concatenate(list(parts))[self._order]

    def members_of(self, paths: Paths) -> Ints:
        """As places in `numbers`."""
        return self._member[paths.arcs[paths.first[:-1]]]

    def routes(self, paths: Paths) -> list[Route]:
        numbers = self.numbers[self.members_of(paths)].tolist()
        return list(map(Route, numbers, paths._replace(arcs=self._arc[paths.arcs]).tuples()))

    def least_of_each(self, paths: Paths, values: Floats, by_arc: Floats) -> Floats:
        """For each member, the least value among its paths and its arcs."""
        least = np.full(len(self.numbers), INF)
        np.minimum.at(least, self._member, by_arc)
        np.minimum.at(least, self.members_of(paths), values)
        return least


_FREE = Restriction()


def _nothing(problem: Problem) -> sparse.csr_array:
    return sparse.csr_array((1, problem.rows))


def _joined(algebras: list[Algebra], member: Ints, opening: Ints) -> Algebra:
    """All get the greatest limits, and a path begins by using up what its own network does not allow.

    No budget is kept, since one multiplier could not serve all members.
    """
    first, limits = algebras[0], np.array([algebra.elements.limits for algebra in algebras])
    arcs = np.concatenate([algebra.elements.arcs for algebra in algebras]).reshape(len(member), -1)
    greatest = limits.max(axis=0)
    arcs[opening, arcs.shape[1] - len(greatest) :] += (greatest - limits)[member[opening]]
    offset, p = np.arange(len(member) + 1) * arcs.shape[1], _with_limits(first, greatest)
    costs = [algebra.cost_floor.arcs for algebra in algebras if algebra.cost_floor]
    return replace(
        first,
        elements=first.elements._replace(arcs=arcs.ravel(), arc_offset=offset, p=p, limits=greatest),
        cost_floor=first.cost_floor and first.cost_floor._replace(arcs=np.concatenate(costs)),
        linear=first.linear and not first.budgets,
        integral=all(algebra.integral for algebra in algebras),
        budgets=[],
        clocks=[],
    )
