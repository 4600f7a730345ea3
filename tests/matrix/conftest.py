from functools import cache

import pytest

from tests.matrix.analysis import Analysis


@pytest.fixture(scope="module")
def analyses():
    """So that each cell is fitted once in a file."""
    return cache(Analysis)


@pytest.fixture
def analysis(analyses, cell):
    return analyses(cell)
