"""An operator's behaviour comes from its traits, and nowhere from its name."""

import ast
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.distributions.operators.cure import CureOperator
from lifebayes.distributions.operators.expressions import OPERATORS

ROOT = Path(__file__).parents[3]
ABOVE = ["models", "inference", "fitting", "results", "studies", "reports", "api"]
OTHER_MEANINGS = {("models/bugs", "inverse")}  # BUGS's inverse of a matrix


def operators_tested_in(source):
    """The operators, and their parameters, whose names stand in a comparison or a pattern."""
    names = set(OPERATORS) | {operator.parameter for operator in OPERATORS.values()} - {None}
    tested = set()
    for node in ast.walk(ast.parse(source)):
        is_lookup = isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "has"
        if is_lookup or isinstance(node, ast.Compare | ast.MatchValue):
            tested |= {one.value for one in ast.walk(node) if isinstance(one, ast.Constant)}
    return tested & names


@pytest.mark.parametrize(
    "source", ['f.has("cure")', 'f.operator.name == "cure"', 'name not in ("", "cure")']
)
def test_a_test_of_a_name_is_seen(source):
    assert operators_tested_in(source) == {"cure"}


def test_no_other_folder_tests_for_an_operator_by_name():
    files = [path for folder in ABOVE for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 100
    offences = [
        (path.name, name)
        for path in files
        for name in operators_tested_in(path.read_text(encoding="utf-8"))
        if (path.parent.relative_to(ROOT).as_posix(), name) not in OTHER_MEANINGS
    ]
    assert not offences


class Limited(CureOperator):
    name = "limited"
    parameter = susceptible_share = "weak"


def test_a_new_operator_with_the_same_traits_is_treated_alike(monkeypatch):
    monkeypatch.setitem(OPERATORS, "limited", Limited())
    data = lb.Lifetimes([1, 2, 2.5, 4, 30, 30, 30, 30, 30, 30], [1] * 4 + [0] * 6)
    known = lb.fit(data, "cure(exponential)", method="quadrature", seed=1)
    new = lb.fit(data, "limited(exponential)", method="quadrature", seed=1)
    assert new.derived("weak").eti == pytest.approx(known.derived("p_fail").eti)
    assert np.allclose(new.membership(), known.membership())
    assert str(new.quantile(0.5)) == str(known.quantile(0.5))  # which may never be reached
