"""A monoid from a forward step. A prefix is an exact state, and a suffix only says whether it is empty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blownup.algebra import Weight
from blownup.explaining import Walk
from blownup.native.intrinsics import INF, Floats, view
from blownup.rules.monoid import Monoid
from blownup.rules.product import Product, Term

# A prefix begins with what the path would cost if it ended here, and with its status. The state follows.
IF_ENDED, STATUS, STATE = range(3)
ANY, ALIVE, DEAD = -1.0, 0.0, 1.0  # a meet of two states may be any state
EMPTY, NOT_EMPTY = 0.0, -1.0


@dataclass(frozen=True)
class Forward:
    """The state begins with a collector for each of the `rates`. Then come `less` components of which less is better,
    then `more`, and then those that must be equal. The functions take arrays, and the parameters last.

    A **collector** only adds to the cost, at its rate. It is emptied into the summed cost after each arc, where prices
    can make up for it.
    """

    start: Floats
    less: int
    more: int
    names: Sequence[str]
    step: Callable[..., bool]  # (state, arc): changes the state, and says whether the path has become illegal
    if_ended: Callable[..., float]  # (state): the cost, infinite if the path may not end so
    parameters: Floats
    rates: Sequence[float] = ()

    def enter(self, product: Product, arcs: Floats, illegal_start: bool = False, **more: Any) -> Term:
        step, if_ended, size = self.step, self.if_ended, len(self.start)
        collectors, width = len(self.rates), STATE + size
        first_less, first_more, first_same = np.cumsum([STATE + collectors, self.less, self.more]).tolist()

        def extend(x: Floats, arc: Floats, out: Floats, p: Floats) -> None:
            for j in range(width):
                out[j] = x[j]
            if x[STATUS] == ALIVE:
                state, collected = view(out, STATE, size), 0.0
                illegal = step(state, arc, p)
                for j in range(collectors):
                    collected += p[len(p) - collectors + j] * state[j]
                    state[j] = 0.0
                if illegal:
                    out[STATUS] = DEAD
                else:
                    out[IF_ENDED] = if_ended(state, p)
                    if collectors:
                        state[0] = collected

        def prefix_leq(x: Floats, y: Floats) -> bool:
            worse = x[STATUS] > y[STATUS]
            for j in range(first_less, first_more):
                worse |= x[j] > y[j]
            for j in range(first_more, first_same):
                worse |= x[j] < y[j]
            for j in range(first_same, width):
                worse |= x[j] != y[j]
            return (not worse) | (x[STATUS] == ANY)

        start, parameters = self.start.copy(), np.append(self.parameters, self.rates)
        if collectors:
            product.summed_costs.append(Weight(np.zeros(len(arcs)), float(start[:collectors] @ self.rates)))
            start[:collectors] = 0.0
        with np.errstate(all="ignore"):
            # An average has no value on the empty path, which then may not end.
            head = [np.fmin(if_ended(start.copy(), parameters), INF), DEAD if illegal_start else ALIVE]
        monoid = Monoid(
            resource=(),
            neutral=np.append(head, start),
            empty_suffix=[EMPTY],
            extend=extend,
            prepend=_prepend,
            join=_join,
            cost=_cost,
            infeasible=_infeasible,
            parameters=parameters,
            names=["cost if it ends here", "illegal", *self.names],
        )
        functions = {"prefix_leq": prefix_leq, "prefix_meet": _any_state}
        order = [(j, 1) for j in range(first_less, first_more)] + [(j, -1) for j in range(first_more, width)]
        order += [(j, 1) for j in range(first_same, width)]
        more |= {"same": tuple(range(first_same, width)), "order": tuple(order), "forward": True}
        more |= {"collected": STATE if collectors else None, "sized_late": True}
        return replace(monoid._enter(product, arcs, functions=functions, **more), unknown=True)


def where_illegal(rule: Any, walk: Walk) -> str:
    """For a rule that is a forward step."""
    dead = next((index for index, prefix in enumerate(walk.prefixes(rule)) if prefix[STATUS] == DEAD), None)
    return "at the end" if dead is None else walk.place(dead)


def _prepend(_arc: Floats, _b: Floats, out: Floats) -> None:
    out[0] = NOT_EMPTY


def _any_state(_x: Floats, _y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    out[IF_ENDED], out[STATUS] = -INF, ANY


def _join(x: Floats, b: Floats, out: Floats) -> None:
    out[IF_ENDED], out[STATUS] = x[IF_ENDED] if b[0] == EMPTY else -INF, x[STATUS]


def _cost(joined: Floats) -> float:
    return joined[IF_ENDED]


def _infeasible(joined: Floats) -> bool:
    return (joined[STATUS] == DEAD) | (joined[IF_ENDED] == INF)
