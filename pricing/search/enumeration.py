"""The paper's generic enumeration. Generalized A*, label correcting and label dominance are settings of it."""

from typing import NamedTuple

import numpy as np

from blownup.algebra import FIRST, SECOND, Elements, arc_resource, copy
from blownup.bounds.multipliers import NO_PACE, Pace, pace_penalty
from blownup.bounds.state_graph import States, bound_by_states
from blownup.bounds.table import Prices, Table, gather, read, width_of
from blownup.generic import (
    FIXED,
    PREFIX_ROOM,
    PREFIX_WIDTH,
    STEPWISE,
    SUFFIX_ROOM,
    SUFFIX_WIDTH,
    SUMS,
    evaluate,
    extend,
    rest_evaluate,
)
from blownup.heap import ENTRY, pop, push
from blownup.native.intrinsics import INF, Floats, Ints, Records, as_index, least, room, view
from blownup.native.kernel import Kernel, helper
from blownup.stopping import DONE, NO_ROOM, PAUSED
from blownup.topology import Adjacency
from pricing.search.labels import (
    UNBOUNDED,
    Store,
    add_to_list,
    bits_of,
    is_dominated,
    is_dominated_with_marks,
    list_of,
    make_room,
    resource_of,
)
from pricing.search.marks import Marks, step_forward
from pricing.search.restrictions import BROKEN, FollowOns, child_along, task_after

LOW, CLU, CON = range(3)
BY_BOUND, BY_COST, BY_VERTEX = range(3)
RUN = 256  # bounds that are tested at once


class Settings(NamedTuple):
    test: int
    order: int
    cuts_on_cost: bool  # label dominance asks its bounds about feasibility alone
    dominators: int  # how many must dominate a label to cut it; 0 turns (Dom) off
    width: int  # labels extended at each vertex; a search that drops one for this is narrow
    keep: int  # how many of the best paths are wanted
    costed: bool  # False in Farkas pricing, where only prices count
    step: float  # a better path is better by at least this
    omega_limit: float  # omega^UB; with `omega_is_cost`, what to add to the threshold to get it
    omega_is_cost: bool
    shifts: bool  # whether dominance may weigh a price against the priced components


class Lagrangian(NamedTuple):
    """Empty arrays if it is not in use."""

    arcs: Floats
    remaining: Floats  # the least that is still to come after each vertex, the constant included
    pace: Pace = NO_PACE  # it ranks the labels of a narrow search, and cuts none


NO_LAGRANGIAN = Lagrangian(np.zeros(0), np.zeros(0))


class Shortlists(NamedTuple):
    """The best keys that have reached each vertex. Without them a narrow search would store a label for each arc."""

    room: int  # 0 if they are not in use
    counts: Ints
    heaps: Records  # of minus the keys; each has one place to spare


def new_shortlists(vertices: int, room: int) -> Shortlists:
    return Shortlists(
        room, np.zeros(vertices if room else 0, np.int64), np.empty(vertices * (room + 1) if room else 0, ENTRY)
    )


@helper
def _may_enter(lists: Shortlists, vertex: int, key: float) -> bool:
    return lists.counts[vertex] < lists.room or key < -lists.heaps[vertex * (lists.room + 1)]["priority"]


@helper
def _enter(lists: Shortlists, vertex: int, key: float) -> None:
    heap = view(lists.heaps, vertex * (lists.room + 1), lists.room + 1)
    count = push(heap, lists.counts[vertex], -key, 0)
    lists.counts[vertex] = pop(heap, count) if count > lists.room else count


@helper
def _value(x: Floats, b: Floats, price: float, elements: Elements, costed: bool) -> float:
    return _priced(evaluate(x, b, elements.spare, elements.p), price, costed)


@helper
def _priced(cost: float, price: float, costed: bool) -> float:
    value = price + (cost if costed else 0.0)
    value = value if value == value else -INF  # infinities that cancel in a bound say nothing
    return INF if (cost == INF) | (price == INF) else value


@helper
def bound_by_one(x: Floats, table: Table, vertex: int, i: int, elements: Elements, costed: bool) -> float:
    """The key of the tests (Low) and (Con): c(x + b), or infinity if that is infeasible."""
    price = table.price[table.first[vertex] + i]
    if price == INF:
        return INF
    return _value(x, read(table, vertex, i, room(SUFFIX_ROOM, elements.spare, SECOND)), price, elements, costed)


