"""From rules and a graph to the arrays and operations that kernels work on."""

from collections.abc import Mapping
from typing import Any

from blownup.algebra import Algebra
from blownup.digraph import Digraph
from blownup.native.intrinsics import Floats, Ints
from blownup.rules.automata import Regular, unrolled
from blownup.rules.factoring import algebra_of
from blownup.rules.product import Checks, Product
from blownup.rules.rule import Limit, Rules, as_resources


def bind(
    rules: Rules,
    digraph: Digraph,
    obeyed: Mapping[Any, Floats] | None = None,
    relaxed: bool = True,
    checks: Checks | None = None,
) -> Algebra:
    """Read the graph's attributes, and form the product of all monoids that the rules mention.

    With `checks`, a wrong mark in `Steps` is corrected. Without, the rules are taken as they are stated.
    """
    rules = as_resources(rules)
    return algebra_of(rules.cost, rules.limits, Product(digraph, obeyed or {}, relaxed, checks))


def bind_for_search(
    rules: Rules, digraph: Digraph, closed: Ints | None = None, checks: Checks | None = None
) -> tuple[Digraph, Algebra, Ints | None]:
    """The graph that is searched, in which rules on sequences may be unrolled; its rules; and its closed arcs."""
    rules = as_resources(rules)
    limited = (limit.quantity for limit in rules.limits if isinstance(limit, Limit))
    counted = [part for quantity in (rules.cost, *limited) if quantity is not None for part in quantity._parts()]
    wanted = [(rule, False) for rule in rules.limits if isinstance(rule, Regular)]
    wanted += [(rule, True) for rule in counted if isinstance(rule, Regular)]
    for rule, _ in wanted:
        rule._warn_of_absent_values(digraph)
    searched, obeyed = unrolled(digraph, wanted, closed)
    algebra = bind(rules, searched, obeyed, checks=Checks() if checks is None else checks)
    return searched, algebra, closed if searched is digraph else None
