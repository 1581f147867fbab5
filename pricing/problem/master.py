"""The linear part of a user's model, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse

from blownup.native.intrinsics import Floats, Ints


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
