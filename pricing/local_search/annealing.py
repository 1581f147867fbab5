"""Simulated annealing. Its one move exchanges two stretches of items, of which one may be empty or reversed.

That covers moving or swapping items, exchanging the tails of two paths, turning a stretch round, serving an item that
was left out, and leaving one out. Rows may be broken at a price.
"""

import math
from typing import NamedTuple

import numpy as np

from blownup.native.intrinsics import INF, Floats, Ints, Records, view
from blownup.native.kernel import Kernel, helper, pasted
from pricing.local_search.networks import NO_ITEM, Networks
from pricing.local_search.tracing import Labels, trace
from pricing.parameters import LOCAL_SEARCH
from pricing.problem.columns import Lines

CUT, PLACE, KIND, PARTNER, OFFSET, TAKEN, GIVEN, TURN, ACCEPT, DRAWS = range(10)  # What a move's random numbers decide.
PATH = np.dtype([("cost", "f8"), ("network", "i8"), ("arcs", "i8"), ("items", "i8"), ("slot", "i8"), ("changed", "i8")])
TALLY = np.dtype([(name, "f8") for name in ("value", "penalty", "broken", "best", "worse", "rise", "moved", "by_arc")])
RARE, TURNED = LOCAL_SEARCH.rare, LOCAL_SEARCH.turned
_MOVED = 2  # The first so many slots hold the paths that a move would make.


class Plan(NamedTuple):
    """Each slot holds a path, or none if it has no items."""

    paths: Records
    arcs: Ints  # A line for each slot, as in the next.
    items: Ints
    slot_of: Ints  # For each item a slot that serves it, or 0.
    place_of: Ints


class Rows(NamedTuple):
    activity: Floats
    lhs: Floats
    rhs: Floats
    lack_price: Floats
    excess_price: Floats
    hard_lhs: Floats  # No variable of the user's makes up for an activity below this.
    hard_rhs: Floats
    hard_price: Floats  # For a unit beyond either.


@pasted
def _line(array: Ints, slot: int) -> Ints:
    return view(array, slot * array.shape[1], array.shape[1])


@helper
def _mostly_small(draw: float, count: int) -> int:
    """A number below `count`. Each doubling of it is as likely as the last."""
    return min(int(math.exp(draw * math.log(count + 1.0))) - 1, count - 1)


@helper
def _append(plan: Plan, new: int, slot: int, begin: int, end: int, step: int) -> None:
    """A slot that overflows is found out by its count."""
    path, source, target = plan.paths[new], _line(plan.items, slot), _line(plan.items, new)
    for place in range(begin, end, step):
        target[min(path["items"], len(target) - 1)] = source[place]
        path["items"] += 1


@helper
def _partner(networks: Networks, plan: Plan, slot: int, cut: int, u: Floats, by_arc: bool) -> int:
    """An item to follow the cut: by a cheap arc from there, or from a like place in some path."""
    item, path = int(u[PARTNER] * networks.item_count), plan.paths[slot]
    if by_arc:
        vertex, passed = networks.origin[path["network"]], 0
        for arc in view(plan.arcs, slot * plan.arcs.shape[1], path["arcs"]):
            if passed < cut:
                vertex, passed = networks.head[arc], passed + (networks.item[arc] != NO_ITEM)
        first, last = networks.first_out[vertex], networks.first_out[vertex + 1]
        near = networks.cheapest_first[first + _mostly_small(u[OFFSET], last - first)] if first < last else NO_ITEM
        return item if near == NO_ITEM else near
    other = plan.slot_of[item]
    length, offset = plan.paths[other]["items"], 2 * u[OFFSET] - 1
    if other:
        place = cut * length // max(path["items"], 1) + int(math.copysign(_mostly_small(abs(offset), length), offset))
        item = _line(plan.items, other)[place % length]
    return item


