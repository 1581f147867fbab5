"""The label store: flat arrays with a parent index, and the lists M_v of the dominance test."""

from typing import NamedTuple

import numpy as np

from blownup.algebra import SECOND, Algebra, Elements, copy
from blownup.bounds.table import enlarged
from blownup.generic import (
    FIXED,
    GROUPED,
    PREFIX_ROOM,
    PREFIX_WIDTH,
    PRICED,
    PRICED_COUNT,
    SCREENED,
    SCREENED_COUNT,
    SUMS,
    group,
    prefix_leq,
    rest_leq,
)
from blownup.heap import ENTRY
from blownup.native.intrinsics import INF, LANES, Floats, Ints, Records, as_index, lanes_at_most, room, view
from blownup.native.kernel import Kernel, helper, pasted
from blownup.stopping import Stopped
from pricing.search.marks import Marks, liability

LABEL = np.dtype(
    [
        ("key", "f8"),  # no completion of it costs less
        ("price", "f8"),  # what its resource does not hold
        ("parent", "i4"),
        ("arc", "i4"),
        ("task", "i4"),  # its last task, if a follow-on decision concerns that; else -1
        ("node", "i4"),  # its place in the tree of priced prefixes; else -1
        ("compared", "i4"),  # how many labels of M_v are known not to dominate it
        ("depth", "i4"),
    ]
)
# With components that must be equal, a vertex has a list for each group of labels, in a search tree by their hash.
LIST = np.dtype([("start", "i8"), ("count", "i4"), ("capacity", "i4"), ("hash", "f8"), ("below", "i4", 2)], align=True)
COUNTERS = ("extended", "cut_low", "cut_dominance", "cut_sets", "cut_lagrangian")
PROGRESS = np.dtype(
    [(name, "i8") for name in ("labels", "open", "found", "kept", "listed", "current", "next_arc", "deepest")]
    + [("lists", "i8"), ("compared", "i8")]
    + [(name, "i8") for name in COUNTERS]
    + [("threshold", "f8"), ("least_dropped", "f8")]
)
# Of a list M_v. Without fixed widths the last is a label. With marks, the label stands in place of the task.
PRICE_COLUMN, TASK_COLUMN, RESOURCE_COLUMNS = range(3)
UNBOUNDED = -1e300  # the priority of the first label whose key is minus infinity


class Store(NamedTuple):
    labels: Records
    resources: Floats
    offset: Ints  # into `resources`, without fixed widths
    weight: Floats  # omega, for conditional bounds
    relaxed: Floats  # the Lagrangian component
    bits: Ints  # the marks that each label carries
    queue: Records  # the paper's L
    found: Records  # complete paths and their values, as they came
    kept: Records  # a heap of minus the best of those values
    lists: Records
    listed: Floats  # the lists' contents, each column after column
    progress: Records
    vertices: int  # the first so many lists are theirs
    sums: int  # how many limited sums a resource ends with
    words: int  # of `bits`, for each label


_BY_LABEL = {
    "labels": LABEL,
    "offset": np.int64,
    "weight": np.float64,
    "relaxed": np.float64,
    "queue": ENTRY,
    "found": ENTRY,
    "kept": ENTRY,
}


def new_store(algebra: Algebra, vertices: int, capacity: int = 1024) -> Store:
    arrays = {name: np.empty(capacity + 1, kind) for name, kind in _BY_LABEL.items()}  # type: ignore[call-overload]
    resources = np.empty((capacity + 1) * len(algebra.elements.start))
    lists, progress = np.zeros(vertices, LIST), np.zeros(1, PROGRESS)
    arrays |= {"resources": resources, "lists": lists, "listed": np.empty(8 * capacity), "progress": progress}
    return Store(vertices=vertices, sums=len(algebra.elements.limits), bits=np.zeros(0, np.int64), words=0, **arrays)


def with_words(store: Store, words: int) -> Store:
    """The labels' marks are lost."""
    size = words * len(store.labels)
    return store._replace(words=words, bits=store.bits if len(store.bits) >= size else np.empty(size, np.int64))


def restart(store: Store, start: Floats, threshold: float) -> None:
    """Leave only the empty path."""
    store.lists[: store.vertices].view(np.int64).fill(0)
    store.progress.view(np.int64).fill(0)
    progress = store.progress[0]
    progress["labels"], progress["open"], progress["current"] = 1, 1, -1
    progress["threshold"], progress["least_dropped"], progress["lists"] = threshold, INF, store.vertices
    store.labels[0] = (-INF, 0.0, -1, -1, -1, 0, 0, 0)
    store.resources[: len(start)], store.offset[:2] = start, (0, len(start))
    store.weight[0] = store.relaxed[0] = 0.0
    store.queue[0], store.bits[: store.words] = (UNBOUNDED, 0), 0


