"""Seeded masters that mix every feature, built once with the pricer, and once for HiGHS with all their paths."""

import random
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
from extras import CONSTRAINTS, SETTINGS, ListPricer, boxes
from listing import values
from pyscipopt import Model, quicksum
from scipy.optimize import Bounds, LinearConstraint, milp

from blownup import Resources, Sum
from pricing import PathPricer
from pricing.parameters import Improving, Neighbourhoods, Parameters, Scheduling

LIMIT = 9
# Small masters are solved before strong branching, arc fixing, neighbourhoods and plain MIPs would begin.
EAGER = Parameters(
    scheduling=Scheduling(share=1, least_turn=0),
    improving=Improving(first_size=1, narrow_among=1.0),
    neighbourhoods=Neighbourhoods(first_paths=2, first_work=0.02),
)


@dataclass
class Outcome:
    status: str
    objective: float | None


class RandomMaster:
    """With `strange`, it also draws what the examples never use: see `_draw_the_strange`."""

    def __init__(self, seed, strange=False, **settings):
        self.settings = settings
        draw = self.draw = random.Random(seed)
        self.maximise, self.offset = draw.random() < 0.4, draw.choice([0, 0, 12.5, -7])
        self.whole_costs = draw.random() < 0.4
        self.style = draw.choice(["partition", "partition", "cover", "general", "general"])
        self.sides = [self._sides() for _ in range(draw.randint(3, 7))]
        self.networks = [self._network() for _ in range(draw.randint(1, 3))]
        self.variables = [self._variable() for _ in range(draw.randint(0, 3))]
        if draw.random() < 0.75:  # slack, without which most would be infeasible
            signs = (1,) if self.style != "general" else (1, -1)
            self.variables += [("C", 0, None, 30, {row: sign}) for row in range(len(self.sides)) for sign in signs]
        self.side_row = len(self.variables) > 1 and draw.random() < 0.5
        self.options = {
            "warm_start": draw.random() < 0.4,
            "smoothing": draw.choice([0, 0.6]),
            "threads": draw.choice([1, 2]),
        }
        self.search = draw.choice(
            [
                {},
                {"kappa": 3},
                {"bounds": "conditional", "kappa": 3},
                {"algorithm": "astar"},
                {"algorithm": "dominance"},
            ]
        )
        self.constraint, self.setting, self.other_columns, self.bare = None, None, [], False
        self.limit, self.eager = LIMIT, False
        self.cost_scale, self.row_scales = 1.0, [1.0] * len(self.sides)
        if strange:
            self._draw_the_strange()

    def _draw_the_strange(self):
        draw = self.draw
        if draw.random() < 0.55:
            self.constraint = draw.choice(sorted(CONSTRAINTS))
            three = [
                (kind, 0, 1 if kind == "B" else 2, self._number(-8, 6), self._coefficients(1))
                for kind in CONSTRAINTS[self.constraint][0]
            ]
            self.variables = three + self.variables
        if draw.random() < 0.12:
            self.other_columns = [("C", 0, None, self._number(1, 9), self._coefficients(1)) for _ in range(3)]
        elif draw.random() < 0.45:
            self.cost_scale = 10.0 ** draw.choice([0, -9, 9, draw.randint(-9, 9)])
            self.row_scales = [10.0 ** draw.choice([0, 0, -7, 7, draw.randint(-7, 7)]) for _ in self.sides]
        if draw.random() < 0.4:
            self.setting = draw.choice(SETTINGS)
        for *_, options in self.networks:
            if draw.random() < 0.3:
                options["max_paths"] = None
        self.bare, self.eager = draw.random() < 0.2, draw.random() < 0.4
        if draw.random() < 0.15 and all(nx.is_directed_acyclic_graph(network[0]) for network in self.networks):
            self.limit = None
        for *_, options in self.networks if draw.random() < 0.15 else ():
            options.update(min_paths=draw.randint(0, 1), max_paths=1, integer=True)

    def change(self, model):
        """Change a side, the limit on a network's paths or a cost, here and in the solved model."""
        draw, rows = self.draw, {row.name: row for row in (model.freeTransform(), model.getConss())[1]}
        number, kind = draw.randrange(len(self.networks)), draw.choice(["side", "fleet", "fleet", "variable"])
        if kind == "fleet" and f"paths of network {number}" in rows:
            options = self.networks[number][-1]
            options["max_paths"] = draw.choice([None, options["min_paths"] + draw.randint(0, 8)])
            model.chgRhs(rows[f"paths of network {number}"], options["max_paths"])
            return
        row = draw.randrange(len(self.sides))
        if kind == "side":
            self.sides[row] = self._sides() if draw.random() < 0.5 else (1, 2)
            self._set_sides(model, rows[f"row{row}"], row)
        else:
            self.variables.append(("I", 0, 2, self._number(-2, 3), {row: 1}))
            variable = self._add_variable(model, len(self.variables) - 1)
            model.addConsCoeff(rows[f"row{row}"], variable, self.row_scales[row])

    def _number(self, low, high):
        return self.draw.randint(low, high) if self.whole_costs else round(self.draw.uniform(low, high), 2)

    def _sides(self):
        draw = self.draw
        if self.style == "partition":
            return draw.choice([(1, 1), (1, 1), (1, 1), (None, 1)])
        if self.style == "cover":
            return draw.randint(1, 4), None
        side = draw.choice([1, 2, 3, 2.5, 5, -1])
        return draw.choice([(side, side), (side, None), (None, side), (side, side + 1.5)])

    def _coefficients(self, chance):
        choices = [1, 1, 2, 3, -1, 0.5, 1.5] if self.style == "general" else [1]
        rows = self.draw.sample(range(len(self.sides)), self.draw.choice([1, 1, 1, 2]))
        return {row: self.draw.choice(choices) for row in rows if self.draw.random() < chance}

    def _network(self):
        draw, graph = self.draw, nx.MultiDiGraph()
        last = draw.randint(3, 5)
        arcs = [(node, node + 1) for node in range(last)] + [
            sorted(draw.sample(range(last + 1), 2)) for _ in range(2 * last)
        ]
        for tail, head in arcs:
            data = {"c": self._number(-1, 9), "gain": self._number(0, 5), "w": draw.randint(0, 3)}
            graph.add_edge(tail, head, rows=self._coefficients(0.75), **data)
        if draw.random() < 0.25:
            graph.add_edge(draw.randint(1, last), draw.randint(0, 1), c=1, gain=2, w=7, rows=self._coefficients(1))
        least = draw.choice([0, 0, 0, 1, 2])
        options = {"min_paths": least, "max_paths": least + draw.randint(1, 6), "integer": draw.random() < 0.9}
        return graph, last, self._coefficients(0.15), draw.choice([None, "gain"]), options

    def _variable(self):
        draw = self.draw
        kind = draw.choice("CIB")
        lower = 0 if kind == "B" else draw.choice([0, 0, -2])
        return kind, lower, 1 if kind == "B" else draw.randint(1, 4), self._number(-3, 12), self._coefficients(1)

    def paths(self, graph, last):
        if "paths" not in graph.graph:
            graph.graph["paths"] = list(_walks(graph, 0, last, self.limit or np.inf))
        return graph.graph["paths"]

    @property
    def sense(self):
        return -1 if self.maximise else 1

    def _add_variable(self, model, index):
        kind, lower, upper, cost, _ = self.variables[index]
        return model.addVar(f"x{index}", kind, lower, upper, obj=self.sense * cost * self.cost_scale)

    def _set_sides(self, model, constraint, row):
        lhs, rhs = (side if side is None else side * self.row_scales[row] for side in self.sides[row])
        model.chgRhs(constraint, None)
        model.chgLhs(constraint, lhs)
        model.chgRhs(constraint, rhs)

    def _model(self):
        model, rows = Model(), []
        model.hideOutput()
        variables = [self._add_variable(model, index) for index in range(len(self.variables))]
        for row, scale in enumerate(self.row_scales):
            own = quicksum(scale * entries.get(row, 0) * x for (*_, entries), x in zip(self.variables, variables))
            rows.append(model.addCons(own >= 0, f"row{row}", modifiable=bool(self.other_columns)))
            self._set_sides(model, rows[-1], row)
        if self.side_row:
            model.addCons(variables[0] + 2 * variables[1] <= 2.5, "side")
        if self.constraint:
            CONSTRAINTS[self.constraint][1](model, *variables[:3])
        model.addObjoffset(self.offset * self.cost_scale)
        model.setMaximize() if self.maximise else model.setMinimize()
        return model, rows

    def priced(self, **options):
        model, rows = self._model()
        parameters = replace(EAGER if self.eager else Parameters(), **self.settings)
        pricer, start, scale = (
            PathPricer(model, _parameters=parameters, **(self.options | options)),
            [],
            self.cost_scale,
        )

        def scaled(entries):
            return {rows[row]: value * self.row_scales[row] for row, value in entries.items()}

        for graph, last, constants, profit, limits in self.networks:
            name = pricer.add_network(
                graph,
                0,
                last,
                Resources(Sum(lambda u, v, data: scale * data["c"]), [Sum("w") <= LIMIT] if self.limit else []),
                rows=lambda u, v, data: scaled(data["rows"]),
                constants=scaled(constants),
                profit=profit and (lambda u, v, data: scale * data["gain"]),
                **limits,
                **self.search,
            )
            start += [
                (name, edges, len(edges) % 2) for edges in self.paths(graph, last)[:: 7 + last][: len(self.sides) % 3]
            ]
        pricer.set_start(start)
        if self.other_columns:
            model.includePricer(ListPricer([(own[3], scaled(own[4])) for own in self.other_columns]), "list", "")
        if self.setting:
            self.setting(model)
            model.hideOutput()
        return model, pricer

    def column(self, network, edges):
        graph, _, constants, profit, _ = self.networks[network]
        entries = dict(constants)
        for line in values(graph, edges, "rows"):
            for row, value in line.items():
                entries[row] = entries.get(row, 0) + value
        return sum(values(graph, edges, "c")) - (sum(values(graph, edges, profit)) if profit else 0), entries

    def _arrays(self):
        """All paths as columns, before any scaling: the columns, the rows' names, their matrix and their sides."""
        columns, owners = self.variables + self.other_columns, [-1] * len(self.variables + self.other_columns)
        for number, (graph, last, _, _, limits) in enumerate(self.networks):
            kind, paths = "I" if limits["integer"] else "C", self.paths(graph, last)
            columns += [(kind, 0, None, *self.column(number, edges)) for edges in paths]
            owners += [number] * len(paths)
        rows = {f"row{row}": ([own[4].get(row, 0) for own in columns], *sides) for row, sides in enumerate(self.sides)}
        if self.side_row:
            rows["side"] = [1, 2] + [0] * (len(columns) - 2), None, 2.5
        for number, (*_, limits) in enumerate(self.networks):
            counted = [owner == number for owner in owners]
            rows[f"paths of network {number}"] = counted, limits["min_paths"] or None, limits["max_paths"]
        lines, lhs, rhs = zip(*rows.values())
        return columns, list(rows), np.array(lines, float), _or(lhs, -np.inf), _or(rhs, np.inf)

    def listed(self, integer=True, by_scip=False):
        """The optimum before any scaling. One more binary variable for each box chooses how to meet the constraint."""
        columns, _, matrix, lhs, rhs = self._arrays()
        if self.constraint and integer:
            corners = np.array(boxes(self.constraint), float)
            three, count = np.eye(3, len(columns)), len(corners)
            choosing = [[0 * three[:1], np.ones((1, count))], [three, -corners[..., 0].T], [three, -corners[..., 1].T]]
            matrix = np.block([[matrix, np.zeros((len(matrix), count))], *choosing])
            lhs, rhs = np.append(lhs, [1, 0, 0, 0, *[-np.inf] * 3]), np.append(rhs, [1, *[np.inf] * 3, 0, 0, 0])
            columns = columns + [("B", 0, 1, 0, {})] * count
        columns, matrix = [*columns, ("C", 0, 0, 0, {})], np.pad(matrix, ((0, 0), (0, 1)))  # HiGHS needs one
        kinds, lower, upper, costs, _ = zip(*columns)

        def solve(costs, integer=integer):
            whole, options = (
                [integer and kind != "C" for kind in kinds],
                {"mip_rel_gap": 0, "presolve": False},
            )
            limits = {"bounds": Bounds(lower, _or(upper, np.inf)), "constraints": LinearConstraint(matrix, lhs, rhs)}
            return milp(costs, integrality=whole, options=options, **limits)

        found = solve(costs, False)
        if found.status not in (0, 2):
            return Outcome("unbounded" if solve(np.zeros(len(costs))).status == 0 else "infeasible", None)
        if by_scip and found.status == 0:
            return Outcome("optimal", self.sense * _scips_optimum(columns, matrix, lhs, rhs) + self.offset)
        found = solve(costs) if integer and found.status == 0 else found
        assert found.status in (0, 2)
        return Outcome("infeasible", None) if found.status else Outcome("optimal", self.sense * found.fun + self.offset)

    def assert_feasible(self, solution):
        """Recompute the rows and the objective from the plain result."""
        used = [(*self.column(path.network, path.edges), path.value) for path in solution.paths]
        used += [(own[3], own[4], solution.variables[f"x{i}"]) for i, own in enumerate(self.variables)]
        used += [(own[3], own[4], solution.variables.get(f"other{i}", 0)) for i, own in enumerate(self.other_columns)]
        for row, (lhs, rhs) in enumerate(self.sides):
            activity, error = sum(entries.get(row, 0) * value for _, entries, value in used), 1e-4
            assert (lhs is None or activity >= lhs - error) and (rhs is None or activity <= rhs + error)
        for number, (*_, limits) in enumerate(self.networks):
            count = sum(path.value for path in solution.paths if path.network == number)
            assert limits["min_paths"] - 1e-4 < count < _or([limits["max_paths"]], np.inf)[0] + 1e-4
        assert not self.side_row or solution.variables["x0"] + 2 * solution.variables["x1"] < 2.5001
        if self.constraint:
            assert CONSTRAINTS[self.constraint][2](*(solution.variables[f"x{i}"] for i in range(3)))
        cost = sum(cost * value for cost, _, value in used)
        assert abs(self.sense * cost + self.offset - solution.objective / self.cost_scale) < 1e-4

    def assert_duals(self, solution):
        """They must prove the LP's optimum: no column prices negative without an upper bound to hold it."""
        columns, names, matrix, lhs, rhs = self._arrays()
        scales = dict(zip(names, self.row_scales))
        duals = np.array([solution.duals.get(name, 0.0) * scales.get(name, 1) for name in names])
        assert all(name in solution.duals for name in names if "network" not in name)
        duals *= self.sense / self.cost_scale
        _, lower, upper, costs, _ = zip(*columns)
        weights = np.append(duals, costs - duals @ matrix)
        ends = np.where(weights > 0, np.append(lhs, lower), np.append(rhs, _or(upper, np.inf)))
        counted = np.isfinite(ends) | (np.abs(weights) > 1e-4)
        value = self.sense * (weights[counted] @ ends[counted]) + self.offset
        assert abs(value - solution.lp_optimum / self.cost_scale) < 2e-3

    def assert_right(self, found):
        expected, scale = self.listed(), self.cost_scale
        if found.objective is not None and abs(found.objective / scale - (expected.objective or 0)) > 2e-4:
            expected = self.listed(by_scip=True)  # on general integers HiGHS is wrong now and then
        if found.status == "node_limit":  # on general integers without bounds a tree may have no end
            assert expected.objective is None or self.sense * (found.bound / scale - expected.objective) < 2e-4
            return
        assert found.status == expected.status
        if expected.objective is None:
            assert (found.objective, found.paths) == (None, ())
        else:
            self.assert_feasible(found)
            assert abs(found.objective / scale - expected.objective) < 2e-4
            assert abs(found.bound / scale - expected.objective) < 2e-4
        if found.lp_optimum is not None and self.constraint:  # which may have strengthened the LP
            relaxed = self.listed(integer=False).objective
            assert relaxed is None or self.sense * (found.lp_optimum / scale - relaxed) > -2e-4
            assert expected.objective is None or self.sense * (found.lp_optimum / scale - expected.objective) < 2e-4
        elif found.lp_optimum is not None:
            assert abs(found.lp_optimum / scale - self.listed(integer=False).objective) < 2e-4
            self.assert_duals(found)
        if found.status == "infeasible" and not (self.other_columns or self.constraint):
            assert found.infeasible_rows

    def agrees(self, changes=0):
        """Asserts that both models agree, also after each change, and returns the pricer's last result."""
        model, pricer = self.priced()
        for turn in range(1 + changes):
            if turn:
                self.change(model)
            model.setParam("limits/nodes", 200)
            if self.bare:
                model.optimize()
            found = pricer.solution() if self.bare else pricer.solve()
            self.assert_right(found)
        return found


def _scips_optimum(columns, matrix, lhs, rhs):
    model = Model()
    model.hideOutput()
    variables = [model.addVar("", kind, lower, upper, cost) for kind, lower, upper, cost, _ in columns]
    for line, low, high in zip(matrix, np.maximum(lhs, -1e20), np.minimum(rhs, 1e20)):
        model.addCons((float(low) <= quicksum(value * x for value, x in zip(line, variables) if value)) <= float(high))
    model.optimize()
    return model.getObjVal()


def _walks(graph, node, last, room):
    if node == last:
        yield []
    for *edge, data in graph.out_edges(node, keys=True, data=True):
        if data["w"] <= room:
            yield from ([tuple(edge), *rest] for rest in _walks(graph, edge[1], last, room - data["w"]))


def _or(numbers, missing):
    return np.array([missing if number is None else number for number in numbers], float)
