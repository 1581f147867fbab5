"""From rules and a graph to the arrays and operations that kernels work on."""

import numpy as np

from blownup.algebra import Algebra, Weight
from blownup.digraph import Digraph
from blownup.native.intrinsics import INF
from blownup.rules.product import Product, Term
from blownup.rules.rule import Limit, Quantity, Resources, Rules
from blownup.rules.sums import add_sums_factor


def bind(rules: Rules, digraph: Digraph) -> Algebra:
    """Read the graph's attributes, and form the product of all monoids that the rules mention."""
    if isinstance(rules, Quantity):
        rules = Resources(rules)
    if not isinstance(rules, Resources):
        raise TypeError(f"the rules must be Resources(cost=..., limits=[...]) or a monoid, not {rules!r}")
    product = Product(digraph)
    free = Term("0.0", Weight(np.zeros(digraph.arc_count)), integral=True)
    cost = free if rules.cost is None else rules.cost._cost(product, 1.0)
    for limit in rules.limits:
        if isinstance(limit, Limit):
            limit.quantity._limit(product, limit.lower, limit.upper)
        else:
            limit._term(product, INF)
    only_sums = not product.factors
    return product.algebra(add_sums_factor(product, cost), linear=only_sums)
