import os
import re
import signal
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from blownup.native.kernel import stop_interpreting
from pricing import PathPricer
from pricing.parameters import Parameters

# Most tests are on toy graphs, and it is the machine code that they must try.
if not os.environ.get("INTERPRET_TOYS"):
    stop_interpreting()

# The first example of a test may compile for a while.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.load_profile("seeded")

# Only CI runs these, so that the plain command stays short. Each of the first group compiles kernels for one more rule.
COMPILING = [
    r"agrees_with_the_listing_under_(branching|prices\[(?!steps\]))|test_a_rule_says_why|test_routes_agree_with_the",
    r"test_(cuts|elementary|first_solutions)\.py.*(strain|surcharged)\]|test_the_rough_bound|in_buckets",
    r"\[in_a_function\]|-in_a_function\]|affine_cost\]|test_against_listing\[(Distributions|Scenarios|under_limits)\]",
    r"test_stochastic\.py.*in_the_pricer|test_functions_may_use_numpy|test_the_checker_accepts_what_is_right",
    r"test_page\[(?!README|cuts|branch|own|solutions|techniques)|draws_its_routes",
    r"shift_scheduling|bus_drivers|electric.buses|random_demand|crew_from_python",
    r"test_a_toy_under_a_users_rule|test_a_monoid_of_the_user_travels|test_an_exception_in_a_monoid",
    r"test_wrong_marks.*(least hours|battery|a_pricer_corrects)|wrong_on_meets|test_prefix_bounds\.py",
    r"test_flows_that_are_whole|test_the_states_cut_most|test_large_masters_agree.*\[(?!(sums|flows)-[01]\])",
    r"test_the_paths_are_the_legal_pairings\[\w+-True|test_the_paths_of_a_network_are|across_many_time_zones",
    r"test_each_rule_gives_the_listed_optimum|test_any_quantity_may_limit_a_pairing|test_a_cost_of_the_users_own",
    r"test_legal_rosters_agree|test_what_is_carried_in|long_haul|fits_no_pairing|larger_crews|rosters_agree.*uneven",
]
LONG = [
    r"under_any_seed_and_with|test_stopping_at_many_points|test_a_known_solution_shows|test_cardinality_neither",
    r"test_random_masters_agree_with_the_model.*\[(?!0\])|test_hooks\.py.*(random_masters_agree|k_best_agree)",
    r"test_lazy_rows_give|too_dear_are_taken_back|all_techniques_together|fills_its_memory|test_parameter_sweep",
    r"probability_implies|explains_each_route|under_numba_disable_jit|more_threads_than_cores|a_limit_is_not_named",
    r"test_the_month_of_instance|_optima(\[|$|_of_the)|loose_warm_start|the_ways_of_a_large_month|test_a_gerad_fleet",
    r"test_workers_that_hang|test_a_dask_cluster_loses|nothing_heavy_is_sent|test_the_demo_ends",
]
# They meet SCIP's native functions, HiGHS, LAPACK, processes and files, and compile only the kernels for sums.
PORTABLE = [
    r"test_(names_and_arrays|rounding|crew_reading)\.py|test_large_masters_agree.*\[(sums|flows)-[01]\]",
    r"test_process\.py(?!.*(users_rule|plans_time_limit))|test_interior_points_from_highs|cardinality",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(re.search(pattern, item.nodeid) for pattern in PORTABLE):
            item.add_marker(pytest.mark.portable)
        if not os.environ.get("THOROUGH") and any(re.search(pattern, item.nodeid) for pattern in COMPILING + LONG):
            item.add_marker(pytest.mark.skip("it takes long; THOROUGH=1 runs it"))


@pytest.fixture
def ctrl_c():
    """A background job starts with SIGINT ignored, and would pass that on to its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the public instances are not in ../shared")
    return folder


@pytest.fixture
def large_month(monkeypatch):
    """A function after which small timetables are planned as large ones, under the settings that it is given."""

    def use(**settings):
        monkeypatch.setattr("master.crew.planning.SIMPLEX_ROWS", 0)
        monkeypatch.setattr("master.crew.model.PathPricer", partial(PathPricer, _parameters=Parameters(**settings)))

    return use