def grown(store: Store, algebra: Algebra, memory_limit: float) -> Store:
    """Enlarge what ran out, within the limit. A third of that is left for the copy."""
    progress = store.progress[0]
    each = LABEL.itemsize + ENTRY.itemsize + 16 + 8 * store.words
    free = memory_limit / 1.5 - store.resources.nbytes - store.listed.nbytes - each * len(store.labels)
    if algebra.slots["GROUPED"] and progress["lists"] == len(store.lists):
        if free < store.lists.nbytes:
            raise Stopped("memory_limit")
        return store._replace(lists=_longer(store.lists, 2 * len(store.lists) + 64, len(store.lists)))
    if progress["labels"] + 1 < len(store.labels):
        name = "listed" if progress["current"] < 0 else "resources"
        data = getattr(store, name)
        return store._replace(**{name: enlarged(data, data.nbytes + free)})  # type: ignore[arg-type]
    width = len(algebra.elements.start) if algebra.fixed else 0
    size = len(store.labels)
    more = int(min(size if size > 1 << 18 else 3 * size, free / (each + 8 * width), (1 << 31) - 1 - size))
    if more < size // 10:
        raise Stopped("memory_limit")
    in_use = {"queue": progress["open"], "found": progress["found"], "kept": progress["kept"]}
    arrays = {name: _longer(getattr(store, name), size + more, in_use.get(name, size)) for name in _BY_LABEL}
    arrays["bits"] = _longer(store.bits, (size + more) * store.words, size * store.words)
    if width:
        arrays["resources"] = _longer(store.resources, (size + more) * width, size * width)
    return store._replace(**arrays)  # type: ignore[arg-type]


def _longer(array: Records, size: int, in_use: int) -> Records:
    longer = np.empty(size, array.dtype)
    longer[:in_use].view(np.uint8)[:] = array[:in_use].view(np.uint8)  # NumPy copies records slowly
    return longer


@helper
def _width(store: Store) -> int:
    return PREFIX_WIDTH + (store.sums if SUMS else 0)


@pasted
def resource_of(store: Store, label: int) -> Floats:
    if FIXED:
        return view(store.resources, label * _width(store), _width(store))
    return view(store.resources, store.offset[label], store.offset[label + 1] - store.offset[label])


@pasted
def bits_of(store: Store, label: int) -> Ints:
    return view(store.bits, label * store.words, store.words)


@helper
def list_of(store: Store, elements: Elements, vertex: int, x: Floats, create: bool) -> int:
    """The list of the labels that could dominate this one. -1 if there is none yet, or no room to create it."""
    if not GROUPED:
        return vertex
    wanted, entry, progress = group(x, elements.p), store.lists[vertex], store.progress[0]
    while True:
        side = as_index(wanted > entry["hash"])
        number = as_index(entry["below"][side])
        if number == 0:
            break
        entry = store.lists[number]
        if entry["hash"] == wanted:
            return number
    if not create or progress["lists"] == len(store.lists):
        return -1
    number, new = progress["lists"], store.lists[progress["lists"]]
    new["count"], new["capacity"], new["hash"] = 0, 0, wanted
    new["below"][0] = new["below"][1] = 0
    entry["below"][side] = number
    progress["lists"] += 1
    return number


@helper
def _within_sums(store: Store, compared: int, first_cell: int, capacity: int, count: int, x: Floats) -> int:
    """A bit for each of up to 56 listed labels: whether its cost and its limited sums are at most those of `x`."""
    within = 0
    for lane in range(0, count, LANES):
        bits = lanes_at_most(store.listed, first_cell + lane + PRICED[0] * capacity, x[PRICED[0]])
        for j in range(PREFIX_WIDTH, PREFIX_WIDTH + compared):
            bits &= lanes_at_most(store.listed, first_cell + lane + j * capacity, view(x, j, 1)[0])
        within |= bits << lane
    return within & ((1 << as_index(count)) - 1)


@helper
def _passing_the_screen(store: Store, first_cell: int, capacity: int, count: int, x: Floats, within: int) -> int:
    """Of these bits, those of the labels that are no worse in the screened components. A few usually rule out all."""
    within &= (1 << as_index(count)) - 1
    for j in range(SCREENED_COUNT):
        column, limit, bits = first_cell + SCREENED[j] * capacity, view(x, SCREENED[j], 1)[0], 0
        for lane in range(0, count, LANES):
            bits |= lanes_at_most(store.listed, column + lane, limit) << lane
        within &= bits
        if not within:
            break
    return within


