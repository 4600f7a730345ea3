"""What people quote, the cells on which each is checked, and the pairs that the product refuses."""

from collections.abc import Callable
from dataclasses import dataclass

import pytest

from tests.matrix.cells import PLAIN, Cell, covering, each_feature_once


@dataclass(frozen=True)
class Refusal:
    """A feature that cannot go with some other features or outputs."""

    feature: str
    others: list[str]
    reason: str
    attempt: Callable
    """Asks an `Analysis` for it all the same."""
    message: str
    """What the error must say."""


REFUSALS = [
    Refusal(
        "exponential",
        ["fixed"],
        "It has one parameter, so holding that leaves no family to fit.",
        lambda analysis: analysis.mle,
        "Every parameter is fixed.*Free one",
    ),
    Refusal(
        "complete",
        ["forecast"],
        "A forecast counts the failures among running units.",
        lambda analysis: analysis.fit.forecast(50),
        "No unit is still running",
    ),
    Refusal(
        "group",
        ["MLE", "profile", "JSON", "bootstrap", "tests of fit"],
        "Groups are pooled by a prior, so there is no MLE. These outputs all start from one.",
        lambda analysis: analysis.command_line("--method=mle"),
        "--group needs a posterior",
    ),
]
REFUSED = {(refusal.feature, other) for refusal in REFUSALS for other in refusal.others}
CELLS = covering(REFUSED)


@dataclass(frozen=True)
class Output:
    """As a decorator, it runs a test on the `analysis` of each of its cells."""

    name: str
    cells: list[Cell]
    quick: list[Cell]
    """Those that are not left to the slow tests."""

    def __call__(self, test):
        cases = [
            pytest.param(cell, id=cell.name, marks=[] if cell in self.quick else pytest.mark.slow)
            for cell in self.cells
        ]
        test.output = self
        return pytest.mark.parametrize("cell", cases)(test)


def allowed(output):
    return [cell for cell in CELLS if not any((name, output) in REFUSED for name in cell.features)]


def on_each_feature(name, quick, start=()):
    """For a costly output. The first `quick` cells, which have the simplest families, are not slow."""
    cells = each_feature_once(allowed(name), name, start)
    return Output(name, cells, cells[:quick])


WITH_GROUPS = [cell for cell in CELLS if "group" in cell.features]
WITHOUT_GROUPS = each_feature_once([c for c in CELLS if c not in WITH_GROUPS], "posterior")
FITTED = [*WITHOUT_GROUPS, *WITH_GROUPS]
"""The cells with a posterior. Those with groups have no MLE, so they are all among them."""

WITH_MLE = allowed("MLE")
CHEAP = [cell for cell in WITH_MLE if not cell.family.costly]
COSTLY = [cell for cell in WITH_MLE if cell.family.costly]
QUICK = each_feature_once(CHEAP, "MLE", start=PLAIN)

MLE = Output("MLE", WITH_MLE, QUICK)
MLE_FURTHER = Output("MLE", CHEAP + each_feature_once(COSTLY, "MLE"), QUICK)
"""For what takes further fits or profiles."""
WITH_THRESHOLD = [cell for cell in MLE.cells if "threshold" in cell.family.truth]
ORIGIN = Output("MLE", WITH_THRESHOLD, quick=WITH_THRESHOLD[:2])
PROFILE = on_each_feature("profile", quick=3)
JSON = on_each_feature("JSON", quick=5)
BOOTSTRAP = on_each_feature("bootstrap", quick=3)
TESTS_OF_FIT = on_each_feature("tests of fit", quick=3)
EACH_WATCH = Output("bootstrap", PLAIN, quick=[])
POSTERIOR = on_each_feature("posterior", quick=3, start=FITTED)
SUMMARY = on_each_feature("summary", quick=3, start=FITTED)
FORECAST = on_each_feature("forecast", quick=2, start=FITTED)
REPLICATES = on_each_feature("replicates", quick=3, start=FITTED)
COMPARISON = on_each_feature("comparison", quick=3, start=WITHOUT_GROUPS)
POSTERIOR_AGAIN = on_each_feature("posterior of disguised data", quick=1, start=WITHOUT_GROUPS)
SAVING = on_each_feature("saving", quick=1, start=WITHOUT_GROUPS)
REPORT = on_each_feature("report", quick=0, start=SAVING.cells)
