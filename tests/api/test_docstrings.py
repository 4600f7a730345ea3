"""`help()` is enough to use any public call: each has a NumPy-style docstring that fits its signature."""

import dataclasses
import enum
import inspect
import re
from functools import cached_property, reduce

import pytest

import lifebayes as lb
from lifebayes import cli

WITH_EXAMPLES = [
    *("read", "Lifetimes", "kaplan_meier", "family", "define_family", "fit", "sample", "load"),
    *("mle", "compare", "losses", "study.run", "Fit", "Quantity", "Forecast"),
    *("Fit.summary", "Fit.quantile", "Fit.reliability", "Fit.estimate", "Fit.forecast"),
]
MADE_BY_US = {
    *("Fit", "MLE", "Quantity", "Family", "Distribution", "Forecast", "Check"),
    *("study.Study", "priors.Prior", "losses.Loss"),
}
"""Results and bases. A user never calls these classes, so their arguments are not described."""


def section(doc, title):
    """The text under a heading, or None."""
    match = re.search(rf"^{title}\n-+\n(.*?)(?=^\S[^\n]*\n---+$|\Z)", doc, re.MULTILINE | re.DOTALL)
    return match and match[1]


def described_arguments(doc):
    """The names that head the entries of Parameters. An entry counts only if text follows it."""
    heads = re.findall(r"^(\S.*)\n +\S", section(doc, "Parameters") or "", re.MULTILINE)
    return [name.strip(" *\\") for head in heads for name in head.split(":")[0].split(",")]


def faults_of_call(call, *, is_class=False):
    doc = inspect.getdoc(call)
    if not doc:
        return ["has no docstring"]
    signature = inspect.signature(call)
    taken = [name for name in signature.parameters if name not in ("self", "cls")]
    described = described_arguments(doc)
    faults = []
    if sorted(described) != sorted(taken):
        faults.append(f"takes {taken}, but Parameters has {described}")
    returns = not is_class and signature.return_annotation not in (None, "None")
    if returns and not (section(doc, "Returns") or section(doc, "Yields")):
        faults.append("has no Returns")
    return faults


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("lifebayes")


def faults_of_class(kind, *, is_made_by_users):
    """By the qualified name of whatever is at fault."""
    faults = {}
    is_generated = dataclasses.is_dataclass(kind) and kind.__doc__.startswith(f"{kind.__name__}(")
    if not kind.__doc__ or is_generated:
        faults[kind.__qualname__] = ["has no docstring"]
    elif is_made_by_users and is_ours(kind.__init__) and not issubclass(kind, enum.Enum):
        faults[kind.__qualname__] = faults_of_call(kind, is_class=True)
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), None)
        if name.startswith("_") or not is_ours(owner):
            continue
        member = vars(owner)[name]
        path = f"{owner.__qualname__}.{name}"
        if isinstance(member, property | cached_property):
            faults[path] = [] if inspect.getdoc(getattr(kind, name)) else ["has no docstring"]
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            faults[path] = faults_of_call(getattr(kind, name))
    return faults


def faults_of_module(module, prefix=""):
    faults = {}
    for name in module.__all__:
        thing = getattr(module, name)
        path = prefix + name
        if inspect.ismodule(thing):
            faults[path] = [] if thing.__doc__ else ["has no docstring"]
            if hasattr(thing, "__all__"):
                faults |= faults_of_module(thing, f"{path}.")
        elif inspect.isclass(thing):
            faults |= faults_of_class(thing, is_made_by_users=path not in MADE_BY_US)
        elif callable(thing):
            faults[path] = faults_of_call(thing)
    return faults


def listed(faults):
    return [f"{name} {fault}" for name, own in faults.items() for fault in own]


def test_every_public_name():
    faults = faults_of_module(lb) | faults_of_module(cli, "cli.")
    assert {"fit", "LifeFigures.quantile", "Linex", "datasets.load"} <= set(faults)
    assert listed(faults) == []


def test_every_result_whose_class_is_not_exported(fans):
    fit = lb.fit(fans, "exponential", method="quadrature", seed=1, check=False)
    mle = lb.mle(fans, "exponential")
    results = [
        *(fit.loo(), fit.settings, fit.plot, fit.summary(), mle.quantile(0.1)),
        lb.mle([1.0, 2.0, 4.0], "exponential").ks(),
        lb.estimate(fans, "exponential", "mps"),
        lb.lindley(fans, "exponential"),
        lb.tierney_kadane(fans, "exponential"),
        lb.family("cure(weibull)"),
        mle.distribution().order_statistic(1, 5),
    ]
    faults = {}
    for result in results:
        faults |= faults_of_class(type(result), is_made_by_users=False)
    assert listed(faults) == []


@pytest.mark.parametrize("path", WITH_EXAMPLES)
def test_the_main_calls_have_examples(path):
    doc = inspect.getdoc(reduce(getattr, path.split("."), lb))
    assert ">>> " in (section(doc, "Examples") or "")


def test_faults_are_seen():
    def call(age, level) -> float:
        """A figure.

        Parameters
        ----------
        age, stale
            Hours.
        level
        """

    assert faults_of_call(call) == [
        "takes ['age', 'level'], but Parameters has ['age', 'stale']",
        "has no Returns",
    ]
    assert faults_of_call(lambda: None) == ["has no docstring"]
