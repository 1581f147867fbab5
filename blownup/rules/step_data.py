"""The numbers that a step's functions are shown: the first state, the parameters, and what they read of each arc."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from blownup.digraph import Digraph, checked, floats, is_array
from blownup.native.intrinsics import Floats

_ENDS = "head", "tail"


class Store:
    """Arrays end to end, as `looked_up` reads them. It begins with the parameters' own numbers."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        arrays = {name: _array(name, value, "parameter", 2) for name, value in parameters.items()}
        self.scalars = {name: float(array) for name, array in arrays.items() if not array.ndim}
        self.layout = _layout({name: (1 + one.ndim,) * bool(one.ndim) for name, one in arrays.items()}, "parameter")
        self._parts, self._size = [np.zeros(0)], self.layout.itemsize // 8
        self._parts[0] = np.concatenate([np.zeros(0), *(self.entry(array) for array in arrays.values())])

    def entry(self, array: Floats) -> Floats:
        """A number itself, or else where the array has been put and its shape."""
        if not array.ndim:
            return array.reshape(1)
        self._parts.append(array.ravel())
        self._size += array.size
        return np.array([self._size - array.size, *array.shape], float)

    def numbers(self) -> Floats:
        return np.concatenate(self._parts)


def state_layout(values: Mapping[str, Any]) -> tuple[np.dtype, Floats]:
    arrays = {name: _array(name, value, "component", 1) for name, value in values.items()}
    layout = _layout({name: array.shape for name, array in arrays.items()}, "component")
    return layout, np.concatenate([array.ravel() for array in arrays.values()])


def components(layout: Any) -> Iterator[tuple[str, int]]:
    """The name and the index of each number."""
    return ((name, j) for name in layout.names for j in range(layout[name].itemsize // 8))


def _layout(shapes: Mapping[str, tuple[int, ...]], what: str) -> np.dtype:
    return np.dtype([(name, "f8", shape) for name, shape in shapes.items()], align=True, metadata={"what": what})


def _array(name: Any, value: Any, what: str, dimensions: int) -> Floats:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"the name of a {what} must be a Python name, not {name!r}")
    array = _numbers(value)
    if array is None or array.ndim > dimensions or not array.size:
        forms = "a number or a list of numbers" + ", or a table of them" * (dimensions > 1)
        raise ValueError(f"the {what} {name!r} must be {forms}, not {value!r}")
    return array


def _numbers(value: Any) -> Floats | None:
    try:
        array = floats(value)
    except (TypeError, ValueError):
        return None
    return None if np.asarray(value).dtype.kind in "US" or np.isnan(array).any() else array


def end_and_attribute(digraph: Digraph, name: str) -> tuple[str | None, str] | None:
    """What `arc.name` means: the arc's own attribute, else its head's, else that of the end with which it begins."""
    if digraph.source.has(name):
        return None, name
    end, _, rest = name.partition("_")
    if digraph.source.has_on_nodes(name):
        return "head", name
    return (end, rest) if end in _ENDS and digraph.source.has_on_nodes(rest) else None


def read_arcs(digraph: Digraph, places: Mapping[str, str], store: Store) -> tuple[np.dtype, Floats]:
    """A line for each arc with the attributes in `places`, which says where the step reads each."""
    columns = {}
    for name in sorted(places):
        if not (found := end_and_attribute(digraph, name)):
            raise ValueError(
                f"{places[name]}: step reads arc.{name}, but no arc has the attribute {name!r}, nor a node"
            )
        end, attribute = found
        if end is None:
            columns[name] = _column(digraph.values(name), name, digraph.arc_name, store, finite=True)
            continue
        vertices, of_arc = np.unique(getattr(digraph.adjacency, end), return_inverse=True)
        values = digraph.vertex_values(attribute, None)
        values, owners = [values[vertex] for vertex in vertices], [digraph.vertex_name(vertex) for vertex in vertices]
        for value, owner in zip(values, owners):
            if value is None:
                raise ValueError(f"{places[name]}: step reads arc.{name}, but {owner} has no attribute {attribute!r}")
        columns[name] = _column(values, attribute, owners.__getitem__, store, finite=False)[of_arc]
    layout = _layout({name: column.shape[1:] for name, column in columns.items()}, "arc attribute")
    return layout, np.column_stack([*columns.values()] or [np.zeros(digraph.arc_count)])


def _column(values: Any, name: str, owner: Callable[[int], str], store: Store, finite: bool) -> Floats:
    """A number for each value, or a line that says where the store has it."""
    if not len(values) or not (isinstance(values[0], tuple) or is_array(values[0])):
        return checked(values, name, owner, finite)
    return np.array(list(_entries(values, name, owner, store)))


def _entries(values: Iterable[Any], name: str, owner: Callable[[int], str], store: Store) -> Iterator[Floats]:
    dimensions = 0
    for index, value in enumerate(values):
        array = _numbers(value)
        if array is None or array.ndim not in ((dimensions,) if dimensions else (1, 2)):
            form = ("a list or a table", "a list", "a table")[dimensions]
            raise ValueError(f"{owner(index)} has {name!r} = {value!r}, which is not {form} of numbers")
        dimensions = array.ndim
        yield store.entry(array)
