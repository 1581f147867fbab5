"""Reads which edges and nodes a user's `Cut` or `Count` counts, in each form that it may name them."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blownup.digraph import Digraph, is_array, is_number
from blownup.edge_names import EdgeNames
from blownup.errors import warn
from blownup.native.intrinsics import INF
from blownup.sources import Graph
from pricing.problem.cuts import ArcEntries
from pricing.results import Count, Cut


@dataclass(frozen=True)
class Counting:
    """It serves one solve. An attribute is read from the user's graph when a row first names it."""

    networks: Sequence[Hashable]
    edge_names: Sequence[EdgeNames]
    graphs: Sequence[Graph]
    _digraphs: dict[int, Digraph] = field(default_factory=dict)

    def number_of(self, network: Hashable) -> int:
        if network not in self.networks:
            raise ValueError(f"there is no network named {network!r}; the first names are {self.networks[:5]}")
        return self.networks.index(network)

    def entries(self, row: Cut | Count) -> ArcEntries:
        kind = f"a {type(row).__name__.lower()}"
        chosen = [row.networks] if isinstance(row.networks, str | int) else row.networks
        if strangers := [name for name in chosen or () if name not in self.networks]:
            raise ValueError(f"{kind} names the network {strangers[0]!r}, but there is none of that name")
        numbers = range(len(self.networks)) if chosen is None else sorted(set(map(self.networks.index, chosen)))
        weights: Counter[tuple[int, int]] = Counter()
        try:
            if row.edges is not None:
                weights.update(self._of_edges(row.edges, numbers, kind))
            if row.nodes is not None:
                weights.update(self._of_nodes(row.nodes, numbers))
        except ValueError as error:
            raise ValueError(f"in {kind}, {error}") from error
        return tuple((number, arc, float(weight)) for (number, arc), weight in sorted(weights.items()) if weight)

    def _of_edges(self, edges: Any, numbers: Sequence[int], kind: str) -> dict[tuple[int, int], float]:
        if is_attribute := isinstance(edges, str) or callable(edges):
            if not (callable(edges) or any(self._digraph(number).source.has(edges) for number in numbers)):
                raise ValueError(f"no arc has the attribute {edges!r}")
        else:
            edges = _weighted([edges] if self._is_an_edge(edges) else edges, "edge")
            self._require_edges(edges, kind)
        weights: dict[tuple[int, int], float] = {}
        for number in numbers:
            names, by_edge = self.edge_names[number], self._read(number, edges) if is_attribute else edges
            by_arc = names.by_arc({edge: weight for edge, weight in by_edge.items() if names.has(edge)})
            weights |= {(number, arc): weight for arc, weight in by_arc.items()}
        return weights

    def _read(self, number: int, attribute: Any) -> dict[Any, float]:
        digraph = self._digraph(number)
        if not (callable(attribute) or digraph.source.has(attribute)):
            return {}
        return dict(zip(digraph.edges, digraph.numbers_or_none(attribute).tolist()))

    def _is_an_edge(self, edge: Any) -> bool:
        return any(names.has(edge) for names in self.edge_names)

    def _require_edges(self, edges: Collection[Any], kind: str) -> None:
        """A row may name all pairs between two sets of nodes, so a pair that is no edge brings only a warning."""
        graphs, unknown = self.edge_names, [edge for edge in edges if not self._is_an_edge(edge)]
        for edge in unknown:
            is_pair = isinstance(edge, tuple) and len(edge) == 2 and len(unknown) < len(edges)
            if not (is_pair and any(set(edge) <= one.node_set and not len(one.topology.keys) for one in graphs)):
                raise graphs[0].refusal(edge)
        if unknown:
            warn(f"in {kind}, {unknown[0]!r} is not an edge of the graph, and so counts nothing")

    def _of_nodes(self, nodes: Any, numbers: Sequence[int]) -> dict[tuple[int, int], float]:
        """A visit is an arc into the node. A visit of the origin is an arc out of it."""
        if isinstance(nodes, str):
            by_network = {n: _weighted(self._digraph(n).source.node_attribute(nodes), "node") for n in numbers}
            if not any(by_network.values()):
                raise ValueError(f"no node has the attribute {nodes!r}; to name nodes, put them into a list")
        else:
            by_network = dict.fromkeys(numbers, nodes := _weighted(nodes, "node"))
            for node in nodes:
                if not any(node in names.node_set for names in self.edge_names):
                    raise ValueError(f"{node!r} is not a node of the graph")
        weights: dict[tuple[int, int], float] = {}
        for number, by_node in by_network.items():
            topology = self.edge_names[number].topology
            graph, by_vertex = topology.adjacency, np.array([by_node.get(node, 0.0) for node in topology.nodes], float)
            is_origin = np.array([node == topology.nodes[graph.origin] for node in topology.nodes])
            by_arc = (by_vertex * ~is_origin)[graph.head] + (by_vertex * is_origin)[graph.tail]
            weights |= {(number, arc): by_arc.item(arc) for arc in np.flatnonzero(by_arc).tolist()}
        return weights

    def _digraph(self, number: int) -> Digraph:
        if number not in self._digraphs:
            topology = self.edge_names[number].topology
            origin, destination = (
                topology.nodes[end] for end in (topology.adjacency.origin, topology.adjacency.destination)
            )
            self._digraphs[number] = Digraph(self.graphs[number], origin, destination)
        return self._digraphs[number]


def _weighted(items: Any, word: str) -> Mapping[Any, float]:
    if not isinstance(items, Mapping):
        if not isinstance(items, Collection) and not is_array(items):
            raise TypeError(f"give {word}s as a list, as {{{word}: coefficient}} or by an attribute, not as {items!r}")
        items = dict.fromkeys((tuple(item) if is_array(item) else item for item in items), 1.0)
    for item, weight in items.items():
        if not (is_number(weight) and abs(weight) < INF):
            raise ValueError(f"it gives the {word} {item!r} the coefficient {weight!r}; give a finite number")
    return items
