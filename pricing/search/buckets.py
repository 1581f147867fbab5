"""Labelling from one end of a network, in buckets of a clock (Sadykov, Uchoa and Pessoa 2021).

A bucket is a vertex and a slice of the clock. Slices count from the end where the side begins. An extension waits in
its bucket as three numbers, and becomes a label only if it is not dominated when the bucket's turn comes.
"""

from typing import NamedTuple

import numpy as np

from blownup.algebra import SECOND, Elements, arc_resource
from blownup.bounds.state_graph import States, bound_by_states
from blownup.bounds.table import Table, read, width_of
from blownup.generic import (
    GROUPED,
    STEPWISE,
    SUFFIX_ROOM,
    SUFFIX_WIDTH,
    evaluate,
    extend,
    group,
    prefix_leq,
    prepend,
    suffix_leq,
)
from blownup.heap import pop, push
from blownup.native.intrinsics import INF, Floats, Ints, Records, as_index, lowest_bit, room, view
from blownup.native.kernel import Kernel, helper, pasted
from blownup.stopping import DONE, NO_ROOM, PAUSED
from blownup.topology import Adjacency
from pricing.search.marks import WORD, Marks, liability, most_owed, on_joining, step_backward, step_forward
from pricing.search.restrictions import BROKEN, FollowOns, task_after
from pricing.search.summaries import Scales, summary_of

LABEL = np.dtype([("value", "f8"), ("parent", "i4"), ("arc", "i4"), ("bucket", "i4"), ("depth", "i4")])
# What the scan of a vertex's labels reads first. `folded` has a bit wherever one of the hard words has.
# Under a forward step, `folded` and `load` also hold the summary of the state.
LISTED = np.dtype([("value", "f8"), ("folded", "i8"), ("dearest", "i8"), ("label", "i4"), ("load", "f4")])
# Where only the clock counts, a label of an earlier slice dominates all whose value is at least `enough`.
LIST = np.dtype([("start", "i8"), ("count", "i4"), ("capacity", "i4"), ("enough", "f8"), ("enough_soon", "f8")])
BUCKET = np.dtype([("least", "f8"), ("block", "i4"), ("count", "i4")])
PROGRESS = np.dtype(
    [(name, "i8") for name in ("labels", "listed", "blocks", "free", "bucket", "again", "extended", "compared")]
    + [("dropped", "i8"), ("dominated", "i8"), ("cut", "i8")]
)
BLOCK = 16  # waiting extensions; the first entry of a block points to the next one
EXACT, BY_CLOCK, BY_MARKS, BY_VALUE = range(4)  # What dominance looks at. Each also looks at those after it.
_CHAMPIONS = 3  # so many of a vertex's cheapest labels are tried on an extension before it waits


class Course(NamedTuple):
    """What both sides share."""

    graph: Adjacency
    lengths: Floats  # cost and price; infinite on a closed arc
    marks: Marks
    earlier: Ints  # for each vertex, the kind of all arcs into it, or else 0
    single: Table  # bounds that tell whether a prefix can still be completed
    caps: Floats  # on the limited sums of a suffix
    follow_ons: FollowOns  # Only a search under forward steps obeys them, since it has one side.
    scales: Scales
    states: States  # They bound what a prefix has still to pay, unless they are empty.
    stepping: bool  # Whether forward steps add costs that `lengths` lacks.
    prefix_clock: int
    suffix_clock: int
    start: float  # of the clock
    limit: float
    rate: float  # slices for a unit of the clock
    slices: int
    load: int  # the place of a limited sum that rules out most rivals, counted from the end; or 0


class Side(NamedTuple):
    backward: bool
    width: int  # of a resource
    labels: Records
    resources: Floats
    bits: Ints
    tasks: Ints  # For each label its last task, if a follow-on decision concerns that; else -1.
    lists: Records  # each vertex's labels, the cheapest last
    listed: Records
    buckets: Records
    useless_from: Ints  # for each arc, the slice from which it leads too late
    waiting: Records
    batch: Records  # a heap of what has passed the first test
    progress: Records


class Ends(NamedTuple):
    """A side's labels bucket by bucket, as bounds and partners for the other side."""

    side: Side
    first: Ints
    listed: Records  # the cheapest of a bucket first
    least: Floats  # of the values in a bucket and in those before it at the same vertex
    relaxed: bool = False  # They obey the clock alone, so they only bound what may follow.


