"""Each of SCIP's parameters, one at a time, away from its default. CI takes a share; SWEEP_EVERY=1 takes them all."""

import os

import pytest
from pyscipopt import Model
from random_masters import RandomMaster

EVERY = int(os.environ.get("SWEEP_EVERY", 14))
TRIAL = Model()
DEFAULTS = TRIAL.getParams()
NAMES = sorted(DEFAULTS)
CORE = ("lp/", "misc/", "pricing/", "numerics/", "limits/", "reoptimization/enable")  # these always run
CORE += ("heuristics/rounding/successfactor",)
# SCIP refuses to change the first two in a solve, and so to take them back. It sets the last itself.
KEPT_BY_SCIP = (
    "constraints/indicator/forcerestart",
    "constraints/indicator/sepaalternativelp",
    "propagating/genvbounds/timingmask",
)
CHOSEN = [name for place, name in enumerate(NAMES) if place % EVERY == 0 or name.startswith(CORE)]
SEEDS = 31, 76, 159, 208
LIMITS = ("time_limit", "node_limit", "gap_limit", "solution_limit", "memory_limit", "interrupted")


def other_values(default):
    """SCIP refuses those that are out of range."""
    if isinstance(default, bool):
        return [not default]
    if isinstance(default, str):
        return list("abcdefghilmnopqrsuvw") if len(default) == 1 and default != "-" else []
    return [0, 1, -1, 2, 3 * default + 7] if isinstance(default, int) else [0.0, 1e-3, 0.5, 1.0, default / 7, 1e3]


def allowed(name):
    values = []
    for value in other_values(DEFAULTS[name]):
        try:
            TRIAL.setParam(name, value)
        except (ValueError, TypeError, OverflowError):
            continue
        values += [value] * (value != DEFAULTS[name])
    return values or [DEFAULTS[name]]


@pytest.fixture(scope="module")
def masters():
    masters = [RandomMaster(seed, strange=True) for seed in SEEDS]
    assert all(master.agrees().statistics.branchings for master in masters)
    return [(master, master.listed().objective) for master in masters]


@pytest.mark.parametrize("name", CHOSEN)
def test_a_parameter_gives_the_right_answer_an_honest_limit_or_a_refusal(masters, name):
    first = NAMES.index(name) // 8
    # With the default too, since we ourselves move some away from it.
    values = [*allowed(name), DEFAULTS[name]]
    turns = 1 if EVERY > 1 else max(len(values), len(masters)) if name.startswith(CORE) else 2
    for turn in range(first, first + turns):
        index, value = turn % len(masters), values[(turn - first) % len(values)]
        try:
            check(*masters[index], name, value, bare=turn % 5 == 0)
        except Exception as error:
            error.add_note(f"{name} = {value!r}, seed {SEEDS[index]}")
            raise


def check(master, optimum, name, value, bare):
    model, pricer = master.priced()
    model.setParam(name, value)
    try:
        if bare:
            model.optimize()
        found = pricer.solution() if bare else pricer.solve()
    except ValueError as refusal:
        assert name in str(refusal)
        return
    assert model.getParam(name) == value or name in KEPT_BY_SCIP
    assert found.status == "optimal" or (found.status in LIMITS and name.startswith("limits/"))
    assert master.sense * (found.bound - optimum) < 1e-4
    if found.objective is not None:
        master.assert_feasible(found)
    assert found.status != "optimal" or found.objective == pytest.approx(optimum, abs=1e-4)
