"""The product of monoids, with a cost and limits over its factors."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np

from blownup.algebra import Algebra, Clock, Elements, Order, Weight
from blownup.digraph import Digraph
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.native.kernel import stop_interpreting
from blownup.rules.operations import Factor, Source, is_users_own, leq_by_component

TOLERANCE = 1e-11  # relative, on limits: 0.1 + 0.2 meets the limit 0.3
MOST_FEATURES = 16
Checks = Counter[Any]  # How often the marks of each step have been checked, for the networks of one pricer.


def loosened(limit: float, typical: float = 0.0) -> float:
    """The limit with room for rounding errors in sums of numbers of a typical size."""
    if abs(limit) == INF:
        return limit
    return limit + min(TOLERANCE * max(abs(limit), typical), 0.25)


@dataclass(frozen=True)
class Term:
    """A quantity as an expression over the factors' costs."""

    source: str
    floor: Weight | None = None  # an additive lower bound on it
    integral: bool = False
    priced: list[int] = field(default_factory=list)  # factors whose cost it contains exactly once
    unknown: bool = False  # it is minus infinity until the path has ended


class Product:
    """Collects factors and expressions. Numbers go to `constants`, so that they never cause a recompile."""

    def __init__(self, digraph: Digraph, unrolled: Mapping[Any, Floats], relaxed: bool, checks: Checks | None) -> None:
        self.digraph, self.checks = digraph, checks
        self.unrolled = unrolled  # the rules that the graph itself obeys, with what each arc breaks of them
        self.relaxed = relaxed  # False leaves out the relaxations of stepwise rules
        self.implying = False  # whether what is added now follows from other rules, and only serves the bounds
        self.stepwise = False  # Whether a rule wants the bounds of a state graph.
        self.factors: list[Factor] = []
        self.constants: list[float] = []
        self.functions: list[Callable[..., float]] = []
        self.violations: list[str] = []
        self.budgets: list[Weight] = []
        # Plain sums share two factors: one for the cost, and one for the limits.
        self.summed_costs: list[Weight] = []
        self.summed_limits: list[tuple[str, Weight]] = []
        self.implied_limits: list[tuple[str, Weight]] = []
        # Parts of the cost that are known only at the end, each with sums that it is never below.
        self.late_costs: list[tuple[str, list[Weight]]] = []

    @contextmanager
    def implied(self) -> Iterator[None]:
        before, self.implying = self.implying, True
        try:
            yield
        finally:
            self.implying = before

    def add(self, factor: Factor, floor: Weight | None = None) -> Term:
        self.factors.append(replace(factor, compared=not self.implying))
        index = len(self.factors) - 1
        return Term(f"cost{index}", floor, priced=[index] if factor.priced else [])

    def has_users_own(self) -> bool:
        return any(map(is_users_own, [*self.functions, *(f for one in self.factors for f in one.functions.values())]))

    def constant(self, value: float) -> str:
        self.constants.append(value)
        return f"p[{len(self.constants) - 1}]"

    def scaled(self, term: Term, rate: float) -> Term:
        if rate == 1 and term.priced:
            return term
        floor = term.floor and Weight(rate * term.floor.arcs, rate * term.floor.constant)
        return Term(f"{self.constant(rate)} * {term.source}", floor, unknown=term.unknown)

    def total(self, terms: list[Term]) -> Term:
        floors = [term.floor for term in terms if term.floor]
        floor = None
        if len(floors) == len(terms):
            floor = Weight(np.sum([part.arcs for part in floors], axis=0), sum(part.constant for part in floors))
        source = " + ".join(term.source for term in terms if term.source != "0.0") or "0.0"
        priced = [index for term in terms for index in term.priced]
        integral, unknown = all(term.integral for term in terms), any(term.unknown for term in terms)
        return Term(source if source == "0.0" else f"({source})", floor, integral, priced, unknown)

    def applied(self, function: Callable[..., float], terms: list[Term]) -> Term:
        self.functions.append(function)
        source = f"function{len(self.functions) - 1}({', '.join(term.source for term in terms)})"
        if unknown := [f"({term.source} > -INF)" for term in terms if term.unknown]:
            source = f"({source} if {' & '.join(unknown)} else -INF)"
        return Term(source, unknown=bool(unknown))

    def require(self, term: Term, upper: float) -> None:
        self.violations.append(f"({term.source} > {self.constant(loosened(upper))})")
        if term.floor and upper < INF:
            self.imply(term.floor._replace(limit=loosened(upper)))

    def imply(self, budget: Weight) -> None:
        """Note a limit on a sum that follows from the rules. On cycles labels carry it, so that it can be a clock."""
        if self.digraph.acyclic or not (self.relaxed and budget.is_consumed):
            self.budgets.append(budget)
        elif not any(_is_as_tight(other, budget) for _, other in self.summed_limits + self.implied_limits):
            self.implied_limits.append(("implied sum", budget))

    def algebra(self, cost: Term, linear: bool, summed: bool) -> Algebra:
        # The priced factor leads, so that its components have known places; those of varying length trail.
        leader = cost.priced[0] if cost.priced else None
        order = sorted(
            range(len(self.factors)), key=lambda i: (i != leader, self.factors[i].varying, self.factors[i].sums)
        )
        factors = [self.factors[index] for index in order]
        priced = () if leader is None else factors[0].priced
        source = Source(dict(zip(order, factors)), self.constants, self.functions)
        operations, slots, key = source.compile(cost.source, self.violations, priced)

        arcs, arc_offset = _side_by_side(factors, self.digraph.arc_count)
        elements = Elements(
            arcs,
            arc_offset,
            start=np.concatenate([factor.start for factor in factors]),
            end=np.concatenate([factor.end for factor in factors]),
            p=np.array(source.p, float),
            spare=np.empty((4, sum(factor.capacity for factor in factors))),
            limits=np.array([weight.limit for _, weight in self.summed_limits + self.implied_limits], float),
            compared=len(self.summed_limits),
        )
        scales = np.concatenate([factor.scales for factor in factors])[:MOST_FEATURES]
        names = tuple([name for factor in factors for name in factor.names[form]] for form in range(3))
        known = cost.floor, self.budgets, cost.integral, linear, names, not cost.unknown
        one_form = bool(priced) and factors[0].functions["extend"] is factors[0].functions["prepend"]
        clocks = list(_clocks(factors)) if slots["FIXED"] else []
        order_facts = all(factor.extends_meets for factor in factors), all(factor.by_component for factor in factors)
        facts = *known, summed, one_form, clocks, *order_facts
        compared = _order(factors) if slots["STEPWISE"] and factors[0].summed_cost else None
        # On cycles a summed cost is better bounded from the far end, where the cycles that are forbidden count too.
        stepwise = self.stepwise and compared is not None and (self.digraph.acyclic or not summed)
        stepping = compared, stepwise, sum(factor.forward for factor in factors)
        algebra = Algebra(elements, operations, slots, key, priced, scales, *facts, *stepping)
        _try_in_python(algebra)
        return algebra


