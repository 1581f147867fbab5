"""Seeded masters of 30 to 700 rows, under every kind of rule and random settings, against HiGHS over all paths.

HiGHS gets whole numbers. The pricer gets each row in a unit such as 1.1, with the rounding errors that this brings.
"""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise, product

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csgraph

import blownup as rule
from pricing import Cut, PathPricer
from pricing.parameters import Parameters

ROOM = 9  # For the sum of "w", which ends every path.
NOTHING = 0.3 - 0.1 - 0.2


def tire(state, arc):
    state.paid += arc.c + 2 * (arc.tag != state.tag)
    state.tag = arc.tag
    state.charge = min(state.charge + arc.u, 4)


def extend_block(x, arc, out):
    """Every second pause ends a block of work. It is right on paths, and wrong on meets."""
    pauses = x[1] + arc[1]
    out[0] = x[0] if x[0] > 6 else arc[0] + x[0] * (pauses < 2)
    out[1], out[2] = pauses % 2, -(pauses % 2)


def prepend_block(arc, suffix, out):
    out[0] = suffix[0] if suffix[0] > 6 else 0.0 if arc[1] else arc[0] + suffix[0]


def join_block(x, suffix, out):
    out[0], out[1], out[2] = x[0] + suffix[0], 0.0, 0.0


def blocks_are_legal(arcs):
    work = pauses = 0
    for arc in arcs:
        pauses += arc["pause"]
        work, pauses = (arc["w"], 0) if pauses == 2 else (work + arc["w"], pauses)
        if work > 6:
            return False
    return True


def in_time(arcs):
    time = 0
    for arc in arcs:
        time = max(time + arc["w"], arc["window"][0])
        if time > arc["window"][1]:
            return False
    return True


def cost_by_steps(arcs):
    charge = 4
    for arc in arcs:
        if (charge := min(charge + arc["u"], 4)) < 0:
            return None
    return total(arcs, "c") + 2 * sum(a != b for a, b in pairwise([0, *(arc["tag"] for arc in arcs)]))


def cost_by_sequences(arcs):
    tags = [arc["tag"] for arc in arcs]
    runs = [len(list(run)) for tag, run in groupby(tags) if tag == 1]
    if max(runs, default=0) > 2 or (2, 0) in pairwise(tags) or any(a["w"] + b["w"] > 7 for a, b in pairwise(arcs)):
        return None
    return total(arcs, "c") + 3 * runs.count(1)


def cost_by_peaks(arcs):
    level = 0
    for arc in arcs:
        if (level := arc["w"] + level * (not arc["pause"])) > 7:
            return None
    return total(arcs, "c") + max(arc["w"] for arc in arcs) ** 2 / 4


def risk(arcs):
    return sum(total(arcs, "w") + sum(delays) > ROOM + 1 for delays in product((0, 1), repeat=len(arcs))) / 2 ** len(
        arcs
    )


def total(arcs, name):
    return sum(arc[name] for arc in arcs)


def with_penalty(cost, peak):
    return cost + peak**2 / 4


