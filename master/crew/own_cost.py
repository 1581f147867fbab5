"""A cost that the user adds to each pairing, as a quantity over the attributes of its arcs."""

from typing import Any

from blownup import Resources
from master.crew.errors import InputError
from master.crew.network import Networks
from master.crew.pairing import Pairing
from master.crew.rules import Rules


class OwnCost:
    def __init__(self, quantity: Any) -> None:
        try:
            self._rules = Resources(quantity)
        except TypeError:
            raise InputError(f"cost must be a quantity such as blownup.Sum(...), not {quantity!r}") from None
        self.quantity, self._known = quantity, dict[Pairing, float]()

    def of(self, pairing: Pairing, rules: Rules) -> float:
        """On a network of this pairing alone, in which each gap is one arc."""
        if pairing not in self._known:
            legs = [leg for leg, _ in pairing.steps]
            alone = Networks(legs, rules, past={leg.name for leg in legs}, carried=[pairing]).of(pairing.base)
            cost = self._rules.explain(alone.arcs, alone.edges_as_flown(pairing)).cost
            if not 0 <= cost <= 1e12:
                raise InputError(
                    f"cost must be finite and not negative, but it is {cost} for the pairing of {legs[0].name}"
                )
            self._known[pairing] = cost
        return self._known[pairing]
