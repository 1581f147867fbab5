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

# Each compiles kernels for one more rule, or waits, for about half a minute. Only CI runs them.
THOROUGH = [
    r"agrees_with_the_listing_under_\w+\[(soft )?(at most|at least|sum|steps bare|steps relaxed|longest|several)",
    r"test_(cuts|elementary)\.py.*(strain|surcharged)\]",
    r"\[in_a_function\]|-in_a_function\]|affine_cost\]|test_against_listing\[(Distributions|Scenarios|under_limits)\]",
    r"test_in_the_pricer\[.*Distributions",
    r"test_the_paths_are_the_legal_pairings\[faa117-True|test_the_paths_are_the_legal_pairings\[easa-True",
    r"test_functions_may_use_numpy|test_the_checker_accepts_what_is_right|shift_scheduling|bus_drivers",
    r"test_large_masters_agree.*\[(?!sums|flows)|test_a_toy_under_a_users_rule|test_wrong_marks.*(least hours|battery)",
    r"test_routes_agree_with_the_listing\[(?!soft|poisson)|in_buckets.*pairs|electric.buses|random_demand",
    r"test_any_quantity_may_limit_a_pairing|more_threads_than_cores|test_parameter_sweep|test_page\[(paths|crew-rules|model)",
    r"test_each_rule_gives_the_listed_optimum\[(deadhead_work|max_rest|min_sit|max_duty_legs)|test_the_month_of_instance",
    r"test_legal_rosters_agree|test_what_is_carried_in|test_the_long_haul|test_a_monoid_of_the_user_travels|fits_no_pairing",
    r"test_a_cost_of_the_users_own|test_routes_agree_with_the_listing\[poisson|wrong_on_meets|_optima(\[|$)",
    r"test_workers_that_hang|test_a_dask_cluster_loses",
    r"test_a_gerad_fleet.*\[4\]|test_rosters_agree.*uneven|across_many_time_zones.*faa117",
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
        if not os.environ.get("THOROUGH") and any(re.search(pattern, item.nodeid) for pattern in THOROUGH):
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
