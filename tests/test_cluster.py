"""Executors that work, lie, hang and die, and a real Dask cluster on this machine."""

import ctypes
import json
import logging
import multiprocessing
import pickle
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from pyscipopt import Model
from random_masters import EAGER, RandomMaster
from test_crew_command import ROUND_TRIP
from test_cuts import listed, priced
from test_pricer_contract import ready
from test_structure import with_a_monoid_of_the_user
from tours import Tours

from master.crew import Rules, generate_timetable, solve
from master.crew.cluster import Cluster
from master.crew.command import main
from master.crew.model import Master, Method
from master.crew.problem import Problem
from pricing import Part, PathPricer
from pricing.generation.shipping import Lack
from pricing.parameters import Parameters, Sending
from pricing.problem.columns import Route
from pricing.record import Outcome

ALL_NETWORKS = Sending(fewest_arcs=0)
SHORT_PAIRINGS = Rules(max_span=1800, max_duties=2)


class Inline(Executor):
    """It copies all that would travel, and lets `spoil` change each answer."""

    def __init__(self, spoil=lambda answer: answer):
        self.spoil, self.errands, self.answers = spoil, [], []

    def submit(self, errand):
        future, answer = Future(), pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(errand))()))
        self.errands.append(errand)
        self.answers.append(answer)
        if (answer := answer if isinstance(answer, Lack) else self.spoil(answer)) is not None:
            future.set_result(answer)
        return future


def agrees(seed, executor, sending=ALL_NETWORKS):
    master = RandomMaster(seed, sending=sending)
    master.eager = True
    expected, found = master.listed(), master.priced(executor=executor)[1].solve()
    assert (found.status, found.objective) == (expected.status, pytest.approx(expected.objective, abs=1e-4)), seed


@contextmanager
def sending(executor, settings=ALL_NETWORKS):
    """Each pricer that is made meanwhile uses the executor."""
    with (
        mock.patch.object(
            PathPricer.__init__, "__kwdefaults__", PathPricer.__init__.__kwdefaults__ | {"executor": executor}
        ),
        mock.patch("pricing.path_pricer.Parameters", partial(Parameters, sending=settings)),
    ):
        yield


def test_random_masters_agree_and_nothing_heavy_is_sent_twice(caplog):
    parts = 0
    for seed in range(100):
        if parts and seed >= 12:
            break
        agrees(seed, executor := Inline())
        taken = [errand for errand, answer in zip(executor.errands, executor.answers) if not isinstance(answer, Lack)]
        numbers = [number for errand in taken for number in errand.supplies]
        assert len(numbers) - len(set(numbers)) <= 2 * (len(RandomMaster(seed).networks) - 1)  # asked for at one time
        parts += any(isinstance(answer, Outcome) for answer in executor.answers)
    assert parts and "failed" not in caplog.text


def test_cuts_and_memories_travel(caplog):
    cuts = 0
    for seed in range(6):
        tours, executor = Tours(seed, "windows", 8), Inline()
        with sending(executor), mock.patch("test_cuts.EAGER", replace(EAGER, sending=ALL_NETWORKS)):
            found = priced(tours)[1].solve()
        assert executor.errands and found.objective == pytest.approx(listed(tours, tours.walks()))
        cuts += found.statistics.cuts
    assert cuts and "failed" not in caplog.text


def _with_found(change):
    def spoil(answer):
        if isinstance(answer, Outcome) or isinstance(answer[0], str):
            return answer
        return replace(answer[0], **change(answer[0])), answer[1]

    return spoil


def _with_a_broken_path(answer):
    if not isinstance(answer, Outcome) or not (answer.best and answer.best.paths):
        return answer
    paths = {Route(route.network, route.arcs[1:]): amount for route, amount in answer.best.paths.items()}
    return replace(answer, best=replace(answer.best, paths=paths))


@pytest.mark.parametrize(
    "spoil",
    [
        _with_found(lambda found: {"values": found.values - 1, "lower_bound": found.lower_bound - 1}),
        _with_found(lambda found: {"arcs": found.arcs[::-1].copy()}),
        _with_found(lambda found: {"arcs": found.arcs + 10**6}),
        _with_found(lambda found: {"lower_bound": np.inf if len(found.values) else found.lower_bound}),
        _with_a_broken_path,
        lambda answer: "nonsense",
    ],
)
def test_a_wrong_answer_is_not_merged(spoil, caplog):
    for seed in range(40):
        agrees(seed, Inline(spoil))
        if "A task failed on a worker" in caplog.text:
            return
    pytest.fail("no answer was refused")


def test_workers_that_hang_or_are_gone_cost_only_time(caplog):
    gone = ThreadPoolExecutor(1)
    gone.shutdown()
    for executor, cause in (Inline(lambda answer: None), "no answer came"), (gone, "after shutdown"):
        caplog.clear()
        for seed in range(2):
            agrees(seed, executor, replace(ALL_NETWORKS, patience=0.01))
        assert any("The workers are lost" in line and cause in line for line in caplog.messages)


def test_only_the_worker_that_failed_is_blamed():
    executor = Inline(lambda answer: "nonsense")
    with mock.patch("pricing.generation.shipping._shelves", mock.Mock(setdefault=lambda _, new: new)):  # each is new
        agrees(0, executor)
    assert any(errand.attempt for errand in executor.errands)
    assert not any(errand.attempt and errand.supplies for errand in executor.errands)


