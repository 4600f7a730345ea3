import gc
import logging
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
    """Fails the running test when a fit falls back, since a right answer would then hide a fault.

    What LIFEBAYES_BACKEND asks for, or Windows, is no fall-back and is not logged.
    """

    asked_for = False

    def emit(self, record):
        if not self.asked_for:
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


def pytest_addoption(parser):
    text = "fail any test that reaches our compiler or nutpie's extension"
    parser.addoption("--forbid-machine-code", action="store_true", help=text)


@pytest.fixture(scope="session", autouse=True)
def _forbid_machine_code(request):
    """Proves that LIFEBAYES_BACKEND=pytensor was in force. It does not set that switch itself."""

    def refuse(*args):
        pytest.fail("Machine code was used. Set LIFEBAYES_BACKEND=pytensor.")

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--forbid-machine-code"):
            patch.setattr("lifebayes.inference.backends.llvm.compiler._machine_code", refuse)
            patch.setattr("lifebayes.inference.backends.nutpie_extension.load_extension", refuse)
        yield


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
