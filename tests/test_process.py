"""What a solve does to the process around it, and how it keeps to its limits."""

import gc
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from test_beside_the_tree import tours
from test_names_and_arrays import one_path, roads
from threadpoolctl import threadpool_info, threadpool_limits

from blownup.highs import new_solver
from blownup.stopping import Stopped, Watch
from master.crew import generate_timetable, solve
from pricing import Cut
from pricing.generation import highs
from pricing.generation.oracle import Oracle
from pricing.generation.shipping import Lack, Sender
from pricing.problem.master import Domain
from pricing.scip import native

FIRST_PRICER = (Path(__file__).parents[1] / "examples/first_pricer.py").read_text()
KEEPERS = """
import atexit, logging, sys, typing
class Task(logging.Handler):
    def emit(self, record): pass
def plan(task: typing.Optional[Task]): pass
logging.getLogger("pricing").addHandler(Task())
sys.excepthook = lambda *_: print(pricer)
atexit.register(lambda: print("at exit", model.getObjVal()))
"""


def run(program, **environment):
    return subprocess.run([sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("end", ["", "raise KeyError", "model.freeTransform(); model.optimize()"])
def test_a_script_whose_globals_outlive_pyscipopt_exits_cleanly(end):
    done = run(KEEPERS + FIRST_PRICER + end)
    assert done.returncode == ("raise" in end) and done.stdout.endswith("at exit 42.0\n")


def test_a_model_that_is_dropped_is_freed():
    pricer = one_path(roads())
    result, model = pricer.solve(), weakref.ref(pricer._model)
    del pricer
    gc.collect()
    assert model() is None and result.objective == 2


def test_overlapping_solves_leave_blas_as_they_found_it():
    inside, first_has_ended = [threading.Event(), threading.Event()], threading.Event()

    def wait_in_the_warm_start(own, other):
        pricer = tours(0, warm_start=True)[0]
        pricer.solve(on_progress=lambda _: (own.set(), other.wait(60)), node_limit=0)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = [library["num_threads"] for library in threadpool_info()]
        first = pool.submit(wait_in_the_warm_start, *inside)
        inside[0].wait(60)
        second = pool.submit(wait_in_the_warm_start, inside[1], first_has_ended)
        first.result()
        first_has_ended.set()
        second.result()
        assert [library["num_threads"] for library in threadpool_info()] == before


def test_every_function_of_scip_is_found_and_a_lost_one_is_named():
    assert all(map(native.find, native.FUNCTIONS))
    with mock.patch.object(native, "_libraries", list), pytest.warns(UserWarning, match="SCIPinterruptLP, so Ctrl-C"):
        assert native.find.__wrapped__("SCIPinterruptLP") is None


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_counting_is_refused_and_the_model_can_still_be_solved():
    pricer = one_path(roads())
    pricer._model.setParamsCountsols()
    with pytest.raises(Exception, match=r"cannot count|unspecified"):
        pricer._model.count()
    assert pricer.solve().objective == 2


def test_a_limit_is_not_named_when_the_gap_is_zero():
    for seed in range(12):
        for limit in {"node_limit": 0}, {"node_limit": 1}, {"gap": 0.01}:
            result = tours(seed)[0].solve(**limit)
            assert (result.status == "optimal") == (result.gap == 0)


def test_the_lp_optimum_is_never_that_of_fewer_arcs():
    def close_arcs_first(oracle, *arguments, price=Oracle.price):
        closed = {0: np.array([edge == ("s", "a") for edge in oracle.problem.networks[0].topology.edges])}
        oracle.adopt(oracle.problem.without_arcs(closed))
        return price(oracle, *arguments)

    with mock.patch.object(Oracle, "price", close_arcs_first):
        result = one_path(roads()).solve()
    assert (result.objective, result.lp_optimum) == (8, None)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("forbidden", [False, True])
def test_a_start_survives_a_time_limit_of_zero_if_it_is_feasible(bare, forbidden):
    pricer = one_path(roads())
    pricer.add_separator(lambda _: Cut({("s", "b"): 1}, upper=1 - forbidden), lazy=True)
    pricer.set_start([(0, [("s", "b"), ("b", "t")], 1)])
    pricer._model.setParam("limits/time", 0)
    result = pricer._model.optimize() or pricer.solution() if bare else pricer.solve()
    assert (result.status, result.objective) == ("time_limit", None if forbidden else 8)
    assert pricer._model.getParam("limits/time") == 0


def test_a_toy_compiles_nothing_inside_a_short_time_limit(tmp_path):
    slow = "import blownup.native.kernel as k; k._Interpreter.seconds_left = 1e-9; "
    done = run(
        FIRST_PRICER.replace("result = pricer.solve()", slow + "result = pricer.solve(time_limit=15)"),
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert done.stdout.startswith("optimal 42") and "no room to compile" in done.stderr
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_toy_under_a_users_rule_is_compiled_when_it_is_added():
    program = FIRST_PRICER.replace('cost=Sum("km")', 'cost=Function(lambda km: km, Sum("km"))').replace(
        "import Resources", "import Function, Resources"
    )
    no_compiling = "from numba.core.dispatcher import Dispatcher; Dispatcher.compile = None; "
    done = run(program.replace("result = pricer.solve()", no_compiling + "result = pricer.solve(time_limit=600)"))
    assert done.stdout.startswith("optimal 42"), done.stderr


def test_a_plans_time_limit_leaves_out_the_compiling_and_says_so(caplog):
    now = [0.0]

    def compile_for_an_hour(*_, **__):
        now[0] += 3600
        return 3600.0

    with (
        mock.patch("master.crew.model.compile_ahead", compile_for_an_hour),
        mock.patch("master.crew.time_limit.time", mock.Mock(monotonic=lambda: now[0])),
    ):
        assert solve(generate_timetable(2, 3), time_limit=600, gap=0).status == "optimal"
    assert "Compiling took 3600 seconds" in caplog.text


def test_packing_for_an_executor_stops_at_the_limit():
    sender, network = Sender(), one_path(roads())._catalogue.networks[0]
    lack = Lack(sender.pack([network.algebra, network.topology]).needs)
    assert len(sender.supply(lack, Watch())) == 2
    with pytest.raises(Stopped):
        sender.supply(lack, Watch(0))


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
def test_highs_stops_when_the_watch_does(whole, stop):
    draw, rows = np.random.default_rng(0), 300
    matrix = sparse.vstack([sparse.csr_array(1.0 * (draw.random((3000, rows)) < 0.03)), sparse.eye_array(rows)], "csr")
    costs, watch = (
        draw.uniform(5, 10, 3300) + 40 * (np.arange(3300) >= 3000),
        Watch(0 if stop == "time_limit" else None),
    )
    watch.stop(stop) if stop == "interrupted" else None
    mip = highs.Mip(
        matrix, costs, Domain(*np.ones((2, rows)), np.zeros(3300), np.full(3300, np.inf)), np.full(3300, whole)
    )
    with mock.patch.object(highs, "run", wraps=highs.run) as running:
        highs.integer_point(mip, watch, 0.0)
    assert running.call_args.args[0].getInfo().simplex_iteration_count < 20


def test_an_option_that_highs_rejects_raises():
    with pytest.raises(RuntimeError, match="rejects the option solver = 'guessing'"):
        new_solver(solver="guessing")
    for solver in "ipx", "simplex":
        new_solver(solver=solver)