def test_a_part_may_keep_a_path_whose_nodes_it_closes(caplog):
    with sending(executor := Inline()):
        pricer, asked = ready()[1], []
    pricer.set_start([(0, [("s", task), (task, "t")], 1) for task in range(3)])

    def without_the_first_task(solution):
        asked.append(solution)
        return [Part(solution.paths, lambda node: node != 0)] * 2 if len(asked) == 1 else None

    with mock.patch("pricing.opening.begins_warm", return_value=False):
        pricer.solve(node_limit=0, neighbourhood=without_the_first_task)
    assert sum(isinstance(answer, Outcome) for answer in executor.answers) == 2 and "failed" not in caplog.text


def test_a_time_limit_holds_while_a_worker_hangs():
    with sending(Inline(lambda answer: None)):
        assert ready({"bounds": "single"})[1].solve(time_limit=0.2).status == "time_limit"


def test_a_monoid_of_the_user_travels_to_another_process(caplog):
    expected = with_a_monoid_of_the_user().solve().objective
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool, sending(pool):
        pricer = with_a_monoid_of_the_user()
        with mock.patch.object(pool, "submit", wraps=pool.submit) as submit:
            assert pricer.solve().objective == pytest.approx(expected)
    assert submit.called and "failed" not in caplog.text


def test_what_is_no_executor_is_refused():
    with pytest.raises(TypeError, match=r"concurrent\.futures\.Executor"):
        PathPricer(Model(), executor="tcp://127.0.0.1:8786")


@pytest.mark.parametrize("places", [2, 5, 40])
@pytest.mark.parametrize("rules", [SHORT_PAIRINGS, replace(SHORT_PAIRINGS, briefing=45, max_span=2000)])
def test_slices_keep_the_lp(places, rules):
    problem, values = Problem(generate_timetable(8, 2, bases=1), rules), []
    for count in 1, places:
        with mock.patch.object(Method, "places", count):
            month = Master(problem, Method(), integer=False)
        values.append((len(month._slices), month.pricer.solve().objective))
    assert values[1][0] >= min(places, 6) > values[0][0] and values[1][1] == pytest.approx(values[0][1])


@pytest.mark.parametrize("places", [2, 40])
def test_a_plan_goes_into_the_slices_and_comes_back_whole(places):
    problem = Problem(generate_timetable(8, 2, bases=1), SHORT_PAIRINGS)
    pairings = solve(problem.timetable, problem.rules).pairings
    with mock.patch.object(Method, "places", places):
        month = Master(problem, Method(warm_start=False))
    month.start_from(pairings)
    seen = []
    month.pricer.solve(node_limit=0, on_solution=seen.append)
    first = next(solution for solution in seen if solution.paths)
    assert set(month.pairings(first)) == set(pairings) and len({path.network for path in first.paths}) > 1


def skip_under_wine():
    if sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version"):
        pytest.skip("Dask waits for the clock of Windows to stand still, and that of Wine never does")


@contextmanager
def cluster(workers):
    """The address, and the processes: first the scheduler."""
    skip_under_wine()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    dask, address, common = (
        [sys.executable, "-m", "dask"],
        f"tcp://127.0.0.1:{port}",
        ["--no-dashboard", "--host", "127.0.0.1"],
    )
    commands = [[*dask, "scheduler", *common, "--port", port, "--dashboard-address", "127.0.0.1:0"]]
    commands += [[*dask, "worker", address, *common, "--nthreads", "1", "--no-nanny"]] * workers
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_loses_a_worker_and_then_its_scheduler(caplog, tmp_path):
    timetable, caplog_at = generate_timetable(10, 4), []
    expected = solve(timetable, SHORT_PAIRINGS, gap=0)
    caplog.set_level(logging.WARNING, "pricing")

    def killing(process, after):
        def on_progress(progress):
            if progress.statistics.rounds >= after and process.poll() is None:
                caplog_at.append(caplog.text)
                process.kill()
                process.wait()

        return on_progress

    with cluster(2) as (address, (scheduler, worker, _)), sending(None):
        (file := tmp_path / "legs.csv").write_text(ROUND_TRIP)
        arguments = ["solve", str(file), "--base", "JFK", "--out", str(tmp_path / "out"), "--cluster", address]
        assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
        assert json.loads((tmp_path / "out/summary.json").read_text())["uncovered"] == 0
        for victim, words in (worker, "A task failed on a worker"), (scheduler, "The workers are lost"):
            caplog.clear()
            plan = solve(timetable, SHORT_PAIRINGS, gap=0, cluster=address, on_progress=killing(victim, 8))
            assert (plan.status, plan.cost) == ("optimal", pytest.approx(expected.cost))
            assert caplog_at.pop() == "" and words in caplog.text
            assert ("are lost" in caplog.text) == (victim is scheduler)


def test_a_cancelled_task_leaves_dasks_queue(tmp_path):
    def wait_for(file):
        while not file.exists():
            time.sleep(0.01)

    with cluster(1) as (address, _), Cluster(address) as workers:
        busy, given_up = workers.submit(wait_for, tmp_path / "go"), workers.submit((tmp_path / "ran").touch)
        assert given_up.cancel()
        for _ in range(600):
            if workers._client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 1:
                break
            time.sleep(0.1)
        time.sleep(0.5)  # The scheduler still has to tell the worker.
        (tmp_path / "go").touch()
        busy.result()
        workers.submit(int).result()
    assert not (tmp_path / "ran").exists()


def test_an_address_without_a_scheduler_is_named(tmp_path, monkeypatch):
    skip_under_wine()
    monkeypatch.setattr("master.crew.cluster._SECONDS_TO_CONNECT", 0.3)
    (file := tmp_path / "legs.csv").write_text(ROUND_TRIP)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        arguments = ["solve", str(file), "--base", "JFK", "--out", str(tmp_path / "out"), "--cluster", address]
        result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1 and f"no Dask scheduler answers at {address}" in result.output
