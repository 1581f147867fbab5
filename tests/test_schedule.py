"""The scheduler, against techniques whose costs and gains are made up."""

import pytest

from blownup.stopping import Stopped
from pricing.ledger import REST, Ledger
from pricing.parameters import Scheduling
from pricing.schedule import Scheduler

SHARE = Scheduling().share


def spent_after(nodes, factors, without=()):
    """A node costs 0.1 and a turn 1. `factors(name, work so far)` is by how much it multiplies the gap."""
    ledger, gap = Ledger(frozenset(without)), 1e6
    scheduler = Scheduler(ledger, Scheduling())
    scheduler.note_gap(gap)

    def run(name, work):
        nonlocal gap
        ledger.statistics.count(work=work)
        gap *= factors(name, ledger.statistics.work)
        scheduler.note_gap(gap)

    for _ in range(nodes):
        run(REST, 0.1)
        for name in "admm", "enumeration":
            if scheduler.is_due(name):
                with scheduler.turn(name):
                    run(name, 1.0)
    return scheduler.spent


def test_a_technique_that_gains_nothing_keeps_only_its_share():
    spent = spent_after(1000, lambda *_: 1, without=["enumeration"])
    assert spent["admm"] == pytest.approx(SHARE * spent[REST], abs=1) and spent["enumeration"] == 0


def test_a_short_solve_is_not_delayed():
    assert spent_after(3, lambda *_: 1)["admm"] == 0


def test_turns_go_to_the_technique_that_gains():
    spent = spent_after(200, lambda name, _: 0.95 if name == "admm" else 1)
    assert spent["admm"] > 5 * spent["enumeration"] > 0


def test_a_great_gain_of_long_ago_fades():
    spent = spent_after(1000, lambda name, work: 1e-3 if name == "admm" and work < 4 else 1)
    assert spent["enumeration"] < spent["admm"] < spent["enumeration"] + 10


def test_a_tree_that_closes_the_gap_is_left_to_it():
    spent = spent_after(1000, lambda name, _: 0.98 if name == REST else 1)
    assert 0 < spent["admm"] < SHARE * spent[REST] / 2


def test_a_follower_in_debt_is_due_once_another_has_narrowed_the_gap():
    ledger = Ledger()
    scheduler = Scheduler(ledger, Scheduling())
    scheduler.enrol("reduced_cost_fixing", 1.0, follows=True)
    scheduler.note_gap(400)
    for name in "reduced_cost_fixing", "enumeration":
        with scheduler.turn(name):
            ledger.statistics.count(work=1.0)
    with scheduler.turn("diving"):
        scheduler.note_gap(25)
    assert scheduler.is_due("reduced_cost_fixing") and not scheduler.is_due("enumeration")


def test_only_a_full_memory_ends_a_turn_quietly():
    scheduler = Scheduler(Ledger(), Scheduling())
    with scheduler.turn("admm"):
        raise Stopped("memory_limit")
    with pytest.raises(Stopped), scheduler.turn("admm"):
        raise Stopped("time_limit")
