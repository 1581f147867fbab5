"""From a cost and limits to the product of their monoids. It asks each rule to add itself, and knows none by name."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from blownup.algebra import Algebra, Weight
from blownup.rules.product import Product, Term
from blownup.rules.sum_factors import add_sums_factors


def algebra_of(cost: Any, limits: Iterable[Any], product: Product) -> Algebra:
    """The `product` must be empty. Without a cost every path is free."""
    free = Term("0.0", Weight(np.zeros(product.digraph.arc_count)), integral=True)
    term = free if cost is None else cost._cost(product, 1.0)
    for limit in limits:
        limit._enforce(product)
    collects = any(factor.collected is not None for factor in product.factors)
    only_sums, summed = not product.factors, term.source == "0.0" and not product.late_costs and not collects
    whole = add_sums_factors(product, term)
    return product.algebra(whole, linear=only_sums, summed=summed and bool(whole.priced))
