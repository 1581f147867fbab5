"""Reads on which arcs of a continuous network the flow must be whole."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blownup.digraph import Attribute, Digraph, is_number, named
from blownup.sources import numbered
from blownup.topology import Edge


class Groups(NamedTuple):
    """The total flow on each group of arcs must be whole."""

    matrix: sparse.csr_array  # It has a line for each arc, and a column for each group.
    labels: list[Hashable]


@dataclass(frozen=True)
class _OwnFlow:
    """The label of one edge, in both directions if it has none. It equals no label of the user's."""

    edge: Edge

    def __str__(self) -> str:
        return str(self.edge)


def is_a_switch(integer: Any) -> bool:
    return integer is None or is_number(integer)


def groups_of(digraph: Digraph, attribute: Attribute) -> Groups:
    """An edge on which the attribute is true is a group by itself. Edges with the same label form one together."""
    symbols, values = digraph.symbols(attribute)
    for symbol, value in enumerate(values):
        if is_number(value) and value not in (0, 1):
            raise ValueError(
                f"{digraph.arc_name(int(np.argmax(symbols == symbol)))} has {named(attribute)} = {value!r}; for "
                f"integer= give True to make its own flow whole, or a label such as ('setup', {value!r}) for a total"
            )

    def label(arc: int, symbol: int) -> Hashable:
        if symbol < 0 or not is_number(value := values[symbol]):
            return None if symbol < 0 else value
        return _OwnFlow(digraph.edge(min(digraph.names.arcs(digraph.edge(arc))))) if value else None

    groups, labels = numbered([label(arc, symbol) for arc, symbol in enumerate(symbols.tolist())])
    arcs = np.flatnonzero(groups >= 0)
    return Groups(sparse.csr_array((np.ones(len(arcs)), (arcs, groups[arcs])), (len(groups), len(labels))), labels)
