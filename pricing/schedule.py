"""Decides when a technique gets a turn, and how much work the turn may take.

Each technique has a credit of work, from which it pays for its turns. The tree's work brings it a small income, and
narrowing the gap brings a reward. The tree earns rewards too. While it lives on them, the others' income is smaller.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from blownup.native.intrinsics import INF
from blownup.stopping import Stopped
from pricing.ledger import REST, Ledger
from pricing.parameters import Scheduling


class Scheduler:
    def __init__(self, ledger: Ledger, settings: Scheduling) -> None:
        self._ledger, self._settings = ledger, settings
        self._running, self._gap = REST, INF
        self._settled = 0.0  # The work that has been charged to someone.
        self._income = 0.0  # Of a technique with a weight of 1.
        self._rewards: defaultdict[str, float] = defaultdict(float)
        self.spent: defaultdict[str, float] = defaultdict(float)
        self._weights: dict[str, float] = {}
        self._followers: set[str] = set()
        self.unrewarded: set[str] = set()  # They adapt their own weights, and earn from everyone's work.
        self.gives_rewards = True  # Before the root's dive the gap is wide, and what narrows it is soon outdone.

    def enrol(self, name: str, weight: float, follows: bool) -> None:
        """From now on its income is `weight` times the usual one. If it `follows`, it shares in everyone's rewards."""
        self._settle()
        self._rewards[name] += self._income * (self._weights.get(name, 1.0) - weight)
        self._weights[name] = weight
        if follows:
            self._followers.add(name)

    def credit(self, name: str) -> float:
        self._settle()
        return self._income * self._weights.get(name, 1.0) + self._rewards[name] - self.spent[name]

    def is_due(self, name: str, least_turn: float | None = None) -> bool:
        """Whether it can pay for a turn. So it does not delay a solve that is over sooner."""
        least_turn = self._settings.least_turn if least_turn is None else least_turn
        return self._ledger.uses(name) and self.credit(name) >= least_turn

    def note_gap(self, gap: float) -> None:
        """Halving the gap is worth a share of all the work so far, whatever the gap's size."""
        if 0 < gap < self._gap < INF and self.gives_rewards:
            self._settle()
            work = self._ledger.statistics.work
            reward = self._settings.reward * math.log2(self._gap / gap) * work
            for name in {self._running, *self._followers} - self.unrewarded:
                credit = self._rewards[REST] if name == REST else self.credit(name)
                # The limit lets a great gain of long ago fade.
                self._rewards[name] += max(min(reward, work - credit), 0)
        self._gap = gap

    @contextmanager
    def turn(self, name: str) -> Iterator[None]:
        """A search that fills its memory ends the turn, and not the solve."""
        self._settle()
        before, self._running = self._running, name
        try:
            with self._ledger.turn(name) if self._ledger.uses(name) else nullcontext():
                yield
        except Stopped as stop:
            if stop.status != "memory_limit":
                raise
        finally:
            self._settle()
            self._running = before

    def _settle(self) -> None:
        work = self._ledger.statistics.work - self._settled
        self._settled += work
        self.spent[self._running] += work
        if self._running == REST:
            earned = min(work, self._rewards[REST])
            self._rewards[REST] -= earned
            self._income += self._settings.share * (work - earned + self._settings.while_the_tree_gains * earned)
        else:
            for name in self.unrewarded - {self._running}:
                self._rewards[name] += self._settings.share * self._weights.get(name, 1.0) * work