@helper
def _propose(networks: Networks, plan: Plan, u: Floats, by_arc: bool) -> int:
    """Write the items of the new paths to the first slots, and return how many there are."""
    paths, item = plan.paths, int(u[CUT] * networks.item_count)
    partner = NO_ITEM if plan.slot_of[item] else item
    item = item if plan.slot_of[item] else int(u[PARTNER] * networks.item_count)
    slot, cut = plan.slot_of[item], plan.place_of[item] + (u[PLACE] < 0.5)
    if slot == 0 or u[PLACE] < RARE:
        slot, cut = len(paths) - 1, 0
        while paths[slot]["items"]:
            slot -= 1
        if slot < _MOVED:
            return 0
        paths[slot]["network"] = int(u[PLACE] / RARE % 1 * len(networks.origin))
    partner = _partner(networks, plan, slot, cut, u, by_arc) if partner == NO_ITEM else partner
    other, length = plan.slot_of[partner], paths[slot]["items"]
    for new, old in (0, slot), (1, other):
        paths[new]["slot"], paths[new]["network"], paths[new]["items"] = old, paths[old]["network"], 0
    # The stretch from `cut` to `resumed` gives way to the partner's, from `begin` to `end`.
    to_the_ends = u[TAKEN] < 2 * RARE
    resumed = length if to_the_ends else cut + _mostly_small(u[GIVEN] ** 2, length - cut + 1)
    if other == 0 or u[TURN] < RARE:
        _append(plan, 0, slot, 0, cut, 1)
        _line(plan.items, 1)[0] = partner
        _append(plan, 0, 1, 0, 1 if u[TURN] >= RARE else 0, 1)
        _append(plan, 0, slot, min(resumed, cut + 2), length, 1)  # Many items that are left out might never return.
        return 1
    place, size, step = plan.place_of[partner], paths[other]["items"], -1 if u[TURN] < TURNED else 1
    room = size - place if step > 0 else place + 1
    taken = room if to_the_ends else 1 + _mostly_small(u[TAKEN] ** 2, room)
    begin, end = (place, place + taken) if step > 0 else (place + 1 - taken, place + 1)
    first = 0
    if other == slot and begin < resumed and cut < end:
        # The stretches overlap, so all from the cut to the partner is turned round.
        cut, resumed, begin, end, step = min(cut, place), min(cut, place), min(cut, place), max(cut, place + 1), -1
    if other == slot and end <= cut:
        _append(plan, 0, slot, 0, begin, 1)
        _append(plan, 0, slot, cut, resumed, 1)
        first = end
    _append(plan, 0, slot, first, cut, 1)
    _append(plan, 0, other, place if step > 0 else end - 1, end if step > 0 else begin - 1, step)
    if other == slot and not first:
        _append(plan, 0, slot, resumed, begin, 1)
        _append(plan, 0, slot, cut, resumed, 1)
        resumed = end
    _append(plan, 0, slot, resumed, length, 1)
    if other == slot:
        return 1
    _append(plan, 1, other, 0, begin, 1)
    _append(plan, 1, slot, cut if step > 0 else resumed - 1, resumed if step > 0 else cut - 1, step)
    _append(plan, 1, other, end, size, 1)
    return 2


@helper
def _enter(rows: Rows, lines: Lines, line: int, sign: float, tally: Records) -> None:
    for entry in range(lines.first[line], lines.first[line + 1]):
        row = lines.rows[entry]
        for side in -1, 1:
            amount = rows.activity[row]
            lack, excess = max(rows.lhs[row] - amount, 0.0), max(amount - rows.rhs[row], 0.0)
            beyond = max(max(rows.hard_lhs[row] - amount, amount - rows.hard_rhs[row]), 0.0)
            slack = lack * rows.lack_price[row] + excess * rows.excess_price[row]
            tally["penalty"] += side * (slack + beyond * rows.hard_price[row])
            tally["broken"] += side * (beyond > 0)
            rows.activity[row] += sign * lines.values[entry] * (side < 0)


