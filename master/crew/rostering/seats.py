"""How many members of each rank a pairing needs."""

import logging
from collections.abc import Collection, Sequence

from master.crew.errors import InputError, nearest
from master.crew.reading.sheets import plain
from master.crew.rules import Rules

log = logging.getLogger("master.crew")
# By the usual names of ranks: how many more of them fly with three pilots, and with four.
_MORE = dict.fromkeys(["", "pilot"], (1, 2))
_MORE |= dict.fromkeys(["fo", "firstofficer", "copilot", "sfo"], (1, 1))
_MORE |= dict.fromkeys(["ca", "cp", "cpt", "capt", "captain", "pic", "cdr", "commander"], (0, 1))


def seats_by_pilots(ranks: Sequence[str], rules: Rules, sizes: Collection[int]) -> dict[int, dict[str, int]]:
    """Each rank has one seat, unless a rule says otherwise."""
    given = [_by_rank(name, ranks, rules) for name in ("seats", "seats_with_3_pilots", "seats_with_4_pilots")]
    seats = {2: dict.fromkeys(ranks, 1) | given[0]}
    for pilots in 3, 4:
        usual = {rank: count + _MORE.get(plain(rank), (0, 0))[pilots - 3] for rank, count in seats[2].items()}
        seats[pilots] = seats[2] | given[pilots - 2] if given[pilots - 2] else usual
        if pilots in sizes and not given[pilots - 2] and not any(plain(rank) in _MORE for rank in ranks):
            log.warning(
                "some pairings have %d pilots; if these ranks are pilots, set seats_with_%d_pilots", pilots, pilots
            )
    return seats


def _by_rank(name: str, ranks: Sequence[str], rules: Rules) -> dict[str, int]:
    counts = {rank.upper(): count for rank, count in getattr(rules, name).items()}
    for rank, count in counts.items():
        if rank not in ranks:
            raise InputError(f"{name} names the rank {rank}, which no member has{nearest(rank, filter(None, ranks))}")
        if count != int(count):
            raise InputError(f"{name}.{rank} must be a whole number, not {count:g}")
    return {rank: int(count) for rank, count in counts.items()}
