"""The branching decisions that hold at a node, beyond bounds on variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blownup.native.intrinsics import Ints
from pricing.scip.pool import Pool


@dataclass(frozen=True)
class Decisions:
    joined: tuple[tuple[int, int], ...] = ()
    parted: tuple[tuple[int, int], ...] = ()
    banned: tuple[tuple[int, int], ...] = ()  # a network, and a task that it must leave alone
    retries: int = 0  # how often this node was put back because its LP was not solved

    def plus(self, kind: str, *items: tuple[int, int]) -> "Decisions":
        changes: dict[str, Any] = {kind: getattr(self, kind) + items}
        return replace(self, retries=0, **changes)

    def broken_by(self, pool: Pool) -> set[int]:
        """The numbers of the columns that break them."""
        broken: set[int] = set()
        for pair in self.joined:
            broken |= (pool.with_task[pair[0]] | pool.with_task[pair[1]]) - pool.with_pair[pair]
        for pair in self.parted:
            broken |= pool.with_pair[pair]
        for network, task in self.banned:
            broken |= {number for number in pool.with_task[task] if pool.entries[number].route.network == network}
        return broken

    def disabled(self, pool: Pool, filled: list[int]) -> dict[int, Ints]:
        """The arcs of banned tasks, and of those that a dive has `filled`."""
        masks = {}
        for network in pool.networks:
            if tasks := filled + [task for owner, task in self.banned if owner == network.number]:
                masks[network.number] = np.isin(network.task_of, tasks)
        return masks
