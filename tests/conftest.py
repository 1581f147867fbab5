import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from blownup.native.kernel import stop_interpreting

# Most tests are on toy graphs, and it is the machine code that they must try.
if not os.environ.get("INTERPRET_TOYS"):
    stop_interpreting()

# The first example of a test may compile for a while.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None
)
settings.load_profile("seeded")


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