class Plan(NamedTuple):
    slices: int  # that this side covers
    guided_from: int  # the first slice in which a label needs a partner that keeps it below the ceiling
    ceiling: float
    rigour: int
    each_bucket: int  # labels
    by_clock: bool  # whether dominance asks nothing else of the resources


@pasted
def _resource(side: Side, label: int) -> Floats:
    return view(side.resources, label * side.width, side.width)


@pasted
def _bits(course: Course, side: Side, label: int) -> Ints:
    return view(side.bits, label * course.marks.words, course.marks.words)


@helper
def _form(course: Course, elements: Elements, side: Side, parent: int, arc: int, label: int) -> float:
    """Write the resource and the bits of an extension into the place of a label, and return its value."""
    value, marks = side.labels[parent]["value"] + course.lengths[arc], course.marks
    before, after = _bits(course, side, parent), _bits(course, side, label)
    if side.backward:
        prepend(arc_resource(elements, arc), _resource(side, parent), _resource(side, label), elements.p)
        earlier = course.earlier[course.graph.tail[arc]]
        return value + step_backward(marks, arc, earlier, before, after) if len(marks.kind) else value
    extend(_resource(side, parent), arc_resource(elements, arc), _resource(side, label), elements.p)
    if STEPWISE:
        value, _resource(side, label)[0] = value + (_resource(side, label)[0] if course.stepping else 0.0), 0.0
        if len(course.follow_ons.task_of):
            side.tasks[label] = task_after(course.follow_ons, side.tasks[parent], arc)
            value = INF if side.tasks[label] == BROKEN else value
    return value + step_forward(marks, arc, before, after) if len(marks.kind) else value


@helper
def _slice(course: Course, elements: Elements, side: Side, label: int, vertex: int) -> int:
    """Beyond the last if the clock has run out, and -1 if the label cannot be completed for another reason."""
    x, last = _resource(side, label), course.slices - 1
    if side.backward:
        for j in range(SUFFIX_WIDTH, width_of(course.single)):
            if x[j] > course.caps[j - SUFFIX_WIDTH]:
                return -1
        # A hair later, so that rounding cannot part it from a prefix that it fits.
        place = (course.limit - x[course.suffix_clock] - course.start) * course.rate + 1e-6
        return last - as_index(min(place, last)) if place >= 0 else course.slices
    bound = read(course.single, vertex, 0, room(SUFFIX_ROOM, elements.spare, SECOND))
    if evaluate(x, bound, elements.spare, elements.p) == INF:
        return -1 if x[course.prefix_clock] + bound[course.suffix_clock] <= course.limit else course.slices
    return as_index(min(max((x[course.prefix_clock] - course.start) * course.rate, 0.0), last))


@helper
def _folded(course: Course, bits: Ints) -> int:
    folded = 0
    for word in range(course.marks.hard):
        folded |= bits[word]
    return folded


@helper
def _summary(course: Course, elements: Elements, side: Side, label: int, rigour: int) -> tuple[int, np.float32]:
    """The fields `folded` and `load` of a label. Where components must be equal, the second is their hash."""
    x, folded = _resource(side, label), _folded(course, _bits(course, side, label))
    if STEPWISE and not side.backward:
        word, score = summary_of(course.scales, x)
        if rigour == EXACT:
            return folded | word, np.float32(group(x, elements.p) if GROUPED else score)
        return folded, np.float32(score)
    return folded, np.float32(x[side.width - course.load] if course.load else 0.0)


@helper
def _is_dominated(
    course: Course, elements: Elements, side: Side, vertex: int, value: float, since: int, most: int, rigour: int
) -> bool:
    """Of the label that has just been formed, by one of the `most` cheapest whose number is at least `since`."""
    progress, entry, marks = side.progress[0], side.lists[vertex], course.marks
    x, bits = _resource(side, progress["labels"]), _bits(course, side, progress["labels"])
    folded, load = _summary(course, elements, side, progress["labels"], rigour)
    hashed = GROUPED and rigour == EXACT and not side.backward
    weighed = rigour == EXACT or (STEPWISE and not side.backward)
    lacks_dearest = ~bits[marks.hard] if marks.words > marks.hard else 0
    last = entry["start"] + entry["count"] - 1
    place, end = last, last - min(entry["count"], most)
    dominated = False
    while place > end and not dominated:
        rival = side.listed[place]
        if rival["value"] > value:
            break
        place -= 1
        if rigour == BY_VALUE:
            return True
        heavier = rival["load"] != load if hashed else rival["load"] > load
        if (rival["folded"] & ~folded != 0) | (rival["label"] < since) | (heavier & weighed):
            continue
        if STEPWISE and len(course.follow_ons.task_of) and not side.backward:
            if side.tasks[rival["label"]] != side.tasks[progress["labels"]]:
                continue
        lead, owed = value - rival["value"], rival["dearest"] & lacks_dearest
        if owed and marks.penalty[WORD * marks.hard + lowest_bit(owed)] > lead:
            continue
        if liability(marks, _bits(course, side, rival["label"]), bits, lead) <= lead:
            if rigour == BY_MARKS:
                dominated = True
            elif rigour == BY_CLOCK:
                dominated = _resource(side, rival["label"])[course.suffix_clock] <= x[course.suffix_clock]
            elif side.backward:
                dominated = suffix_leq(_resource(side, rival["label"]), x, elements.p)
            else:
                dominated = prefix_leq(_resource(side, rival["label"]), x, elements.p)
    progress["compared"] += last - place
    return dominated


