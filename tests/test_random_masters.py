import os
from unittest import mock

import pytest
from random_masters import RandomMaster

from pricing.interior.node_lp import NodeLp
from pricing.parameters import WarmStart

COUNT = int(os.environ.get("RANDOM_MASTERS", 150))
BATCH = 50


@pytest.mark.parametrize("first", range(0, COUNT, BATCH))
def test_random_masters_agree_with_the_model_of_all_their_paths(first):
    results = []
    for seed in range(first, first + BATCH):
        try:
            results.append(RandomMaster(seed, strange=True).agrees(changes=seed % 3 == 0))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{sum(found.status == 'node_limit' for found in results)} met the node limit")
    assert sum(found.statistics.branchings > 0 for found in results) >= BATCH / 10
    assert sum(found.status == "node_limit" for found in results) <= BATCH / 10


def test_nodes_that_are_solved_on_interior_points_agree_too():
    with mock.patch.object(NodeLp, "solve", autospec=True, side_effect=NodeLp.solve) as solve:
        for seed in range(2, COUNT // 4):
            if (master := RandomMaster(seed, strange=True, warm_start=WarmStart(simplex_rounds=0))).options[
                "warm_start"
            ]:
                master.agrees()
    assert any(call.args[0].bound > -float("inf") for call in solve.call_args_list)


FAULTS = {
    "a new row changed which task an arc stands for": 9924,
    "a row near 1e-3 spoilt a proof of infeasibility": 5205,
    "a separator hid that the master is unbounded": 4662,
    "a tight tolerance broke a bare optimize": 9522,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_master_that_once_went_wrong(fault):
    assert (
        RandomMaster(FAULTS[fault], strange=True).agrees(changes=FAULTS[fault] % 3 == 0).status != "numerical_failure"
    )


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