@helper
def _bound_by_clusters(x: Floats, table: Table, vertex: int, elements: Elements, costed: bool) -> float:
    """The key of the test (Clu). With fixed widths both inner loops compile to vector instructions.

    They are two because the optimiser folds the tests of one into its minimum, and then cannot vectorise it.
    """
    gathered, keys = room(SUFFIX_WIDTH, elements.spare, SECOND), room(RUN, elements.spare, 0)
    first, count = table.first[vertex], table.count[vertex]
    start, lowest = first * width_of(table), INF
    for begin in range(0, count, RUN):
        prices = view(table.price, first + begin, min(RUN, count - begin))
        for i in range(len(prices)):
            if FIXED:
                gather(table.data, start + begin + i, count, gathered)
                keys[i] = _priced(rest_evaluate(x, gathered, elements.spare, elements.p), prices[i], costed)
            else:
                keys[i] = bound_by_one(x, table, vertex, begin + i, elements, costed)
        for j in range(width_of(table) - SUFFIX_WIDTH if FIXED else 0):
            sums = view(table.data, start + (SUFFIX_WIDTH + j) * count + begin, len(prices))
            so_far, limit = x[PREFIX_WIDTH + j], elements.limits[j]
            for i in range(len(prices)):
                keys[i] = max(keys[i], INF if so_far + sums[i] > limit else -INF)
        for i in range(len(prices)):
            lowest = least(lowest, keys[i])
    return lowest


@helper
def _last_within(table: Table, vertex: int, allowed: float) -> int:
    """The index of the test (Con): the last state whose least weight is allowed, or -1."""
    weights = view(table.weight, table.first[vertex], table.count[vertex])
    low, high = 0, len(weights)
    while low < high:
        middle = (low + high) >> 1
        if weights[middle] > allowed + 1e-9 * (1 + abs(allowed)):
            high = middle
        else:
            low = middle + 1
    return low - 1


@helper
def _bound_by_condition(
    x: Floats, table: Table, vertex: int, allowed: float, elements: Elements, settings: Settings
) -> tuple[float, float]:
    """The least weight of a suffix that can follow, and the key of the test (Con).

    The bounds fall with the index, so bisection finds the first feasible one. Where the weight bounds the cost, that
    gives a key long before any path is known.
    """
    high = _last_within(table, vertex, allowed)
    low, middle, key = 0 if settings.omega_is_cost else high, high, INF
    while middle >= 0:
        bound = bound_by_one(x, table, vertex, middle, elements, settings.costed)
        if bound == INF and key == INF:
            break
        key = min(key, bound)
        low, high = (middle + 1, high) if bound == INF else (low, middle)
        middle = (low + high) >> 1 if low < high else -1
    return (table.weight[table.first[vertex] + high] if key < INF else INF), key


@helper
def _record(store: Store, label: int, value: float, settings: Settings) -> None:
    """Note a complete path. Once enough are known, the worst of the best becomes the paper's c_od^UB."""
    progress = store.progress[0]
    store.found[progress["found"]]["priority"], store.found[progress["found"]]["item"] = value, label
    progress["found"] += 1
    progress["kept"] = push(store.kept, progress["kept"], -value, label)
    if progress["kept"] > settings.keep:
        progress["kept"] = pop(store.kept, progress["kept"])
    if progress["kept"] == settings.keep:
        progress["threshold"] = min(progress["threshold"], -store.kept[0]["priority"] - settings.step)


@helper
def _drop(store: Store, dropped: Floats, arc: int, key: float) -> None:
    """Note what a narrow search may miss."""
    store.progress[0]["least_dropped"] = min(store.progress[0]["least_dropped"], key)
    if len(dropped):
        dropped[arc] = min(dropped[arc], key)


