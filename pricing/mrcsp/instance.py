"""A resource constrained shortest path problem in OR-Library's format (Beasley and Christofides 1989)."""

import errno
import os
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import networkx as nx
import numpy as np

from blownup import Resources, Sum
from blownup.native.intrinsics import Floats, Ints

MOST_BYTES = 200_000_000
MOST_VERTICES, MOST_RESOURCES = 5_000_000, 90


class FormatError(ValueError):
    """Its message names the file, the line and the cause."""


@dataclass(frozen=True)
class Instance:
    """Vertices are numbered from 1. The path runs from the first to the last."""

    lower: Floats
    upper: Floats
    at_vertices: Floats  # a row for each vertex, a column for each resource
    ends: Ints  # a row for each arc
    costs: Floats
    on_arcs: Floats

    @property
    def last(self) -> int:
        return len(self.at_vertices)

    def graph(self) -> nx.MultiDiGraph:
        """Resource k is the attribute k of edges and nodes."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((vertex, dict(enumerate(row))) for vertex, row in enumerate(self.at_vertices.tolist(), 1))
        for (tail, head), cost, row in zip(self.ends.tolist(), self.costs.tolist(), self.on_arcs.tolist()):
            key = graph.add_edge(tail, head, cost=cost)
            graph[tail][head][key].update(enumerate(row))
        return graph

    def rules(self) -> Resources:
        limits = []
        for k, (lower, upper) in enumerate(zip(self.lower.tolist(), self.upper.tolist())):
            total = Sum(k, vertex=k if self.at_vertices[:, k].any() else None)
            needs_lower = lower > 0 or min(self.on_arcs[:, k].min(initial=0), self.at_vertices[:, k].min()) < 0
            limits += [total <= upper, total >= lower] if needs_lower else [total <= upper]
        return Resources(Sum("cost"), limits)

    def text(self) -> str:
        header = [self.last, len(self.costs), len(self.upper)]
        rows = [
            header,
            self.lower,
            self.upper,
            *self.at_vertices,
            *np.column_stack([self.ends, self.costs, self.on_arcs]),
        ]
        return "".join(" ".join(f"{number:.12g}" for number in row) + "\n" for row in rows)  # type: ignore[attr-defined]


def read_numbers_text(path: Path) -> str:
    """Such files are ASCII, so dropping marks and zero bytes decodes UTF-16 and UTF-32 too."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise FormatError(f"{path} is larger than the limit of {MOST_BYTES // 1_000_000} MB")
        data = path.read_bytes()
    except OSError as error:  # The text for its number is the same on every system.
        raise FormatError(f"{path}: {os.strerror(error.errno or errno.EIO).lower()}") from None
    text = re.sub(rb"^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", data.replace(b"\0", b"")).decode("utf-8", "replace")
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a").replace("\u2212", "-")


def read_instance(path: Path) -> Instance:
    text = read_numbers_text(path)
    tokens = text.split()

    def refuse(index: int, cause: str) -> FormatError:
        position = next(islice(re.finditer(r"\S+", text), index, None)).start()
        return FormatError(f"{path}, line {text.count(chr(10), 0, position) + 1}: {cause}")

    if len(tokens) < 3:
        raise FormatError(f"{path} is cut short: it must begin with the numbers of vertices, arcs and resources")
    for index, token in enumerate(tokens[:3]):
        if not re.fullmatch(r"[0-9]{1,18}", token):
            raise refuse(index, f"the header must hold the numbers of vertices, arcs and resources, not {token[:30]!r}")
    vertices, arcs, resources = map(int, tokens[:3])
    ends = np.cumsum(np.array([3, resources, resources, vertices * resources, arcs * (3 + resources)], object)).tolist()
    promise = f"its header promises {vertices:,} vertices, {arcs:,} arcs and {resources:,} resources"
    if len(tokens) < ends[-1]:
        raise FormatError(
            f"{path} is cut short: {promise}, which take {ends[-1]:,} numbers, but it holds {len(tokens):,}"
        )
    if len(tokens) > ends[-1]:
        raise refuse(ends[-1], f"the file goes on with {tokens[ends[-1]][:30]!r}, though {promise}")
    if not 1 <= vertices <= MOST_VERTICES or resources > MOST_RESOURCES:
        raise refuse(0, f"there must be from 1 to {MOST_VERTICES:,} vertices and at most {MOST_RESOURCES} resources")
    try:
        numbers = np.array(tokens, float)
    except ValueError:
        index = next(index for index, token in enumerate(tokens) if not _is_number(token))
        raise refuse(index, f"{tokens[index][:30]!r} is not a number") from None
    unusable = np.isnan(numbers) | (np.isinf(numbers) & (np.arange(len(numbers)) >= ends[2]))
    if unusable.any():
        raise refuse(int(unusable.argmax()), f"{tokens[unusable.argmax()]!r} is not a finite number")
    _, lower, upper, at_vertices, table = np.split(numbers, ends[:-1])
    table = table.reshape(arcs, 3 + resources)
    strange = ((table[:, :2] < 1) | (table[:, :2] > vertices) | (table[:, :2] % 1 != 0)).any(axis=1)
    if strange.any():
        arc = int(strange.argmax())
        raise refuse(
            ends[3] + arc * (3 + resources),
            f"the arc {table[arc, 0]:g} {table[arc, 1]:g} leaves the vertices 1 to {vertices}",
        )
    return Instance(
        lower, upper, at_vertices.reshape(vertices, resources), table[:, :2].astype(int), table[:, 2], table[:, 3:]
    )


def _is_number(token: str) -> bool:
    try:
        float(token)
    except ValueError:
        return False
    return True
