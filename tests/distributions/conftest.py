import gc

import pytensor
import pytest
from pytensor.compile.mode import Mode

from tests.distributions.formulas import FORMULAS


@pytest.fixture(params=FORMULAS)
def name(request):
    """Each built-in family's name, and expressions with every operator."""
    return request.param


@pytest.fixture
def uncompiled():
    """Evaluates graphs in Python as they stand, with no compiler and no rewrites."""
    mode = Mode(linker="py", optimizer=None)
    with pytensor.config.change_flags(mode=mode, cxx="", traceback__limit=0):
        yield


@pytest.fixture(autouse=True, scope="module")
def rare_collection():
    """Graphs and mpmath numbers are many small objects, which keep the garbage collector busy."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 20, 100)
    yield
    gc.set_threshold(*usual)
