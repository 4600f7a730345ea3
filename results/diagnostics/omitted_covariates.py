"""A column that the model leaves out, though it explains the lives.

Each row has failures seen, and failures expected if the column made no difference. A log-rank
test compares the two across the column's values.
"""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifebayes.core.arguments import Floats, quietly
from lifebayes.data.lifetimes import Lifetimes, is_truncated
from lifebayes.data.notes import findings
from lifebayes.data.reading.columns.failure_modes import names_modes
from lifebayes.data.reading.columns.headers import parse_header
from lifebayes.data.temperatures import CELSIUS, names_temperature, scale_of_column
from lifebayes.models.likelihoods.rows import Rows
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values

if TYPE_CHECKING:
    import pandas as pd

Indexes = NDArray[np.intp]

FALSE_ALARMS = 0.005
"""The share of fits that name a column when none matters, however many columns there are."""
_LEAST_EFFECT = 0.04
"""Of chi-square per failure, which is a hazard ratio of 1.5 between two equal groups.

Very many failures show effects that are too slight to matter.
"""
_LEAST_FAILURES = 5
"""A rule of thumb for a chi-square approximation."""
_MOST_ROWS = 10_000
"""Of failed rows, and of running ones. A random sample of this size shows the least effect."""
_MOST_CATEGORIES = 10
"""Any more are better pooled as groups."""
_FAILURES_PER_LEVEL = 2
"""With fewer on average, the deviance is too far from chi-square."""
_ANOTHER_CLOCK = 0.98
"""A column whose ranks follow the ages this closely is the age again, or the rows' number."""
_STEEPEST_TREND = 30.0
"""In log hazard over a column's whole range, which parts the units completely."""
_LARGEST_EXPONENT = 700
"""Floating-point numbers end near exp(700)."""
_SMALLEST_P = 1e-4
"""That is printed."""
_OUTCOME = re.compile(
    r"\b(cost|price|downtime|repair\w*|rank|order|cum\w*|result|reason|cause|comment|remarks?|"
    r"notes?|remov\w*|fail\w*|final|probability|reliability|survival|distance|usage|date)\b"
)
_STRESS = re.compile(r"\b(volt\w*|kv|v|stress|strain|load|pressure|force|current|torque|power)\b")


@dataclass(frozen=True)
class _Failures:
    """For each row, with its count."""

    seen: Floats
    expected: Floats
    age: Floats


@dataclass(frozen=True)
class _Test:
    column: str
    chi_square: float
    levels: int | None
    """The number of categories, or None for a trend in a number."""

    @property
    def degrees(self) -> int:
        return self.levels - 1 if self.levels else 1

    @property
    def p(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.degrees, self.chi_square))


@quietly
def unused_column_advice(spec: Specification, values: Values) -> list[str]:
    """The sentence on the column that explains most, if any does. `values` are at the peak."""
    data = spec.data
    if data.covariates is None or spec.groups or is_truncated(data):
        return []
    names = _candidates(data, spec.observed.covariates)
    if not names or data.failures < _LEAST_FAILURES:
        return []
    index, weight = _thinned(data)
    failures = _failures(spec, values, spec.rows.take(index), weight)
    if not np.isfinite(failures.expected).all():
        return []
    frame = data.covariates.iloc[index]
    tests: list[_Test] = []
    for name in names:
        if not _follows_from(frame, name, spec.observed.covariates):
            tests += _tests(frame[name], failures)
    strongest = _strongest(tests, failures)
    return [_sentence(spec, strongest)] if strongest else []


def _strongest(tests: list[_Test], failures: _Failures) -> _Test | None:
    """Among those that are significant by Bonferroni's rule, and large enough to matter."""
    least = _LEAST_EFFECT * failures.seen.sum()
    convincing = [
        test
        for test in tests
        if test.p * len(tests) < FALSE_ALARMS and test.chi_square - test.degrees > least
    ]
    if not convincing:
        return None
    # The strongest effects all have a p of 0, so they are ranked by AIC.
    best = max(convincing, key=lambda test: test.chi_square - 2 * test.degrees)
    trends = [test for test in convincing if test.column == best.column and test.levels is None]
    if trends and parse_header(best.column).is_measure:
        return trends[0]  # only a trend can be carried to the conditions of use
    return best


