"""Seeded small routing problems, with all their walks listed by plain Python."""

import random
from collections import Counter

import networkx as nx
import numpy as np

from blownup import Monoid, Resources, Steps, Sum, TimeWindows


def _plus(x, y, out):
    out[0], out[1] = x[0] + y[0], x[1] + y[1]


def _climb(state, arc):
    state.strain = max(state.strain + arc.slope, 0)


# A cost that is not linear, and a limit whose suffixes tell nothing.
SURCHARGED = Monoid(
    resource=["cost", "load"], neutral=[0, 0], plus=_plus, cost=lambda x: x[0] + max(x[1] - 4, 0) ** 2, priced=[0]
)
STRAIN = Steps(state={"strain": 0}, step=_climb, infeasible=lambda state: state.strain > 3)
KINDS = "windows", "load", "surcharged", "strain"


class Tours:
    """Customers 1 to `count`. A walk leads from 0 to `last`, which may be 0 again."""

    def __init__(self, seed, kind, count, costs=(1, 12)):
        draw = self.draw = random.Random(seed)
        self.kind, self.customers, self.graph = kind, range(1, count + 1), nx.MultiDiGraph()
        self.last, self.capacity = draw.choice([0, count + 1, count + 1]), draw.randint(6, 9)
        graph = self.graph
        graph.add_nodes_from([0, self.last], opens=0, closes=draw.randint(14, 22))
        for node in self.customers:
            graph.add_node(node, opens=(opens := draw.randint(0, 8)), closes=opens + draw.randint(3, 14))
        pairs = [(u, v) for u in self.customers for v in self.customers if draw.random() < (0.65 if u != v else 0.05)]
        pairs += draw.sample(pairs, min(2, len(pairs)))
        pairs += [(0, node) for node in self.customers] + [(node, self.last) for node in self.customers]
        for u, v in pairs:
            ends = u == 0 or v == self.last
            data = {"load": 1 if v == self.last else draw.choice([1, 2, 2, 3]), "slope": draw.randint(-2, 2)}
            graph.add_edge(u, v, cost=draw.randint(*costs) + 6 * ends * (costs[0] > 0), time=draw.randint(1, 4), **data)

    @property
    def rules(self):
        more = {"windows": [TimeWindows("time", "opens", "closes")], "strain": [STRAIN]}.get(self.kind, [])
        return Resources(
            SURCHARGED if self.kind == "surcharged" else Sum("cost"), [Sum("load") <= self.capacity, *more]
        )

    def walks(self):
        """Each legal one, with its cost."""
        graph, found, stack = self.graph, {}, [((), 0, 0, 0, 0, 0)]
        while stack:
            edges, node, cost, load, time, strain = stack.pop()
            if node == self.last:
                found[edges] = cost + (max(load - 4, 0) ** 2 if self.kind == "surcharged" else 0)
            for *edge, data in graph.out_edges(node, keys=True, data=True):
                head = graph.nodes[edge[1]]
                now, felt = max(time + data["time"], head["opens"]), max(strain + data["slope"], 0)
                broken = {"windows": now > head["closes"], "strain": felt > 3}.get(self.kind)
                if load + data["load"] <= self.capacity and not broken:
                    stack.append(((*edges, tuple(edge)), edge[1], cost + data["cost"], load + data["load"], now, felt))
        return found


def visits(edges, origin=0):
    """A tour that ends where it began has been there once."""
    nodes = [origin, *(edge[1] for edge in edges)]
    return Counter(nodes[:-1] if edges and nodes[-1] == origin else nodes)


def is_elementary(edges, sets=True):
    counts = visits(edges)
    return max(counts.values()) < 2 if sets is True else all(np.sum([counts[n] for n in own]) < 2 for own in sets)
