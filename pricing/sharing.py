"""Networks on one graph hold its arrays once. What is equal is found by content, so a graph may change between them."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from blownup.algebra import Algebra, Weight
from blownup.topology import Topology

T = TypeVar("T")


class Shared:
    def __init__(self) -> None:
        self._known: WeakValueDictionary[Any, Any] = WeakValueDictionary()

    def array(self, array: Any) -> Any:
        return self._first(array, lambda one: [one])

    def matrix(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return self._first(matrix, lambda one: [np.array(one.shape), one.indptr, one.indices, one.data])

    def topology(self, topology: Topology) -> Topology:
        def arrays(one: Topology) -> list[Any]:
            return [one.adjacency.tail, one.adjacency.head, np.array(one.adjacency[-2:])]

        def has_our_names(other: Topology) -> bool:
            return other.nodes == topology.nodes and np.array_equal(other.keys, topology.keys)

        return self._first(topology, arrays, has_our_names)

    def algebra(self, algebra: Algebra) -> Algebra:
        def weight(own: Weight) -> Weight:
            return own._replace(arcs=self.array(own.arcs))

        elements = algebra.elements
        return replace(
            algebra,
            elements=elements._replace(arcs=self.array(elements.arcs), arc_offset=self.array(elements.arc_offset)),
            cost_floor=algebra.cost_floor and weight(algebra.cost_floor),
            budgets=list(map(weight, algebra.budgets)),
            clocks=[clock._replace(least=weight(clock.least)) for clock in algebra.clocks],
        )

    def _first(self, value: T, arrays: Callable[[T], list[Any]], fits: Callable[[T], bool] = lambda _: True) -> T:
        """The first that was seen of those equal to this one."""
        own = arrays(value)
        key = type(value), *((array.dtype.str, zlib.crc32(np.ascontiguousarray(array).data)) for array in own)
        known = self._known.setdefault(key, value)
        return known if known is value or (all(map(np.array_equal, arrays(known), own)) and fits(known)) else value
