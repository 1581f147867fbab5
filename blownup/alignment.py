"""Reads arrays that a user gives for edges or nodes, so that no value goes to the wrong one."""

from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any

import numpy as np


def is_labelled(values: Any) -> bool:
    """Whether it is a Series or a data frame. We do not import pandas."""
    return hasattr(values, "reindex") and hasattr(values, "index")


def aligned(values: Any, index: Any, edges: Callable[[], Iterable[Hashable]], name: str) -> Any:
    """A Series or a data frame in the order of the edges. `index` labels those if they are rows of a data frame."""
    if not is_labelled(values) or not len(values) or (index is not None and values.index.equals(index)):
        return values
    own, labels = values.index, index
    if isinstance(own[0], tuple) and (index is None or not isinstance(index[0], tuple)):
        labels = list(edges())
    if labels is None:
        if not own.is_monotonic_increasing and set(own) == set(range(len(own))):
            raise ValueError(
                f"the index of {name} is out of order, and the arcs have none to align it with; "
                "give its .sort_index() to go by the index, or its .to_numpy() to go by position"
            )
        return values
    if not own.is_unique:
        raise ValueError(f"the index of {name} repeats a label, so it cannot be aligned with the arcs")
    places = own.get_indexer(labels)
    if np.all(places >= 0):
        return values.iloc[places]
    if len(own) == len(labels) and np.array_equal(own, np.arange(len(own))):
        return values  # It has never been given labels.
    raise ValueError(f"the index of {name} lacks {list(labels)[int(places.argmin())]!r}, which the arcs have")


def by_node(values: Any, nodes: Collection[Hashable], complete: bool, name: str) -> dict[Hashable, Any]:
    """Entry i is for the node named i. Unless `nodes` is `complete`, there may be entries for further nodes."""
    needed = 1 + max((int(node) for node in nodes if isinstance(node, int | np.integer)), default=-1)
    if needed > 0 and (len(values) < needed or (complete and len(values) > needed)):
        raise ValueError(
            f"{name} has {len(values)} entries, but the greatest node is {needed - 1}, and entry i is for node i; "
            "give {node: value} to name the nodes"
        )
    return dict(enumerate(values))
