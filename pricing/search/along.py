"""The value of a quantity at each node of a path."""

from collections.abc import Hashable, Sequence

import networkx as nx
import numpy as np

from blownup.digraph import Digraph
from blownup.rules.binding import bind
from blownup.rules.rule import Rules
from blownup.topology import Edge


def values_along(graph: nx.Graph, nodes: Sequence[Hashable], edges: Sequence[Edge], quantity: Rules) -> list[float]:
    """The rules run as plain Python, so nothing is compiled for them."""
    digraph = Digraph(graph, nodes[0], nodes[-1], only=edges)
    algebra = bind(quantity, digraph)
    elements, operations = algebra.elements, algebra.operations
    prefixes = [elements.start]
    with np.errstate(all="ignore"):
        for arc in map(digraph.arc_of.__getitem__, edges):
            resource = elements.arcs[elements.arc_offset[arc] : elements.arc_offset[arc + 1]]
            out = np.empty(elements.spare.shape[1])
            prefixes.append(out[: operations["extend"](prefixes[-1], resource, out, elements.p)].copy())
        return [float(operations["evaluate"](x, elements.end, elements.spare, elements.p)) for x in prefixes]
