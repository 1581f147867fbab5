"""How many members of each rank a pairing needs."""

import logging
from collections.abc import Collection, Sequence

from master.crew.errors import InputError, nearest
from master.crew.reading.sheets import plain
from master.crew.rules import Rules

log = logging.getLogger("master.crew")
_PILOTS = dict.fromkeys(["", "pilot"], "pilot") | dict.fromkeys(
    ["fo", "firstofficer", "copilot", "sfo"], "first officer"
)
_PILOTS |= dict.fromkeys(["ca", "cp", "cpt", "capt", "captain", "pic", "cdr", "commander"], "captain")
# How many more of them fly with three pilots, and with four.
_MORE = {"pilot": (1, 2), "first officer": (1, 1), "captain": (0, 1)}


def seats_by_pilots(ranks: Sequence[str], rules: Rules, sizes: Collection[int]) -> dict[int, dict[str, int]]:
    """Each rank has one seat, unless a rule says otherwise."""
    given = [_by_rank(name, ranks, rules) for name in ("seats", "seats_with_3_pilots", "seats_with_4_pilots")]
    seats, roles = {2: dict.fromkeys(ranks, 1) | given[0]}, _roles(ranks, given[0])
    more = {rank: _MORE[role] for role, rank in roles.items() if role in _MORE}
    for pilots in 3, 4:
        usual = {rank: count + more.get(rank, (0, 0))[pilots - 3] for rank, count in seats[2].items()}
        seats[pilots] = seats[2] | given[pilots - 2] if given[pilots - 2] else usual
        if pilots in sizes and not given[pilots - 2] and not more:
            log.warning(
                "some pairings have %d pilots; if these ranks are pilots, set seats_with_%d_pilots", pilots, pilots
            )
    return seats


def _roles(ranks: Sequence[str], with_own_seats: Collection[str]) -> dict[str, str]:
    """The rank that fills each role. Two words for one role are ambiguous, since CA may also be a cabin attendant."""
    roles: dict[str, str] = {}
    for rank in sorted(ranks, key=with_own_seats.__contains__):
        other = roles.setdefault(_PILOTS.get(plain(rank), plain(rank)), rank)
        if other != rank and rank not in with_own_seats:
            raise InputError(
                f"the ranks {other} and {rank} may be the same. If so, use one word for both; "
                f"if a pairing needs each of them, set seats.{rank}"
            )
    return roles


def _by_rank(name: str, ranks: Sequence[str], rules: Rules) -> dict[str, int]:
    counts = {rank.upper(): count for rank, count in getattr(rules, name).items()}
    for rank, count in counts.items():
        if rank not in ranks:
            raise InputError(f"{name} names the rank {rank}, which no member has{nearest(rank, filter(None, ranks))}")
        if count != int(count):
            raise InputError(f"{name}.{rank} must be a whole number, not {count:g}")
    return {rank: int(count) for rank, count in counts.items()}
