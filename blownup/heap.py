"""A binary min-heap in a record array. The caller keeps its size."""

import numpy as np

from blownup.native.intrinsics import Records
from blownup.native.kernel import helper

ENTRY = np.dtype([("priority", "f8"), ("item", "i8")])


@helper
def push(heap: Records, size: int, priority: float, item: int) -> int:
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 1
        if heap[parent]["priority"] <= priority:
            break
        heap[hole] = heap[parent]
        hole = parent
    heap[hole]["priority"] = priority
    heap[hole]["item"] = item
    return size + 1


@helper
def pop(heap: Records, size: int) -> int:
    """Remove `heap[0]`."""
    size -= 1
    priority, item = heap[size]["priority"], heap[size]["item"]
    hole, child = 0, 1
    while child < size:
        # heap[size] is still readable, and choosing it ends the loop.
        child += heap[child + 1]["priority"] < heap[child]["priority"]
        if priority <= heap[child]["priority"]:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole]["priority"] = priority
    heap[hole]["item"] = item
    return size
