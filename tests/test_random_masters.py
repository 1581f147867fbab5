import os

import pytest
from random_masters import RandomMaster

COUNT = int(os.environ.get("RANDOM_MASTERS", 150))


def test_random_masters_agree_with_the_model_of_all_their_paths():
    branched = 0
    for seed in range(COUNT):
        try:
            branched += RandomMaster(seed).agrees()
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{branched} of {COUNT} branched")
    assert branched >= COUNT / 5


@pytest.mark.parametrize("seed", range(25))
def test_stopping_at_many_points_gives_an_honest_status_and_a_valid_bound(seed):
    master = RandomMaster(seed)
    expected, sense = master.listed(), -1 if master.maximise else 1

    def interrupt_at(moment):
        def on_progress(progress):
            if progress.statistics.rounds >= moment:
                raise KeyboardInterrupt

        return {"on_progress": on_progress}

    stops = [("interrupted", interrupt_at(moment)) for moment in (1, 2, 3, 5, 8, 13, 21, 34)]
    stops += [("time_limit", {"time_limit": seconds}) for seconds in (0, 0.002, 0.005, 0.01, 0.02, 0.04)]
    stops += [("node_limit", {"node_limit": nodes}) for nodes in (0, 1, 2, 4)]
    stops += [("label_limit", {"label_limit": labels}) for labels in (0, 5, 12)] + [("gap_limit", {"gap": 0.2})]
    for status, limit in stops:
        pricer = master.priced()[1]
        found = pricer.solve(**limit)
        assert found.status in (status, expected.status)
        if found.objective is not None:
            master.assert_feasible(found)
        if expected.objective is not None:
            assert sense * found.bound <= sense * expected.objective + 1e-4
        if found.status == "optimal":
            assert found.objective == pytest.approx(expected.objective, abs=1e-4)
    again = pricer.solve()
    assert (again.status, again.objective) == (expected.status, pytest.approx(expected.objective, abs=1e-4))


@pytest.mark.parametrize("seed", range(25))
def test_a_bare_optimize_goes_on_after_a_limit(seed):
    master = RandomMaster(seed)
    expected, (model, pricer) = master.listed(), master.priced()
    for seconds in 0.003, 0.01, 0.03, 300:
        model.setParam("limits/time", seconds)
        model.optimize()
    found = pricer.solution()
    assert (found.status, found.objective) == (expected.status, pytest.approx(expected.objective, abs=1e-4))


@pytest.mark.parametrize("seed", range(30))
def test_scips_own_presolving_cuts_and_heuristics_do_no_harm(seed):
    from pyscipopt import SCIP_PARAMSETTING

    master = RandomMaster(seed)
    expected, (model, pricer) = master.listed(), master.priced()
    for switch in model.setPresolve, model.setSeparating, model.setHeuristics:
        switch(SCIP_PARAMSETTING.DEFAULT)
    model.disablePropagation()
    found = pricer.solve(time_limit=300)
    assert (found.status, found.objective) == (expected.status, pytest.approx(expected.objective, abs=1e-4))