def _is_as_tight(one: Weight, other: Weight) -> bool:
    return one.limit - one.constant <= other.limit - other.constant and np.array_equal(one.arcs, other.arcs)


def _clocks(factors: list[Factor]) -> Iterator[Clock]:
    prefix = suffix = 0
    for factor in factors:
        yield from (one._replace(prefix=prefix + one.prefix, suffix=suffix + one.suffix) for one in factor.clocks)
        prefix, suffix = prefix + len(factor.start), suffix + len(factor.end)


def _order(factors: list[Factor]) -> Order | None:
    """Of the components of a prefix that follow the summed cost. None if a factor has an order of its own."""
    pairs, first = [], len(factors[0].start)
    for factor in factors[1:]:
        own = factor.order if factor.compared else ()
        if own is None and factor.functions["leq"] is not leq_by_component:
            return None
        pairs += [(first + j, sign) for j, sign in (zip(range(len(factor.start)), repeat(1)) if own is None else own)]
        first += len(factor.start)
    return Order(np.array([place for place, _ in pairs], np.int64), np.array([sign for _, sign in pairs], float))


def _side_by_side(factors: list[Factor], arc_count: int) -> tuple[Floats, Ints]:
    offset = np.zeros(arc_count + 1, np.int64)
    np.cumsum(sum(factor.arc_lengths for factor in factors), out=offset[1:])
    if len(factors) == 1:
        return factors[0].arcs, offset
    if arc_count and not any(factor.varying for factor in factors):
        return np.hstack([factor.arcs.reshape(arc_count, -1) for factor in factors]).ravel(), offset
    arcs, start = np.empty(offset[-1]), offset[:-1].copy()
    for factor in factors:
        lengths = factor.arc_lengths
        arcs[np.repeat(start - (np.cumsum(lengths) - lengths), lengths) + np.arange(len(factor.arcs))] = factor.arcs
        start += lengths
    return arcs, offset


def _try_in_python(algebra: Algebra) -> None:
    """Compiled code checks no index and reports no line, so let Python find such slips on one arc first."""
    elements, run = algebra.elements, algebra.operations
    if len(elements.arc_offset) < 2 or not algebra.slots["USERS_OWN"]:
        return
    stop_interpreting()  # or a function that cannot be compiled would work on a toy, and fail later
    arc, p = elements.arcs[: elements.arc_offset[1]], elements.p
    x, b, out = np.zeros((3, elements.spare.shape[1]))
    with np.errstate(all="ignore"):
        run["extend"](elements.start, arc, x, p)
        run["prepend"](arc, elements.end, b, p)
        for form, element in ("prefix", x), ("suffix", b):
            run[f"{form}_leq"](element, element, p)
            run[f"{form}_meet"](element, element, out, p)
        value: Any = run["evaluate"](x, elements.end, elements.spare, p)
    if not isinstance(value, int | float | np.number):
        raise TypeError(f"the cost of a monoid must return a number, not {value!r}")
