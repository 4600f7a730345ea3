import gc
import logging
import os
import sys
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

LONGEST_FIRST = (
    "tests/matrix/test_posterior.py",
    "tests/matrix/test_maximum_likelihood.py",
    "tests/analyses/",
    "tests/test_notebooks.py",
    "tests/test_docs.py",
    "tests/release/",
    "tests/distributions/backends/",
    "tests/matrix/",
)
"""Each worker takes a whole file at a time, so a long one that came last would leave a core idle."""


def _place_in_queue(item):
    for place, start in enumerate(LONGEST_FIRST):
        if item.nodeid.startswith(start):
            return place
    return len(LONGEST_FIRST)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Put the long files first, and mark the `slow_cases` before `-m` chooses among the tests."""
    items.sort(key=_place_in_queue)
    for item in items:
        case = item.callspec.id if hasattr(item, "callspec") else ""
        for marker in item.iter_markers("slow_cases"):
            if any(fnmatchcase(case, pattern) for pattern in marker.args):
                item.add_marker(pytest.mark.slow)


class _Fallbacks(logging.Handler):
    """Fails the running test when a fit falls back, since a right answer would then hide a fault."""

    asked_for = False

    def emit(self, record):
        by_design = sys.platform == "win32" and "PyTensor" in record.args  # no machine code there
        if not (self.asked_for or by_design):
            pytest.fail(f"{record.getMessage()} If that is meant, add @pytest.mark.fallback.")


_FALLBACKS = _Fallbacks()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A hook, since the fixtures of a module make their fits before any fixture of one test runs."""
    _FALLBACKS.asked_for = item.get_closest_marker("fallback") is not None


@pytest.fixture(scope="session", autouse=True)
def _refuse_fallbacks():
    logger = logging.getLogger("lifebayes.fallbacks")
    logger.setLevel(logging.INFO)
    logger.addHandler(_FALLBACKS)
    yield
    logger.removeHandler(_FALLBACKS)


@pytest.fixture(scope="module", autouse=True)
def _forget_families():
    """Families that one file of tests defines do not reach the next."""
    from lifebayes.distributions.catalogue import REGISTER

    before = dict(REGISTER)
    yield
    REGISTER.clear()
    REGISTER.update(before)


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that reads only a report's words and numbers.

    Each figure is still computed and plotted, but an empty one is saved in its place. Laying the
    figures out and saving them as PNG and PDF is about half the cost of a report.
    """
    from matplotlib.figure import Figure

    from lifebayes.reports import Report

    add_figure = Report.figure

    def add_blank(report, name, figure, caption):
        assert isinstance(figure, Figure)
        add_figure(report, name, Figure(figsize=(1, 1)), caption)

    monkeypatch.setattr(Report, "figure", add_blank)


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
