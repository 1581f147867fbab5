"""Models of families that nothing is tuned for. Each returns its pricer, a checker, and what a plain greedy rule costs.

A checker gets a result, asserts that its paths are legal, and returns their objective.
"""

import math
import random
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import Cut, PathPricer


def quiet_model():
    model = Model()
    model.hideOutput()
    return model


def orienteering(seed, count, vehicles=3, reach=110, **options):
    """A maximisation in which every legal path is a solution."""
    draw, model, graph = random.Random(seed), quiet_model(), nx.DiGraph()
    at = {node: (draw.uniform(0, 100), draw.uniform(0, 100)) for node in range(count)} | {"s": (50, 50), "t": (50, 50)}
    prize = {node: draw.randint(1, 30) for node in range(count)}
    for u in [*prize, "s"]:
        for v in (v for v in [*prize, "t"] if u != v and (u, v) != ("s", "t")):
            graph.add_edge(u, v, km=math.dist(at[u], at[v]) + 1, prize=prize.get(v, 0), free=0)
    model.setMaximize()
    rows, pricer = {node: model.addCons(quicksum([]) <= 1) for node in prize}, PathPricer(model, **options)
    rules = Resources(Sum("free"), [Sum("km") <= reach])
    pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, _: rows.get(v), profit="prize", max_paths=vehicles)

    def check(result):
        served = [node for path in result.paths for node in path.nodes[1:-1]]
        assert len(set(served)) == len(served) and sum(path.value for path in result.paths) <= vehicles
        assert all(nx.path_weight(graph, list(path.nodes), "km") <= reach + 1e-6 for path in result.paths)
        return sum(map(prize.get, served))

    left = set(prize)
    for _ in range(vehicles):
        here, used = "s", 0
        while near := [v for v in left if used + graph[here][v]["km"] + graph[v]["t"]["km"] <= reach]:
            there = max(near, key=lambda v: prize[v] / graph[here][v]["km"])
            here, used, left = there, used + graph[here][there]["km"], left - {there}
    return pricer, check, sum(prize.values()) - sum(map(prize.get, left))


def packing(seed, count, limits=6, **options):
    """Bins with many limits."""
    sizes, model = np.random.default_rng(seed).integers(5, 45, (count, limits)), quiet_model()
    tail, head = np.triu_indices(count + 2, 1)
    tail, head = (ends[(tail > 0) | (head <= count)] for ends in (tail, head))
    rows, used = [None, *(model.addCons(quicksum([]) == 1) for _ in sizes), None], np.pad(sizes, [(1, 1), (0, 0)])[head]
    arcs, pricer = {"tail": tail, "head": head, "row": [rows[item] for item in head]}, PathPricer(model, **options)
    pricer.add_network(
        arcs, 0, count + 1, Resources(Sum(1 * (tail == 0)), [Sum(own) <= 100 for own in used.T]), rows="row"
    )

    def check(result):
        bins = [np.array(path.nodes[1:-1]) - 1 for path in result.paths]
        assert sorted(np.concatenate(bins)) == list(range(count)) and all(
            sizes[own].sum(0).max() <= 100 for own in bins
        )
        return len(bins)

    loads = []
    for size in sorted(sizes, key=sum, reverse=True):
        fitting = next((load for load in loads if (load + size).max() <= 100), None)
        loads.append(size.copy()) if fitting is None else np.add(fitting, size, out=fitting)
    return pricer, check, len(loads)


def robots(seed, count, side=8, **options):
    """Each robot crosses a grid in its own network. Lazy rows keep two from standing in one cell at one time."""
    draw, grid, horizon = random.Random(seed), nx.grid_2d_graph(side, side), 2 * side + 2
    trips, graphs = list(zip(draw.sample(list(grid), count), draw.sample(list(grid), count))), []
    pricer = PathPricer(quiet_model(), **options)
    for start, goal in trips:
        graph, far = nx.DiGraph([("in", (start, 0), {"cost": 0})]), nx.shortest_path_length(grid, start)
        for cell, time in ((one, time) for one in grid for time in range(far[one], horizon)):
            graph.add_edges_from([((cell, time), (other, time + 1)) for other in [cell, *grid[cell]]], cost=1)
            graph.add_edges_from([((cell, time), "out")] * (cell == goal), cost=0)
        graphs.append(graph)
        pricer.add_network(graph, "in", "out", Sum("cost"), min_paths=1, max_paths=1)

    def clashes(solution):
        return [
            node for node, uses in Counter(n for path in solution.paths for n in path.nodes[1:-1]).items() if uses > 1
        ]

    def cuts(solution):
        for node in clashes(solution):
            yield Cut({edge: 1 for graph in graphs if node in graph for edge in graph.in_edges(node)}, upper=1)

    def check(result):
        assert not clashes(result) and sorted(path.network for path in result.paths) == list(range(count))
        assert all(graphs[path.network].has_edge(*edge) for path in result.paths for edge in pairwise(path.nodes))
        return sum(len(path.nodes) - 3 for path in result.paths)

    pricer.add_separator(cuts, lazy=True)
    taken, greedy = {(start, 0) for start, _ in trips}, 0
    for graph, (start, _) in zip(graphs, trips):
        free = graph.subgraph(set(graph) - (taken - {(start, 0)}))
        nodes = nx.shortest_path(free, "in", "out", "cost")[1:-1] if nx.has_path(free, "in", "out") else None
        taken, greedy = taken | set(nodes or ()), greedy + (len(nodes) - 1 if nodes else math.inf)
    return pricer, check, greedy


def shifts(seed, count, **options):
    """Tiny networks of people who pick a post on five days. It returns the pricer, and a function that adds them."""
    draw, model, posts = random.Random(seed), quiet_model(), range(max(count // 10, 2))
    rows = {
        (day, post): model.addCons(model.addVar(obj=100) - model.addVar(obj=10) == 6)
        for day in range(5)
        for post in posts
    }
    pricer, rules, graphs = PathPricer(model, **options), Resources(Sum("cost"), [Sum("hours") <= 26]), []
    for _ in range(count):
        graphs.append(
            graph := nx.MultiDiGraph([(day, day + 1, {"cost": 0, "hours": 0, "row": None}) for day in range(5)])
        )
        for day, post in ((day, post) for day in range(5) for post in draw.sample(posts, 2)):
            graph.add_edge(day, day + 1, cost=draw.randint(5, 30), hours=draw.randint(6, 10), row=rows[day, post])
    return pricer, lambda: [
        pricer.add_network(one, 0, 5, rules, rows="row", min_paths=1, max_paths=1) for one in graphs
    ]
