"""Reads what a network's arcs and paths add to the rows of the master, in each form that a user may give it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Constraint
from scipy import sparse

from blownup.digraph import Attribute, Digraph, is_number
from blownup.sources import are_empty, as_column
from pricing.problem.columns import Lines

Coefficients = Mapping[Any, float]
# A function or an attribute that gives each arc a row, {row: coefficient} or None. Or a matrix with its rows.
Rows = Attribute | tuple[Any, Sequence[Any]]
Known = Callable[[Any], bool]  # Whether a constraint is in the model.


class Entries(NamedTuple):
    matrix: sparse.csr_array  # a line for each arc, and a column for each of the `rows`
    rows: list[Any]


def of_arcs(digraph: Digraph, rows: Rows | None, known: Known) -> Entries:
    if digraph.copies:
        entries = of_arcs(digraph.copies[0], rows, known)
        return entries._replace(matrix=entries.matrix[digraph.copies[1]])
    if rows is None:
        return Entries(sparse.csr_array((digraph.arc_count, 0)), [])
    if isinstance(rows, tuple) and len(rows) == 2 and len(getattr(rows[0], "shape", ())) == 2:
        return _from_matrix(digraph, rows[0], list(rows[1]), known)
    if callable(rows):
        return _from_lines(digraph.values(rows), lambda arc: f"the arc {digraph.edge(arc)!r}", known)
    if isinstance(rows, Mapping) or sparse.issparse(rows):
        raise TypeError(
            "rows must be a function of (tail, head, data) that returns {row: coefficient}, the name of an attribute, "
            "or a pair of a matrix and its rows"
        )
    digraph.require(rows)
    cells = as_column(digraph.values(rows, None)).astype(object)
    cells[are_empty(cells)] = None
    _, first, which = np.unique(np.fromiter(map(id, cells), np.int64, len(cells)), True, True)
    order = np.argsort(first)  # so that rows are numbered in the same way in every run
    entries = _from_lines(cells[first[order]], lambda index: f"the arc {digraph.edge(first[order[index]])!r}", known)
    return entries._replace(matrix=Lines.of(entries.matrix).take(np.argsort(order)[which]).matrix(len(entries.rows)))


def of_path(constants: Coefficients | None, known: Known) -> Entries:
    return _from_lines([constants], lambda _: "constants", known)


def _from_lines(lines: Sequence[Any], owner: Callable[[int], str], known: Known) -> Entries:
    rows = [line for line in lines if line is not None]
    each_another_row = set(map(type, rows)) == {Constraint} and len(set(rows)) == len(rows) and all(map(known, rows))
    if each_another_row and all(map(Constraint.isLinear, rows)):  # as in a large table, for which the loop is slow
        ends = np.cumsum([0, *(line is not None for line in lines)])
        return Entries(sparse.csr_array((np.ones(len(rows)), np.arange(len(rows)), ends)), rows)
    numbers: dict[Any, int] = {}
    by_identity: dict[int, int] = {}  # a row's own hash is slow
    first, places, values = [0], [], []
    for index, line in enumerate(lines):
        if line is not None and type(line) is not dict:
            line = {line: 1.0} if isinstance(line, Constraint) else line
            if not isinstance(line, Mapping):
                raise TypeError(f"{owner(index)} gives {line!r}; it must give a row, {{row: coefficient}} or None")
        for row, value in line.items() if line else ():
            if id(row) not in by_identity:
                if not (isinstance(row, Constraint) and known(row) and row.isLinear()):
                    _check_row(row, known, owner(index))
                by_identity[id(row)] = numbers.setdefault(row, len(numbers))
            if not (type(value) in (int, float) or is_number(value)) or not math.isfinite(value):
                raise ValueError(_not_finite(owner(index), value, row))
            places.append(by_identity[id(row)])
            values.append(value)
        first.append(len(places))
    arrays = np.array(values, float), np.array(places, np.int64), np.array(first, np.int64)
    matrix = sparse.csr_array(arrays, (len(lines), len(numbers)))
    matrix.eliminate_zeros()
    return Entries(matrix, list(numbers))


def _from_matrix(digraph: Digraph, given: Any, rows: list[Any], known: Known) -> Entries:
    (positions, edges), given = digraph.positions(), digraph.source.aligned(given, "the matrix of rows")
    if given.shape != (edges, len(rows)):
        raise ValueError(
            f"the matrix of rows has the shape {given.shape}, but there are {edges} edges and {len(rows)} rows"
        )
    for column, row in enumerate(rows):
        _check_row(row, known, f"column {column} of the matrix")
    if len(set(rows)) < len(rows):
        raise ValueError("a row stands twice in the list that goes with the matrix")
    matrix = sparse.csr_array(given, dtype=float)[positions]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for place in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        owner = f"the arc {digraph.edge(int(np.searchsorted(matrix.indptr, place, 'right')) - 1)!r}"
        raise ValueError(_not_finite(owner, matrix.data.item(place), rows[matrix.indices[place]]))
    return Entries(matrix, rows)


def _not_finite(owner: str, value: Any, row: Any) -> str:
    return f"{owner} has the coefficient {value!r} in the row {row.name}; give a finite number"


def _check_row(row: Any, known: Known, owner: str) -> None:
    if not isinstance(row, Constraint):
        raise TypeError(f"{owner} names {row!r} as a row; use what model.addCons returned")
    if not known(row):
        raise ValueError(f"{owner} names a row that is not in this model: use the model's own rows")
    if not row.isLinear():
        raise ValueError(f"{owner} names the row {row.name}, which is not linear; paths need linear rows")