@helper
def _extract(
    graph: Adjacency, elements: Elements, marks: Marks, store: Store, dropped: Floats, settings: Settings
) -> int:
    """Take the first label of L, and make it the current one if it passes (Dom)."""
    progress, number = store.progress[0], store.queue[0]["item"]
    label = store.labels[number]
    if settings.order == BY_BOUND and label["key"] >= progress["threshold"]:
        progress["cut_low"] += progress["open"]
        progress["open"] = 0
        return DONE
    vertex = graph.head[label["arc"]] if number else graph.origin
    listed = settings.dominators > 0 and label["node"] < 0
    x = resource_of(store, number)
    rivals = list_of(store, elements, vertex, x, True) if listed else vertex
    if listed and (rivals < 0 or not make_room(store, rivals)):
        return NO_ROOM
    progress["open"] = pop(store.queue, progress["open"])
    if settings.cuts_on_cost and label["key"] >= progress["threshold"]:
        progress["cut_low"] += 1
        return DONE
    if listed:
        price, task, needed = label["price"], label["task"], settings.dominators
        progress["compared"] += store.lists[rivals]["count"] - label["compared"]
        if store.words:
            dominated = is_dominated_with_marks(store, elements, marks, rivals, number, needed, settings.shifts)
        else:
            dominated = is_dominated(store, elements, rivals, x, price, task, as_index(label["compared"]), needed)
        if dominated:
            progress["cut_dominance"] += 1
            return DONE
    if label["node"] < 0 and store.lists[vertex]["count"] >= settings.width:
        _drop(store, dropped, as_index(label["arc"]), label["key"])
        return DONE
    if listed:
        add_to_list(store, rivals, number)
    if label["node"] < 0 and not (listed and rivals == vertex):
        store.lists[vertex]["count"] += 1
    if label["depth"] > store.labels[progress["deepest"]]["depth"]:
        progress["deepest"] = number
    progress["current"], progress["next_arc"] = number, graph.first_out[vertex]
    return DONE


