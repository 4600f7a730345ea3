"""Each family's class is documented, and declared for editors.

After a change to the catalogue, run this file with Python to write `distributions/__init__.pyi` again.
"""

import ast
import doctest
import inspect
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.distributions.catalogue import BUILT_IN
from lifebayes.distributions.descriptions import class_docstring, class_name

STUB = Path(__file__).resolve().parents[2] / "distributions" / "__init__.pyi"
HEADER = '''"""The families as PyMC distributions, declared for editors and type checkers.

It is written from the catalogue, by running tests/distributions/test_declarations.py.
"""

from typing import Any

from pymc.distributions.continuous import PositiveContinuous
'''


def declaration(name):
    family = lb.family(name)
    arguments = "".join(f"{parameter}: Any, " for parameter in family.parameters)
    body = f'''"""{class_docstring(inner(family), family.bugs)}"""

def __new__(cls, name: str, {arguments}**kwargs: Any) -> Any: ...
@classmethod
def dist(cls, {arguments}**kwargs: Any) -> Any: ...
'''
    return f"class {class_name(name)}(PositiveContinuous):\n{textwrap.indent(body, '    ')}"


def declarations():
    return "\n".join([HEADER, *map(declaration, BUILT_IN)])


def test_the_declarations_are_those_of_the_catalogue():
    assert ast.dump(ast.parse(STUB.read_text("utf-8"))) == ast.dump(ast.parse(declarations()))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_class_is_as_declared_and_its_docstring_is_whole(name):
    family = lb.family(name)
    made = getattr(lb.distributions, class_name(name))
    assert list(inspect.signature(made.dist).parameters) == [*family.parameters, "kwargs"]
    assert family.formula in made.__doc__
    assert "References\n" in made.__doc__
    for parameter in family.parameters:
        assert f"\n{parameter} : " in made.__doc__
    example = doctest.DocTestParser().get_doctest(made.__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("lomax", "alpha > 0. It has no unit."),
        ("lomax", "lam > 0. Its unit is 1 / time."),
        ("weibull", "scale > 0. Its unit is time."),
        ("compound_rayleigh", "beta > 0. Its unit is 1 / time^lam."),
        ("linear_failure_rate", "beta > 0. Its unit is 1 / time^2."),
        ("lognormal", "Any real number. It is the log of a time."),
        ("transmuted(weibull)", "lam > -1 and lam < 1. It has no unit."),
    ],
)
def test_a_parameter_has_its_domain_and_unit(name, words):
    assert words in class_docstring(inner(lb.family(name)), None)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if inner(lb.family(name)).scipy])
def test_the_form_quoted_from_scipy_is_the_same_distribution(name):
    definition = inner(lb.family(name))
    values = definition.ordinary()
    quoted = eval(f"stats.{definition.scipy}", {"stats": stats, "np": np}, values)
    t = quoted.ppf([0.1, 0.5, 0.9])
    assert definition.at(values).cdf(t) == pytest.approx([0.1, 0.5, 0.9], rel=1e-8)


if __name__ == "__main__":
    STUB.write_text(declarations(), "utf-8")
