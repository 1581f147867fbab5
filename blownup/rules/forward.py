"""A monoid from a forward step. A prefix is an exact state, and a suffix only says whether it is empty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
    """In the state, `less` components of which less is better come first, then `more`, and then those that must be
    equal. The functions take arrays, and the parameters last.
    """

    start: Floats
    less: int
    more: int
    names: Sequence[str]
    step: Callable[..., bool]  # (state, arc): changes the state, and says whether the path has become illegal
    if_ended: Callable[..., float]  # (state): the cost, infinite if the path may not end so
    parameters: Floats

    def enter(self, product: Product, arcs: Floats, illegal_start: bool = False, **more: Any) -> Term:
        step, if_ended, size = self.step, self.if_ended, len(self.start)
        first_more, first_same, width = STATE + self.less, STATE + self.less + self.more, STATE + size

        def extend(x: Floats, arc: Floats, out: Floats, p: Floats) -> None:
            for j in range(width):
                out[j] = x[j]
            if x[STATUS] == ALIVE:
                if step(view(out, STATE, size), arc, p):
                    out[STATUS] = DEAD
                else:
                    out[IF_ENDED] = if_ended(view(out, STATE, size), p)

        def prefix_leq(x: Floats, y: Floats) -> bool:
            worse = x[STATUS] > y[STATUS]
            for j in range(STATE, first_more):
                worse |= x[j] > y[j]
            for j in range(first_more, first_same):
                worse |= x[j] < y[j]
            for j in range(first_same, width):
                worse |= x[j] != y[j]
            return (not worse) | (x[STATUS] == ANY)

        with np.errstate(all="ignore"):
            head = [if_ended(self.start.copy(), self.parameters), DEAD if illegal_start else ALIVE]
        monoid = Monoid(
            resource=(),
            neutral=np.append(head, self.start),
            empty_suffix=[EMPTY],
            extend=extend,
            prepend=_prepend,
            join=_join,
            cost=_cost,
            infeasible=_infeasible,
            parameters=self.parameters,
            names=["cost if it ends here", "illegal", *self.names],
        )
        functions = {"prefix_leq": prefix_leq, "prefix_meet": _any_state}
        same = tuple(range(first_same, width))
        return replace(monoid._enter(product, arcs, functions=functions, same=same, **more), unknown=True)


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