@Kernel
def enumerate_paths(
    graph: Adjacency,
    elements: Elements,
    prices: Prices,
    single: Table,
    sets: Table,
    states: States,
    lagrangian: Lagrangian,
    follow_ons: FollowOns,
    tree: Records,
    marks: Marks,
    through: Floats,
    dropped: Floats,
    shortlists: Shortlists,
    store: Store,
    settings: Settings,
    work: int,
) -> int:
    """Go on for about `work` extensions. It resumes where it stopped, also in the middle of a label."""
    progress, costed = store.progress[0], settings.costed
    x = room(PREFIX_ROOM, elements.spare, FIRST)
    relaxing, pause = len(lagrangian.arcs) > 0, progress["extended"] + progress["cut_dominance"] + work
    pacing = len(lagrangian.pace.scales) > 0 and settings.order == BY_VERTEX and settings.test == LOW
    while True:
        while progress["current"] < 0:
            if progress["open"] == 0:
                return DONE
            if progress["extended"] + progress["cut_dominance"] >= pause:
                return PAUSED
            if _extract(graph, elements, marks, store, dropped, settings) == NO_ROOM:
                return NO_ROOM
        number = progress["current"]
        parent, before = store.labels[number], resource_of(store, number)
        tail = graph.head[parent["arc"]] if number else graph.origin
        for arc in range(progress["next_arc"], graph.first_out[tail + 1]):
            progress["next_arc"] = arc
            if prices.price[arc] == INF:
                continue
            new = progress["labels"]
            if new + 1 >= len(store.labels):
                return NO_ROOM
            vertex, task, node = graph.head[arc], as_index(parent["task"]), as_index(parent["node"])
            if len(follow_ons.task_of):
                task = task_after(follow_ons, task, arc)
                if task == BROKEN:
                    continue
            charge = rebate = 0.0
            if node >= 0:
                node = child_along(tree, node, arc)
                if node >= 0:
                    charge, rebate = tree[node]["price"], tree[node]["below"]
            if len(marks.kind):
                charge += step_forward(marks, arc, bits_of(store, number), bits_of(store, new))
                if charge == INF:
                    continue
            progress["extended"] += 1
            ceiling = progress["threshold"] if settings.cuts_on_cost else INF
            listing = shortlists.room > 0 and node < 0 and vertex != graph.destination
            key, relaxed, weight = parent["key"], 0.0, 0.0
            if relaxing:
                relaxed = store.relaxed[number] + lagrangian.arcs[arc] + charge
                key = max(key, relaxed + rebate + lagrangian.remaining[vertex])
                if key >= ceiling:
                    progress["cut_lagrangian"] += 1
                    continue
                if listing and not _may_enter(shortlists, vertex, key):
                    _drop(store, dropped, arc, key)
                    continue

            length = extend(before, arc_resource(elements, arc), x, elements.p)
            price = parent["price"] + prices.price[arc] + charge
            key = max(key, price + rebate + bound_by_one(x, single, vertex, 0, elements, costed))
            if not key < ceiling:
                progress["cut_low"] += 1
                continue
            if STEPWISE and len(states.first) and vertex != graph.destination:
                key = max(key, _priced(x[0], price + rebate + bound_by_states(states, vertex, x), costed))
                if not key < ceiling:
                    progress["cut_sets"] += 1
                    continue

            penalty = 0.0
            if FIXED and SUMS and pacing:
                penalty = pace_penalty(lagrangian.pace, vertex, view(x, PREFIX_WIDTH, store.sums))
            if listing and not _may_enter(shortlists, vertex, key + penalty):
                _drop(store, dropped, arc, key)
                continue
            goes_on, compared = graph.first_out[vertex] < graph.first_out[vertex + 1], 0
            if goes_on and node < 0:
                # A dominated label still shows that its last arc may be of use, so with `through` that test waits.
                if settings.dominators == 1 and not len(through) and not store.words:
                    rivals = list_of(store, elements, vertex, x, False)
                    compared = store.lists[rivals]["count"] if rivals >= 0 else 0
                    progress["compared"] += compared
                    if compared and is_dominated(store, elements, rivals, x, price, task, 0, 1):
                        progress["cut_dominance"] += 1
                        continue
                if store.lists[vertex]["count"] >= settings.width and vertex != graph.destination:
                    _drop(store, dropped, arc, key)
                    continue
            if settings.test == CLU:
                key = max(key, price + rebate + _bound_by_clusters(x, sets, vertex, elements, costed))
            elif settings.test == CON:
                weight, allowed = store.weight[number] + prices.weight[arc], settings.omega_limit
                if settings.omega_is_cost:
                    weight += charge
                    allowed += ceiling - rebate
                least_weight, bound = _bound_by_condition(x, sets, vertex, allowed - weight, elements, settings)
                key = max(key, price + rebate + bound)
                if settings.omega_is_cost:
                    key = max(key, weight + rebate + least_weight - settings.omega_limit)
            if not key < ceiling:
                progress["cut_sets"] += 1
                continue
            if listing and not _may_enter(shortlists, vertex, key):
                _drop(store, dropped, arc, key)
                continue
            if len(through):
                through[arc] = min(through[arc], key)

            if not FIXED:
                if store.offset[new] + length > len(store.resources):
                    return NO_ROOM
                store.offset[new + 1] = store.offset[new] + length
            copy(x, resource_of(store, new), length)
            label = store.labels[new]
            label["key"], label["price"], label["parent"], label["arc"] = key, price, number, arc
            label["task"], label["node"], label["compared"], label["depth"] = task, node, compared, parent["depth"] + 1
            if relaxing:
                store.relaxed[new] = relaxed
            if settings.test == CON:
                store.weight[new] = weight
            progress["labels"] += 1
            if listing:
                _enter(shortlists, vertex, key + penalty)

            own = key + penalty
            if vertex == graph.destination or not settings.cuts_on_cost:
                own = price + _value(x, elements.end, 0.0, elements, costed)
            if vertex == graph.destination and own < progress["threshold"]:
                if (task < 0 or follow_ons.next_task[task] < 0) and (node < 0 or tree[node]["end"] < INF):
                    _record(store, new, own, settings)
            if goes_on:
                progress["open"] = push(store.queue, progress["open"], _priority(key, own, vertex, new, settings), new)
        progress["current"] = -1


@helper
def _priority(key: float, own: float, vertex: int, label: int, settings: Settings) -> float:
    if settings.order == BY_BOUND:
        # Labels that nothing bounds go first in, first out, as in Ford-Bellman.
        return key if key > UNBOUNDED else UNBOUNDED * (1 - 1e-12 * label)
    cost = own if abs(own) < INF else max(key, -1e15)
    return cost if settings.order == BY_COST else vertex + 0.49 * cost / (1e3 + abs(cost))