def _candidates(data: Lifetimes, used: list[str]) -> list[str]:
    """The columns that a formula could take, and that could be known before a unit fails."""
    assert data.covariates is not None
    doubted = {doubt.column for doubt in findings(data).doubts}
    every_name = list(data.covariates)
    names = []
    for name, column in data.covariates.items():
        if name in used or name in doubted or not _may_be_a_cause(name):
            continue
        can_be_named = "`" not in name and every_name.count(name) == 1
        is_date_or_complex = column.dtype.kind in "mMc"
        if can_be_named and not is_date_or_complex:
            names.append(name)
    return names


def _may_be_a_cause(name: str) -> bool:
    """Whether a column's name is that of no clock, outcome or id."""
    header = parse_header(name)
    is_age_at_start = header.words.split()[:1] == ["age"] and header.side is None
    is_clock = not is_age_at_start and (header.role == "time" or header.unit or header.may_be_life)
    is_outcome = header.hints_at_status or _OUTCOME.search(header.words) or names_modes(name)
    return not (is_clock or is_outcome or header.role == "id")


def _thinned(data: Lifetimes) -> tuple[Indexes, Floats]:
    """A random sample of a large table's rows, and the units that each stands for."""
    rng = np.random.default_rng(0)

    def sampled(is_of_kind: NDArray[np.bool_]) -> tuple[Indexes, float]:
        rows = np.flatnonzero(is_of_kind & (data.count > 0))
        if len(rows) <= _MOST_ROWS:
            return rows, 1.0
        return rng.choice(rows, _MOST_ROWS, replace=False), _MOST_ROWS / len(rows)

    failed, share_of_failed = sampled(~data.running)
    running, share_of_running = sampled(data.running)
    # The failures keep their counts, so that the test has only the evidence that it looked at.
    weight = np.r_[data.count[failed], data.count[running] * share_of_failed / share_of_running]
    return np.r_[failed, running], weight


def _failures(spec: Specification, values: Values, rows: Rows, weight: Floats) -> _Failures:
    failed = ~rows.running
    age = np.where(failed, rows.upper, rows.lower)
    inspected = failed & (rows.lower < rows.upper)
    low, high, entry = rows.lower, age, rows.entry
    if spec.design or inspected.any():
        # On the clock of the fitted cumulative hazard, units differ only by what the model omits.
        lives = spec.likelihood.lives(values, rows.columns)
        low, high, entry = (lives.cumulative_hazard(t) for t in (low, high, entry))
    if inspected.any():
        width = np.where(inspected, np.minimum(high - low, _LARGEST_EXPONENT), 0)
        within = np.where(width > 0, 1 - width / np.expm1(width), 0)  # the mean of a cut Exp(1)
        exposure = low + within - entry
    else:
        exposure = _nelson_aalen_exposure(high, entry, failed, weight)
    seen = weight * failed
    expected = weight * exposure
    return _Failures(seen, expected * seen.sum() / expected.sum(), age)


def _nelson_aalen_exposure(
    age: Floats, entry: Floats, failed: NDArray[np.bool_], weight: Floats
) -> Floats:
    """The hazard that each unit went through. No family is assumed, so no misfit can mislead."""
    times, places = np.unique(age[failed], return_inverse=True)
    first = np.where(entry > 0, np.searchsorted(times, entry, "right"), 0)
    after = np.searchsorted(times, age, "right")
    size = len(times) + 1
    at_risk = np.cumsum(np.bincount(first, weight, size) - np.bincount(after, weight, size))[:-1]
    hazard = np.r_[0, np.cumsum(np.bincount(places, weight[failed]) / at_risk)]
    return np.asarray(hazard[after] - hazard[first])


def _follows_from(frame: pd.DataFrame, name: str, used: list[str]) -> bool:
    """Whether the column only names the model's own test conditions again, as an oven's number does."""
    if not used:
        return False
    conditions = len(frame[used].drop_duplicates())
    with_column = frame[used].assign(**{name: frame[name].astype(str)})
    return len(with_column.drop_duplicates()) == conditions == with_column[name].nunique()