COST, BLOCKS = rule.Sum("c"), {"extend": extend_block, "prepend": prepend_block, "join": join_block}
# For each kind the cost, the limits beside ROOM, and a path's cost in plain Python, which is None if it is illegal.
KINDS = {
    "sums": (COST, [rule.Sum("u") >= -2], lambda arcs: total(arcs, "c") if total(arcs, "u") >= -2 else None),
    "flows": (COST, [], lambda arcs: total(arcs, "c")),
    "windows": (
        COST,
        [rule.TimeWindows("w", "opens", "closes")],
        lambda arcs: total(arcs, "c") if in_time(arcs) else None,
    ),
    "steps": (
        rule.Steps(
            state={"paid": 0, "tag": rule.Same(0), "charge": rule.More(4)},
            step=tire,
            cost=lambda state: state.paid,
            infeasible=lambda state: state.charge < 0,
            at_least=COST,
        ),
        [],
        cost_by_steps,
    ),
    "monoid": (
        COST,
        [
            rule.Monoid(
                resource=["w", "pause"], neutral=[0, 0, 0], empty_suffix=[0], infeasible=lambda x: x[0] > 6, **BLOCKS
            )
        ],
        lambda arcs: total(arcs, "c") if blocks_are_legal(arcs) else None,
    ),
    "sequences": (
        COST + rule.Soft(rule.Runs("tag", 1) >= 2, 3),
        [rule.Runs("tag", 1) <= 2, rule.Never("tag", [(2, 0)]), rule.Rolling("w", over=2) <= 7],
        cost_by_sequences,
    ),
    "peaks": (
        rule.Function(with_penalty, COST, rule.Bottleneck("w")),
        [rule.Resetting("w", "pause") <= 7],
        cost_by_peaks,
    ),
    "scenarios": (
        COST + rule.Scenarios("delays").cvar(0.75),
        [],
        lambda arcs: total(arcs, "c") + max(map(sum, zip(*(arc["delays"] for arc in arcs)))),
    ),
    "distributions": (
        COST,
        [rule.Distributions(lambda u, v, arc: {arc["w"]: 0.5, arc["w"] + 1: 0.5}).probability_above(ROOM + 1) <= 0.3],
        lambda arcs: total(arcs, "c") if risk(arcs) <= 0.3 else None,
    ),
}
# Values under which a master of this size takes the ways of a much larger one, or of a much harder one.
SETTINGS = {
    "pricing": {"dense_from": 2, "many_networks": 2, "dear_bounds": 0, "patience": 0},
    "warm_start": {"fewest_rows": 20, "large_from": 20, "simplex_rounds": 2},
    "large_scale": {"fewest_rows": 20, "crowd": 0.9},
    "proving": {"labels": 200, "patience": 2},
    "neighbourhoods": {"first_paths": 2, "first_work": 0.01},
    "admm": {"fewest_paths": 2, "factorisations": 10**6, "patience": 1},
    "improving": {"first_size": 1, "narrow_among": 1.0},
    "scheduling": {"share": 1, "least_turn": 0},
    "cutting": {"worth": 0, "labels": 300, "neighbours": 1},
}


