"""The limits on each base's work, and on its crews that are out on a day."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from master.crew.errors import InputError, nearest
from master.crew.pairing import Pairing
from master.crew.rules import BY_BASE, BY_DATE, NONE, Rules
from master.crew.timetable import Timetable


class BaseLimit(NamedTuple):
    rule: str
    base: str
    day: date | None  # None for a limit on work

    @property
    def sign(self) -> int:
        """A limit is kept if the sign times the usage is at most the sign times its figure."""
        return 1 if self.rule.startswith("max") else -1


def days_out(pairing: Pairing, timetable: Timetable) -> list[date]:
    """Its base's dates. In a cyclic plan one may come more than once."""
    return [timetable.folded(day) for day in timetable.days(pairing.departs, pairing.arrives, pairing.base)]


class BaseLimits:
    """A greatest number of crews holds from the moment `first` to `last`, and a least one on the period's own dates."""

    def __init__(self, timetable: Timetable, rules: Rules, first: int, last: int) -> None:
        self._timetable, self._rules, self.figures = timetable, rules, dict[BaseLimit, float]()
        own = [leg.departs for leg in timetable.legs] or [first]
        for rule in BY_BASE:
            for base, figure in getattr(rules, rule).items():
                if base not in timetable.bases:
                    raise InputError(f"{rule} names {base}, which is no base{nearest(base, timetable.bases)}")
                ends = (own[0], own[-1]) if rule == "min_crews" else (first, last)
                days = sorted(set(map(timetable.folded, timetable.days(*ends, base))))
                for day in days if rule in BY_DATE else [None]:
                    if (value := figure.get(day, NONE) if isinstance(figure, Mapping) else figure) < NONE:
                        self.figures[BaseLimit(rule, base, day)] = value

    def unused(self) -> list[tuple[str, str]]:
        """Each rule and base that has figures only for other dates."""
        used = {limit[:2] for limit in self.figures}
        given = ((rule, *entry) for rule in BY_DATE for entry in getattr(self._rules, rule).items())
        return [
            (rule, base) for rule, base, figure in given if isinstance(figure, Mapping) and (rule, base) not in used
        ]

    def price(self, limit: BaseLimit) -> float:
        return self._rules.excess_credit_cost if limit.day is None else self._rules.excess_crew_cost

    def on(self, base: str, day: date | None) -> list[BaseLimit]:
        """The limits on a base's crews of a day, or without a day on its work."""
        return [limit for rule in BY_BASE if (limit := BaseLimit(rule, base, day)) in self.figures]

    def usage(self, pairings: Iterable[Pairing]) -> dict[BaseLimit, float]:
        used: dict[BaseLimit, float] = Counter()  # type: ignore[assignment]
        for pairing in pairings if self.figures else ():
            for limit in self.on(pairing.base, None):
                used[limit] += pairing.work(self._rules)
            for day in days_out(pairing, self._timetable):
                for limit in self.on(pairing.base, day):
                    used[limit] += 1
        return used

    def excess(self, pairings: Iterable[Pairing]) -> dict[BaseLimit, float]:
        """By how much each limit is missed, if it is."""
        used = self.usage(pairings)
        beyond = ((limit, limit.sign * (used[limit] - figure)) for limit, figure in self.figures.items())
        return {limit: amount for limit, amount in beyond if amount > 1e-6}

    def sentences(self, pairings: Iterable[Pairing]) -> Iterator[str]:
        for limit, amount in sorted(self.excess(pairings).items(), key=lambda pair: (pair[0].base, str(pair[0].day))):
            side, more = ("above", "more") if limit.sign > 0 else ("below", "fewer")
            if limit.day is None:
                yield f"{limit.base} has {amount / 60:.1f} hours of work {side} its {limit.rule}"
            else:
                yield f"{limit.base} has {amount:g} {more} crews out on {limit.day} than its {limit.rule}"
