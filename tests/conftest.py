import gc
import os
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000, 20, 100)  # graphs are many small objects, which keep the collector busy

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that slow.txt lists")


def pytest_collection_modifyitems(config, items):
    lines = (Path(__file__).parent / "slow.txt").read_text("utf-8").splitlines()
    patterns = [f"*{line.replace('[', '[[]')}*" for line in lines if line and line[0] != "#"]
    slow = [item for item in items if any(fnmatchcase(item.nodeid, p) for p in patterns)]
    slow += [item for item in items if item.get_closest_marker("slow") and item not in slow]
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


@pytest.fixture(scope="module", autouse=True)
def _forget_families():
    """Families that one file of tests defines do not reach the next."""
    from lifebayes.distributions.catalogue import REGISTER

    before = dict(REGISTER)
    yield
    REGISTER.clear()
    REGISTER.update(before)


@pytest.fixture(scope="session")
def reference():
    """The folder of public data sets with R's answers, which may not be bundled."""
    if not REFERENCE.is_dir():
        pytest.skip("../shared/reference is absent")
    return REFERENCE


@pytest.fixture(scope="session")
def fans():
    import lifebayes as lb

    return lb.datasets.load("generator_fans")


@pytest.fixture(scope="session")
def repairs():
    import lifebayes as lb

    return lb.datasets.load("repair_times")


@pytest.fixture(scope="session")
def motors():
    import lifebayes as lb

    return lb.datasets.load("motor_insulation")


@pytest.fixture(scope="session")
def fans_fit(fans):
    import lifebayes as lb

    return lb.fit(fans, "weibull", method="quadrature", seed=1)
