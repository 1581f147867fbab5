"""Rules bound to a digraph: the arrays and the compiled operations that kernels work on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from blownup.generic import ARC_WIDTH, FIXED, PREFIX_ROOM, SUMS, evaluate, extend
from blownup.native.intrinsics import INF, Floats, Ints, room, view
from blownup.native.kernel import Kernel, helper, pasted

# Rows of `Elements.spare`. `evaluate` owns the first; kernels use the others.
JOINED, FIRST, SECOND, THIRD = range(4)


class Elements(NamedTuple):
    arcs: Floats  # the resources x_a, end to end
    arc_offset: Ints
    start: Floats  # the empty prefix
    end: Floats  # the empty suffix
    p: Floats
    spare: Floats
    limits: Floats  # of the limited sums
    compared: int  # so many of those count in dominance; the others only serve the bounds


class Weight(NamedTuple):
    """The paper's morphism omega: `constant` plus the sum of `arcs` along a path."""

    arcs: Floats
    constant: float = 0.0
    limit: float = INF

    @property
    def is_consumed(self) -> bool:
        """Whether it only ever fills up."""
        return bool(np.all(self.arcs >= 0) and self.arcs.any())


def added(parts: Iterable[tuple[float, Weight]]) -> Weight:
    """The sum of some weights, each times its rate."""
    arcs, constants = zip(*((rate * weight.arcs, rate * weight.constant) for rate, weight in parts))
    return Weight(sum(arcs[1:], arcs[0]), sum(constants))


class Clock(NamedTuple):
    """A resource that only grows. A prefix x and a suffix b fit together only if `x[prefix] + b[suffix] <= limit`."""

    prefix: int
    suffix: int
    limit: float
    least: Weight  # what each arc adds at least, where it starts, and where it ends at the latest


class Order(NamedTuple):
    """Apart from its cost, a prefix x dominates y if `signs * x[places] <= signs * y[places]` in each place."""

    places: Ints
    signs: Floats


NO_ORDER = Order(np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True)
class Algebra:
    elements: Elements
    operations: Mapping[str, Callable[..., Any]]  # as plain Python
    slots: Mapping[str, Any]  # the same, frozen for the compiler
    key: str
    priced: tuple[int, ...]
    scales: Floats  # of the leading components of a suffix, for clustering; 0 where none is known
    cost_floor: Weight | None  # never above a path's cost
    budgets: list[Weight]  # no feasible path exceeds their limits
    integral: bool  # every path costs a whole number
    linear: bool  # `cost_floor` is the cost itself, and `budgets` are the only limits
    names: tuple[list[str], ...]  # of the leading components of an arc, a prefix and a suffix
    bounds_cost: bool  # False if nothing is known of a path's cost before it ends
    summed: bool  # the cost is a plain sum: the first component of each form
    prices_prefixes: bool  # a prefix has the priced components in the same places as an arc
    clocks: list[Clock]
    extends_meets: bool  # `extend` is proven to keep the order on meets of prefixes
    by_component: bool  # all suffixes are equally long, and are ordered and met component by component
    order: Order | None  # It is given if a factor is a forward step, and all compare by component.
    stepwise: bool  # Whether a state graph should bound the rules.
    forward_steps: int  # So many factors have suffixes that say nothing, of one number each.

    def __reduce__(self) -> tuple[Any, ...]:
        """Plain pickle cannot carry generated operations, nor a user's lambdas and local functions.

        They take far longer than the arrays, so all rules with one key share them.
        """
        fields = dict(vars(self))
        code = fields.pop("operations"), fields.pop("slots")
        if self.key not in _pickled_code:
            _pickled_code[self.key] = cloudpickle.dumps(code)
        return _unpickled, (_pickled_code[self.key], fields)

    def restricted(self, arcs: Ints | None) -> "Algebra":
        """The same rules on some of the arcs, or on all. It has its own spare room, so one more thread may use it."""
        elements = self.elements._replace(spare=np.empty_like(self.elements.spare))
        if arcs is None:
            return replace(self, elements=elements)
        offset, places = stretches(elements.arc_offset, arcs)
        return replace(
            self,
            elements=elements._replace(arcs=elements.arcs[places], arc_offset=offset),
            cost_floor=self.cost_floor and self.cost_floor._replace(arcs=self.cost_floor.arcs[arcs]),
            budgets=[budget._replace(arcs=budget.arcs[arcs]) for budget in self.budgets],
            clocks=[one._replace(least=one.least._replace(arcs=one.least.arcs[arcs])) for one in self.clocks],
        )

    @property
    def fixed(self) -> bool:
        return self.slots["FIXED"]

    def bounded_clocks(self) -> list[Clock]:
        """Those with a start and a limit: time windows first, and then those that end paths soonest."""

        def rank(clock: Clock) -> tuple[bool, float]:
            is_a_sum = clock.prefix >= self.slots["PREFIX_WIDTH"]
            return is_a_sum, (clock.least.limit - clock.least.constant) / max(clock.least.arcs.sum(), 1e-300)

        return sorted(
            (clock for clock in self.clocks if -INF < clock.least.constant < clock.least.limit < INF), key=rank
        )

    def run(self, kernel: Kernel, *arguments: Any) -> Any:
        return kernel.specialised(self.key, self.slots)(*arguments)

    def costs(self, first: Ints, arcs: Ints) -> Floats:
        """The cost of each path `arcs[first[i]:first[i + 1]]`, infinite if it is infeasible."""
        costs = np.empty(len(first) - 1)
        self.run(_costs, self.elements._replace(spare=np.empty_like(self.elements.spare)), first, arcs, costs)
        if np.isnan(costs).any():
            raise ValueError("the rules give a path the cost NaN")
        return costs

    def resource(self, arc: int) -> Floats:
        return self.elements.arcs[self.elements.arc_offset[arc] : self.elements.arc_offset[arc + 1]]

    def cost(self, arcs: Any) -> float:
        return float(self.costs(np.array([0, len(arcs)], np.int64), np.array(arcs, np.int64))[0])


