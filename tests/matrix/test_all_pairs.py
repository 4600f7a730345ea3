"""Every pair of features, and every feature with every output, is checked or is clearly refused."""

from importlib import import_module
from itertools import combinations, product
from pathlib import Path

import pytest

import lifebayes as lb
from tests.matrix.analysis import Analysis
from tests.matrix.cells import cell_named, cell_with
from tests.matrix.features import FAMILIES, OPTIONS, WATCHES
from tests.matrix.outputs import CELLS, REFUSALS, REFUSED

QUOTED = [
    *("MLE", "profile", "JSON", "bootstrap", "tests of fit", "posterior", "summary", "forecast"),
    *("replicates", "comparison", "posterior of disguised data", "saving", "report"),
]


@pytest.fixture(scope="module")
def cases():
    """The features and the output of each case, as the test functions themselves are marked."""
    files = sorted(Path(__file__).parent.glob("test_*.py"))
    modules = [import_module(f"tests.matrix.{file.stem}") for file in files]
    tests = [test for m in modules for name, test in vars(m).items() if name.startswith("test_")]
    outputs = [test.output for test in tests if hasattr(test, "output")]
    return [{*cell.features, output.name} for output in outputs for cell in output.cells]


def unmet(cases):
    """Worked out afresh, so as to share nothing with the code that chose the cells."""
    factors = [[family.name for family in FAMILIES], [watch.name for watch in WATCHES], QUOTED]
    factors += [[option.name] for option in OPTIONS]
    wanted = {frozenset(pair) for two in combinations(factors, 2) for pair in product(*two)}
    return wanted - {frozenset(pair) for case in cases for pair in combinations(case, 2)}


def test_only_the_refused_pairs_never_meet(cases):
    assert unmet(cases) == {frozenset(pair) for pair in REFUSED}


@pytest.mark.parametrize("pair", [{"lomax", "late_entry"}, {"vary", "group"}, {"own", "report"}])
def test_a_missing_pair_would_be_seen(cases, pair):
    assert pair in unmet([case for case in cases if not pair <= case])


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.feature)
def test_a_refusal_is_a_clear_error(refusal):
    analysis = Analysis(cell_with(refusal.feature, *refusal.others))
    with pytest.raises(lb.InputError, match=refusal.message):
        refusal.attempt(analysis)


def test_a_cell_is_known_by_its_name():
    assert [cell_named(cell.name) for cell in CELLS] == CELLS
    assert len(set(CELLS)) == len(CELLS)
