"""The name and the docstring of a family's PyMC class. Neither needs PyMC."""

import re
import textwrap

from lifebayes.distributions.definition import Definition, Kind

_WIDTH = 92
_IRREGULAR_WORDS = {"loglogistic": "LogLogistic", "lognormal": "LogNormal", "xii": "XII"}
_SYMBOLS = "Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S."


def class_name(name: str) -> str:
    """The family's name as a class name.

    >>> class_name("burr_xii")
    'BurrXII'
    """
    words = re.split(r"[\W_]|(loglogistic|lognormal)", name)
    return "".join(_IRREGULAR_WORDS.get(word, word.capitalize()) for word in words if word)


def class_docstring(family: Definition, bugs: str | None) -> str:
    """With the formula, each parameter's domain and unit, the source and an example."""
    start, _ = family.axis.support
    sections = [
        f"The {class_name(family.name)} lifetime distribution, with support t ≥ {start:g}.",
        f"    {family.formula}",
        _SYMBOLS,
        _section("Parameters", _parameters(family)),
    ]
    sources = _sources(family, bugs)
    if sources:
        sections.append(_section("References", sources))
    sections.append(_section("Examples", _example(family)))
    return "\n\n".join(sections) + "\n"


def _section(title: str, lines: list[str]) -> str:
    return "\n".join([title, "-" * len(title), *lines])


def _parameters(family: Definition) -> list[str]:
    lines = []
    for name, kind in family.kinds.items():
        domain = " and ".join(f"{name} {limit}" for limit in kind.limits()) or "Any real number"
        lines += [f"{name} : tensor_like of float", f"    {domain}. {_unit(kind)}"]
    return lines


def _unit(kind: Kind) -> str:
    if not kind.power:
        return "It has no unit."
    if not kind.positive:
        return "It is the log of a time." if kind.power > 0 else "It is the log of a rate."
    time = "time"
    if kind.times and abs(kind.power) == 1:
        time = f"time^{kind.times}"
    elif kind.times:
        time = f"time^({abs(kind.power):g}·{kind.times})"
    elif abs(kind.power) != 1:
        time = f"time^{abs(kind.power):g}"
    return f"Its unit is {time}." if kind.power > 0 else f"Its unit is 1 / {time}."


def _sources(family: Definition, bugs: str | None) -> list[str]:
    lines = textwrap.wrap(family.source, _WIDTH)
    if family.scipy:
        lines.append(f"As in SciPy's ``{family.scipy}``.")
    if bugs:
        lines.append(f"As in OpenBUGS's ``{bugs}({', '.join(family.kinds)})``.")
    return lines


def _example(family: Definition) -> list[str]:
    """A model with a prior on the first parameter."""
    lines = [">>> import lifebayes as lb", ">>> import pymc as pm"]
    if family.built_in and not family.parts:
        lines.append(f">>> Life = lb.distributions.{class_name(family.name)}")
    else:
        lines.append(f">>> Life = lb.family({family.name!r}).pymc")
    first, *others = family.kinds
    arguments = [f"{first}={first}"]
    arguments += [f"{name}={_typical(family.kinds[name]):g}" for name in others]
    return [
        *lines,
        ">>> with pm.Model():",
        f"...     {first} = {_prior(first, family.kinds[first])}",
        f'...     lives = Life("lives", {", ".join(arguments)}, observed=[0.5, 1.3, 4.0])',
    ]


def _typical(kind: Kind) -> float:
    return kind.within(0.5) if kind.is_bounded else 1.5


def _prior(name: str, kind: Kind) -> str:
    if kind.is_bounded:
        low, high = kind.domain
        return f'pm.Uniform("{name}", {low:g}, {high:g})'
    return f'pm.LogNormal("{name}")' if kind.positive else f'pm.Normal("{name}")'
