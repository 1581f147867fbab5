"""What a user may put into a model beside rows: constraints of every type, plugins and settings.

Each constraint concerns three variables x, y and z between 0 and 2, and comes with a plain test of their values.
"""

from itertools import product

from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Pricer, Sepa, quicksum


class Handler(Conshdlr):
    """With `lazy` it adds the row that is broken; otherwise it only says no."""

    def __init__(self, variables, lazy):
        self.variables, self.lazy = variables, lazy

    def conscheck(self, constraints, solution, *flags):
        fits = sum(self.model.getSolVal(solution, variable) for variable in self.variables) <= 2 + 1e-6
        return {"result": SCIP_RESULT.FEASIBLE if fits else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *arguments):
        answer = self.conscheck([], None)
        if self.lazy and answer["result"] == SCIP_RESULT.INFEASIBLE:
            self.model.addCons(quicksum(map(self.model.getTransformedVar, self.variables)) <= 2)
            return {"result": SCIP_RESULT.CONSADDED}
        return answer

    consenfops = consenfolp

    def conslock(self, constraint, kind, up, down):
        for variable in self.variables:
            self.model.addVarLocksType(variable, kind, down, up)


class Rounding(Sepa):
    """The cut x + y + z <= 1, which 2 x + 2 y + 2 z <= 3 implies."""

    def __init__(self, variables):
        self.variables = variables

    def sepaexeclp(self):
        model = self.model
        if sum(model.getSolVal(None, variable) for variable in self.variables) <= 1 + 1e-4:
            return {"result": SCIP_RESULT.DIDNOTFIND}
        cut = model.createEmptyRowSepa(self, "rounded", lhs=None, rhs=1, local=False)
        for variable in self.variables:
            model.addVarToRow(cut, model.getTransformedVar(variable), 1)
        empty = model.addCut(cut, forcecut=True)
        model.releaseRow(cut)
        return {"result": SCIP_RESULT.CUTOFF if empty else SCIP_RESULT.SEPARATED}


class ListPricer(Pricer):
    """It offers continuous columns `(cost, {row: coefficient})` from a list."""

    def __init__(self, columns):
        self.columns = columns

    def pricerinit(self):
        self.waiting = dict(enumerate(self.columns))

    def pricerredcost(self):
        return self._offer(self.model.getDualsolLinear, 1)

    def pricerfarkas(self):
        return self._offer(self.model.getDualfarkasLinear, 0)

    def _offer(self, dual, weight):
        model = self.model
        for number, (cost, entries) in list(self.waiting.items()):
            rows = {model.getTransformedCons(row): value for row, value in entries.items()}
            if weight * cost - sum(value * dual(row) for row, value in rows.items()) < -1e-9:
                variable = model.addVar(f"other{number}", obj=cost, pricedVar=True)
                for row, value in rows.items():
                    model.addConsCoeff(row, variable, value)
                del self.waiting[number]
        return {"result": SCIP_RESULT.SUCCESS}


def _handler(lazy):
    return lambda model, *v: model.includeConshdlr(Handler(v, lazy), "two", "", 0, -1, -1, needscons=False)


def _separator(model, *variables):
    model.addCons(2 * quicksum(variables) <= 3)
    model.includeSepa(Rounding(variables), "rounding", "", priority=1, freq=1)


def _some(*values):
    return sum(value > 1e-6 for value in values)


def _element(model, x, y, z):
    disjunction = model.addConsDisjunction([x <= 0])
    model.addConsElemDisjunction(disjunction, model.createConsFromExpr(y + z >= 2, initial=False))


def _cumulative(model, x, y, z):
    model.addConsCumulative([x, y], [1, 1], [1, 1], 1)


# name: the kinds of the variables, how to add it, and whether values meet it
CONSTRAINTS = {
    "sos1": ("CIB", lambda m, *v: m.addConsSOS1(list(v)), lambda *v: _some(*v) <= 1),
    "sos1 of binaries": ("BBB", lambda m, *v: m.addConsSOS1(list(v)), lambda *v: _some(*v) <= 1),
    "sos2": ("CCI", lambda m, *v: m.addConsSOS2(list(v)), lambda x, y, z: _some(x, z) <= 1),
    "cardinality": ("CIB", lambda m, *v: m.addConsCardinality(list(v), 1), lambda *v: _some(*v) <= 1),
    "cardinality 2": ("BBC", lambda m, *v: m.addConsCardinality(list(v), 2), lambda *v: _some(*v) <= 2),
    "indicator": ("CCB", lambda m, x, y, z: m.addConsIndicator(x <= 1, z), lambda x, y, z: z < 0.5 or x < 1.0001),
    "and": ("BBB", lambda m, x, y, z: m.addConsAnd([x, y], z), lambda x, y, z: z == x * y),
    "or": ("BBB", lambda m, x, y, z: m.addConsOr([x, y], z), lambda x, y, z: z == max(x, y)),
    "xor": ("BBB", lambda m, *v: m.addConsXor(list(v), True), lambda *v: sum(v) % 2 == 1),
    "logicor": ("BBB", lambda m, *v: m.addConsLogicor(list(v)), lambda *v: sum(v) >= 1),
    "knapsack": ("BBB", lambda m, *v: m.addConsKnapsack(list(v), [2, 3, 4], 5), lambda x, y, z: z + max(x, y) <= 1),
    "cumulative": ("IIB", _cumulative, lambda x, y, z: x != y),
    "disjunction": ("III", lambda m, x, y, z: m.addConsDisjunction([x >= 2, y >= 1]), lambda x, y, z: x >= 2 or y >= 1),
    "element": ("III", _element, lambda x, y, z: x <= 0 or y + z >= 2),
    "quadratic": ("III", lambda m, x, y, z: m.addCons(x * y + z * z <= 1), lambda x, y, z: x * y + z * z <= 1),
    "non-convex": ("IIB", lambda m, x, y, z: m.addCons(x * y >= z + 1), lambda x, y, z: x * y >= z + 1),
    "checking handler": ("IIB", _handler(lazy=False), lambda *v: sum(v) <= 2),
    "lazy handler": ("IIB", _handler(lazy=True), lambda *v: sum(v) <= 2),
    "separator": ("IIB", _separator, lambda *v: sum(v) <= 1),
}


def boxes(name):
    """The values that meet a constraint, as a union of boxes. A continuous variable's pieces are intervals."""
    kinds, _, holds = CONSTRAINTS[name]
    pieces = {"B": [(0, 0), (1, 1)], "I": [(0, 0), (1, 1), (2, 2)], "C": [(0, 0), (0, 1), (0, 2)]}
    return [box for box in product(*(pieces[kind] for kind in kinds)) if holds(*(high for _, high in box))]


def _all(setting):
    return lambda model: [switch(setting) for switch in (model.setPresolve, model.setSeparating, model.setHeuristics)]


SETTINGS = [
    lambda model: model.setPresolve(SCIP_PARAMSETTING.DEFAULT),
    lambda model: model.resetParams(),
    lambda model: model.disablePropagation(),
    lambda model: model.setHeuristics(SCIP_PARAMSETTING.OFF),
    *map(_all, (SCIP_PARAMSETTING.DEFAULT, SCIP_PARAMSETTING.AGGRESSIVE, SCIP_PARAMSETTING.FAST)),
    *(
        lambda model, name=name: model.setEmphasis(getattr(SCIP_PARAMEMPHASIS, name))
        for name in dir(SCIP_PARAMEMPHASIS)
        if name.isupper()
    ),
]
