import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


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