@helper
def is_dominated(
    store: Store, elements: Elements, rivals: int, x: Floats, price: float, task: int, skipped: int, needed: int
) -> bool:
    """The test (Dom): do `needed` labels of the list `rivals`, past the first `skipped`, dominate this one?"""
    entry = store.lists[rivals]
    start, capacity, end = entry["start"], as_index(entry["capacity"]), as_index(entry["count"])
    gathered = room(PREFIX_WIDTH, elements.spare, SECOND)
    dominators, same = 0, 1.0 * task
    while end > skipped and dominators < needed:
        # Newest first, in runs that are long enough to vectorise.
        begin = max(skipped, end - (1 if not FIXED else 56 if SUMS or SCREENED_COUNT else 64))
        first_cell, count, within = start + RESOURCE_COLUMNS * capacity + begin, end - begin, -1
        if FIXED and SUMS:
            within = _within_sums(store, elements.compared, first_cell, capacity, count, x)
        if SCREENED_COUNT:
            within = _passing_the_screen(store, first_cell, capacity, count, x, within)
        prices = view(store.listed, start + PRICE_COLUMN * capacity + begin, count if within else 0)
        tasks = view(store.listed, start + TASK_COLUMN * capacity + begin, count)
        for i in range(len(prices)):
            comparable = (prices[i] <= price) & (tasks[i] == same)
            if FIXED:
                for j in range(PREFIX_WIDTH):
                    gathered[j] = view(store.listed, first_cell + i + j * capacity, 1)[0]
                if SUMS:
                    comparable &= (within >> i) & 1 == 1
                dominators += comparable & rest_leq(gathered, x, elements.p)
            elif comparable:
                dominators += prefix_leq(resource_of(store, as_index(store.listed[first_cell + i])), x, elements.p)
        end = begin
    return dominators >= needed


@helper
def is_dominated_with_marks(
    store: Store, elements: Elements, marks: Marks, rivals: int, label: int, needed: int, shifts: bool
) -> bool:
    """The same for a label that is in the store, with marks.

    A rival must be better by all that its marks may yet cost. With `shifts`, a lower cost can make up for that.
    """
    entry, own, shifted = store.lists[rivals], store.labels[label], room(PREFIX_ROOM, elements.spare, SECOND)
    capacity, first = as_index(entry["capacity"]), PRICED[0]
    row, dominators = view(store.listed, entry["start"], len(store.listed)), 0
    x = resource_of(store, label)
    copy(x, shifted, len(x))
    for i in range(entry["count"] - 1, own["compared"] - 1, -1):
        lead = slack = own["price"] - row[PRICE_COLUMN * capacity + i]
        if FIXED and shifts:
            lead += x[first] - row[(RESOURCE_COLUMNS + first) * capacity + i]
        if lead < 0:
            continue
        rival = as_index(row[TASK_COLUMN * capacity + i])
        owed = liability(marks, bits_of(store, rival), bits_of(store, label), lead)
        if owed > lead or store.labels[rival]["task"] != own["task"]:
            continue
        for j in range(PRICED_COUNT if FIXED and shifts else 0):
            shifted[PRICED[j]] = x[PRICED[j]] + (slack - owed)
        dominators += prefix_leq(resource_of(store, rival), shifted, elements.p)
        if dominators >= needed:
            return True
    return False


@helper
def make_room(store: Store, rivals: int) -> bool:
    """Move a full list M_v to a place twice its size. False if there is none."""
    entry, progress = store.lists[rivals], store.progress[0]
    if entry["count"] < entry["capacity"]:
        return True
    columns = RESOURCE_COLUMNS + (_width(store) if FIXED else 1)
    capacity = max(2 * entry["capacity"], 4)
    if progress["listed"] + columns * capacity + LANES > len(store.listed):  # whole lanes are read
        return False
    for j in range(columns if entry["count"] else 0):
        old = view(store.listed, entry["start"] + j * entry["capacity"], entry["count"])
        new = view(store.listed, progress["listed"] + j * capacity, entry["count"])
        for i in range(len(old)):
            new[i] = old[i]
    entry["start"], entry["capacity"] = progress["listed"], capacity
    progress["listed"] += columns * capacity
    return True


@helper
def add_to_list(store: Store, rivals: int, label: int) -> None:
    entry = store.lists[rivals]
    capacity = as_index(entry["capacity"])
    row = view(store.listed, entry["start"] + entry["count"], len(store.listed))
    row[PRICE_COLUMN * capacity] = store.labels[label]["price"]
    row[TASK_COLUMN * capacity] = label if store.words else store.labels[label]["task"]
    if FIXED:
        x = resource_of(store, label)
        for j in range(len(x)):
            row[(RESOURCE_COLUMNS + j) * capacity] = x[j]
    else:
        row[RESOURCE_COLUMNS * capacity] = label
    entry["count"] += 1


def paths_of(store: Store, labels: Ints) -> tuple[Ints, Ints]:
    """The arcs of these labels' paths end to end, and where each path begins."""
    first = np.zeros(len(labels) + 1, np.int64)
    np.cumsum(store.labels["depth"][labels], out=first[1:])
    arcs = np.empty(first[-1], np.int64)
    _trace(store.labels, np.ascontiguousarray(labels, np.int64), first, arcs)
    return first, arcs


@Kernel
def _trace(labels: Records, ends: Ints, first: Ints, arcs: Ints) -> None:
    for path in range(len(ends)):
        label = ends[path]
        for position in range(first[path + 1] - 1, first[path] - 1, -1):
            arcs[position] = labels[label]["arc"]
            label = labels[label]["parent"]
