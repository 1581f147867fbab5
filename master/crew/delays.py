"""Scenarios of delay, and their replay along a pairing. The replay shares no code with the monoid."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from master.crew.errors import InputError
from master.crew.pairing import Pairing
from master.crew.rules import Rules
from master.crew.timetable import Leg

MOST_SCENARIOS = 400


@dataclass(frozen=True)
class Delays:
    """`own` maps each leg's name to its own delay, in minutes, in each of some equally likely scenarios.

    cost:        for each expected minute that an operated leg inherits
    max_broken:  the greatest probability that a pairing may have of a broken connection
    """

    own: Mapping[str, ArrayLike]
    cost: float = 0.0
    max_broken: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.cost <= 1e9:
            raise InputError(f"the delay cost must be a number that is not negative, not {self.cost}")
        if not 0 <= self.max_broken <= 1:
            raise InputError(f"the probability of a broken connection lies between 0 and 1, not at {self.max_broken}")
        for name in self.own:
            own = self.of(name)
            if own.shape != (self.scenarios,) or not np.all((own >= 0) & (own < np.inf)):
                raise InputError(f"the leg {name} needs {self.scenarios} delays that are not negative, but has {own}")
        if not 1 <= self.scenarios <= MOST_SCENARIOS:
            raise InputError(f"there are {self.scenarios} scenarios of delay; give from 1 to {MOST_SCENARIOS}")

    @property
    def scenarios(self) -> int:
        return int(np.size(next(iter(self.own.values()), 0)))

    @property
    def steers(self) -> bool:
        """Whether they change which plan is best."""
        return self.cost > 0 or self.max_broken < 1

    def of(self, name: str) -> NDArray[np.float64]:
        if name not in self.own:
            raise InputError(f"the delays have no entry for the leg {name}")
        return np.asarray(self.own[name], float)

    def inherited(self, pairing: Pairing, rules: Rules) -> NDArray[np.float64]:
        """A row for each leg and a column for each scenario."""
        inherited = np.zeros((len(pairing.steps), self.scenarios))
        for index in range(1, len(pairing.steps)):
            before, after = pairing.steps[index - 1].leg, pairing.steps[index].leg
            buffer = after.departs - before.arrives - rules.turn
            inherited[index] = np.maximum(
                inherited[index - 1] + (0.0 if before.by_ground else self.of(before.name)) - buffer, 0.0
            )
        return inherited

    def propagated(self, pairing: Pairing, rules: Rules) -> float:
        """The expected minutes that its operated legs inherit."""
        operated = [not step.deadhead for step in pairing.steps]
        return float(self.inherited(pairing, rules)[operated].sum(axis=0).mean())

    def broken(self, pairing: Pairing, rules: Rules) -> float:
        """The probability that some connection breaks."""
        return float((self.inherited(pairing, rules) > rules.broken_above).any(axis=0).mean())


def sampled_delays(
    legs: Sequence[Leg], share: float, mean: float, scenarios: int, seed: int = 0
) -> dict[str, ArrayLike]:
    """Each leg is late with probability `share`, and then by an exponential time with that `mean`."""
    if not (0 <= share <= 1 and 0 <= mean < 1e6):
        raise InputError(f"delays need a share from 0 to 1 and a mean in minutes, not {share} and {mean}")
    own: dict[str, ArrayLike] = {}
    for leg in legs:
        random = np.random.default_rng([seed, zlib.crc32(leg.name.encode())])  # the same whatever else is flown
        own[leg.name] = np.round(random.exponential(mean, scenarios)) * (random.random(scenarios) < share)
    return own
