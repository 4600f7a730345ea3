from functools import cache

import pytest

from tests.matrix.analysis import Analysis

pytest.register_assert_rewrite("tests.matrix.patterns", "tests.matrix.invariants")


@pytest.fixture(scope="module")
def analyses():
    """So that each cell is fitted once in a file."""
    return cache(Analysis)


@pytest.fixture
def analysis(analyses, cell):
    return analyses(cell)
