"""The linear part of a user's model, as arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import INF, Floats, Ints
from pricing.generation.network import Network


@dataclass(frozen=True)
class LinearMaster:
    """Minimise `costs @ x` plus the columns' costs. The first `priced` rows are those that paths can enter."""

    lhs: Floats
    rhs: Floats
    priced: int
    position: Ints  # of each row in the order in which the user wrote them
    matrix: sparse.csr_array  # one line for each of the user's variables
    costs: Floats
    lower: Floats
    upper: Floats
    integer: Ints

    def never_negative(self, networks: list[Network]) -> Ints:
        """Marks the rows to which nothing contributes a negative amount."""
        marked = np.ones(len(self.lhs), bool)
        own = self.matrix.tocoo()
        marked[own.col[(own.data < 0) | (self.lower[own.row] < 0)]] = False
        for network in networks:
            marked[network.coefficients.indices[network.coefficients.data < 0]] = False
        return marked

    def packing(self, networks: list[Network]) -> Ints:
        """Marks the rows that have no room for two uses of their arcs."""
        least = np.full(len(self.lhs), INF)
        for network in networks:
            entries = network.coefficients[:-1].tocoo()
            np.minimum.at(least, entries.col, entries.data)
        return self.never_negative(networks) & (least < INF) & (self.rhs < 2 * least * (1 - 1e-5))
