"""Seeded masters that mix every feature, built once with the pricer and once with all their paths."""

import random
from dataclasses import dataclass

import networkx as nx
from listing import all_paths, values
from pyscipopt import Model, quicksum

from blownup import Resources, Sum
from pricing import PathPricer

LIMIT = 9


@dataclass
class Outcome:
    status: str
    objective: float | None


class RandomMaster:
    def __init__(self, seed):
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
        # The only arc that leads back uses 7 of the limit, so no feasible path is longer than this.
        return [edges for edges in all_paths(graph, 0, last, 2 * last + 1) if sum(values(graph, edges, "w")) <= LIMIT]

    def _model(self, columns):
        """`columns` are further variables as in `self.variables`."""
        model, sense = Model(), -1 if self.maximise else 1
        model.hideOutput()
        every = self.variables + columns
        variables = [model.addVar(f"x{i}", kind, lower, upper) for i, (kind, lower, upper, _, _) in enumerate(every)]
        rows = []
        for row, (lhs, rhs) in enumerate(self.sides):
            rows.append(model.addCons(quicksum(own[4].get(row, 0) * x for own, x in zip(every, variables)) >= 0))
            model.chgLhs(rows[-1], lhs)
            model.chgRhs(rows[-1], rhs)
        if self.side_row:
            model.addCons(variables[0] + 2 * variables[1] <= 2.5)
        objective = quicksum(sense * own[3] * x for own, x in zip(every, variables)) + self.offset
        model.setObjective(objective, "maximize" if self.maximise else "minimize")
        return model, rows, variables

    def priced(self, **options):
        model, rows, _ = self._model([])
        pricer, start = PathPricer(model, **(self.options | options)), []
        for graph, last, constants, profit, limits in self.networks:
            name = pricer.add_network(
                graph,
                0,
                last,
                Resources(Sum("c"), [Sum("w") <= LIMIT]),
                rows=lambda u, v, data: {rows[row]: value for row, value in data["rows"].items()},
                constants={rows[row]: value for row, value in constants.items()},
                profit=profit,
                **limits,
                **self.search,
            )
            start += [
                (name, edges, len(edges) % 2) for edges in self.paths(graph, last)[:: 7 + last][: len(self.sides) % 3]
            ]
        pricer.set_start(start)
        return model, pricer

    def column(self, network, edges):
        graph, _, constants, profit, _ = self.networks[network]
        entries = dict(constants)
        for line in values(graph, edges, "rows"):
            for row, value in line.items():
                entries[row] = entries.get(row, 0) + value
        return sum(values(graph, edges, "c")) - (sum(values(graph, edges, profit)) if profit else 0), entries

    def listed(self):
        columns, spans = [], []
        for number, (graph, last, _, _, limits) in enumerate(self.networks):
            begin = len(self.variables) + len(columns)
            kind = "I" if limits["integer"] else "C"
            columns += [(kind, 0, None, *self.column(number, edges)) for edges in self.paths(graph, last)]
            spans.append((slice(begin, len(self.variables) + len(columns)), limits))
        model, _, variables = self._model(columns)
        for span, limits in spans:
            model.addCons((limits["min_paths"] <= quicksum(variables[span])) <= limits["max_paths"])
        model.optimize()
        return Outcome(model.getStatus(), model.getObjVal() if model.getNSols() else None)

    def assert_feasible(self, solution):
        """Recompute the rows and the objective from the plain result."""
        used = [(*self.column(path.network, path.edges), path.value) for path in solution.paths]
        used += [(own[3], own[4], solution.variables[f"x{i}"]) for i, own in enumerate(self.variables)]
        for row, (lhs, rhs) in enumerate(self.sides):
            activity = sum(entries.get(row, 0) * value for _, entries, value in used)
            assert (lhs is None or activity >= lhs - 1e-4) and (rhs is None or activity <= rhs + 1e-4)
        cost = sum(cost * value for cost, _, value in used)
        assert abs((-cost if self.maximise else cost) + self.offset - solution.objective) < 1e-4

    def agrees(self):
        """Asserts that both models agree, and returns whether the pricer branched."""
        expected, found = self.listed(), self.priced()[1].solve(time_limit=300)
        assert found.status == expected.status
        if expected.objective is not None:
            assert abs(found.objective - expected.objective) < 1e-4
            assert abs(found.bound - expected.objective) < 1e-4
            self.assert_feasible(found)
        return found.statistics.branchings > 0
