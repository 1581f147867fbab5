"""The linear part of a user's model, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blownup.native.intrinsics import Floats, Ints
from pricing.problem.tolerance import at_most


class Domain(NamedTuple):
    """The sides of the rows and the bounds of the user's variables. Branching and dives narrow them."""

    lhs: Floats
    rhs: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Master:
    """Minimise `offset + costs @ x` plus the costs of the paths. Rows are in the order in which the user wrote them."""

    domain: Domain
    matrix: sparse.csr_array  # one line for each of the user's variables
    costs: Floats
    integer: Ints
    entangled: Ints  # marks the variables that a constraint outside the rows may concern
    offset: float = 0.0
    other_constraints: bool = False  # then the rows only relax the model, and SCIP must check each solution
    other_columns: bool = False  # another pricer adds variables, so our prices alone prove no bound
    lazy_rows: bool = False  # More rows may come, and they may hold the user's variables.

    @property
    def rows(self) -> int:
        return len(self.domain.lhs)

    def activity_range(self) -> tuple[Floats, Floats]:
        """The least and the most that the user's variables can add to each row."""
        own = self.matrix.tocoo()
        ends = own.data * self.domain.lower[own.row], own.data * self.domain.upper[own.row]
        least, most = (np.bincount(own.col, fold(*ends), self.rows).astype(float) for fold in (np.minimum, np.maximum))
        return least, most

    def out_of_reach(self, used: Floats) -> Ints:
        """The rows that no values of the user's variables can meet, once paths have added this much to them."""
        least, most = self.activity_range()
        return np.flatnonzero(~(at_most(used + least, self.domain.rhs) & at_most(-(used + most), -self.domain.lhs)))
