import os

# Set before numpy and matplotlib load, and inherited by the subprocesses that tests start.
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import compileall
import gc
import sys
from importlib.util import find_spec

import bdsim  # noqa: F401  Its progress bar keeps the stderr of its import, so not a test's own.
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=10,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")
gc.set_threshold(20_000)  # walking the libraries' objects again and again is slow


def pytest_collection_modifyitems(items):
    """The docs' few long tests go first: at the end they would leave one worker waiting."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


def pytest_configure(config):
    """Where Python keeps no bytecode, each of a dozen subprocesses would compile the package."""
    if sys.dont_write_bytecode and not hasattr(config, "workerinput"):
        compileall.compile_dir(find_spec("bdsim_mimo").submodule_search_locations[0], quiet=2)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def clock(monkeypatch):
    """The wall clock that paces a rig, as one that only sleeping moves."""
    from rigs import FakeTime

    monkeypatch.setattr("bdsim_mimo.devices.running.pacing.time", fake := FakeTime())
    return fake