@helper
def _accept(
    course: Course,
    elements: Elements,
    side: Side,
    plan: Plan,
    vertex: int,
    bucket: int,
    value: float,
    parent: int,
    arc: int,
) -> bool:
    """Keep the label that has just been formed. False if there is no room."""
    progress, entry = side.progress[0], side.lists[vertex]
    number = progress["labels"]
    if number + 2 > len(side.labels):
        return False
    if entry["count"] == entry["capacity"]:
        capacity = max(2 * entry["capacity"], 8)
        if progress["listed"] + capacity > len(side.listed):
            return False
        for i in range(entry["count"]):
            side.listed[progress["listed"] + i] = side.listed[entry["start"] + i]
        entry["start"], entry["capacity"] = progress["listed"], capacity
        progress["listed"] += capacity
    place = entry["start"] + entry["count"]
    while place > entry["start"] and side.listed[place - 1]["value"] < value:
        side.listed[place] = side.listed[place - 1]
        place -= 1
    listed, label, bits = side.listed[place], side.labels[number], _bits(course, side, number)
    listed["value"], listed["label"] = value, number
    listed["folded"], listed["load"] = _summary(course, elements, side, number, plan.rigour)
    listed["dearest"] = bits[course.marks.hard] if course.marks.words > course.marks.hard else 0
    label["value"], label["parent"], label["arc"], label["bucket"] = value, parent, arc, bucket
    label["depth"] = side.labels[parent]["depth"] + 1 if number else 0
    if plan.by_clock:
        owed = 0.0 if plan.rigour == BY_VALUE else most_owed(course.marks, bits, course.earlier[vertex])
        entry["enough_soon"] = min(entry["enough_soon"], value + owed)
    entry["count"] += 1
    progress["labels"] += 1
    return True


@helper
def _wait(side: Side, number: int, value: float, parent: int, arc: int) -> bool:
    bucket, progress = side.buckets[number], side.progress[0]
    place = bucket["count"] % (BLOCK - 1)
    if place == 0:
        block = progress["free"]
        if block:
            progress["free"] = side.waiting[BLOCK * block]["item"]
        elif BLOCK * (progress["blocks"] + 2) > len(side.waiting):
            return False
        else:
            block = progress["blocks"] = progress["blocks"] + 1
        side.waiting[BLOCK * block]["item"], bucket["block"] = bucket["block"], block
    entry = side.waiting[BLOCK * bucket["block"] + 1 + place]
    entry["priority"], entry["item"] = value, parent << 32 | arc
    bucket["count"] += 1
    bucket["least"] = min(bucket["least"], value)
    return True


@helper
def _partner(
    course: Course, elements: Elements, side: Side, ends: Ends, bucket: int, value: float, ceiling: float, best: bool
) -> tuple[int, float]:
    """A label of the other side that completes the one just formed below the ceiling, or -1; and their value."""
    own, found = side.progress[0]["labels"], -1
    x, bits = _resource(side, own), _bits(course, side, own)
    folded, first = _folded(course, bits), bucket - bucket % course.slices
    for other in range(first + course.slices - 1 - bucket % course.slices, first - 1, -1):
        if value + ends.least[other] >= ceiling:
            break
        for place in range(ends.first[other], ends.first[other + 1]):
            partner = ends.listed[place]
            if value + partner["value"] >= ceiling:
                break
            if partner["folded"] & folded and course.marks.hard == 1 and not (STEPWISE and side.backward):
                continue
            total = (
                value + partner["value"] + on_joining(course.marks, bits, _bits(course, ends.side, partner["label"]))
            )
            if total < ceiling:
                y = _resource(ends.side, partner["label"])
                if (
                    ends.relaxed
                    or evaluate(y if side.backward else x, x if side.backward else y, elements.spare, elements.p) < INF
                ):
                    found, ceiling = as_index(partner["label"]), total
                    if not best:
                        return found, total
    return found, ceiling