_pickled_code: dict[str, bytes] = {}
_loaded_code = lru_cache(maxsize=64)(cloudpickle.loads)


def _unpickled(code: bytes, fields: dict[str, Any]) -> Algebra:
    operations, slots = _loaded_code(code)
    return Algebra(operations=operations, slots=slots, **fields)


def stretches(first: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Of stretches that lie end to end and begin at `first`: where the chosen ones begin once the others are gone,
    and the old places of their items.
    """
    lengths = first[chosen + 1] - first[chosen]
    new_first = np.zeros(len(chosen) + 1, np.int64)
    np.cumsum(lengths, out=new_first[1:])
    return new_first, np.repeat(first[chosen] - new_first[:-1], lengths) + np.arange(new_first[-1])


@pasted
def arc_resource(elements: Elements, arc: int) -> Floats:
    if FIXED:
        width = ARC_WIDTH + (len(elements.limits) if SUMS else 0)
        return view(elements.arcs, arc * width, width)
    offset = elements.arc_offset[arc]
    return view(elements.arcs, offset, elements.arc_offset[arc + 1] - offset)


@helper
def copy(source: Floats, target: Floats, length: int) -> None:
    for j in range(length):
        target[j] = source[j]


@helper
def walk(elements: Elements, x: Floats, arcs: Ints) -> int:
    """Extend the prefix `x` in place along one arc or more, and return its length."""
    out = room(PREFIX_ROOM, elements.spare, THIRD)
    length = 0
    for arc in arcs:
        length = extend(x, arc_resource(elements, arc), out, elements.p)
        copy(out, x, length)
    return length


@Kernel
def _costs(elements: Elements, first: Ints, arcs: Ints, costs: Floats) -> None:
    x = room(PREFIX_ROOM, elements.spare, FIRST)
    for path in range(len(costs)):
        copy(elements.start, x, len(elements.start))
        walk(elements, x, view(arcs, first[path], first[path + 1] - first[path]))
        costs[path] = evaluate(x, elements.end, elements.spare, elements.p)