def _tests(column: pd.Series, failures: _Failures) -> Iterator[_Test]:
    import pandas as pd

    name = str(column.name)
    header = parse_header(name)
    is_number = column.dtype.kind in "iuf"
    if column.isna().any():
        return
    codes, levels = pd.factorize(column if is_number else column.astype(str), sort=True)
    if len(levels) < 2 or _tells_the_outcome(codes, failures, header.is_covariate):
        return
    is_label = not is_number or (header.is_label and not header.is_measure)
    if not is_label:
        ranks = column.rank().to_numpy()
        if not _is_another_clock(ranks, len(levels), failures):
            yield _Test(name, _trend(ranks, failures), None)
    has_failures_enough = failures.seen.sum() >= _FAILURES_PER_LEVEL * len(levels)
    levels_recur = 2 * len(levels) <= len(codes)
    may_be_categories = is_label or 2 < len(levels) <= _MOST_CATEGORIES
    if has_failures_enough and levels_recur and may_be_categories:
        yield _Test(name, _deviance(codes, failures), len(levels))


def _tells_the_outcome(codes: Indexes, failures: _Failures, is_condition: bool) -> bool:
    """Whether the running units share one value that no failure has, such as "none" or 0."""
    failed = failures.seen > 0
    of_running = np.unique(codes[~failed])
    apart = len(of_running) == 1 and of_running[0] not in codes[failed]
    return apart and not is_condition


def _is_another_clock(ranks: Floats, levels: int, failures: _Failures) -> bool:
    import pandas as pd

    if levels <= _MOST_CATEGORIES and 2 * levels <= len(ranks):
        return False  # test conditions, which may well part the lives cleanly
    by_age = pd.Series(failures.age).rank().to_numpy()
    return bool(abs(np.corrcoef(ranks, by_age)[0, 1]) > _ANOTHER_CLOCK)


def _trend(ranks: Floats, failures: _Failures) -> float:
    """The deviance that a hazard log-linear in the ranks removes. Ranks tame stray values."""
    from scipy.optimize import minimize_scalar

    seen = failures.seen
    expected = failures.expected
    x = ranks / len(ranks)
    x = x - seen @ x / seen.sum()

    def loss(slope: float) -> float:
        return float(np.log(expected @ np.exp(slope * x) / seen.sum()))

    slopes = (-_STEEPEST_TREND, _STEEPEST_TREND)
    best = minimize_scalar(loss, bounds=slopes, options={"xatol": 1e-3})
    return max(0.0, float(-2 * seen.sum() * best.fun))


def _deviance(codes: Indexes, failures: _Failures) -> float:
    """The deviance that a hazard for each category removes, with Williams's correction."""
    seen = np.bincount(codes, failures.seen)
    expected = np.bincount(codes, failures.expected)
    some = seen > 0
    deviance = 2 * np.sum(seen[some] * np.log(seen[some] / expected[some]))
    correction = 1 + (len(seen) + 1) / (6 * seen.sum())
    return float(deviance / correction)


def _sentence(spec: Specification, test: _Test) -> str:
    evidence = f"p < {_SMALLEST_P:g}" if test.p < _SMALLEST_P else f"p = {test.p:.1g}"
    if test.levels and test.levels > _MOST_CATEGORIES:
        remedy = f"a Bayesian fit with group={test.column!r} (--group)"
    else:
        present = [spec.design.formula] if spec.design and spec.design.formula else []
        formula = " + ".join([*present, _term(spec.data, test)])
        remedy = f"formula={formula!r} (--formula)"
    return (
        f"The column {test.column!r} explains the lives (log-rank {evidence}), but the model "
        "leaves it out. So the fit pools unlike units, and its scatter is too wide for any one "
        f"kind. If the column was known before the units failed, try {remedy}."
    )


def _term(data: Lifetimes, test: _Test) -> str:
    """The usual term: Arrhenius's law for a temperature, and the inverse power law for a stress."""
    assert data.covariates is not None
    name = test.column
    column = data.covariates[name]
    written = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
    if test.levels:
        return f"C({written})"
    scale = scale_of_column(data, name) or CELSIUS
    if names_temperature(name) and column.min() > scale.absolute_zero:
        return f"arrhenius({written})"
    if _STRESS.search(parse_header(name).words) and column.min() > 0:
        return f"log({written})"
    return written