@helper
def _spread(
    course: Course, elements: Elements, side: Side, plan: Plan, guide: Ends, through: Floats, parent: int
) -> bool:
    """Extend a label along all its arcs. False if there is no room."""
    graph, progress, label = course.graph, side.progress[0], side.labels[parent]
    vertex, now, new = label["bucket"] // course.slices, label["bucket"] % course.slices, progress["labels"]
    first = graph.first_in if side.backward else graph.first_out
    for place in range(first[vertex], first[vertex + 1]):
        arc = graph.in_arc[place] if side.backward else place
        if now >= side.useless_from[arc]:
            continue
        progress["extended"] += 1
        other = graph.tail[arc] if side.backward else graph.head[arc]
        if label["value"] + course.lengths[arc] >= side.lists[other]["enough"] and not len(through):
            continue
        value = _form(course, elements, side, parent, arc, new)
        later = _slice(course, elements, side, new, other) if value < INF else -1
        if later >= plan.slices:
            side.useless_from[arc] = now + 1
        if later < 0 or later >= plan.slices:
            continue
        if STEPWISE and len(course.states.first) and other != graph.destination:
            if value + bound_by_states(course.states, other, _resource(side, new)) >= plan.ceiling:
                progress["cut"] += 1
                continue
        bucket = other * course.slices + max(later, now)
        if plan.rigour == BY_VALUE and value >= side.buckets[bucket]["least"]:
            continue
        if later >= plan.guided_from:
            if _partner(course, elements, side, guide, bucket, value, plan.ceiling, False)[0] < 0:
                progress["cut"] += 1
                continue
            if len(through):
                through[arc] = -INF
        if _is_dominated(course, elements, side, other, value, 0, _CHAMPIONS, plan.rigour):
            progress["dominated"] += 1
        elif _wait(side, bucket, value, parent, arc):
            progress["again"] |= later <= now
        else:
            return False
    return True


@helper
def _empty(course: Course, elements: Elements, side: Side, plan: Plan, number: int) -> bool:
    """Turn what waits in a bucket into labels. False if there is no room."""
    progress, bucket, vertex = side.progress[0], side.buckets[number], number // course.slices
    before, size, ordered = progress["labels"], 0, plan.rigour >= BY_MARKS or plan.each_bucket < bucket["count"]
    if bucket["count"] >= len(side.batch):
        return False
    # Most fail against the older labels, and need not be sorted.
    while bucket["count"]:
        block, filled = as_index(bucket["block"]), (bucket["count"] - 1) % (BLOCK - 1) + 1
        for entry in view(side.waiting, BLOCK * block + 1, filled):
            if not ordered:
                _form(course, elements, side, entry["item"] >> 32, entry["item"] & 0xFFFFFFFF, before)
                if _is_dominated(course, elements, side, vertex, entry["priority"], 0, before, plan.rigour):
                    progress["dominated"] += 1
                    continue
            size = push(side.batch, size, entry["priority"], entry["item"])
        bucket["count"] -= filled
        bucket["block"], side.waiting[BLOCK * block]["item"] = side.waiting[BLOCK * block]["item"], progress["free"]
        progress["free"] = block
    while size:
        if progress["labels"] - before == plan.each_bucket:
            progress["dropped"] = 1
            break
        value, parent, arc = side.batch[0]["priority"], side.batch[0]["item"] >> 32, side.batch[0]["item"] & 0xFFFFFFFF
        size = pop(side.batch, size)
        _form(course, elements, side, parent, arc, progress["labels"])
        if _is_dominated(course, elements, side, vertex, value, 0 if ordered else before, 1 << 30, plan.rigour):
            progress["dominated"] += 1
        elif not _accept(course, elements, side, plan, vertex, number, value, parent, arc):
            return False
    return True