@helper
def _exchange(networks: Networks, plan: Plan, rows: Rows, count: int, sign: float, tally: Records) -> None:
    """Put the new paths into the rows in place of the old ones. A negative sign takes that back."""
    for side in range(2 * count):
        slot, way = (side // 2, sign) if side % 2 else (plan.paths[side // 2]["slot"], -sign)
        for arc in view(plan.arcs, slot * plan.arcs.shape[1], plan.paths[slot]["arcs"]):
            _enter(rows, networks.lines, arc, way, tally)
        if plan.paths[slot]["arcs"]:
            _enter(rows, networks.constants, plan.paths[slot]["network"], way, tally)


@helper
def _copy(plan: Plan, source: int, into: Plan, target: int) -> None:
    path, copied = plan.paths[source], into.paths[target]
    copied["cost"], copied["network"], copied["changed"] = path["cost"], path["network"], 1
    copied["arcs"], copied["items"] = path["arcs"], path["items"]
    for place in range(path["arcs"]):
        _line(into.arcs, target)[place] = _line(plan.arcs, source)[place]
        _line(into.items, target)[place] = _line(plan.items, source)[place]


@helper
def _commit(plan: Plan, count: int) -> None:
    for new in range(count):
        slot = plan.paths[new]["slot"]
        for item in view(plan.items, slot * plan.items.shape[1], plan.paths[slot]["items"]):
            plan.slot_of[item] *= plan.slot_of[item] != slot
        _copy(plan, new, plan, slot)
        for place in range(plan.paths[slot]["items"]):
            item = _line(plan.items, slot)[place]
            plan.slot_of[item], plan.place_of[item] = slot, place


@Kernel
def anneal(
    networks: Networks,
    store: Labels,
    plan: Plan,
    best: Plan,
    rows: Rows,
    draws: Floats,
    temperature: float,
    tallies: Records,
) -> None:
    """Try a move for each line of `draws`. The best plan that breaks no hard row is copied to `best`."""
    tally, paths = tallies[0], plan.paths
    for move in range(len(draws)):
        u = view(draws, move * DRAWS, DRAWS)
        # The way of choosing a partner that has led to more moves is used more.
        by_arc = u[KIND] * (tally["moved"] + 2) < tally["by_arc"] + 1 + (tally["moved"] - 2 * tally["by_arc"]) * RARE
        count = _propose(networks, plan, u, by_arc)
        change, allowed = 0.0 if count else INF, -temperature * math.log(1 - u[ACCEPT])
        for new in range(count):
            path, items = paths[new], view(plan.items, new * plan.items.shape[1], paths[new]["items"])
            path["cost"], path["arcs"] = 0.0 if len(items) <= plan.items.shape[1] else INF, 0
            if len(items) and change + path["cost"] < INF:
                path["cost"], path["arcs"] = trace(networks, store, path["network"], items, _line(plan.arcs, new))
            change += path["cost"] - paths[path["slot"]]["cost"]
        if not change < INF:
            continue
        penalty, broken, is_taken = tally["penalty"], tally["broken"], False
        for sign in 1.0, -1.0:
            if change - penalty <= allowed and not is_taken:  # At best a move ends all penalties.
                _exchange(networks, plan, rows, count, sign, tally)
                rise = change + tally["penalty"] - penalty
                is_taken = sign > 0 and rise <= allowed
        if is_taken:
            _commit(plan, count)
            tally["value"] += rise
            tally["moved"], tally["by_arc"] = (
                tally["moved"] + (rise < -1e-9),
                tally["by_arc"] + (by_arc and rise < -1e-9),
            )
        else:
            tally["penalty"], tally["broken"] = penalty, broken
        if change > 1e-9:
            tally["worse"], tally["rise"] = tally["worse"] + 1, tally["rise"] + math.log(change)
        if is_taken and not tally["broken"] and tally["value"] < tally["best"] - 1e-9:
            tally["best"] = tally["value"]
            for slot in range(_MOVED, len(paths)):
                if paths[slot]["changed"]:
                    _copy(plan, slot, best, slot)
                    paths[slot]["changed"] = 0