class LargeMaster:
    def __init__(self, seed, kind):
        draw = self.draw = random.Random(f"{kind} {seed}")
        self.kind, self.sense, self.whole = kind, draw.choice([1, 1, -1]), draw.random() < 0.6
        self.sides, self.slacks, self.networks, self.lazy = [], [], [], []
        self.size = round(30 * (700 / 30) ** draw.random() ** 1.5)
        shapes = [self._timetable, self._timetable, self._roster] + [self._routes] * (
            kind in ("sums", "windows", "steps")
        )
        draw.choice(shapes)()
        self.columns = [
            (number, *path) for number, network in enumerate(self.networks) for path in self._paths(*network[:2])
        ]
        if draw.random() < 0.15:
            edges = [(number, edge) for number, edges, *_ in draw.sample(self.columns[:200], 6) for edge in edges[1:2]]
            self.lazy = [{own for own in edges if own[0] == edges[0][0]}] if edges else []

    def _row(self, lhs, rhs, slack=None, surplus=None):
        self.sides.append((lhs, rhs))
        self.slacks += [(len(self.sides) - 1, sign, price) for sign, price in ((1, slack), (-1, surplus)) if price]
        return len(self.sides) - 1

    def _arc(self, graph, tail, head, cost, rows, weights=(2, 4)):
        draw = self.draw
        if head not in graph:
            opens = draw.randint(0, 4)
            graph.add_node(head, **({"opens": opens, "closes": opens + draw.randint(4, 8)} if head != "t" else {}))
        window = graph.nodes[head].get("opens", 0), graph.nodes[head].get("closes", math.inf)
        data = {
            "w": draw.randint(*weights),
            "u": draw.randint(-2, 2),
            "tag": graph.number_of_edges() % 3,
            "window": window,
        }
        data |= {"pause": draw.random() < 0.5, "delays": [draw.randint(0, 3) for _ in range(4)]}
        cost += draw.randint(0, 9) if self.whole else round(draw.uniform(0, 9), 2)
        graph.add_edge(tail, head, c=cost, rows=rows, **data)

    def _tasks(self, count, steps):
        """A task is a node. The fleets share a budget, which may leave room for exactly one or two paths."""
        draw = self.draw
        sides = draw.choice([[(1, 1)], [(1, 1)], [(1, math.inf)], [(1, 1), (1, 1), (-math.inf, 1), (1, 2), (2, 2)]])
        tasks = [self._row(*draw.choice(sides), slack=draw.randint(30, 60)) for _ in range(count)]
        day = count if count < 70 else draw.randint(12, 30)  # No path leads from one day to the next.
        for number in range(draw.choice([1, 1, 2, 3])):
            graph, own = nx.MultiDiGraph(), tasks[:day] if number else tasks
            for task in own:
                self._arc(graph, "s", task, 12 - 3 * number, {task: 1})
            for task in own:
                self._arc(graph, task, "t", 0, {}, (0, 0))
                for other in (task + step for step in draw.sample(steps, 2 if count > 150 else 3)):
                    if other in graph and other // day == task // day:
                        self._arc(graph, task, other, 0, {other: 1})
            most = draw.choice([1, 2, day // 8]) if number else draw.choice([None, None, count // 3 * (day == count)])
            self.networks.append((graph, {self._row(-math.inf, most): 1} if most else {}, 0, None))

    def _timetable(self):
        self._tasks(self.size, range(1, 7))

    def _routes(self):
        self._tasks(min(self.size, 30 + self.size // 6), [-3, -2, -1, 1, 2, 3])

    def _roster(self):
        """Each of many networks has one or two paths, through four days in a row."""
        draw, days = self.draw, min(self.size, 30 + self.size // 10) // 2
        needs = [draw.choice([1, 1, 2]) for _ in range(2 * days)]
        shifts = [self._row(need, need, draw.randint(15, 30), draw.randint(1, 9)) for need in needs]
        for _ in range(days):
            graph, first = nx.MultiDiGraph(), draw.randrange(days - 3)
            for day, (tail, head) in enumerate(pairwise(["s", 1, 2, 3, "t"]), first):
                for rows in {}, {shifts[2 * day]: 1}, {shifts[2 * day + 1]: 1}:
                    self._arc(graph, tail, head, 0, rows, (2, 4) if rows else (0, 1))
            self.networks.append((graph, {}, 0, draw.choice([1, 1, 1, 2])))

    def _limit(self, graph):
        """Without a limit the networks are flows, so then they must be small."""
        return math.inf if self.kind == "flows" and len(graph) == 5 else ROOM

    def _paths(self, graph, constants, edges=(), room=None):
        node, room = edges[-1][1] if edges else "s", self._limit(graph) if room is None else room
        if node == "t":
            arcs = [graph.edges[edge] for edge in edges]
            if (cost := KINDS[self.kind][2](arcs)) is not None:
                yield edges, cost, sum((Counter(arc["rows"]) for arc in arcs), Counter(constants))
        for *edge, arc in graph.out_edges(node, keys=True, data=True):
            if arc["w"] <= room:
                yield from self._paths(graph, constants, (*edges, tuple(edge)), room - arc["w"])

    def _program(self):
        """The costs and the rows over all paths, and after them the slack variables."""
        counts, rows = len(self.sides), len(self.sides) + len(self.networks)
        entries = [(row, place, sign) for place, (row, sign, _) in enumerate(self.slacks, len(self.columns))]
        for place, (number, edges, _, own) in enumerate(self.columns):
            entries += [(row, place, value) for row, value in {**own, counts + number: 1}.items()]
            entries += [
                (rows + j, place, sum((number, edge) in cut for edge in edges)) for j, cut in enumerate(self.lazy)
            ]
        sides = (
            self.sides + [(least, most or math.inf) for *_, least, most in self.networks] + [(0, 1)] * len(self.lazy)
        )
        costs = [cost for _, _, cost, _ in self.columns] + [price for *_, price in self.slacks]
        *places, values = zip(*entries)
        places = np.array(places, np.int32)  # The oldest SciPy hands no longer indices to HiGHS.
        matrix = sparse.csr_array((values, tuple(places)), (len(sides), len(costs)), dtype=float)
        return np.array(costs, float), LinearConstraint(matrix, *zip(*sides))

    def parameters(self):
        draw, parameters = self.draw, Parameters(work_limit=2.0)
        for group, values in SETTINGS.items():
            if draw.random() < 0.5:
                chosen = {name: value for name, value in values.items() if draw.random() < 0.8}
                parameters = replace(parameters, **{group: replace(getattr(parameters, group), **chosen)})
        return parameters

    def priced(self, **options):
        draw, model = self.draw, Model()
        model.hideOutput()
        model.setMaximize() if self.sense < 0 else model.setMinimize()
        units = [draw.choice([1.1, 0.1, 1 / 3, 0.7]) for _ in self.sides] if draw.random() < 0.7 else None

        def inexact(number, row=None):
            if units is None or abs(number) == math.inf:
                return number
            return number * (1 if row is None else units[row]) * (1 + draw.randint(-2, 2) * 2**-52)

        rows = [model.addCons(quicksum([]) >= 0) for _ in self.sides]
        for place, (row, (lhs, rhs)) in enumerate(zip(rows, self.sides)):
            sides = {side: inexact(side, place) if abs(side) < math.inf else None for side in (lhs, rhs)}
            model.chgLhs(row, sides[lhs])
            model.chgRhs(row, sides[rhs])
        for row, sign, price in self.slacks:
            model.addConsCoeff(rows[row], model.addVar(obj=self.sense * price), inexact(sign, row))

        def entries(own):
            stray = {draw.choice(rows): draw.choice([NOTHING, -NOTHING])} if units and draw.random() < 0.02 else {}
            return stray | {rows[row]: inexact(value, row) for row, value in own.items()}

        options = {"threads": draw.choice([1, 2]), "warm_start": draw.choice([None, None, True, False])} | options
        pricer = PathPricer(model, _parameters=self.parameters(), **options)
        search = draw.choice([{}, {}, {"kappa": 4}, {"kappa": 64}, {"algorithm": "astar"}])
        for graph, constants, least, most in self.networks:
            rules = rule.Resources(KINDS[self.kind][0], [rule.Sum("w") <= self._limit(graph), *KINDS[self.kind][1]])
            counted = {"constants": entries(constants), "min_paths": least, "max_paths": most and inexact(most)}
            pricer.add_network(graph, "s", "t", rules, rows=lambda u, v, arc: entries(arc["rows"]), **counted, **search)
        if self.lazy:
            cuts = [Cut({edge: 0.1 for _, edge in cut}, -NOTHING, 0.3 - 0.2, [next(iter(cut))[0]]) for cut in self.lazy]
            pricer.add_separator(lambda _: cuts, lazy=True)
        return pricer

    def agrees(self, **options):
        """Asserts that the result is right, and that no step of the solve rules out HiGHS's solution."""
        costs, rows = self._program()
        whole, pricer = np.arange(len(costs)) < len(self.columns), self.priced(**options)
        amounts = optimum(costs, rows, whole)
        paths = [(number, edges, amount) for (number, edges, *_), amount in zip(self.columns, amounts) if amount]
        pricer._check_against(paths, amounts[len(self.columns) :])
        found = pricer.solve(node_limit=300)
        assert found.status in ("optimal", "node_limit")
        assert self.sense * found.bound <= costs @ amounts + 1e-4
        if found.objective is not None:
            place = {column[:2]: place for place, column in enumerate(self.columns)}
            used = np.append(np.zeros(len(self.columns)), list(found.variables.values()))
            for path in found.paths:
                used[place[path.network, path.edges]] += path.value
            assert np.all(rows.lb - 1e-5 <= rows.A @ used) and np.all(rows.A @ used <= rows.ub + 1e-5)
            assert np.all(used[whole] % 1 == 0) and abs(costs @ used - self.sense * found.objective) < 1e-3
        if found.lp_optimum is not None:
            stated = rows.A.shape[0] - len(self.lazy)
            lp = milp(costs, constraints=LinearConstraint(rows.A[:stated], rows.lb[:stated], rows.ub[:stated]))
            assert abs(lp.fun - self.sense * found.lp_optimum) < 1e-3 + 2e-7 * abs(lp.fun)
        return found


def optimum(costs, rows, whole):
    """HiGHS solves each independent part by itself, since its tree would multiply theirs."""
    binding = np.flatnonzero((rows.lb > 0) | (rows.ub < np.inf))
    matrix, amounts = rows.A[binding], np.zeros(len(costs))
    matrix.eliminate_zeros()
    labels = csgraph.connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)[1]
    for label in np.unique(labels[len(binding) :]):
        own, columns = binding[labels[: len(binding)] == label], np.flatnonzero(labels[len(binding) :] == label)
        part = LinearConstraint(rows.A[own][:, columns], rows.lb[own], rows.ub[own])
        settings = {"mip_rel_gap": 0, "presolve": False}
        amounts[columns] = milp(costs[columns], constraints=part, integrality=whole[columns], options=settings).x
    return amounts.round()  # All data are whole, so the slacks are too.