@Kernel
def label_side(
    course: Course, elements: Elements, side: Side, plan: Plan, guide: Ends, through: Floats, work: int
) -> int:
    """Go on for about `work` steps. After NO_ROOM the side must start again. Its first resource is in place."""
    progress, vertices, spread = side.progress[0], len(side.lists), side.progress[0]["labels"]
    pause = progress["extended"] + progress["compared"] // 8 + work
    if spread == 0:
        root = course.graph.destination if side.backward else course.graph.origin
        _accept(course, elements, side, plan, root, root * course.slices, 0.0, -1, -1)
    while True:
        for parent in range(spread, progress["labels"]):
            if not _spread(course, elements, side, plan, guide, through, parent):
                return NO_ROOM
        spread = progress["labels"]
        if progress["extended"] + progress["compared"] // 8 >= pause:
            return PAUSED
        while True:
            now, vertex = progress["bucket"] // (vertices + 1), progress["bucket"] % (vertices + 1)
            if now >= plan.slices:
                return DONE
            progress["bucket"] += 1
            if vertex == vertices:  # an extension may have stayed in its slice
                progress["bucket"] -= progress["again"] * (vertices + 1)
                for entry in view(side.lists, 0, 0 if progress["again"] else vertices):
                    entry["enough"] = entry["enough_soon"]
                progress["again"] = 0
            elif side.buckets[vertex * course.slices + now]["count"]:
                break
        if not _empty(course, elements, side, plan, vertex * course.slices + now):
            return NO_ROOM


@Kernel
def sort_ends(ends: Ends, slices: int, filled: Ints) -> None:
    """`first` is in place, and `filled` is a copy of it."""
    side = ends.side
    for vertex in range(len(side.lists)):
        entry, least = side.lists[vertex], INF
        for place in range(entry["start"] + entry["count"] - 1, entry["start"] - 1, -1):
            bucket = side.labels[side.listed[place]["label"]]["bucket"]
            ends.listed[filled[bucket]] = side.listed[place]
            filled[bucket] += 1
        for bucket in range(vertex * slices, (vertex + 1) * slices):
            if filled[bucket] > ends.first[bucket]:
                least = min(least, ends.listed[ends.first[bucket]]["value"])
            ends.least[bucket] = least


class Joins(NamedTuple):
    """The best complete paths so far."""

    kept: Records  # a heap of minus their values, with a place to spare
    parts: Ints  # for each: a forward label, an arc and a backward label
    size: Ints  # of the heap, and then the line of `parts` that is free


@Kernel
def join_sides(
    course: Course, elements: Elements, side: Side, plan: Plan, ends: Ends, joins: Joins, begin: int, end: int
) -> None:
    """Give these forward labels their best partners, over each arc that leaves the side's slices or ends a path."""
    graph, keep, new = course.graph, len(joins.kept) - 1, side.progress[0]["labels"]
    for parent in range(begin, end):
        label = side.labels[parent]
        vertex, now = label["bucket"] // course.slices, label["bucket"] % course.slices
        for arc in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            head, ceiling = graph.head[arc], -joins.kept[0]["priority"] if joins.size[0] == keep else plan.ceiling
            least = label["value"] + course.lengths[arc] + ends.least[(head + 1) * course.slices - 1 - now]
            if least >= (INF if course.stepping else ceiling):
                continue
            value = _form(course, elements, side, parent, arc, new)
            later = _slice(course, elements, side, new, head) if value < INF else -1
            if later < 0 or later == course.slices or (later < plan.slices and head != graph.destination):
                continue
            if STEPWISE and len(course.follow_ons.task_of):
                if side.tasks[new] >= 0 and course.follow_ons.next_task[side.tasks[new]] >= 0:
                    continue
            if STEPWISE and course.stepping:
                value += evaluate(_resource(side, new), elements.end, elements.spare, elements.p)
            partner, total = _partner(course, elements, side, ends, head * course.slices + later, value, ceiling, True)
            if partner >= 0:
                line = joins.size[1]
                joins.parts[line, 0], joins.parts[line, 1], joins.parts[line, 2] = parent, arc, partner
                joins.size[0] = joins.size[1] = push(joins.kept, joins.size[0], -total, line)
                if joins.size[0] > keep:
                    joins.size[1] = joins.kept[0]["item"]
                    joins.size[0] = pop(joins.kept, joins.size[0])


@Kernel
def trace_joins(forward: Records, backward: Records, parts: Ints, first: Ints, arcs: Ints) -> None:
    for path in range(len(parts)):
        label = parts[path, 0]
        middle = first[path] + forward[label]["depth"]
        for position in range(middle - 1, first[path] - 1, -1):
            arcs[position], label = forward[label]["arc"], forward[label]["parent"]
        arcs[middle], label = parts[path, 1], parts[path, 2]
        for position in range(middle + 1, first[path + 1]):
            arcs[position], label = backward[label]["arc"], backward[label]["parent"]
